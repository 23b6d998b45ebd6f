"""Running the table of jobs: by APScheduler in the service, and from the turn itself in lockstep."""

import logging
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from queue import Empty, SimpleQueue
from typing import Any

from apscheduler.events import EVENT_JOB_EXECUTED, EVENT_JOB_MAX_INSTANCES
from apscheduler.executors.base import BaseExecutor, run_job
from apscheduler.schedulers.background import BackgroundScheduler
from apscheduler.triggers.base import BaseTrigger

from controller.daemon.jobs import Job, Runner, Timetable, in_thread
from drivers.clock import Clock

_MOST_HUNG = 3  # a thread cannot be killed, so stop piling them up
_JUMP_S = 30  # after a smaller step of a clock, a job is only that much early or late
_LEAST_WAIT_S = 0.02  # of real time, so that a clock at a very high speed cannot make the scheduler spin


@dataclass
class _Run:
    work: Callable[[], Any]
    began_s: float
    result: Any = None
    error: Exception | None = None


class _Handover:
    """Between the turn and one job's thread. A job that fires waits here for the next turn's inputs."""

    def __init__(self, job: Job[Any]) -> None:
        self.job = job
        self.prepared: SimpleQueue[_Run | None] = SimpleQueue()
        self.ended: SimpleQueue[_Run] = SimpleQueue()
        self.is_wanted = True  # a run was asked for outside the timetable
        self.is_waiting = False  # the job has fired, and its thread waits for inputs
        self.run: _Run | None = None  # the one in progress
        self.hung = 0  # how many runs were left behind, and have still not ended

    def execute(self) -> _Run | None:
        self.is_waiting = True
        run = self.prepared.get()
        self.is_waiting = False
        if run:
            try:
                run.result = run.work()
            except Exception as error:
                run.error = error
        return run


class Scheduler(ABC):
    """Every job runs at the start, on its timetable and on demand, and never beside itself unless it has hung."""

    def __init__(self, jobs: Iterable[Job[Any]], clock: Clock) -> None:
        self._handovers, self._clock = {job.name: _Handover(job) for job in jobs}, clock

    def run_soon(self, name: str) -> None:
        """In this turn or the next. If it is running, it runs again when it has ended."""
        self._handovers[name].is_wanted = True

    def tend(self) -> None:
        """The turn's part, which never waits: take in what has ended, and give inputs to what is due."""
        for handover in self._handovers.values():
            self._collect(handover)
            self._give_up_if_hung(handover)
            is_due = handover.is_wanted or handover.is_waiting
            can_start = handover.run is None and handover.hung < _MOST_HUNG
            if is_due and can_start and (work := handover.job.prepare()):
                has_fired = handover.is_waiting
                handover.is_wanted, handover.run = False, _Run(work, self._clock.monotonic_s())
                handover.prepared.put(handover.run)
                if not has_fired:
                    self._fire(handover)
                self._collect(handover)

    def close(self) -> None:
        """Work in progress is left to end, and its result is dropped."""
        for handover in self._handovers.values():
            handover.prepared.put(None)

    @abstractmethod
    def _fire(self, handover: _Handover) -> None:
        """Have `execute` called, and what it returns put in `ended`."""

    def _set_hung(self, handover: _Handover, count: int) -> None:
        handover.hung = count

    def _collect(self, handover: _Handover) -> None:
        while not handover.ended.empty():
            run = handover.ended.get()
            if run is not handover.run:  # one that was left behind has ended after all
                self._set_hung(handover, handover.hung - 1)
                continue
            handover.run = None
            if run.error:
                handover.job.fail(run.error)
            else:
                handover.job.finish(run.result)

    def _give_up_if_hung(self, handover: _Handover) -> None:
        if handover.run and self._clock.monotonic_s() - handover.run.began_s > handover.job.patience_s:
            handover.run = None
            try:
                handover.prepared.get_nowait()  # no thread could be started for it
            except Empty:
                self._set_hung(handover, handover.hung + 1)
            handover.job.fail(TimeoutError())


