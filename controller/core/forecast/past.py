"""The history as the wall clock saw it. Habits follow local time, so "a day ago" is the same time yesterday."""

from dataclasses import dataclass
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from controller.core.series import DAY_S, Flags, Floats, History
from controller.core.tariff.local_time import local_time

Places = NDArray[np.intp]

MEAN_DAYS = 14  # the paper's D
_SPARE_DAYS = 2  # room on either side, so that no look back or ahead leaves the arrays
_LARGEST_JUMP_KW = 10.0
_IMPOSSIBLE_KW = 1000.0


@dataclass(frozen=True, slots=True)
class Power:
    """One value for each place on the wall clock. Each depends only on what was measured by then."""

    measured_kw: Floats  # NaN where missing
    usual_kw: Floats  # the mean at this time of day over the days before; NaN if there were none
    residual_kw: Floats  # measured less usual; NaN where either is missing


class Past:
    """Load and PV by place: slots counted on the wall clock. The hour skipped in spring is a gap."""

    def __init__(self, history: History, zone: ZoneInfo) -> None:
        self.zone, self.slot_s = zone, history.slot_s
        self.per_day = round(DAY_S / history.slot_s)
        self._origin_s = (history.start_s // DAY_S - _SPARE_DAYS) * DAY_S
        count = len(history.load_kw)
        self._days = count // self.per_day + 2 * _SPARE_DAYS + 2
        places = self.places(history.start_s + history.slot_s * np.arange(count))
        # Of the hour that autumn repeats the first pass is kept, so that a place never changes once it is past.
        self._places, self._slots = np.unique(places, return_index=True)

        load_kw, pv_kw = self._plausible(history.load_kw), self._plausible(history.pv_kw)
        if history.pv_curtailed.any():
            pv_kw = _with_lost_sun(pv_kw, self._laid_out(history.pv_curtailed) == 1, self.per_day)
        self.load, self.pv = self._power(load_kw), self._power(pv_kw)

    def places(self, instants_s: Floats) -> Places:
        return ((local_time(instants_s, self.zone)[0] - self._origin_s) // self.slot_s).astype(np.intp)

    def _laid_out(self, by_slot: Floats | Flags) -> Floats:
        by_place = np.full(self._days * self.per_day, np.nan)
        by_place[self._places] = by_slot[self._slots]
        return by_place

    def _plausible(self, by_slot_kw: Floats) -> Floats:
        """Bound what one wild sample can do: a slot may go only so far beyond the last one, or yesterday's."""
        power_kw = self._laid_out(possible_kw(by_slot_kw))
        size_kw = np.nan_to_num(np.abs(power_kw))
        bound_kw = _LARGEST_JUMP_KW + 2 * np.maximum(np.roll(size_kw, 1), np.roll(size_kw, self.per_day))
        return np.clip(power_kw, -bound_kw, bound_kw)

    def _power(self, measured_kw: Floats) -> Power:
        by_day = measured_kw.reshape(self._days, self.per_day)
        known = ~np.isnan(by_day)
        days_back = np.subtract.outer(np.arange(self._days), np.arange(self._days))
        recent = ((days_back >= 1) & (days_back <= MEAN_DAYS)).astype(float)
        counts = recent @ known
        usual_kw = (recent @ np.where(known, by_day, 0.0) / np.where(counts > 0, counts, np.nan)).ravel()
        return Power(measured_kw, usual_kw, measured_kw - usual_kw)


def possible_kw(power_kw: Floats) -> Floats:
    """What no home could draw or make is missing."""
    return np.where(np.abs(power_kw) < _IMPOSSIBLE_KW, power_kw, np.nan)


def _with_lost_sun(pv_kw: Floats, curtailed: Flags, per_day: int) -> Floats:
    """A curtailed reading is only a lower bound. Raise it to what the free readings suggest."""
    free = ~curtailed & ~np.isnan(pv_kw)
    if not free.any():
        return pv_kw
    places = np.arange(len(pv_kw))
    bridged_kw = np.interp(places, places[free], pv_kw[free])
    # The mean of the free readings at this time of day that were at least as high.
    by_day, free_by_day = pv_kw.reshape(-1, per_day), np.where(free, pv_kw, -np.inf).reshape(-1, per_day)
    higher = free_by_day[None] >= by_day[:, None]
    alike_kw = np.where(higher, free_by_day[None], 0.0).sum(axis=1) / np.maximum(higher.sum(axis=1), 1)
    return np.where(curtailed, np.maximum(pv_kw, np.maximum(bridged_kw, alike_kw.ravel())), pv_kw)
