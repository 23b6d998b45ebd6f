"""What the home's own peaks teach: an empty battery cannot guard the contract."""

import numpy as np

from controller.core.forecast.past import possible_kw
from controller.core.series import DAY_S, HOUR_S, Floats, History
from controller.core.site import Limits

_SAFETY = 1.25
_REFILL_SHARE = 0.5  # of a slot's mean headroom, since its peaks take some of it
_NEAR_LIMIT = 0.9
_SHORT_PEAK_S = 120  # a home whose short peaks near its limit keeps this much time at the limit's power
_LARGEST_SHARE = 0.75


def guard_reserves_kwh(history: History, limits: Limits) -> Floats:
    """The energy above the battery's minimum to keep for the guard, as known at the end of each slot.

    It would have carried the home through its worst run of peaks so far, refilling between them.
    """
    if not np.isfinite(limits.import_kw):
        return np.zeros(len(history.load_kw))
    battery, hours = limits.battery, history.slot_s / HOUR_S
    net_load_kw = _net_load_kw(history)
    headroom_kw = np.nan_to_num(limits.import_kw - net_load_kw, nan=limits.import_kw)
    # An imported slot may know only its mean. What is beyond the battery's power, no reserve could cover.
    excess_kwh = np.clip(np.fmax(history.excess_kwh, -headroom_kw * hours), 0.0, battery.ac_discharge_kw * hours)
    used_kwh = excess_kwh / battery.discharge_efficiency
    refilled_kwh = _REFILL_SHARE * np.clip(headroom_kw, 0.0, battery.charge_kw) * hours
    balance_kwh = np.cumsum(used_kwh - refilled_kwh)
    owed_kwh = np.append(0.0, balance_kwh - np.minimum.accumulate(np.minimum(balance_kwh, 0.0)))[:-1]
    is_near = history.peak_kw > np.fmax(_NEAR_LIMIT * limits.import_kw, net_load_kw + 1e-6)
    needed_kwh = np.maximum(_SAFETY * (owed_kwh + used_kwh), is_near * limits.import_kw * _SHORT_PEAK_S / HOUR_S)
    return np.minimum(np.maximum.accumulate(needed_kwh), _LARGEST_SHARE * (battery.max_kwh - battery.min_kwh))


def busy_floors_kwh(history: History, limits: Limits) -> Floats:
    """The level to stop discharging at after each slot. A home that is at its limit now may be over it next."""
    battery = limits.battery
    is_busy = _net_load_kw(history) > _NEAR_LIMIT * limits.import_kw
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