class LockstepScheduler(Scheduler):
    """For a clock that moves only between turns. APScheduler itself can wait only for real time."""

    def __init__(self, jobs: Iterable[Job[Any]], clock: Clock, runner: Runner) -> None:
        super().__init__(jobs, clock)
        self._runner = runner

    def tend(self) -> None:
        now_s = self._clock.now_s()
        for handover in self._handovers.values():
            handover.is_wanted |= handover.job.timetable.is_due(now_s)
        super().tend()

    def _fire(self, handover: _Handover) -> None:
        def execute() -> None:
            if run := handover.execute():
                handover.ended.put(run)

        self._runner(handover.job.name, execute)


class ServiceScheduler(Scheduler):
    """APScheduler fires each job and executes it. `speed` is that of the clock."""

    def __init__(self, jobs: Iterable[Job[Any]], clock: Clock, speed: float) -> None:
        super().__init__(jobs, clock)
        self._speed = speed
        self._offsets_s = self._clock_offsets_s()
        # It warns each time that a job is still busy, which is routine here.
        logging.getLogger("apscheduler").setLevel(logging.ERROR)
        self._scheduler = scheduler = BackgroundScheduler(
            timezone=UTC,
            executors={"default": _DaemonThreadExecutor()},
            # However late and however often it was missed, a job runs, and runs once.
            job_defaults={"coalesce": True, "misfire_grace_time": None, "max_instances": 1},
        )
        for name, handover in self._handovers.items():
            scheduler.add_job(handover.execute, _ClockTrigger(handover.job.timetable, clock, speed), id=name, name=name)
        scheduler.add_listener(self._on_executed, EVENT_JOB_EXECUTED)
        scheduler.add_listener(lambda event: self.run_soon(event.job_id), EVENT_JOB_MAX_INSTANCES)

    def tend(self) -> None:
        if not self._scheduler.running:
            self._scheduler.start()
        before_s, self._offsets_s = self._offsets_s, self._clock_offsets_s()
        if any(abs(new_s - old_s) >= _JUMP_S for old_s, new_s in zip(before_s, self._offsets_s, strict=True)):
            for handover in self._handovers.values():  # or they would wait for a time that may be years away
                self._fire(handover)
        super().tend()

    def close(self) -> None:
        if self._scheduler.running:
            self._scheduler.pause()
            self._scheduler.shutdown(wait=False)
        super().close()

    def _fire(self, handover: _Handover) -> None:
        self._scheduler.modify_job(handover.job.name, next_run_time=datetime.now(UTC))

    def _set_hung(self, handover: _Handover, count: int) -> None:
        super()._set_hung(handover, count)
        self._scheduler.modify_job(handover.job.name, max_instances=1 + count)

    def _on_executed(self, event: Any) -> None:
        if event.retval:
            self._handovers[event.job_id].ended.put(event.retval)

    def _clock_offsets_s(self) -> tuple[float, float]:
        """The machine's clock, which APScheduler reads, can jump apart from ours while ours is in doubt."""
        return time.time() - time.monotonic(), (self._clock.now_s() - self._clock.monotonic_s()) / self._speed


class _ClockTrigger(BaseTrigger):
    """A timetable on the passed-in clock, told in the machine's time."""

    def __init__(self, timetable: Timetable, clock: Clock, speed: float) -> None:
        self._timetable, self._clock, self._speed = timetable, clock, speed

    def get_next_fire_time(self, previous_fire_time: datetime | None, now: datetime) -> datetime:
        # Counted from now: APScheduler would otherwise list every minute that a jump of years has missed.
        now_s = self._clock.now_s()
        wait_s = (self._timetable.next_s(now_s) - now_s) / self._speed
        return max(now, datetime.now(UTC)) + timedelta(seconds=max(wait_s, _LEAST_WAIT_S))


class _DaemonThreadExecutor(BaseExecutor):
    """Python waits at its exit for the threads of APScheduler's own pool, so a hung solver would block it."""

    def _do_submit_job(self, job: Any, run_times: list[datetime]) -> None:
        def execute() -> None:
            self._run_job_success(job.id, run_job(job, "default", run_times, self._logger.name))

        in_thread(job.id, execute)
