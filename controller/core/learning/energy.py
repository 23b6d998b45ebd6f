"""Capacity, losses and standby, from how far the state of charge moves for the energy that flows."""

import math
from dataclasses import dataclass, field
from statistics import median
from typing import NamedTuple

import numpy as np

from controller.core.learning.sample import Sample
from controller.core.learning.steps import Powers
from controller.core.series import HOUR_S, Floats

_SPAN_PERCENT = 6.0  # a span is long enough to outweigh rounding, and short enough that a day gives dozens
_RESTING_SPAN_H = 1.5  # after this long, any step of the state of charge ends a span
_LONGEST_SPAN_H = 6.0  # after this long, it ends even without one
_LEAP_STEPS = 1.5  # a state of charge that moves by more steps at once has skipped one
_KEPT_SPANS = 150  # about five days, so that one bad day is outvoted
_LEAST_SPANS = 4  # fewer would give a first fit sooner, and a worse one
_NEAR_END_PERCENT = 1.0  # at either end, standby use is made up from the grid, and the battery resets its count
_NOISE_PERCENT = 0.1  # the least that is assumed, so that a perfect fit gets no endless weight
_WILD_SHARE = 0.3  # no loss or standby use moves a span this far from the others
_ROUNDS = 8  # of reweighting, with each of the two kinds of weights
_OUTLIER_NOISES = 4.7  # Tukey's usual constant
_NOISE_PER_MEDIAN_MISS = 1.48  # the standard deviation of normal noise, over its median size
_PRIOR_LOSS, _PRIOR_STANDBY_PERCENT_PER_H = 0.05, 1.0  # how far each may be expected to stray
_LEAST_DC_KW = 0.5  # below this an inverter's fixed losses swamp the share that is wanted
_STEADY_SHARE = 0.02  # a DC power that moves less from one sample to the next is steady
_POSSIBLE_RATIOS = (0.6, 1.02)  # outside these, the house's load has changed meanwhile
_KEPT_RATIOS, _LEAST_RATIOS = 15, 5
_AGREEING = 0.015  # most ratios must lie this near to their median
_RATIO_EVERY_S = 600


class Cells(NamedTuple):
    capacity_kwh: float
    extra_efficiency: float  # each way, on top of what was assumed
    standby_kw: float


class Span(NamedTuple):
    """A stretch of the battery's life, with energy as the device measures it."""

    in_kwh: float
    out_kwh: float
    hours: float
    change_percent: float


@dataclass(slots=True)
class _OpenSpan:
    from_percent: float
    in_kwh: float = 0.0
    out_kwh: float = 0.0
    hours: float = 0.0

    def add(self, power_kw: float, hours: float) -> None:
        if power_kw > 0:
            self.in_kwh += power_kw * hours
        else:
            self.out_kwh -= power_kw * hours
        self.hours += hours


