"""Where a simulated home's load and sunshine come from."""

import math
from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Protocol


class Home(Protocol):
    def at(self, instant_s: float) -> tuple[float, float, float]:
        """The load and the available PV in kW, and the later instant until which they hold."""


@dataclass(frozen=True, slots=True)
class SteadyHome:
    load_kw: float = 0.5
    pv_kw: float = 0.0

    def at(self, instant_s: float) -> tuple[float, float, float]:
        return self.load_kw, self.pv_kw, math.inf


class RecordedHome:
    """Measured rows at their own instants. Each lasts `step_s` or until the next; in a gap the home is at rest."""

    def __init__(
        self, starts_s: Iterable[float], load_kw: Iterable[float], pv_kw: Iterable[float], step_s: float
    ) -> None:
        self.step_s = step_s
        self.starts_s: list[float] = []
        self.powers_kw: list[tuple[float, float]] = []
        for start_s, load, pv in zip(starts_s, load_kw, pv_kw, strict=True):
            if math.isfinite(load + pv):
                # A negative load is PV that was not metered apart, and negative PV is the inverter's own use.
                self.starts_s.append(float(start_s))
                self.powers_kw.append((float(max(load, 0) - min(pv, 0)), float(max(pv, 0) - min(load, 0))))

    def at(self, instant_s: float) -> tuple[float, float, float]:
        following = bisect_right(self.starts_s, instant_s)
        next_s = self.starts_s[following] if following < len(self.starts_s) else math.inf
        if following and instant_s < (end_s := self.starts_s[following - 1] + self.step_s):
            return *self.powers_kw[following - 1], min(end_s, next_s)
        return 0.0, 0.0, next_s


class LoopedHome:
    """A recording played over and over, with its first row at `first_row_at_s`. A row lasts through a gap."""

    def __init__(self, recording: RecordedHome, first_row_at_s: float, period_s: float) -> None:
        self._offsets_s = [start_s - recording.starts_s[0] for start_s in recording.starts_s]
        self._powers_kw = recording.powers_kw
        self._first_row_at_s, self._period_s = first_row_at_s, period_s

    def at(self, instant_s: float) -> tuple[float, float, float]:
        instant_s += 0.001  # or rounding could land just short of the row that starts at this instant
        offset_s = (instant_s - self._first_row_at_s) % self._period_s
        following = bisect_right(self._offsets_s, offset_s)
        next_s = self._offsets_s[following] if following < len(self._offsets_s) else math.inf
        return *self._powers_kw[following - 1], instant_s + min(next_s, self._period_s) - offset_s
