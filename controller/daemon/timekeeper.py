"""The time of day, and whether to believe it. A Raspberry Pi has no clock of its own to start from."""

import ctypes
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from controller.core.series import DAY_S, HOUR_S
from drivers.clock import Clock

_TIME_SERVICE = Path("/run/systemd/timesync")
_TIMEX_BYTES, _TIME_ERROR = 512, 5  # see adjtimex(2)
_JUMP_S = 30  # a smaller step of the clock is ignored
_BEHIND_S = 120  # a clock that starts this far before the last stored time cannot be right
_LONG_ABSENCE_S = 35 * DAY_S  # one that starts this far after it may be right, but is first given time to be set
_WAIT_AFTER_ABSENCE_S = 15 * 60  # a time server would have answered by then


def time_server_has_answered() -> bool | None:
    """Since this machine started. None where that cannot be told."""
    with suppress(OSError):
        if _TIME_SERVICE.exists():
            return (_TIME_SERVICE / "synchronized").exists()
    return True if _kernel_is_synchronised() else None


def _kernel_is_synchronised() -> bool:
    """For a container, or another time service. With a record of zeros the call only reads."""
    try:
        state = ctypes.CDLL(None).adjtimex(ctypes.create_string_buffer(_TIMEX_BYTES))
    except (OSError, AttributeError):
        return False
    return bool(0 <= state < _TIME_ERROR)


class Timekeeper:
    """A Clock. In doubt it runs on from the last time that was stored, so that nothing expires or rolls over."""

    def __init__(self, clock: Clock, is_synchronised: Callable[[], bool | None], speed: float) -> None:
        self._clock, self._is_synchronised, self._speed = clock, is_synchronised, speed
        # An offset is a time of day less the monotonic time: of the time that we give, and of the machine's clock.
        self._offset_s = self._clock_offset_s = clock.now_s() - clock.monotonic_s()
        self._stored_offset_s = 0.0  # of the time that runs on from the last one that was stored
        self._restored_s = 0.0
        self._had_time_server = False
        self.doubt: str | None = None

    def now_s(self) -> float:
        return self._stored_offset_s + self.monotonic_s() if self.doubt else self._clock.now_s()

    def monotonic_s(self) -> float:
        return self._clock.monotonic_s()

    def to_json(self) -> dict[str, Any] | None:
        """A sped-up simulator's time must not be held against the next run."""
        had_time_server = self._had_time_server if self.doubt else bool(self._is_synchronised())
        return {"reached_s": self.now_s(), "had_time_server": had_time_server} if self._speed == 1 else None

    def restore(self, saved: dict[str, Any] | None) -> None:
        if saved and self._speed == 1:
            self._restored_s, self._had_time_server = self.monotonic_s(), saved["had_time_server"]
            self._stored_offset_s = saved["reached_s"] - self._restored_s
            self.doubt = self._grounds_for_doubt()
            self._offset_s = self.now_s() - self.monotonic_s()

    def take_jump_s(self) -> float:
        """How far the time has jumped since this was last asked, or 0."""
        clock_offset_s = self._clock.now_s() - self.monotonic_s()
        was_set = abs(clock_offset_s - self._clock_offset_s) >= _JUMP_S * self._speed
        if self.doubt:  # whoever sets a clock while the controller runs, a time server or the owner, knows the time
            self.doubt = None if was_set else self._grounds_for_doubt()
        offset_s = self.now_s() - self.monotonic_s()
        jump_s = offset_s - self._offset_s
        self._offset_s, self._clock_offset_s = offset_s, clock_offset_s
        return jump_s if abs(jump_s) >= _JUMP_S * self._speed else 0.0

    def _grounds_for_doubt(self) -> str | None:
        is_synchronised = self._is_synchronised()
        ahead_s = self._clock.now_s() - self.monotonic_s() - self._stored_offset_s
        if is_synchronised:
            return None
        if ahead_s < -_BEHIND_S:
            return f"It is at least {-ahead_s / HOUR_S:.1f} h behind."
        if is_synchronised is False and self._had_time_server:
            return "No time server has answered since this computer started."
        if ahead_s > _LONG_ABSENCE_S and self.monotonic_s() - self._restored_s < _WAIT_AFTER_ABSENCE_S:
            return f"It is {ahead_s / DAY_S:.0f} days on from the last run."
        return None
