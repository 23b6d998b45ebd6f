"""What a driver itself last wrote. A read-back alone never excuses a write, since a dongle may show an old value."""

from collections.abc import Hashable

from drivers.clock import Clock

READ_BACK_LAG_S = 30  # twice the time that a slow dongle takes to poll its inverter


class Written:
    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._last: dict[Hashable, tuple[object, float]] = {}

    def note(self, register: Hashable, value: object) -> None:
        self._last[register] = (value, self._clock.monotonic_s())

    def last(self, register: Hashable) -> object:
        """None if it has not been written."""
        return self._last[register][0] if register in self._last else None

    def still_holds(self, register: Hashable, value: object, shown: object) -> bool:
        """Whether we wrote this value, and the device either shows it or has not had the time to."""
        if register not in self._last:
            return False
        written, at_s = self._last[register]
        return written == value and (shown == value or self._clock.monotonic_s() - at_s < READ_BACK_LAG_S)

    def forget(self) -> None:
        self._last.clear()
