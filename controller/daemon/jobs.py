"""Work that the control loop must not wait for: what it is, when it is due, and where it runs."""

import math
import threading
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo
from typing import Generic, TypeVar

from apscheduler.triggers.cron import CronTrigger

T = TypeVar("T")
Runner = Callable[[str, Callable[[], None]], None]
_SET_BACK_S = 60  # a clock that goes back by less makes nothing due again


def in_thread(name: str, work: Callable[[], None]) -> None:
    # A daemon thread, so that one that hangs cannot hold up the exit.
    threading.Thread(target=work, name=name, daemon=True).start()


def at_once(name: str, work: Callable[[], None]) -> None:
    """For a simulation in lockstep, where no time passes while a job runs."""
    work()


class Timetable:
    """Times on the face of the local clock, given as APScheduler's cron fields."""

    def __init__(self, zone: tzinfo = UTC, **cron_fields: str) -> None:
        # Given the zone itself, the trigger skips a day when the clocks go forward.
        self._zone, self._trigger = zone, CronTrigger(timezone=UTC, **cron_fields)
        self._last_s = self._next_s = -math.inf

    def next_s(self, after_s: float) -> float:
        on_the_face = datetime.fromtimestamp(int(after_s), self._zone).replace(tzinfo=UTC)
        while True:
            on_the_face = self._trigger.get_next_fire_time(None, on_the_face.replace(microsecond=1))
            # Of a time that the clocks repeat, only the first counts.
            if (due_s := on_the_face.replace(tzinfo=self._zone).timestamp()) > after_s:
                return float(due_s)

    def is_due(self, now_s: float) -> bool:
        """Once for each time that has come. It is due at the start too, and after the clock is set back."""
        if self._last_s - _SET_BACK_S <= now_s < self._next_s:
            return False
        self._last_s, self._next_s = now_s, self.next_s(now_s)
        return True


@dataclass(frozen=True)
class Job(Generic[T]):
    """A row of the table of jobs. Only the work runs off the turn, so the loop's state needs no locks."""

    name: str
    timetable: Timetable
    prepare: Callable[[], Callable[[], T] | None]  # the work, with its inputs as of this turn, or None to wait
    finish: Callable[[T], None]
    fail: Callable[[Exception], None]
    patience_s: float = math.inf  # work that takes longer is left behind, and fails with TimeoutError
