"""The house without its switched loads, from a meter and switches that report at different times."""

import math
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from controller.core.snapshot import Estimate

_HOLD_S = 120.0  # a peak is remembered, and the sun averaged, for this long: an oven's short pause restarts nothing
_METER_LAG_S = 12.0  # for this long after a load has changed, the meter may still show what it drew before
_CHANGE_KW = 0.15  # a load whose power moves by less has not changed


class Draw(NamedTuple):
    kw: float  # as its switch last reported
    lag_s: float  # how much older than the meter's reading that may be
    coming_kw: float | None = None  # a new limit that it may be about to follow


class _Change(NamedTuple):
    to_kw: float
    from_kw: float
    at_s: float


@dataclass(slots=True)
class _Sample:
    at_s: float
    net_load_kw: float
    worst_phase_kw: float  # the net load if every phase were like the heaviest
    loads_kw: dict[str, float]  # the most that each may have drawn when the meter was read
    is_steady: bool

    @property
    def house_kw(self) -> float:
        return self.net_load_kw - sum(self.loads_kw.values())

    @property
    def worst_phase_house_kw(self) -> float:
        return self.worst_phase_kw - sum(self.loads_kw.values())


class HouseWatch:
    """In doubt, power is put down to a load. That hides nothing from the guard, which adds the loads again."""

    def __init__(self) -> None:
        self._samples: deque[_Sample] = deque()
        self._changes: dict[str, _Change] = {}  # the last that each load has reported
        self.surplus_kw = 0.0

    @property
    def peak_kw(self) -> float:
        return max((sample.worst_phase_house_kw for sample in self._samples), default=0.0)

    @property
    def lasting_kw(self) -> float | None:
        """The net load without the blips of a load whose report is late. The reserve is learned from it."""
        if not self._samples:
            return None
        since_s = self._samples[-1].at_s - _METER_LAG_S
        return min(sample.house_kw for sample in self._samples if sample.at_s >= since_s)

    def see(self, estimate: Estimate, draws: Mapping[str, Draw], at_s: float) -> None:
        loads_kw, is_steady = {}, True
        for name, draw in draws.items():
            change = self._changes.setdefault(name, _Change(draw.kw, draw.kw, -math.inf))
            if abs(draw.kw - change.to_kw) > _CHANGE_KW:
                change = self._changes[name] = _Change(draw.kw, change.to_kw, at_s)
                self._revise(name, draw, at_s)
            is_fresh = at_s - change.at_s < _METER_LAG_S
            loads_kw[name] = max(draw.kw, change.from_kw if is_fresh else 0.0, draw.coming_kw or 0.0)
            is_steady &= not is_fresh and draw.coming_kw is None
        worst_kw = estimate.phase_loads_kw[1] if estimate.phase_loads_kw else estimate.net_load_kw
        self._samples.append(_Sample(at_s, estimate.net_load_kw, worst_kw, loads_kw, is_steady))
        while self._samples[0].at_s < at_s - _HOLD_S:
            self._samples.popleft()
        if steady_kw := [sample.house_kw for sample in self._samples if sample.is_steady]:
            self.surplus_kw = -sum(steady_kw) / len(steady_kw)

    def _revise(self, name: str, draw: Draw, at_s: float) -> None:
        """The meter may have seen this change before the switch told of it."""
        for sample in reversed(self._samples):
            if sample.at_s < at_s - draw.lag_s:
                break
            sample.loads_kw[name], sample.is_steady = max(sample.loads_kw.get(name, 0.0), draw.kw), False
