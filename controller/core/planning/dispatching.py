"""From the history and the prices to each slot's Dispatch. The daemon asks for one slot, and a replay for a day."""

import math
from dataclasses import dataclass, replace

import numpy as np

from controller.core.follower import Observation, follow
from controller.core.forecast.outlook import look_ahead
from controller.core.forecast.past import Past
from controller.core.plan import Dispatch, Situation
from controller.core.planning.levels import find_levels
from controller.core.planning.reserve import guard_reserves_kwh
from controller.core.planning.terms import Terms, backup_levels_kwh, cell_power_kw, make_terms, outage_reward
from controller.core.series import DAY_S, HOUR_S, Floats
from controller.core.site import Limits, Site
from controller.core.slots import between, mean_over

HISTORY_DAYS = 42
HORIZON_S = DAY_S
_PACE = 0.8  # later slots are counted on for this share of their charging power, which leaves time in hand
_LEFTOVER_QUANTILE = 0.1


@dataclass(frozen=True, slots=True)
class Prospects:
    """Arrays by [slot, instant], and for each instant the levels, which do not depend on the state of charge."""

    starts_s: Floats
    ends_s: Floats
    terms: Terms
    load_kw: Floats
    pv_kw: Floats
    backup_kwh: Floats
    dispatches: list[Dispatch]


def survey(site: Site, situation: Situation, nows_s: Floats, net_loads_kw: Floats) -> Prospects:
    """Plan at each of these rising instants, at most one a slot. Each sees only the slots that ended before it."""
    limits, battery, slot_s = site.limits, site.limits.battery, situation.history.slot_s
    phase_s = situation.history.start_s % slot_s if slot_s > 900 else 0.0
    firsts_s = nows_s - (nows_s - phase_s) % slot_s
    history = between(situation.history, firsts_s[0] - HISTORY_DAYS * DAY_S, firsts_s[-1])
    instants = np.rint((firsts_s - firsts_s[0]) / slot_s).astype(np.intp)
    slots = instants + np.arange(round(HORIZON_S / slot_s) + 1)[:, None]
    grid_s = firsts_s[0] + slot_s * np.arange(slots[-1, -1] + 1)
    starts_s, ends_s = np.maximum(grid_s[slots], nows_s), grid_s[slots] + slot_s
    hours = np.maximum(ends_s - starts_s, 1.0) / HOUR_S

    outlook = look_ahead(Past(history, site.zone), grid_s[slots], situation.arma, net_loads_kw, situation.pv_forecast)
    buy = mean_over(lambda at_s: site.tariff.buy(at_s, situation.spot), grid_s, slot_s)[slots]
    sell = mean_over(lambda at_s: site.tariff.sell(at_s, situation.spot), grid_s, slot_s)[slots]
    keep = outage_reward(site, starts_s, hours, situation.outage_probability)
    keep[-1] += _leftover_value(limits, buy)
    backup_kwh = backup_levels_kwh(battery, ends_s, hours, situation.outages, situation.backup_soc_percent)
    reserves_kwh = guard_reserves_kwh(history, limits, instants[-1] + 1)[instants] * (site.policy != "paper")
    target_kwh = np.maximum(battery.min_kwh + reserves_kwh, backup_kwh)
    terms = make_terms(site, hours, buy, sell, keep, target_kwh, situation.grid_charge_kw)
    terms.grid_charge_kw[1:] *= _PACE

    net_load_kw = outlook.load_kw - outlook.pv_kw
    levels_kwh = np.empty((4, len(nows_s)))
    varied = outlook.weights.any(axis=0) & (site.policy != "paper")
    if varied.any():
        scenarios_kw = outlook.scenarios_kw if varied.all() else outlook.scenarios_kw[:, :, varied]
        levels_kwh[:, varied] = find_levels(limits, terms.of_instants(varied), scenarios_kw, outlook.weights[:, varied])
    if not varied.all():
        alone_kw = net_load_kw[:, None, ~varied].astype(np.float32)
        levels_kwh[:, ~varied] = find_levels(limits, terms.of_instants(~varied), alone_kw, np.ones(alone_kw.shape[1:]))

    columns = (ends_s[0], reserves_kwh, _backup_due_kwh(limits, terms, net_load_kw, backup_kwh), *levels_kwh)
    dispatches = [_dispatch(limits, *row) for row in np.transpose(columns).tolist()]
    return Prospects(starts_s, ends_s, terms, outlook.load_kw, outlook.pv_kw, backup_kwh, dispatches)


def with_setpoint(
    dispatch: Dispatch, limits: Limits, now_s: float, stored_kwh: float, net_load_kw: float, fixed: bool
) -> Dispatch:
    """Add what the follower will do over the rest of the slot if the forecast comes true."""
    seen = Observation(now_s, max(dispatch.until_s - now_s, 1.0), stored_kwh, net_load_kw)
    command = follow(seen, dispatch, limits).command
    return replace(dispatch, setpoint_kw=command.clip(-net_load_kw) if command else 0.0, fixed=fixed)


def _leftover_value(limits: Limits, buy: Floats) -> Floats:
    """Energy left at the horizon saves at least a cheap kWh later. It is never a reason to buy."""
    cheap = np.sort(buy, axis=0)[int(_LEFTOVER_QUANTILE * len(buy))]
    return np.maximum(cheap * limits.battery.discharge_efficiency - limits.battery.wear_per_kwh, 0.0)


def _backup_due_kwh(limits: Limits, terms: Terms, net_load_kw: Floats, backup_kwh: Floats) -> Floats:
    """The level that the first slot must reach for every later backup level to stay within reach."""
    due_kwh = backup_kwh[-1]
    if (backup_kwh <= backup_kwh[0]).all():
        return backup_kwh[0]
    charge_kw = np.clip(_PACE * (limits.import_kw - net_load_kw), 0.0, terms.grid_charge_kw)
    gains_kwh = cell_power_kw(limits.battery, charge_kw) * terms.hours
    for slot in range(len(backup_kwh) - 1, 0, -1):
        due_kwh = np.maximum(due_kwh - gains_kwh[slot], backup_kwh[slot - 1])
    return due_kwh


def _dispatch(
    limits: Limits,
    until_s: float,
    reserve_kwh: float,
    backup_kwh: float,
    charge_to_kwh: float,
    floor_kwh: float,
    absorb_to_kwh: float,
    export_to_kwh: float,
) -> Dispatch:
    exports = limits.export_kw > 0
    return Dispatch(
        until_s=until_s,
        charge_to_kwh=charge_to_kwh,
        floor_kwh=floor_kwh,
        reserve_kwh=limits.battery.min_kwh + reserve_kwh if reserve_kwh > 0 else 0.0,
        backup_kwh=backup_kwh,
        absorb_to_kwh=absorb_to_kwh if exports else math.inf,
        export_to_kwh=export_to_kwh if exports else math.inf,
    )
