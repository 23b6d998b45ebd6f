"""Fitting a forecast to what this home's panels really give."""

import numpy as np

from controller.core.series import HOUR_S, SLOT_S, Floats, History, Indices, Series

_ENOUGH_SUN_S = 6 * HOUR_S
_SUNLIT_SHARE = 0.05  # of the forecast's peak; dimmer slots say more about the sensor than the panels
_DOUBT_S = 2 * HOUR_S  # an hour of the day needs this much average sun to move halfway to a gain of its own


def calibrated(raw: Series, history: History, first_gain: float | None) -> Series | None:
    """The forecast in kW. Until the panels have been watched for long enough, `first_gain` scales it, if given."""
    gains = _hourly_gains(raw, history)
    if gains is None:
        return None if first_gain is None else Series(raw.starts_s, raw.ends_s, raw.values * first_gain)
    return Series(raw.starts_s, raw.ends_s, raw.values * gains[_hour(raw.starts_s)])


def _hourly_gains(raw: Series, history: History) -> Floats | None:
    """One gain for each hour of the day, which learns shade, a second roof and a small inverter."""
    starts_s = history.starts_s
    quarters_s = np.arange(SLOT_S / 2, max(SLOT_S, history.slot_s), SLOT_S)
    expected = raw.at(starts_s[:, None] + quarters_s).mean(axis=1)
    # A curtailed slot shows what the house could use, not what the sun gave.
    is_measured = np.isfinite(history.pv_kw) & ~history.pv_curtailed
    usable = is_measured & (expected > _SUNLIT_SHARE * raw.values.max(initial=0))
    if usable.sum() * history.slot_s < _ENOUGH_SUN_S:
        return None
    hours, expected, seen_kw = _hour(starts_s[usable]), expected[usable], np.maximum(history.pv_kw[usable], 0)

    # Each hour's gain is drawn towards the overall one, as if it had also seen `_DOUBT_S` of sun at that gain.
    overall_gain = seen_kw.sum() / expected.sum()
    doubt = expected.mean() * _DOUBT_S / history.slot_s
    seen_by_hour_kw, expected_by_hour = np.bincount(hours, seen_kw, 24), np.bincount(hours, expected, 24)
    return (seen_by_hour_kw + doubt * overall_gain) / (expected_by_hour + doubt)


def _hour(instants_s: Floats) -> Indices:
    """In UTC, since shadows take no notice of clock changes."""
    return (instants_s // HOUR_S % 24).astype(np.intp)
