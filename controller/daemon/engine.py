"""The threads, processes and solver that the daemon works with."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any
from zoneinfo import ZoneInfo

from controller.core.planning import Planner
from controller.core.series import History
from controller.core.site import Site
from controller.daemon.jobs import Job, Runner, in_thread
from controller.daemon.scheduler import LockstepScheduler, Scheduler, ServiceScheduler
from controller.daemon.slow.fitting import Arma, fit_apart
from controller.daemon.timekeeper import time_server_has_answered
from drivers.clock import Clock


@dataclass(frozen=True)
class Engine:
    """How background work is done. A simulation in lockstep does it at once; a test can make it fail."""

    runner: Runner = in_thread
    in_lockstep: bool = False  # the clock moves only between turns
    fit: Callable[[History, ZoneInfo], Arma] = fit_apart
    planner: Callable[[Site], Planner] = Planner
    speed: float = 1.0  # of the clock, so that a solver gets its real seconds
    is_synchronised: Callable[[], bool | None] = time_server_has_answered

    def scheduler(self, jobs: list[Job[Any]], clock: Clock) -> Scheduler:
        if self.in_lockstep:
            return LockstepScheduler(jobs, clock, self.runner)
        return ServiceScheduler(jobs, clock, self.speed)
