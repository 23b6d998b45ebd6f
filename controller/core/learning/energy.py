"""Capacity, losses and standby, from how far the state of charge moves for the energy that flows."""

import math
from dataclasses import dataclass, field
from statistics import median
from typing import NamedTuple

import numpy as np

from controller.core.learning.sample import Sample
from controller.core.learning.steps import Powers
from controller.core.series import HOUR_S

_SPAN_PERCENT = 6.0  # a span is long enough to outweigh rounding, and short enough that a day gives dozens
_RESTING_SPAN_H, _LONGEST_SPAN_H = 1.5, 6.0
_KEPT_SPANS = 150  # about five days, so that one bad day is outvoted
_LEAST_SPANS = 4  # fewer would give a first fit sooner, and a worse one
_NEAR_END_PERCENT = 1.0  # at either end, standby use is made up from the grid, and the battery resets its count
_NOISE_PERCENT = 0.1  # the least that is assumed, so that a perfect fit gets no endless weight
_WILD_SHARE = 0.3  # no loss or standby use moves a span this far from the others
_ROUNDS = 8  # of reweighting, with each of the two kinds of weights
_OUTLIER_NOISES = 4.7  # Tukey's usual constant
_PRIOR_LOSS, _PRIOR_STANDBY_PERCENT_PER_H = 0.05, 1.0  # how far each may be expected to stray
_LEAST_DC_KW = 0.5  # below this an inverter's fixed losses swamp the share that is wanted
_KEPT_RATIOS, _LEAST_RATIOS = 15, 5
_AGREEING = 0.015  # most ratios must lie this near to their median
_RATIO_EVERY_S = 600


class Cells(NamedTuple):
    capacity_kwh: float
    extra_efficiency: float  # each way, on top of what was assumed
    standby_kw: float


@dataclass
class Spans:
    """Each is [kWh in, kWh out, hours, change of charge in %], with energy as the device measures it."""

    closed: list[list[float]] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._open: list[float] | None = None
        self._from_percent = self._last_percent = math.nan

    def add(self, sample: Sample, floor_percent: float, ceiling_percent: float) -> None:
        soc_percent, span = sample.soc_percent, self._open
        # A rounded value is exact only at the instant when it steps: it is then half way between the two.
        edge_percent = (soc_percent + self._last_percent) / 2 if soc_percent != self._last_percent else None
        if abs(soc_percent - self._last_percent) > 1.5 * sample.soc_step_percent:
            edge_percent = soc_percent
        self._last_percent = soc_percent
        if (
            not sample.seconds
            or not floor_percent + _NEAR_END_PERCENT < soc_percent < ceiling_percent - _NEAR_END_PERCENT
        ):
            self._open = None
            return
        if span is not None:
            hours = sample.seconds / HOUR_S
            power_kw = sample.battery_kw if sample.dc_kw is None else sample.dc_kw
            span[0 if power_kw > 0 else 1] += abs(power_kw) * hours
            span[2] += hours
            change_percent = (soc_percent if edge_percent is None else edge_percent) - self._from_percent
            is_long = abs(change_percent) >= _SPAN_PERCENT or span[2] >= _RESTING_SPAN_H
            if (is_long and edge_percent is not None) or span[2] >= _LONGEST_SPAN_H:
                self.closed.append([round(value, 4) for value in (*span, change_percent)])
                del self.closed[:-_KEPT_SPANS]
                self._open = span = None
        if span is None and edge_percent is not None and math.isfinite(edge_percent):
            self._open, self._from_percent = [0.0, 0.0, 0.0], edge_percent

    def fit(self, charge_efficiency: float, discharge_efficiency: float) -> Cells | None:
        """The efficiencies are those assumed between the device's measurement and the cells."""
        in_kwh, out_kwh, hours, change_percent = np.array(self.closed).reshape(-1, 4).T
        stored_kwh, taken_kwh = in_kwh * charge_efficiency, out_kwh / discharge_efficiency
        net_kwh, through_kwh = stored_kwh - taken_kwh, stored_kwh + taken_kwh
        is_telling = (np.abs(change_percent) >= _SPAN_PERCENT / 2) & (net_kwh * change_percent > 0)
        if is_telling.sum() < _LEAST_SPANS:
            return None
        # change = gain × net − loss × throughput − drain × hours, where gain is % per kWh
        gains = change_percent / np.where(is_telling, net_kwh, np.nan)
        gain = float(np.nanmedian(gains))
        is_kept = ~(np.abs(gains / gain - 1) > _WILD_SHARE)
        design, change_percent = np.column_stack([net_kwh, -through_kwh, -hours])[is_kept], change_percent[is_kept]
        prior = np.diag([0.0, 1 / (_PRIOR_LOSS * gain) ** 2, 1 / _PRIOR_STANDBY_PERCENT_PER_H**2])
        fitted = np.array([gain, 0.0, 0.0])
        for round_ in range(2 * _ROUNDS):
            misses = change_percent - design @ fitted
            noise = max(_NOISE_PERCENT, 1.48 * float(np.median(np.abs(misses))))
            # Huber's weights find the bulk from any start. Tukey's then drop what lies far from it.
            huber = np.minimum(1.0, noise / np.maximum(np.abs(misses), 1e-9))
            tukey = np.clip(1 - (misses / (_OUTLIER_NOISES * noise)) ** 2, 0, None) ** 2
            weights = (huber if round_ < _ROUNDS else tukey) / noise**2
            weighted = design.T * weights
            fitted = np.linalg.lstsq(weighted @ design + prior, weighted @ change_percent, rcond=None)[0]
        gain, loss, drain = fitted.tolist()
        if gain <= abs(loss):
            return None
        capacity_kwh = 100 / math.sqrt((gain - loss) * (gain + loss))
        return Cells(capacity_kwh, math.sqrt((gain - loss) / (gain + loss)), max(0.0, drain) * capacity_kwh / 100)


