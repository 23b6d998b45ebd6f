"""What today and tomorrow may bring: each of the home's recent days, adjusted to the present.

A scenario's age is how many days ago its day was. The level of the load is its mean over the last few days.
"""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from controller.core.forecast.arma import run_forward
from controller.core.forecast.past import Past, PastPower
from controller.core.series import HOUR_S, Floats, Indices

# These were chosen by the savings of the homes that docs/benchmarks.md names for it.
_SCENARIO_DAYS = 35  # more days hold more kinds of weather, but come from another season
_FEWEST_DAYS = 3  # with fewer, the forecast is the only scenario
_HALF_LIFE_DAYS = 18.0  # of a day's weight: shorter follows the season sooner, on the evidence of fewer days
_LEVEL_DAYS = 1.5  # how far back the level of the load is judged
_LEVEL_SHARE = 0.45  # at 1, a busy day or two would scale every scenario in full; at 0, a holiday would go unseen
_LEVEL_RATIOS = (0.4, 2.5)  # the least and the most that two levels are taken to differ by
_LEAST_LEVEL_KW = 0.02  # keeps the ratio finite in an empty house
_NEAR_S = 4 * HOUR_S  # the near slots reach this far ahead; the ARMA residual has faded by then
_LOAD_RESIDUAL_SHARE = 0.5  # more follows an unusual load further, and a kettle too
_SKY_S = 1800  # how far back the present state of the sky is judged
# A day whose sun differs from the real sun by the average gap has its weight divided by e to these powers. Larger ones
# follow the weather more closely, but leave fewer days that count.
_SKY_WEIGHT = 2.5
_LAST_DAY_WEIGHT = 0.3
_PV_FORECAST_ERROR = 0.25  # its standard deviation, as a share: less trusts a weather forecast more

# Normal quantiles in the golden ratio's order, so that any number of recent days spreads them evenly.
_QUANTILES = [(0.5 + day * 0.618034) % 1 for day in range(_SCENARIO_DAYS)]
_DEVIATES = np.array([NormalDist().inv_cdf(quantile) for quantile in _QUANTILES]).clip(-2, 2)


@dataclass(frozen=True, slots=True)
class Scenarios:
    """Net loads. Only the next few hours differ between the instants of one day, which is what makes a replay quick."""

    near_kw: Floats  # [slot from each instant's own, scenario, instant]
    far_kw: Floats | None  # [slot, scenario]; None if the horizon ends with the near slots
    weights: Floats  # [scenario, instant]


def make_scenarios(
    past: Past, starts_s: Floats, firsts: Indices, arma: tuple[float, ...], pv_forecast_kw: Floats
) -> Scenarios | None:
    """For slots that begin at a midnight, as seen from each of the slots `firsts` of that day.

    `pv_forecast_kw` is NaN where there is none. Gives None while the history is too short.
    """
    per_day, load_places, pv_places = past.per_day, past.load.places(starts_s), past.pv.places(starts_s)
    today = load_places[0] // per_day
    ages = _usable_ages(past, today)  # [scenario]
    if len(ages) < _FEWEST_DAYS:
        return None
    near_count = min(round(_NEAR_S / past.slot_s) + 1, per_day)
    near = firsts + np.arange(near_count)[:, None]  # [near slot, instant]
    slots_back = per_day * np.append(0, ages)[:, None]  # from now to itself, and to this time on each scenario's day

    def replayed_kw(by_day_kw: Floats, places: Indices) -> Floats:
        """A day is followed by the one that really followed it. Yesterday's is not over, so yesterday comes twice."""
        days, times_of_day = np.divmod(places[:, None], per_day)
        return by_day_kw[np.minimum(days - ages, today - 1), times_of_day]

    def moved_kw(power: PastPower, places: Indices) -> Floats:
        """From the residual that was expected on the scenario's day to the one that is expected now."""
        residual_kw = run_forward(power.residual_kw, places[firsts] - slots_back, arma, per_day, near_count)
        now_kw, then_kw = residual_kw[:, :1], residual_kw[:, 1:]
        return now_kw - then_kw

    # The whole span, by [slot, scenario].
    load_by_day_kw = _filled_days_kw(past.load, per_day, today)
    load_kw = replayed_kw(load_by_day_kw, load_places) * _load_scales(load_by_day_kw, ages)
    has_forecast = ~np.isnan(pv_forecast_kw)
    from_weather_kw = pv_forecast_kw[:, None] * (1 + _PV_FORECAST_ERROR * _DEVIATES[: len(ages)])
    from_history_kw = replayed_kw(_filled_days_kw(past.pv, per_day, today), pv_places)
    pv_kw = np.where(has_forecast[:, None], from_weather_kw, from_history_kw)

    # The next few hours, by [near slot, scenario, instant].
    near_load_kw = load_kw[near].transpose(0, 2, 1).copy()
    near_load_kw += _LOAD_RESIDUAL_SHARE * moved_kw(past.load, load_places)
    near_pv_kw = pv_kw[near].transpose(0, 2, 1).copy()
    is_moved = ~has_forecast[near][:, None] & (near_pv_kw > 0)
    near_pv_kw += np.maximum(moved_kw(past.pv, pv_places), -near_pv_kw) * is_moved

    # The weights, by [scenario, instant].
    sky_gaps_kw = _sky_gaps_kw(past, pv_places, firsts, pv_kw)
    unlikeness = _SKY_WEIGHT * _relative(sky_gaps_kw)
    if not has_forecast.any():
        last_day_gaps_kw = _last_day_gaps_kw(past, pv_places[firsts] - slots_back)
        unlikeness += _LAST_DAY_WEIGHT * _relative(last_day_gaps_kw)
    recency = 0.5 ** (ages[:, None] / _HALF_LIFE_DAYS)
    return Scenarios(
        near_kw=np.subtract(near_load_kw, near_pv_kw, dtype=np.float32),
        far_kw=load_kw - pv_kw,
        weights=recency * np.exp(-unlikeness),
    )


