"""A hybrid's AC rating, from a flat top on its output."""

import math
from dataclasses import dataclass

from controller.core.learning.sample import Sample

_LEAST_KW = 1.0  # less sun says nothing of the rating
_FLAT_SHARE = 0.003  # an output that moves by less is flat
_BEYOND_SHARE = 0.03  # outputs that differ by more are not the same rating
_NEAR_SHARE = 0.9  # of the highest output so far
_HELD_KW = 0.2  # this near to zero or to the export limit, it is the meter that holds the output still
# How long the output must stay flat. A sign of clipping is the inverter's own flag, or a battery that moves meanwhile.
_BATTERY_MOVED_KW = 0.3
_WITH_A_SIGN_S = 600
_WITHOUT_A_SIGN_S = 5400  # a clear noon stays this flat for some 40 minutes
_BEYOND_S = 120  # output above the measured rating for this long disproves it


@dataclass
class AcRating:
    measured_kw: float | None = None
    highest_kw: float = 0.0  # of the outputs so far

    def __post_init__(self) -> None:
        self._flat_kw = self._battery_kw = 0.0  # the output and the battery's power when the flat stretch began
        self._flat_s = self._beyond_s = 0.0

    def is_near(self, sample: Sample) -> bool:
        """Whether the sun may be taking up the whole inverter, so that the battery cannot get through."""
        if sample.pv_kw is None:
            return False
        return sample.pv_kw - sample.battery_kw > max(_LEAST_KW, _NEAR_SHARE * self.highest_kw)

    def add(self, sample: Sample, export_kw: float) -> None:
        if not sample.pv_kw or sample.pv_kw < _LEAST_KW:
            return
        output_kw = sample.pv_kw - sample.battery_kw
        is_beyond = output_kw > (1 + _BEYOND_SHARE) * (self.measured_kw or math.inf)
        self._beyond_s = self._beyond_s + sample.seconds if is_beyond else 0.0
        if self._beyond_s >= _BEYOND_S:
            self.measured_kw = None
        is_held = abs(sample.grid_kw) < _HELD_KW or sample.grid_kw < _HELD_KW - export_kw
        if abs(output_kw - self._flat_kw) > _FLAT_SHARE * output_kw:
            self._flat_kw, self._flat_s, self._battery_kw = output_kw, 0.0, sample.battery_kw
            return
        self.highest_kw = max(self.highest_kw, output_kw)  # seen twice, so no echo of a lag
        if is_held or output_kw < max(_LEAST_KW, (1 - _BEYOND_SHARE) * self.highest_kw):
            return
        self._flat_s += sample.seconds
        has_sign = sample.pv_curtailed or abs(sample.battery_kw - self._battery_kw) > _BATTERY_MOVED_KW
        if self._flat_s >= (_WITH_A_SIGN_S if has_sign else _WITHOUT_A_SIGN_S):
            self.measured_kw = round(self._flat_kw, 2)
