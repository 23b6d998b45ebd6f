"""What today and tomorrow may bring: each of the home's recent days, adjusted to the present."""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from controller.core.forecast.arma import run_forward
from controller.core.forecast.past import Past, Places, Power
from controller.core.series import HOUR_S, Floats

SCENARIO_DAYS = 35
_FEWEST_DAYS = 3
_HALF_LIFE_DAYS = 18.0
_LEVEL_DAYS = 1.5  # how far back the level of load and sun is judged
_LEVEL_SHARE = 0.45
_NEAR_S = 4 * HOUR_S  # the ARMA residual has faded by then
_RESIDUAL_SHARE = 0.5
_SKY_S = HOUR_S  # how far back today's sky is compared with a scenario's
_SKY_SHARPNESS = 1.5
_PV_FORECAST_ERROR = 0.25
# Normal quantiles in the golden ratio's order, so that any number of recent days spreads them evenly.
_DEVIATES = np.array([NormalDist().inv_cdf((0.5 + day * 0.618034) % 1) for day in range(SCENARIO_DAYS)]).clip(-2, 2)


@dataclass(frozen=True, slots=True)
class Scenarios:
    """Net loads. Only the next few hours differ between the instants of one day, which is what makes a replay quick."""

    near_kw: Floats  # [slot from each instant's own, scenario, instant]
    far_kw: Floats | None  # [slot, scenario]; None if the horizon ends with the near slots
    weights: Floats  # [scenario, instant]


def make_scenarios(
    past: Past, places: Places, firsts: Places, arma: tuple[float, ...], pv_forecast_kw: Floats
) -> Scenarios | None:
    """For slots at `places`, which begin at a midnight, as seen from each of the slots `firsts` of that day.

    `pv_forecast_kw` is NaN where there is none. Gives None while the history is too short.
    """
    day = past.per_day
    today = places[0] // day
    measured = ~np.isnan(past.load.measured_kw - past.pv.measured_kw).reshape(-1, day)
    ages = np.arange(1, min(SCENARIO_DAYS, today) + 1)
    ages = ages[measured[today - ages].mean(axis=1) > 0.5]
    if len(ages) < _FEWEST_DAYS:
        return None
    # A day is followed by the one that really followed it. Yesterday's is not over, so yesterday comes twice.
    days = np.minimum(places[:, None] // day - ages, today - 1)
    load_kw, pv_kw = (_replayed_kw(power, day, today, ages, days, places % day) for power in (past.load, past.pv))
    has_forecast = ~np.isnan(pv_forecast_kw)
    spread_kw = pv_forecast_kw[:, None] * (1 + _PV_FORECAST_ERROR * _DEVIATES[: len(ages)])
    pv_kw = np.where(has_forecast[:, None], spread_kw, pv_kw)

    near = firsts + np.arange(round(_NEAR_S / past.slot_s) + 1)[:, None]
    origins = places[firsts] - day * np.append(0, ages)[:, None]

    def moved_kw(power: Power) -> Floats:
        """Towards the residual that is expected now, from the one that was expected on the scenario's day."""
        residual_kw = run_forward(power.residual_kw, origins, arma, day, min(len(near), day))
        return _RESIDUAL_SHARE * (residual_kw[:, :1] - residual_kw[:, 1:])

    near_pv_kw = pv_kw[near].transpose(0, 2, 1)
    near_pv_kw = near_pv_kw + moved_kw(past.pv) * (~has_forecast[near][:, None] & (near_pv_kw > 0))
    near_kw = load_kw[near].transpose(0, 2, 1) + moved_kw(past.load) - near_pv_kw
    weights = 0.5 ** (ages[:, None] / _HALF_LIFE_DAYS) * _likeness(past, places, firsts, pv_kw)
    return Scenarios(near_kw, load_kw - pv_kw, weights)


def _replayed_kw(power: Power, day: int, today: int, ages: Places, days: Places, times: Places) -> Floats:
    """The chosen days with their gaps filled, scaled part of the way from their own time's level to the present's."""
    by_day = power.measured_kw.reshape(-1, day)[:today]
    known = ~np.isnan(by_day)
    seen = known.any(axis=0)
    typical_kw = np.interp(np.arange(day), np.flatnonzero(seen), np.nanmean(by_day[:, seen], axis=0), period=day)
    by_day = np.where(known, by_day, typical_kw)
    days_back = np.subtract.outer(today - np.append(0, ages), np.arange(today))
    fading = np.exp(-np.abs(days_back) / _LEVEL_DAYS) * (days_back > 0) + 1e-12
    levels_kw = fading @ np.abs(by_day).mean(axis=1) / fading.sum(axis=1) + 0.02
    return by_day[days, times[:, None]] * np.clip(levels_kw[0] / levels_kw[1:], 0.4, 2.5) ** _LEVEL_SHARE


def _likeness(past: Past, places: Places, firsts: Places, pv_kw: Floats) -> Floats:
    """How much each scenario's last hour of sun looks like the real one, by [scenario, instant]."""
    elapsed = np.arange(firsts[-1])
    # In the hour that autumn repeats, a place may lie ahead of a later slot's own.
    is_past = (elapsed < firsts[:, None]) & (places[elapsed] < places[firsts][:, None])
    fading = np.exp(-np.abs(firsts[:, None] - elapsed) * past.slot_s / _SKY_S) * is_past
    gaps_kw = fading @ np.nan_to_num(pv_kw[elapsed] - past.pv.measured_kw[places[elapsed], None])
    distances = (gaps_kw.T * past.slot_s / _SKY_S) ** 2
    return np.exp(-_SKY_SHARPNESS * distances / (distances.mean(axis=0) + 1e-4))
