"""Work that the control loop must not wait for, and when it is due."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from datetime import UTC, datetime, tzinfo
from typing import Generic, TypeVar

from apscheduler.triggers.cron import CronTrigger

from drivers.clock import Clock

T = TypeVar("T")
Runner = Callable[[str, Callable[[], None]], None]


def in_thread(name: str, work: Callable[[], None]) -> None:
    # A daemon thread, so that one that hangs cannot hold up the exit.
    threading.Thread(target=work, name=name, daemon=True).start()


def at_once(name: str, work: Callable[[], None]) -> None:
    """For a simulation in lockstep, where no time passes while a job runs."""
    work()


class Job(Generic[T]):
    """One piece of work at a time. The loop collects the outcome, so the loop's state needs no locks."""

    def __init__(self, name: str, runner: Runner, clock: Clock) -> None:
        self._name, self._runner, self._clock = name, runner, clock
        self._future: Future[T] | None = None
        self._started_s = 0.0
        self.took_s = 0.0  # in real time, for display only

    @property
    def is_idle(self) -> bool:
        return self._future is None

    @property
    def running_for_s(self) -> float:
        return 0.0 if self._future is None else self._clock.monotonic_s() - self._started_s

    def start(self, work: Callable[[], T]) -> None:
        future: Future[T] = Future()

        def run() -> None:
            began_s = time.perf_counter()
            try:
                result = work()
                self.took_s = time.perf_counter() - began_s
                future.set_result(result)
            except Exception as error:
                future.set_exception(error)

        self._runner(self._name, run)
        self._future, self._started_s = future, self._clock.monotonic_s()

    def collect(self) -> Future[T] | None:
        """The outcome, once, when the work has ended."""
        return self.abandon() if self._future is not None and self._future.done() else None

    def wait(self, timeout_s: float) -> None:
        if self._future is not None:
            wait([self._future], timeout_s)

    def abandon(self) -> Future[T] | None:
        future, self._future = self._future, None
        return future


class Timetable:
    """An APScheduler trigger read against the passed-in clock. It is due at the start, too."""

    def __init__(self, zone: tzinfo = UTC, **cron_fields: str) -> None:
        # In a zone, the trigger skips a day when the clocks go forward. So it counts on the face of the local clock.
        self._zone, self._trigger = zone, CronTrigger(timezone=UTC, **cron_fields)
        self._last_s = self._next_s = float("-inf")

    def is_due(self, now_s: float) -> bool:
        if self._last_s - 60 <= now_s < self._next_s:
            return False
        on_the_face = datetime.fromtimestamp(int(now_s) + 1, self._zone).replace(tzinfo=UTC)
        due = self._trigger.get_next_fire_time(None, on_the_face).replace(tzinfo=self._zone)
        self._last_s, self._next_s = now_s, due.timestamp()
        return True
