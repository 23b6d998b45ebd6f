"""Logging that a flood of messages cannot turn into a flood of lines."""

import logging
import threading

from drivers.clock import Clock

MOST_LINES = 20
WINDOW_S = 600


class LimitedLog:
    """Writes the first lines of every ten minutes, and then how many more there were."""

    def __init__(self, log: logging.Logger, level: int, what: str, clock: Clock) -> None:
        self._log, self._level, self._what, self._clock = log, level, what, clock
        self._lock = threading.Lock()
        self._count, self._since_s = 0, 0.0

    def write(self, line: str) -> None:
        self.sum_up()
        with self._lock:
            if not self._count:
                self._since_s = self._clock.monotonic_s()
            self._count += 1
            count = self._count
        if count <= MOST_LINES:
            self._log.log(self._level, "%s", line)
        elif count == MOST_LINES + 1:
            self._log.log(self._level, "Further %s are only counted for a while.", self._what)

    def sum_up(self) -> None:
        with self._lock:
            if self._clock.monotonic_s() - self._since_s < WINDOW_S:
                return
            unlogged, self._count = self._count - MOST_LINES, 0
        if unlogged > 0:
            self._log.log(self._level, "There were %d more %s.", unlogged, self._what)
