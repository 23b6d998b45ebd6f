"""A made-up PV forecast with a known error, for a history that comes with no forecast."""

from zoneinfo import ZoneInfo

import numpy as np

from controller.core.series import DAY_S, HOUR_S, Floats, Samples, Series
from controller.core.slots import to_history
from controller.core.tariff.local_time import local_time

_CLEAR_SKY_DAYS = 7  # on each side: more days are likelier to hold a clear one, but their sun stands differently
_DAYLIGHT_SHARE = 0.05  # of the highest PV. Below it, the ratio to a clear sky is one small number over another


def synthetic_pv_forecast(
    samples: Samples, zone: ZoneInfo, error_percent: float, seed: int = 0, timing_h: float = 0.0
) -> Series:
    """The true PV, too high or too low by this much, with its clouds `timing_h` too early or too late.

    Both directions are drawn anew for each local day, and depend only on the seed and the date.
    """
    history = to_history(samples, np.inf)
    starts_s = history.start_s + history.slot_s * np.arange(len(history.pv_kw))
    days, day_of_slot = np.unique(local_time(starts_s, zone)[0] // DAY_S, return_inverse=True)
    randoms = [np.random.default_rng([seed, abs(int(day))]) for day in days]

    def draw_signs() -> Floats:
        by_day = np.array([random.choice([-1.0, 1.0]) for random in randoms])
        return by_day[day_of_slot]

    too_high, too_late = draw_signs(), draw_signs()
    pv_kw = np.maximum(history.pv_kw, 0.0)
    if timing_h:
        later_slots = too_late * timing_h * HOUR_S / history.slot_s
        pv_kw = _with_clouds_moved(pv_kw, round(DAY_S / history.slot_s), later_slots)
    return Series(starts_s, starts_s + history.slot_s, pv_kw * (1 + too_high * error_percent / 100))


def _with_clouds_moved(pv_kw: Floats, slots_per_day: int, later_slots: Floats) -> Floats:
    """Only the clouds move. A clear sky is the most that the panels made at that time on the days around."""
    padded_kw = np.pad(np.nan_to_num(pv_kw), _CLEAR_SKY_DAYS * slots_per_day)
    days_around_kw = [padded_kw[day * slots_per_day :][: len(pv_kw)] for day in range(2 * _CLEAR_SKY_DAYS + 1)]
    clear_kw = np.max(days_around_kw, axis=0)
    daylight = np.flatnonzero((clear_kw > _DAYLIGHT_SHARE * clear_kw.max()) & np.isfinite(pv_kw))
    if not len(daylight):
        return pv_kw
    clearness = pv_kw[daylight] / clear_kw[daylight]
    moved_clearness = np.interp(np.arange(len(pv_kw)) - later_slots, daylight, clearness)
    return np.asarray(clear_kw * moved_clearness)
