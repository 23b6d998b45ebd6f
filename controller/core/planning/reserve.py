"""What the home's own peaks teach: an empty battery cannot guard the contract."""

from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from controller.core.forecast.past import Places, possible_kw
from controller.core.series import DAY_S, HOUR_S, Floats, History
from controller.core.site import Limits, Site
from controller.core.tariff.local_time import local_time

RESERVE_DAYS = 40
_REFILL_SHARE = 0.5  # of a slot's mean headroom, since its peaks take some of it
_NEAR_LIMIT = 0.9
_SHORT_PEAK_S = 120  # a home whose short peaks near its limit keeps this much time at the limit's power
_LARGEST_SHARE = 0.75  # of the usable energy, so that the battery can still store some sun


class Caution(NamedTuple):
    """Each trades trips against savings. docs/benchmarks.md has both for every choice."""

    safety: float  # times what a run of peaks took
    early_h: float  # a peak may come this much sooner in the day than it did
    late_h: float  # or this much later
    quiet_share: float  # of the day's largest reserve, kept at all other hours


CAUTIONS = {
    "none": Caution(0.0, 0, 0, 0.0),
    "low": Caution(1.0, 1, 1, 0.1),
    "normal": Caution(1.25, 3, 2, 0.25),
    "high": Caution(1.25, 12, 12, 1.0),
}


class GuardReserve:
    """The energy above the battery's minimum that only the guard may use, for a day that begins at `midnight_s`."""

    def __init__(self, site: Site, history: History, midnight_s: float) -> None:
        self._zone, self._slot_s = site.zone, history.slot_s
        self._caution = caution = CAUTIONS["none" if site.policy == "paper" else site.caution]
        needed_kwh = _needed_kwh(history, site.limits, caution.safety)
        before = max(0, round((midnight_s - history.start_s) / history.slot_s))
        self._today_kwh = needed_kwh[before:]

        peaks = np.flatnonzero(needed_kwh[:before])
        worst_kwh = np.zeros(round(DAY_S / history.slot_s))
        np.maximum.at(worst_kwh, self._times_of_day(history.start_s + history.slot_s * peaks), needed_kwh[peaks])
        late, early = self._slots(caution.late_h), self._slots(caution.early_h)
        nearby_kwh = sliding_window_view(np.pad(worst_kwh, (late, early), "wrap"), late + early + 1).max(axis=1)
        self._by_time_of_day_kwh = np.maximum(nearby_kwh, caution.quiet_share * worst_kwh.max())

    def planned_kwh(self, starts_s: Floats) -> Floats:
        """What the days before ask of these slots."""
        return np.asarray(self._by_time_of_day_kwh[self._times_of_day(starts_s)])

    def after_todays_peaks_kwh(self, slots: Places) -> Floats:
        """What today's finished slots ask of these slots, which are counted from midnight."""
        late = max(1, self._slots(self._caution.late_h))
        padded_kwh = np.append(np.zeros(late), self._today_kwh)
        recent_kwh = sliding_window_view(padded_kwh, late).max(axis=1)
        so_far_kwh = np.maximum.accumulate(padded_kwh)[late - 1 :]
        return np.asarray(np.maximum(recent_kwh, self._caution.quiet_share * so_far_kwh)[slots])

    def _times_of_day(self, starts_s: Floats) -> Places:
        return _times_of_day(starts_s, self._zone, self._slot_s)

    def _slots(self, hours: float) -> int:
        return int(np.ceil(hours * HOUR_S / self._slot_s))


def _times_of_day(starts_s: Floats, zone: ZoneInfo, slot_s: float) -> Places:
    return (local_time(starts_s, zone)[0] % DAY_S // slot_s).astype(np.intp)


def excess_kwh(history: History, limits: Limits) -> Floats:
    """Each slot's energy above the limit. An imported slot may know only its mean."""
    by_mean_kwh = (_net_load_kw(history) - limits.import_kw) * history.slot_s / HOUR_S
    return np.fmax(np.fmax(history.excess_kwh, by_mean_kwh), 0.0)


def _needed_kwh(history: History, limits: Limits, safety: float) -> Floats:
    """What each run of peaks had taken from the battery by each of its slots, refilling between them."""
    if not (np.isfinite(limits.import_kw) and safety):
        return np.zeros(len(history.load_kw))
    battery, hours = limits.battery, history.slot_s / HOUR_S
    net_load_kw = _net_load_kw(history)
    headroom_kw = np.where(np.isnan(net_load_kw), limits.import_kw, limits.import_kw - net_load_kw)
    # What is beyond the battery's power, no reserve could cover.
    used_kwh = np.minimum(excess_kwh(history, limits), battery.ac_discharge_kw * hours) / battery.discharge_efficiency
    refilled_kwh = _REFILL_SHARE * np.clip(headroom_kw, 0.0, battery.charge_kw) * hours
    balance_kwh = np.cumsum(used_kwh - refilled_kwh)
    owed_kwh = np.append(0.0, balance_kwh - np.minimum.accumulate(np.minimum(balance_kwh, 0.0)))[:-1]
    is_near = history.peak_kw > np.fmax(_NEAR_LIMIT * limits.import_kw, net_load_kw + 1e-6)
    run_kwh = safety * (owed_kwh + used_kwh) * (used_kwh > 0)
    needed_kwh = np.maximum(run_kwh, is_near * limits.import_kw * _SHORT_PEAK_S / HOUR_S)
    return np.minimum(needed_kwh, _LARGEST_SHARE * (battery.max_kwh - battery.min_kwh))


def busy_floors_kwh(site: Site, history: History) -> Floats:
    """The level to stop discharging at after each slot. A home that is at its limit now may be over it next."""
    battery = site.limits.battery
    is_busy = _net_load_kw(history) > _NEAR_LIMIT * site.limits.import_kw
    is_busy &= site.policy != "paper" and site.caution != "none"
    return np.where(is_busy, battery.min_kwh + _LARGEST_SHARE * (battery.max_kwh - battery.min_kwh), 0.0)


def usual_peak_kw(history: History) -> float | None:
    """The net load that the home passes in about one slot a day, or None until a day is known."""
    peaks_kw = np.fmax(history.peak_kw, _net_load_kw(history))
    peaks_kw = peaks_kw[np.isfinite(peaks_kw)]
    if len(peaks_kw) * history.slot_s < DAY_S:
        return None
    return max(0.0, float(np.quantile(peaks_kw, 1 - history.slot_s / DAY_S)))


def _net_load_kw(history: History) -> Floats:
    return possible_kw(history.load_kw) - possible_kw(history.pv_kw)
