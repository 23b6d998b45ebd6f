"""What today and tomorrow may bring: each of the home's recent days, adjusted to the present."""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from controller.core.forecast.arma import run_forward
from controller.core.forecast.past import Past, PastPower, Places
from controller.core.series import HOUR_S, Floats

_SCENARIO_DAYS = 35
_FEWEST_DAYS = 3
_HALF_LIFE_DAYS = 18.0
_LEVEL_DAYS = 1.5  # how far back the level of the load is judged
_LEVEL_SHARE = 0.45
_NEAR_S = 4 * HOUR_S  # the ARMA residual has faded by then
_LOAD_RESIDUAL_SHARE = 0.5
_SKY_S = 1800  # how far back the sky just now is judged
_SKY_WEIGHT = 2.5
_LAST_DAY_WEIGHT = 0.3
_PV_FORECAST_ERROR = 0.25
# Normal quantiles in the golden ratio's order, so that any number of recent days spreads them evenly.
_DEVIATES = np.array([NormalDist().inv_cdf((0.5 + day * 0.618034) % 1) for day in range(_SCENARIO_DAYS)]).clip(-2, 2)


@dataclass(frozen=True, slots=True)
class Scenarios:
    """Net loads. Only the next few hours differ between the instants of one day, which is what makes a replay quick."""

    near_kw: Floats  # [slot from each instant's own, scenario, instant]
    far_kw: Floats | None  # [slot, scenario]; None if the horizon ends with the near slots
    weights: Floats  # [scenario, instant]


def make_scenarios(
    past: Past, starts_s: Floats, firsts: Places, arma: tuple[float, ...], pv_forecast_kw: Floats
) -> Scenarios | None:
    """For slots that begin at a midnight, as seen from each of the slots `firsts` of that day.

    `pv_forecast_kw` is NaN where there is none. Gives None while the history is too short.
    """
    day, load_places, pv_places = past.per_day, past.load.places(starts_s), past.pv.places(starts_s)
    today = load_places[0] // day
    measured = ~np.isnan(past.load.measured_kw - past.pv.measured_kw).reshape(-1, day)
    ages = np.arange(1, min(_SCENARIO_DAYS, today) + 1)
    ages = ages[measured[today - ages].mean(axis=1) > 0.5]
    if len(ages) < _FEWEST_DAYS:
        return None
    near = firsts + np.arange(min(round(_NEAR_S / past.slot_s) + 1, day))[:, None]
    days_back = day * np.append(0, ages)[:, None]  # from now to itself, and to this time on each scenario's day

    def replayed_kw(by_day_kw: Floats, places: Places) -> Floats:
        """A day is followed by the one that really followed it. Yesterday's is not over, so yesterday comes twice."""
        return by_day_kw[np.minimum(places[:, None] // day - ages, today - 1), places[:, None] % day]

    def moved_kw(power: PastPower, places: Places) -> Floats:
        """From the residual that was expected on the scenario's day to the one that is expected now."""
        residual_kw = run_forward(power.residual_kw, places[firsts] - days_back, arma, day, len(near))
        return residual_kw[:, :1] - residual_kw[:, 1:]

    load_by_day_kw, pv_by_day_kw = (_filled_days_kw(power, day, today) for power in (past.load, past.pv))
    load_kw = replayed_kw(load_by_day_kw, load_places) * _load_scales(load_by_day_kw, ages)
    pv_kw = replayed_kw(pv_by_day_kw, pv_places)
    has_forecast = ~np.isnan(pv_forecast_kw)
    spread_kw = pv_forecast_kw[:, None] * (1 + _PV_FORECAST_ERROR * _DEVIATES[: len(ages)])
    pv_kw = np.where(has_forecast[:, None], spread_kw, pv_kw)

    near_load_kw, near_pv_kw = (power_kw[near].transpose(0, 2, 1).copy() for power_kw in (load_kw, pv_kw))
    near_load_kw += _LOAD_RESIDUAL_SHARE * moved_kw(past.load, load_places)
    is_moved = ~has_forecast[near][:, None] & (near_pv_kw > 0)
    near_pv_kw += np.maximum(moved_kw(past.pv, pv_places), -near_pv_kw) * is_moved

    unlikeness = _SKY_WEIGHT * _relative(_sky_gaps_kw(past, pv_places, firsts, pv_kw))
    if not has_forecast.any():
        unlikeness += _LAST_DAY_WEIGHT * _relative(_last_day_gaps_kw(past, pv_places[firsts] - days_back))
    weights = 0.5 ** (ages[:, None] / _HALF_LIFE_DAYS) * np.exp(-unlikeness)
    return Scenarios(np.subtract(near_load_kw, near_pv_kw, dtype=np.float32), load_kw - pv_kw, weights)


def _filled_days_kw(power: PastPower, day: int, today: int) -> Floats:
    """The days before today, by [day, time of day], with each gap filled by the mean at its time of day."""
    by_day_kw = power.measured_kw.reshape(-1, day)[:today]
    known = ~np.isnan(by_day_kw)
    seen = known.any(axis=0)
    mean_kw = np.interp(np.arange(day), np.flatnonzero(seen), np.nanmean(by_day_kw[:, seen], axis=0), period=day)
    return np.where(known, by_day_kw, mean_kw)


def _load_scales(by_day_kw: Floats, ages: Places) -> Floats:
    """Factors that take each day part of the way from the level of the days before it to that of the last few."""
    today = len(by_day_kw)
    days_back = np.subtract.outer(today - np.append(0, ages), np.arange(today))
    fading = np.exp(-np.abs(days_back) / _LEVEL_DAYS) * (days_back > 0) + 1e-12
    levels_kw = fading @ np.abs(by_day_kw).mean(axis=1) / fading.sum(axis=1) + 0.02
    return np.clip(levels_kw[0] / levels_kw[1:], 0.4, 2.5) ** _LEVEL_SHARE


def _sky_gaps_kw(past: Past, places: Places, firsts: Places, pv_kw: Floats) -> Floats:
    """How far each scenario's PV has been from the real one just now, by [scenario, instant]."""
    elapsed = np.arange(firsts[-1])
    fading = np.exp(-np.abs(firsts[:, None] - 1 - elapsed) * past.slot_s / _SKY_S) * (elapsed < firsts[:, None])
    gaps_kw = np.nan_to_num(pv_kw[elapsed] - past.pv.measured_kw[places[elapsed], None])
    return (fading @ gaps_kw).T * past.slot_s / _SKY_S


def _last_day_gaps_kw(past: Past, origins: Places) -> Floats:
    """The same for the last 24 hours, from the PV that led up to each scenario."""
    pv_kw = np.where(np.isnan(past.pv.measured_kw), past.pv.usual_kw, past.pv.measured_kw)
    sums_kw = np.cumsum(np.nan_to_num(pv_kw))
    means_kw = (sums_kw[origins - 1] - sums_kw[np.maximum(origins - 1 - past.per_day, 0)]) / past.per_day
    return means_kw[1:] - means_kw[0]


def _relative(gaps_kw: Floats) -> Floats:
    """Squared, and 1 on average. Gaps of a few watts, as at night, tell nothing."""
    return gaps_kw**2 / ((gaps_kw**2).mean(axis=0) + 1e-4)
