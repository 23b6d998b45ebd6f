"""Learning when a home draws hot water, from nothing but what its heater took.

Between two moments when the tank was full, the heater put back exactly what was used.
"""

import math

import numpy as np

from controller.core.series import DAY_S, HOUR_S, Floats, LoadHistory

LEARNED_DAYS = 35
_FEWEST_DAYS = 7
# Until that many days are known, days that use these shares of the store stand in for the missing ones.
_ASSUMED_STORES = np.array([1.5, 0.5, 1.0, 2.0, 0.75, 1.25, 1.0])
_ANY_TIME_SHARE = 0.1  # of each day's use is spread evenly, since a shower can come at an hour that has had none
_RECENT_S = DAY_S  # how far back a change of use is judged; less would mistake the time of day for a change
_LASTING_EXPONENT = 0.8  # only part of a change is expected to last
_FACTOR_STEP, _MOST_STEPS = 1.4, 3  # the factor on the use is a power of this step, up or down
_STEADY_STORES = 0.1  # added to both days, so that a nearly unused tank does not swing the factor


def daily_use_kwh(history: LoadHistory | None, slot_s: float, store_kwh: float) -> Floats:
    """What was used in each slot of the last days, by [day, slot]. The history ends at a midnight."""
    per_day = round(DAY_S / slot_s)
    by_day_kwh = np.empty((0, per_day))
    if history is not None:
        by_day_kwh = _use_kwh(history, slot_s)[-LEARNED_DAYS * per_day :].reshape(-1, per_day)
        is_mostly_known = np.isfinite(by_day_kwh).mean(axis=1) > 0.5
        by_day_kwh = _without_gaps(by_day_kwh[is_mostly_known])
    missing = max(0, _FEWEST_DAYS - len(by_day_kwh))
    assumed_kwh = np.outer(_ASSUMED_STORES[:missing], np.full(per_day, store_kwh / per_day))
    by_day_kwh = np.vstack([assumed_kwh, by_day_kwh])
    even_kwh = by_day_kwh.mean(axis=1, keepdims=True)
    return np.asarray(by_day_kwh + _ANY_TIME_SHARE * (even_kwh - by_day_kwh))


def use_factor(history: LoadHistory | None, now: int, slot_s: float, use_kwh: Floats, store_kwh: float) -> float:
    """How much more than usual the home is using, from the slots before `now`. Guests stay for days, and so do trips.

    It moves in steps, so that a day's plans can share their work.
    """
    slots = round(_RECENT_S / slot_s)
    recent_kw = history.kw[max(0, now - slots) : max(0, now)] if history else np.empty(0)
    recent_kw = recent_kw[np.isfinite(recent_kw)]
    if len(recent_kw) < slots / 2:
        return 1.0
    steady_kwh = _STEADY_STORES * store_kwh
    last_day_kwh, usual_day_kwh = max(0.0, 24 * recent_kw.mean()), use_kwh.sum() / len(use_kwh)
    ratio = (last_day_kwh + steady_kwh) / (usual_day_kwh + steady_kwh)
    steps = round(_LASTING_EXPONENT * math.log(ratio, _FACTOR_STEP))
    return float(_FACTOR_STEP ** min(max(steps, -_MOST_STEPS), _MOST_STEPS))


def _use_kwh(history: LoadHistory, slot_s: float) -> Floats:
    """Each reheating is spread over the time since the one before. NaN where that is not known."""
    use_kwh = np.full(len(history.kw), np.nan)
    ends = np.flatnonzero(history.was_full) + 1
    if len(ends) > 1:
        lengths = np.diff(ends)
        sums_kwh = np.add.reduceat(history.kw[: ends[-1]], ends[:-1]) * slot_s / HOUR_S
        use_kwh[ends[0] : ends[-1]] = np.repeat(sums_kwh / lengths, lengths)
    return use_kwh


def _without_gaps(by_day_kwh: Floats) -> Floats:
    """A gap gets the mean at its time of day, or else the mean of all."""
    known = np.isfinite(by_day_kwh)
    if known.all():
        return by_day_kwh
    sums_kwh, counts = np.where(known, by_day_kwh, 0.0).sum(axis=0), known.sum(axis=0)
    usual_kwh = np.where(counts > 0, sums_kwh / np.maximum(counts, 1), sums_kwh.sum() / counts.sum())
    return np.where(known, by_day_kwh, usual_kwh)