@dataclass
class Conversion:
    """The inverter's efficiency each way, where the battery is measured on its DC side."""

    charging: list[float] = field(default_factory=list)
    discharging: list[float] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._sampled_s, self._last_dc_kw = -math.inf, math.nan

    def efficiencies(self, charge: float, discharge: float) -> tuple[float, float]:
        """As measured, or else as given."""
        return _agreed(self.charging) or charge, _agreed(self.discharging) or discharge

    def add(self, sample: Sample) -> None:
        """In the dark, a hybrid's AC output is the battery's alone."""
        dc_kw, output_kw = sample.dc_kw, sample.dark_output_kw
        if dc_kw is None or output_kw is None:
            return
        is_steady, self._last_dc_kw = abs(dc_kw - self._last_dc_kw) < 0.02 * abs(dc_kw), dc_kw
        if is_steady and sample.at_s - self._sampled_s >= _RATIO_EVERY_S and self._keep(dc_kw, -output_kw):
            self._sampled_s = sample.at_s

    def add_step(self, before: Powers, after: Powers) -> None:
        """The meter shows the AC side of a commanded step. Its smaller end is taken as it was worked out."""
        small, large = sorted((before, after), key=lambda powers: abs(powers.battery_kw))
        if large.dc_kw is not None and abs(small.battery_kw) <= abs(large.battery_kw) / 3:
            self._keep(large.dc_kw, small.battery_kw + large.grid_kw - small.grid_kw)

    def _keep(self, dc_kw: float, ac_kw: float) -> bool:
        if abs(dc_kw) < _LEAST_DC_KW or dc_kw * ac_kw <= 0:
            return False
        ratios, ratio = (self.charging, dc_kw / ac_kw) if dc_kw > 0 else (self.discharging, ac_kw / dc_kw)
        if not 0.6 <= ratio <= 1.02:  # the house's load changed meanwhile
            return False
        ratios.append(round(min(ratio, 1.0), 4))
        del ratios[:-_KEPT_RATIOS]
        return True


def _agreed(ratios: list[float]) -> float | None:
    if len(ratios) < _LEAST_RATIOS:
        return None
    middle = median(ratios)
    return middle if median(abs(ratio - middle) for ratio in ratios) <= _AGREEING else None