@dataclass
class Spans:
    closed: list[Span] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._open: _OpenSpan | None = None
        self._last_percent = math.nan

    def add(self, sample: Sample, floor_percent: float, ceiling_percent: float) -> None:
        exact_percent = self._exact_percent(sample)
        is_between_stops = floor_percent + _NEAR_END_PERCENT < sample.soc_percent < ceiling_percent - _NEAR_END_PERCENT
        if not sample.seconds or not is_between_stops:
            self._open = None
            return
        if span := self._open:
            span.add(sample.battery_kw if sample.dc_kw is None else sample.dc_kw, sample.seconds / HOUR_S)
            change_percent = (sample.soc_percent if exact_percent is None else exact_percent) - span.from_percent
            is_long = abs(change_percent) >= _SPAN_PERCENT or span.hours >= _RESTING_SPAN_H
            if (is_long and exact_percent is not None) or span.hours >= _LONGEST_SPAN_H:
                amounts = span.in_kwh, span.out_kwh, span.hours, change_percent
                self.closed.append(Span(*(round(amount, 4) for amount in amounts)))
                del self.closed[:-_KEPT_SPANS]
                self._open = None
        if self._open is None and exact_percent is not None:
            self._open = _OpenSpan(exact_percent)

    def _exact_percent(self, sample: Sample) -> float | None:
        """A rounded state of charge is exact only at the instant when it steps: it is then half way between the two."""
        last_percent, self._last_percent = self._last_percent, sample.soc_percent
        if sample.soc_percent == last_percent or math.isnan(last_percent):
            return None
        if abs(sample.soc_percent - last_percent) > _LEAP_STEPS * sample.soc_step_percent:
            return sample.soc_percent
        return (sample.soc_percent + last_percent) / 2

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
        is_kept = ~(np.abs(gains / gain - 1) > _WILD_SHARE)  # a span that tells no gain is kept too
        design = np.column_stack([net_kwh, -through_kwh, -hours])  # [span, coefficient]
        gain, loss, drain = _robust_fit(design[is_kept], change_percent[is_kept], gain).tolist()
        if gain <= abs(loss):
            return None
        # A kWh in raises the charge by gain − loss, and a kWh out lowers it by gain + loss.
        capacity_kwh = 100 / math.sqrt((gain - loss) * (gain + loss))
        extra_efficiency = math.sqrt((gain - loss) / (gain + loss))
        return Cells(capacity_kwh, extra_efficiency, standby_kw=max(0.0, drain) * capacity_kwh / 100)


def _robust_fit(design: Floats, change_percent: Floats, first_gain: float) -> Floats:
    """The gain, the loss and the drain by reweighted least squares, with a prior that pulls the last two to zero."""
    prior = np.diag([0.0, 1 / (_PRIOR_LOSS * first_gain) ** 2, 1 / _PRIOR_STANDBY_PERCENT_PER_H**2])
    fitted = np.array([first_gain, 0.0, 0.0])
    for round_ in range(2 * _ROUNDS):
        misses = change_percent - design @ fitted
        noise = max(_NOISE_PERCENT, _NOISE_PER_MEDIAN_MISS * float(np.median(np.abs(misses))))
        if round_ < _ROUNDS:  # Huber's weights find the bulk from any start
            weights = np.minimum(1.0, noise / np.maximum(np.abs(misses), 1e-9))
        else:  # Tukey's then drop what lies far from it
            weights = np.clip(1 - (misses / (_OUTLIER_NOISES * noise)) ** 2, 0, None) ** 2
        weighted = design.T * (weights / noise**2)
        fitted = np.linalg.lstsq(weighted @ design + prior, weighted @ change_percent, rcond=None)[0]
    return fitted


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
        is_steady = abs(dc_kw - self._last_dc_kw) < _STEADY_SHARE * abs(dc_kw)
        self._last_dc_kw = dc_kw
        if is_steady and sample.at_s - self._sampled_s >= _RATIO_EVERY_S and self._keep(dc_kw, -output_kw):
            self._sampled_s = sample.at_s

    def add_step(self, before: Powers, after: Powers) -> None:
        """The meter shows the AC side of a commanded step. Its smaller end is taken as it was worked out."""
        small, large = sorted((before, after), key=lambda powers: abs(powers.battery_kw))
        if large.dc_kw is not None and abs(small.battery_kw) <= abs(large.battery_kw) / 3:
            ac_kw = small.battery_kw + large.grid_kw - small.grid_kw
            self._keep(large.dc_kw, ac_kw)

    def _keep(self, dc_kw: float, ac_kw: float) -> bool:
        if abs(dc_kw) < _LEAST_DC_KW or dc_kw * ac_kw <= 0:
            return False
        ratios, ratio = (self.charging, dc_kw / ac_kw) if dc_kw > 0 else (self.discharging, ac_kw / dc_kw)
        least, most = _POSSIBLE_RATIOS
        if not least <= ratio <= most:
            return False
        ratios.append(round(min(ratio, 1.0), 4))
        del ratios[:-_KEPT_RATIOS]
        return True


def _agreed(ratios: list[float]) -> float | None:
    if len(ratios) < _LEAST_RATIOS:
        return None
    middle = median(ratios)
    return middle if median(abs(ratio - middle) for ratio in ratios) <= _AGREEING else None