def _usable_ages(past: Past, today: int) -> Indices:
    """How many days ago each scenario was. More than half of such a day must have been measured."""
    is_measured = ~np.isnan(past.load.measured_kw - past.pv.measured_kw).reshape(-1, past.per_day)
    ages = np.arange(1, min(_SCENARIO_DAYS, today) + 1)
    measured_shares = is_measured[today - ages].mean(axis=1)
    return np.asarray(ages[measured_shares > 0.5])


def _filled_days_kw(power: PastPower, per_day: int, today: int) -> Floats:
    """The days before today, by [day, time of day], with each gap filled by the mean at its time of day."""
    by_day_kw = power.measured_kw.reshape(-1, per_day)[:today]
    known = ~np.isnan(by_day_kw)
    seen_times = known.any(axis=0)
    seen_mean_kw = np.nanmean(by_day_kw[:, seen_times], axis=0)
    mean_kw = np.interp(np.arange(per_day), np.flatnonzero(seen_times), seen_mean_kw, period=per_day)
    return np.where(known, by_day_kw, mean_kw)


def _load_scales(by_day_kw: Floats, ages: Indices) -> Floats:
    """Factors that take each day part of the way from the level of the days before it to that of the last few."""
    today = len(by_day_kw)
    judged_days = today - np.append(0, ages)  # today, and then each scenario's day
    days_back = np.subtract.outer(judged_days, np.arange(today))  # [judged day, day]
    fading = np.exp(-np.abs(days_back) / _LEVEL_DAYS) * (days_back > 0) + 1e-12
    daily_mean_kw = np.abs(by_day_kw).mean(axis=1)
    levels_kw = fading @ daily_mean_kw / fading.sum(axis=1) + _LEAST_LEVEL_KW
    now_kw, then_kw = levels_kw[0], levels_kw[1:]
    return np.clip(now_kw / then_kw, *_LEVEL_RATIOS) ** _LEVEL_SHARE


def _sky_gaps_kw(past: Past, places: Indices, firsts: Indices, pv_kw: Floats) -> Floats:
    """How far each scenario's PV has been from the real one just now, by [scenario, instant]."""
    elapsed = np.arange(firsts[-1])
    slots_ago = firsts[:, None] - 1 - elapsed  # [instant, elapsed slot]
    fading = np.exp(-np.abs(slots_ago) * past.slot_s / _SKY_S) * (slots_ago >= 0)
    real_kw = past.pv.measured_kw[places[elapsed], None]
    gaps_kw = np.nan_to_num(pv_kw[elapsed] - real_kw)  # [elapsed slot, scenario]
    return (fading @ gaps_kw).T * past.slot_s / _SKY_S


def _last_day_gaps_kw(past: Past, origins: Indices) -> Floats:
    """How far the mean PV in the 24 hours before each scenario's instant is from that of the last 24 hours."""
    pv_kw = np.where(np.isnan(past.pv.measured_kw), past.pv.usual_kw, past.pv.measured_kw)
    sums_kw = np.cumsum(np.nan_to_num(pv_kw))
    lasts = origins - 1  # [now and then each scenario, instant]
    a_day_earlier = np.maximum(lasts - past.per_day, 0)
    means_kw = (sums_kw[lasts] - sums_kw[a_day_earlier]) / past.per_day
    return means_kw[1:] - means_kw[0]


def _relative(gaps_kw: Floats) -> Floats:
    """Squared, and 1 on average. Gaps of a few watts, as at night, tell nothing."""
    return gaps_kw**2 / ((gaps_kw**2).mean(axis=0) + 1e-4)
