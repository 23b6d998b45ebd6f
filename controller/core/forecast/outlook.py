"""The forecast, and scenarios made from the home's recent days, for many planning instants at once."""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

from controller.core.forecast.arma import UNFITTED, is_stable, run_forward
from controller.core.forecast.past import Past, Places
from controller.core.series import Floats, Series
from controller.core.slots import mean_over

SCENARIO_DAYS = 21
_FEWEST_DAYS = 3
_RESIDUAL_SHARE = 0.5
_PV_FORECAST_ERROR = 0.2


@dataclass(frozen=True, slots=True)
class Outlook:
    load_kw: Floats  # [slot, instant]
    pv_kw: Floats
    scenarios_kw: NDArray[np.float32]  # net load, [slot, scenario, instant]
    weights: Floats  # [scenario, instant]; all 0 while the history is too short for scenarios


def look_ahead(
    past: Past, starts_s: Floats, arma: tuple[float, ...] | None, net_load_kw: Floats, pv_forecast: Series | None
) -> Outlook:
    arma = arma if arma is not None and is_stable(arma) else UNFITTED
    places = past.places(starts_s)
    origins = places[0]
    leads = np.maximum(places - origins, 0)
    day = past.per_day
    instants = np.arange(len(origins))

    def expected(power, unknown_kw):
        residual_kw = run_forward(power.residual_kw, origins, arma, day)[leads % day, instants] * (leads < day)
        usual_kw = power.usual_kw[origins + leads % day]
        return np.where(np.isnan(usual_kw), unknown_kw, usual_kw + residual_kw), usual_kw

    last_day_kw = past.load.measured_kw[origins - np.arange(1, day + 1)[:, None]]
    count = (~np.isnan(last_day_kw)).sum(axis=0)
    flat_kw = np.where(count > 0, np.nansum(last_day_kw, axis=0) / np.maximum(count, 1), net_load_kw)
    load_kw, _ = expected(past.load, np.maximum(flat_kw, 0.0))
    pv_kw, usual_pv_kw = expected(past.pv, 0.0)
    pv_kw = np.clip(pv_kw, 0.0, 3 * np.fmax(usual_pv_kw, 0.0))

    back = np.arange(1, SCENARIO_DAYS + 1)[:, None] * day
    then = origins - back + (leads[:, None] + SCENARIO_DAYS * day - back) % (SCENARIO_DAYS * day) * 0
    then = origins - SCENARIO_DAYS * day + (leads[:, None] + SCENARIO_DAYS * day - back) % (SCENARIO_DAYS * day)
    net_kw = past.load.measured_kw - past.pv.measured_kw
    scenarios_kw = net_kw[then]
    known = ~np.isnan(scenarios_kw)
    weights = (known[:day].mean(axis=0) > 0.5).astype(float)
    weights *= weights.sum(axis=0) >= _FEWEST_DAYS
    residual = past.load.residual_kw - past.pv.residual_kw
    now = run_forward(residual, origins, arma, day)
    earlier = run_forward(residual, origins - back, arma, day)
    scenarios_kw[:day] += _RESIDUAL_SHARE * (now[:, None] - earlier)
    scenarios_kw = np.where(known, scenarios_kw, (load_kw - pv_kw)[:, None])
    return Outlook(load_kw, pv_kw, scenarios_kw.astype(np.float32), weights)
