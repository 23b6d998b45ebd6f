"""What the home's own peaks teach: an empty battery cannot guard the contract."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from controller.core.series import DAY_S, HOUR_S, Floats, History
from controller.core.site import Limits

_MEMORY_DAYS = 28
_EPISODE_S = 1800  # a battery may get no chance to refill between peaks this close together
_SAFETY = 1.25
_NEAR_LIMIT = 0.9
_SMALLEST_PEAK_S = 120  # a home whose short peaks near its limit keeps this much time at the limit's power
_LARGEST_SHARE = 0.5


def guard_reserves_kwh(history: History, limits: Limits, instants: int) -> Floats:
    """The energy above the battery's minimum to keep for the guard, at each of the history's last slot boundaries."""
    if not np.isfinite(limits.import_kw):
        return np.zeros(instants)
    battery, hours = limits.battery, history.slot_s / HOUR_S
    memory = round(_MEMORY_DAYS * DAY_S / history.slot_s)
    recent = slice(-(memory + instants - 1), None)
    net_load_kw = history.load_kw - history.pv_kw
    # Imported slots know only their mean.
    excess_kwh = np.fmax(history.excess_kwh, (net_load_kw - limits.import_kw) * hours)
    excess_kwh = np.clip(np.nan_to_num(excess_kwh), 0.0, battery.ac_discharge_kw * hours)
    episode_kwh = np.convolve(excess_kwh, np.ones(max(1, round(_EPISODE_S / history.slot_s))))[: len(excess_kwh)]
    is_near = history.peak_kw > np.fmax(_NEAR_LIMIT * limits.import_kw, net_load_kw + 1e-6)
    needed_kwh = np.maximum(_SAFETY * episode_kwh, is_near * limits.import_kw * _SMALLEST_PEAK_S / HOUR_S)
    worst_kwh = sliding_window_view(needed_kwh[recent], memory).max(axis=1)
    return np.minimum(worst_kwh / battery.discharge_efficiency, _LARGEST_SHARE * (battery.max_kwh - battery.min_kwh))


def usual_peak_kw(history: History) -> float | None:
    """The net load that the home passes in about one slot a day, or None until a day is known."""
    peaks_kw = np.fmax(history.peak_kw, history.load_kw - history.pv_kw)
    peaks_kw = peaks_kw[np.isfinite(peaks_kw)]
    if len(peaks_kw) * history.slot_s < DAY_S:
        return None
    return max(0.0, float(np.quantile(peaks_kw, 1 - history.slot_s / DAY_S)))
