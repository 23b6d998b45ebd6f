"""The history laid out by day and time of day, and cleaned."""

import math
from collections.abc import Callable
from zoneinfo import ZoneInfo

import numpy as np

from controller.core.series import DAY_S, Flags, Floats, History, Indices, possible_kw
from controller.core.tariff.local_time import wall_clock_s

_ClockTime = Callable[[Floats], Floats]  # from UTC instants to what some clock shows at them

_MEAN_DAYS = 14  # the paper's D
_SPARE_DAYS = 2  # room on either side, so that no look back or ahead leaves the arrays
_LARGEST_JUMP_KW = 10.0  # a car that starts to charge gets through, and a wild sample is cut short
_CLIPPED_FROM = 0.95  # of the AC rating: a curtailed reading this high was cut by the rating
_FLANK_FROM = 0.3  # of the AC rating: lower readings lie on the bell's tails, which a parabola does not fit
_MOST_OVERSIZING = 1.7  # panels seldom make more than this many times the AC rating


class PastPower:
    """Load or PV by place: slots counted on a clock. Each value depends only on what was measured by then."""

    def __init__(
        self,
        history: History,
        by_slot_kw: Floats,
        clock: _ClockTime,
        curtailed: Flags | None = None,
        ac_limit_kw: float = math.inf,
    ) -> None:
        self._clock, self._slot_s = clock, history.slot_s
        self._origin_s = (history.start_s // DAY_S - _SPARE_DAYS) * DAY_S
        per_day = round(DAY_S / history.slot_s)
        self._size = (len(by_slot_kw) // per_day + 2 * _SPARE_DAYS + 2) * per_day
        self.slot_places = self.places(history.starts_s)
        self.measured_kw = _bounded_kw(self.laid_out(possible_kw(by_slot_kw)), per_day)  # NaN where missing
        if curtailed is not None and curtailed.any():
            is_cut = self.laid_out(curtailed) == 1
            by_day_kw, is_cut_by_day = self.measured_kw.reshape(-1, per_day), is_cut.reshape(-1, per_day)
            peaks_kw = _with_clipped_peaks(by_day_kw, is_cut_by_day, ac_limit_kw)
            self.measured_kw = np.fmax(_with_lost_sun(self.measured_kw, is_cut, per_day), peaks_kw.ravel())
        self.usual_kw = _usual_kw(self.measured_kw.reshape(-1, per_day))
        self.residual_kw = self.measured_kw - self.usual_kw

    def places(self, instants_s: Floats) -> Indices:
        return ((self._clock(instants_s) - self._origin_s) // self._slot_s).astype(np.intp)

    def laid_out(self, by_slot: Floats | Flags) -> Floats:
        """Values by slot, moved to their places.

        The hour skipped in spring is a gap. Of autumn's repeated hour the first pass stays, so no value changes later.
        """
        places, slots = np.unique(self.slot_places, return_index=True)
        by_place = np.full(self._size, np.nan)
        by_place[places] = by_slot[slots]
        return by_place


class Past:
    """Habits follow the wall clock. The sun does not, so PV keeps the offset from UTC that holds at `midnight_s`."""

    def __init__(self, history: History, zone: ZoneInfo, midnight_s: float, ac_limit_kw: float = math.inf) -> None:
        self.slot_s, self.per_day = history.slot_s, round(DAY_S / history.slot_s)
        offset_s = wall_clock_s(np.array([midnight_s]), zone)[0] - midnight_s
        self.load = PastPower(history, history.load_kw, lambda at_s: wall_clock_s(at_s, zone))
        self.pv = PastPower(history, history.pv_kw, lambda at_s: at_s + offset_s, history.pv_curtailed, ac_limit_kw)


def _bounded_kw(power_kw: Floats, per_day: int) -> Floats:
    """Bound what one wild sample can do: a slot may go only so far beyond the last one, or yesterday's."""
    size_kw = np.fmax(np.abs(power_kw), 0.0)
    slot_before_kw, day_before_kw = np.roll(size_kw, 1), np.roll(size_kw, per_day)
    bound_kw = _LARGEST_JUMP_KW + 2 * np.maximum(slot_before_kw, day_before_kw)
    return np.clip(power_kw, -bound_kw, bound_kw)


def _usual_kw(by_day_kw: Floats) -> Floats:
    """The mean at each time of day over the days before. NaN where there were none."""
    known, days = ~np.isnan(by_day_kw), np.arange(len(by_day_kw))
    days_back = np.subtract.outer(days, days)
    is_recent = ((days_back >= 1) & (days_back <= _MEAN_DAYS)).astype(float)  # [day, earlier day]
    sums_kw = is_recent @ np.where(known, by_day_kw, 0.0)  # [day, time of day]
    counts = is_recent @ known
    return (sums_kw / np.where(counts > 0, counts, np.nan)).ravel()


def _with_lost_sun(pv_kw: Floats, curtailed: Flags, per_day: int) -> Floats:
    """A curtailed reading is only a lower bound. Raise it to what the free readings suggest."""
    free = ~curtailed & ~np.isnan(pv_kw)
    if not free.any():
        return pv_kw
    places = np.arange(len(pv_kw))
    bridged_kw = np.interp(places, places[free], pv_kw[free])
    # The mean of the free readings at this time of day that were at least as high.
    by_day_kw = pv_kw.reshape(-1, per_day)
    free_by_day_kw = np.where(free, pv_kw, -np.inf).reshape(-1, per_day)
    is_higher = free_by_day_kw[None] >= by_day_kw[:, None]  # [day, other day, time of day]
    higher_sums_kw = np.where(is_higher, free_by_day_kw[None], 0.0).sum(axis=1)
    alike_kw = higher_sums_kw / np.maximum(is_higher.sum(axis=1), 1)
    suggested_kw = np.maximum(bridged_kw, alike_kw.ravel())
    return np.where(curtailed, np.maximum(pv_kw, suggested_kw), pv_kw)


def _with_clipped_peaks(by_day_kw: Floats, curtailed: Flags, ac_limit_kw: float) -> Floats:
    """A hybrid cuts every clear day at the same height, so no other day shows the peak. The day's own flanks do."""
    by_day_kw, times = by_day_kw.copy(), np.arange(by_day_kw.shape[1])
    clipped = curtailed & (by_day_kw >= _CLIPPED_FROM * ac_limit_kw)
    for day in np.flatnonzero(clipped.any(axis=1)):
        pv_kw, cut = by_day_kw[day], times[clipped[day]]
        flanks = times[~curtailed[day] & (pv_kw > _FLANK_FROM * ac_limit_kw)]
        if len(flanks) >= 3 and flanks[0] < cut[0] and flanks[-1] > cut[-1]:
            bell_kw = np.polyval(np.polyfit(flanks, pv_kw[flanks], 2), cut)
            pv_kw[cut] = np.maximum(pv_kw[cut], np.minimum(bell_kw, _MOST_OVERSIZING * ac_limit_kw))
    return by_day_kw
