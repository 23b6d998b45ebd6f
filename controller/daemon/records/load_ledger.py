"""Adding up what the switched loads draw in each quarter hour."""

from dataclasses import dataclass
from typing import NamedTuple

from controller.core.status import LoadSlot


class LoadsDrawn(NamedTuple):
    """In one turn."""

    loads: tuple[LoadSlot, ...] = ()  # those whose power is known
    house_kw: float | None = None  # the net load without them


@dataclass(slots=True)
class _Sums:
    seconds: float = 0.0
    kw_seconds: float = 0.0
    was_full: bool = False


class LoadLedger:
    def __init__(self) -> None:
        self._sums: dict[str, _Sums] = {}

    def add(self, drawn: LoadsDrawn, seconds: float) -> None:
        for load in drawn.loads:
            sums = self._sums.setdefault(load.name, _Sums())
            sums.seconds += seconds
            sums.kw_seconds += load.kw * seconds
            sums.was_full |= load.was_full

    def finish(self) -> tuple[LoadSlot, ...]:
        """The means since the last call, by name."""
        finished, self._sums = sorted(self._sums.items()), {}
        return tuple(LoadSlot(name, sums.kw_seconds / sums.seconds, sums.was_full) for name, sums in finished)
