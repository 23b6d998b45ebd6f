"""Telling a condition that lasts from one that flickers."""


class Debounce:
    def __init__(self) -> None:
        self._since_s: float | None = None

    @property
    def holds(self) -> bool:
        return self._since_s is not None

    def for_s(self, holds: bool, monotonic_s: float) -> float:
        """How long the condition has held without a break, or -1 if it does not hold."""
        if not holds:
            self._since_s = None
            return -1.0
        if self._since_s is None:
            self._since_s = monotonic_s
        return monotonic_s - self._since_s
