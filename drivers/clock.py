"""Clocks that are passed in. Nothing else reads the time, so a test can cross a year in one run."""

import time
from typing import Protocol


class Clock(Protocol):
    def now_s(self) -> float:
        """UTC, in seconds since 1970. It can jump: a Pi has no real-time clock."""

    def monotonic_s(self) -> float:
        """For ages and timeouts. It never jumps."""


class SystemClock:
    """The machine's clock, or one that runs `speed` times as fast from `start_s`."""

    def __init__(self, speed: float = 1.0, start_s: float | None = None) -> None:
        self.speed = speed
        self._is_wall_clock = speed == 1 and start_s is None
        self._start_s = time.time() if start_s is None else start_s
        self._origin_s = time.monotonic()

    def now_s(self) -> float:
        return time.time() if self._is_wall_clock else self._start_s + self.monotonic_s()

    def monotonic_s(self) -> float:
        return (time.monotonic() - self._origin_s) * self.speed


class ManualClock:
    """A clock that moves only when it is told to."""

    def __init__(self, start_s: float) -> None:
        self._start_s = start_s
        self._elapsed_s = 0.0

    def now_s(self) -> float:
        return self._start_s + self._elapsed_s

    def monotonic_s(self) -> float:
        return self._elapsed_s

    def advance(self, seconds: float) -> None:
        self._elapsed_s += seconds

    def jump(self, seconds: float) -> None:
        """Move the time of day alone, as a time server does."""
        self._start_s += seconds
