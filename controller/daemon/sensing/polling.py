"""Polling every device side by side, each with its own availability."""

import math
from collections.abc import Callable, Iterable
from concurrent.futures import Future, wait
from typing import Generic, TypeVar

from controller.daemon.devices import Devices
from controller.daemon.lines import Line
from drivers.base import Identity, Reading, ReportedLimits, Sensor
from drivers.clock import Clock
from drivers.errors import DeviceError

T = TypeVar("T")

_WAIT_S = 1.0  # of real time. A device that answers later is heard in a later turn
_STALE_S = 45.0  # while a question is unanswered, the last answer stands for this long
_FIRST_RETRY_S, _LONGEST_RETRY_S = 2.0, 16.0  # the wait before each new try at a lost inverter doubles
_LIMITS_EVERY_S = 120.0  # they change slowly, and asking takes time on the inverter's line


class Poll(Generic[T]):
    """One question, asked again and again, but never while the last is unanswered."""

    def __init__(self, line: Line, ask: Callable[[], T], clock: Clock) -> None:
        self._line, self._ask, self._clock = line, ask, clock
        self.pending: Future[tuple[T, float]] | None = None
        self.answer: T | None = None
        self.asked_s = self.answered_s = -math.inf
        self.failure: str | None = None

    def start(self) -> None:
        if self.pending is None:
            self.asked_s = self._clock.monotonic_s()
            self.pending = self._line.submit(lambda: (self._ask(), self._clock.monotonic_s()))

    def collect(self) -> bool:
        """Return whether the device has just answered, or failed."""
        pending = self.pending
        if pending is None or not pending.done():
            return False
        self.pending = self.answer = None
        try:
            self.answer, self.answered_s = pending.result()
            self.failure = None
        except DeviceError as error:
            self.failure = str(error)
        return True

    def drop_if_stale(self, stale_s: float) -> None:
        if self.pending and self._clock.monotonic_s() - self.asked_s > stale_s:
            self.answer, self.failure = None, f"It has not answered for {_STALE_S:g} s."


class Polling:
    def __init__(
        self, devices: Devices, lines: dict[str, Line], clock: Clock, admit: Callable[[Identity], None], speed: float
    ) -> None:
        """`admit` sees who answers on every new connection, and may refuse it, before anything else is asked."""
        inverter, line = devices.inverter, lines["inverter"]
        self._clock, self._admit, self._speed = clock, admit, speed
        self._identity = Poll(line, lambda: inverter.identify(), clock)
        self._limits = Poll(line, lambda: inverter.limits(), clock)
        self.inverter = Poll(line, lambda: inverter.read(), clock)
        self.others: dict[str, Poll[Reading]] = {}
        self._sensors: dict[str, Sensor] = {}
        self.configure(devices, lines)
        self._is_connected = False
        self._retry_s = self._wait_s = 0.0
        self.link_failure: str | None = None
        self.link_just_failed = False

    def configure(self, devices: Devices, lines: dict[str, Line]) -> None:
        """With the same inverter. A device that has stayed keeps its last answer."""
        before, self.others = self.others, {}
        for place, sensor in devices.others.items():
            has_stayed = sensor is self._sensors.get(place)
            self.others[place] = before[place] if has_stayed else Poll(lines[place], sensor.read, self._clock)
        self._sensors = devices.others

    def poll(self) -> None:
        self.link_just_failed = False
        self._collect()
        began_s = self._clock.monotonic_s()
        for poll in self.others.values():
            poll.start()
        if not self._is_connected and began_s >= self._retry_s:
            self._identity.start()
            self._await([self._identity])
        is_late = self._clock.monotonic_s() - began_s > 2 * _WAIT_S * self._speed
        if self._is_connected and not is_late:
            self.inverter.start()
        self._await([self.inverter, *self.others.values()])

    def reported_limits(self) -> ReportedLimits | None:
        """A new report, now and then. A device that gives none is controlled all the same."""
        poll = self._limits
        if self._is_connected and self._clock.monotonic_s() - poll.asked_s >= _LIMITS_EVERY_S:
            poll.start()
        return poll.answer if poll.collect() else None

    def other_readings(self) -> dict[str, Reading]:
        return {place: poll.answer or Reading() for place, poll in self.others.items()}

    def _await(self, polls: Iterable[Poll[Identity] | Poll[Reading]]) -> None:
        """A device that has failed is not waited for: it would hold up every turn."""
        awaited: list[Future] = [poll.pending for poll in polls if poll.pending and poll.failure is None]
        if not all(pending.done() for pending in awaited):
            wait(awaited, _WAIT_S)
        self._collect()

    def _collect(self) -> None:
        for poll in self.others.values():
            poll.collect()
            poll.drop_if_stale(_STALE_S * self._speed)
        if self._identity.collect():
            if self._identity.answer is None:
                self._disconnect(self._identity.failure)
            else:
                self._admit(self._identity.answer)
                self._is_connected, self.inverter.failure = True, None
        if self.inverter.collect():
            if self.inverter.answer is None:
                self._disconnect(self.inverter.failure)
            else:
                self.link_failure, self._wait_s = None, 0.0
        for question in (self._identity, self.inverter):
            question.drop_if_stale(_STALE_S * self._speed)
            if question.failure and not self.link_failure:
                self.link_failure, self.link_just_failed = question.failure, True

    def _disconnect(self, failure: str | None) -> None:
        self._is_connected, self.link_failure, self.link_just_failed = False, failure, True
        self._retry_s = self._clock.monotonic_s() + self._wait_s
        self._wait_s = min(_LONGEST_RETRY_S, 2 * self._wait_s or _FIRST_RETRY_S)
