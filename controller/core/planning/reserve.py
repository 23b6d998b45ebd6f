"""The energy to keep for the contract guard, learned from the home's own peaks. An empty battery cannot guard."""

import math
from typing import NamedTuple

import numpy as np

from controller.core.series import DAY_S, HOUR_S, Floats, History, Indices
from controller.core.site import Limits, Site
from controller.core.tariff.local_time import wall_clock_s

_REFILL_SHARE = 0.5  # of a slot's mean headroom, since its peaks take some of it
_NEAR_LIMIT = 0.9  # of the import limit: lower takes warning sooner, and holds energy back in more homes
_SHORT_PEAK_S = 120  # a short peak near the limit asks for a reserve of this much time at the limit's power
_LARGEST_SHARE = 0.75  # of the usable energy, so that the battery can still store some sun
_INSURED_RESERVES = 2.0  # half as much let more long runs trip; twice as much cost up to two points of savings


class Caution(NamedTuple):
    """Each trades trips against savings. docs/benchmarks.md has both for every choice."""

    safety: float  # times what a run of peaks took
    spread_h: float  # a run may come this much earlier or later in the day than it did
    quiet_share: float  # of the worst run, kept at all other hours


CAUTIONS = {
    "none": Caution(0.0, 0, 0.0),
    "low": Caution(1.0, 1, 0.1),
    "normal": Caution(1.25, 2, 0.35),
    "high": Caution(1.25, 12, 1.0),
}


class GuardReserve:
    """The energy above the battery's minimum that only the guard may use, for a day that begins at `midnight_s`."""

    def __init__(self, site: Site, history: History, midnight_s: float) -> None:
        self._zone, self._slot_s = site.zone, history.slot_s
        self._caution = caution = CAUTIONS["none" if site.policy == "paper" else site.caution]
        self._spread = spread = math.ceil(caution.spread_h * HOUR_S / history.slot_s)
        self._largest_kwh = _LARGEST_SHARE * site.limits.battery.usable_kwh
        today = round((midnight_s - history.start_s) / history.slot_s)
        needed_kwh, self._today_kwh = _needed_kwh(history, site.limits, caution.safety, today)

        peaks = np.flatnonzero(needed_kwh)
        worst_kwh = np.zeros(round(DAY_S / history.slot_s))
        np.maximum.at(worst_kwh, self._times_of_day(history.starts_s[peaks]), needed_kwh[peaks])
        around = np.arange(-spread, spread + 1)[:, None] + np.arange(len(worst_kwh))  # [shift, time of day]
        nearby_kwh = worst_kwh.take(around, mode="wrap")
        quiet_kwh = caution.quiet_share * worst_kwh.max()
        self._by_time_of_day_kwh = np.maximum(nearby_kwh.max(axis=0), quiet_kwh).clip(max=self._largest_kwh)
        # This much is kept wherever that costs next to nothing.
        self.insured_kwh = _INSURED_RESERVES * float(self._by_time_of_day_kwh.max())

    def planned_kwh(self, starts_s: Floats) -> Floats:
        """What the days before ask of these slots."""
        return np.asarray(self._by_time_of_day_kwh[self._times_of_day(starts_s)])

    def after_todays_peaks_kwh(self, slots: Indices) -> Floats:
        """What today's finished slots ask of these slots, which are counted from midnight."""
        padded_kwh = np.append(np.zeros(self._spread + 1), self._today_kwh)
        just_before = slots + np.arange(self._spread + 1)[:, None]  # [earlier slot, slot], in the padded array
        recent_kwh = padded_kwh[just_before].max(axis=0)
        so_far_kwh = np.maximum.accumulate(padded_kwh)[slots + self._spread]
        quiet_kwh = self._caution.quiet_share * so_far_kwh
        return np.asarray(np.maximum(recent_kwh, quiet_kwh).clip(max=self._largest_kwh))

    def _times_of_day(self, starts_s: Floats) -> Indices:
        return (wall_clock_s(starts_s, self._zone) % DAY_S // self._slot_s).astype(np.intp)


def excess_kwh(history: History, limits: Limits) -> Floats:
    """Each slot's energy above the limit. An imported slot may know only its mean."""
    by_mean_kwh = (history.net_load_kw - limits.import_kw) * history.slot_s / HOUR_S
    return np.fmax(np.fmax(history.excess_kwh, by_mean_kwh), 0.0)


def _needed_kwh(history: History, limits: Limits, safety: float, today: int) -> tuple[Floats, Floats]:
    """For the slots before `today`, what their run of peaks still had to take. From there on, what it has taken."""
    if not (np.isfinite(limits.import_kw) and safety):
        return np.zeros(today), np.zeros(len(history.load_kw) - today)
    battery, hours = limits.battery, history.slot_s / HOUR_S
    net_load_kw = history.net_load_kw
    headroom_kw = np.where(np.isnan(net_load_kw), limits.import_kw, limits.import_kw - net_load_kw)
    # What is beyond the battery's power, no reserve could cover.
    used_kwh = np.minimum(excess_kwh(history, limits), battery.ac_discharge_kw * hours) / battery.discharge_efficiency
    refilled_kwh = _REFILL_SHARE * np.clip(headroom_kw, 0.0, battery.charge_kw) * hours
    # With time reversed, what a run has taken so far is what it still has to take.
    still_to_take_kwh = taken_kwh(used_kwh[:today][::-1], refilled_kwh[:today][::-1])[::-1]
    run_kwh = np.append(still_to_take_kwh, taken_kwh(used_kwh, refilled_kwh)[today:])

    # A slot whose peak is no higher than its mean had no short peak.
    is_near = history.peak_kw > np.fmax(_NEAR_LIMIT * limits.import_kw, net_load_kw + 1e-6)
    short_peak_kwh = is_near * limits.import_kw * _SHORT_PEAK_S / HOUR_S
    needed_kwh = np.maximum(safety * run_kwh, short_peak_kwh)
    return needed_kwh[:today], needed_kwh[today:]


def taken_kwh(used_kwh: Floats, refilled_kwh: Floats) -> Floats:
    """At each peak, what its run has taken from the battery so far, refilling in between. Elsewhere 0."""
    balance_kwh = np.cumsum(used_kwh - refilled_kwh)
    overflowed_kwh = np.minimum.accumulate(np.minimum(balance_kwh, 0.0))  # negative: a full battery takes no more
    owed_after_kwh = balance_kwh - overflowed_kwh
    owed_before_kwh = np.append(0.0, owed_after_kwh)[:-1]
    return np.asarray((owed_before_kwh + used_kwh) * (used_kwh > 0))


def busy_floors_kwh(site: Site, history: History) -> Floats:
    """The level to stop discharging at after each slot. A home that is at its limit now may be over it next."""
    battery = site.limits.battery
    is_busy = history.net_load_kw > _NEAR_LIMIT * site.limits.import_kw
    is_busy &= site.policy != "paper" and site.caution != "none"
    return np.where(is_busy, battery.min_kwh + _LARGEST_SHARE * battery.usable_kwh, 0.0)


def usual_peak_kw(history: History) -> float | None:
    """The net load that the home passes in about one slot a day, or None until a day is known."""
    peaks_kw = history.highest_net_load_kw
    peaks_kw = peaks_kw[np.isfinite(peaks_kw)]
    if len(peaks_kw) * history.slot_s < DAY_S:
        return None
    return max(0.0, float(np.quantile(peaks_kw, 1 - history.slot_s / DAY_S)))
