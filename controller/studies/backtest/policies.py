"""Where each policy's dispatches come from. All of them then pass through the same follower."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from controller.core.loads.demands import total_kw
from controller.core.loads.scheduling import LoadScheduler
from controller.core.plan import Dispatch, Situation
from controller.core.planning.dispatching import PlanningDay
from controller.core.planning.exact import solve_exactly
from controller.core.planning.full_charge import is_full_charge_due
from controller.core.planning.problem import pose
from controller.core.planning.setpoint import shortcut
from controller.core.planning.sides import estimate_sides
from controller.core.planning.terms import Terms, backup_levels_kwh, export_room_kw, make_terms, outage_reward
from controller.core.series import DAY_S, HOUR_S, Flags, Floats, History
from controller.core.slots import to_history
from controller.core.tariff.local_time import local_time
from controller.studies.backtest.conditions import Conditions
from controller.studies.backtest.forecasts import forecasts_for
from controller.studies.backtest.loads import MovedLoads
from controller.studies.backtest.result import Replay

Stretch = tuple[Dispatch, int]  # a dispatch, and how many rows it stands for

# With loads, stored energy is valued anew after this many slots, or when their schedule has moved by this share of
# the battery. The daemon does it in every slot.
_REVALUED_SLOTS, _REVALUED_SHARE = 8, 1.0


@dataclass(slots=True)
class BatteryState:
    """The replayed battery, which a policy looks at before each dispatch."""

    stored_kwh: float
    last_full_s: float


def self_consuming(rows: Replay) -> Iterator[Stretch]:
    yield Dispatch(until_s=math.inf), len(rows.starts_s)


def hindsight_terms(rows: Replay, conditions: Conditions) -> Terms:
    site, limits = rows.site, rows.site.limits
    keep = outage_reward(site, rows.starts_s, rows.hours, conditions.outage_probability)
    backup_kwh = backup_levels_kwh(
        limits.battery, rows.ends_s, rows.hours, conditions.outages, conditions.backup_soc_percent
    )
    target_kwh, export_kw = np.maximum(limits.battery.min_kwh, backup_kwh), export_room_kw(limits, rows.load_kw)
    return make_terms(limits, rows.hours, rows.price, rows.export_price, keep, target_kwh, export_kw)


def with_hindsight(rows: Replay) -> Iterator[Stretch]:
    """One solve over all the true rows, with leftover energy worth nothing."""
    terms = hindsight_terms(rows, rows.conditions)
    problem = pose(rows.site.limits, terms, rows.load_kw - rows.pv_kw, rows.initial_kwh, pv_kw=rows.pv_kw)
    if problem.terms.is_two_sided.any():
        problem = replace(problem, terms=problem.terms.selling_in(estimate_sides(problem)))
    columns = (rows.ends_s, solve_exactly(problem), problem.terms.is_curtailed)
    for end_s, setpoint_kw, curtail in zip(*(column.tolist() for column in columns), strict=True):
        yield Dispatch(end_s, setpoint_kw, fixed=True, curtail=curtail), 1


def as_the_daemon(rows: Replay, state: BatteryState, loads: MovedLoads | None = None) -> Iterator[Stretch]:
    """Plan every slot that has a row. Slots that share a fit and the published prices are planned as one batch."""
    site, conditions = replace(rows.site, policy=rows.policy), rows.conditions
    history = loads.history if loads else to_history(rows.samples, site.limits.import_kw)
    slot_of_row = (rows.starts_s - history.start_s) // history.slot_s
    slots, first_rows, row_counts = np.unique(slot_of_row, return_index=True, return_counts=True)
    nows_s = history.start_s + slots * history.slot_s
    net_loads_kw = (rows.load_kw - rows.pv_kw)[first_rows]
    days = local_time(nows_s, site.zone)[0] // DAY_S
    new_day = np.diff(days, prepend=-np.inf) != 0
    batch_starts = np.flatnonzero(new_day | _prices_come_out(conditions, nows_s)).tolist()

    forecasts, arma = forecasts_for(site, history, conditions.pv_forecast), None
    for first, after in pairwise([*batch_starts, len(nows_s)]):
        if new_day[first]:
            arma = forecasts.fit(float(nows_s[first]))
        while first < after:
            situation = _situation(float(nows_s[first]), state, history, arma, conditions)
            forecast = forecasts.day(site, situation, nows_s[first:after], net_loads_kw[first:after])
            was_due = is_full_charge_due(site, state.last_full_s, situation.now_s)
            day = PlanningDay(site, situation, forecast)
            for dispatch in _with_loads(day, state, loads) if loads else _dispatches(day, state):
                yield dispatch, int(row_counts[first])
                first += 1
                if was_due and state.last_full_s != situation.last_full_s:
                    break  # the rest of the day is planned again, without the full charge
            forecast.shrink()


def _dispatches(day: PlanningDay, state: BatteryState) -> Iterator[Dispatch]:
    """The shortcuts to the model's answers. A setpoint is worked out only where the follower would use it."""
    if day.is_two_sided:
        day.sell_in(estimate_sides(day.problem(state.stored_kwh)))
    fixed = day.site.policy == "paper"
    for instant, dispatch in enumerate(day.dispatches()):
        if fixed or not dispatch.charge_to_kwh <= state.stored_kwh <= dispatch.export_to_kwh:
            now_s, net_load_kw = float(day.forecast.nows_s[instant]), float(day.forecast.first_net_load_kw[instant])
            yield shortcut(dispatch, day.limits_at(instant), now_s, state.stored_kwh, net_load_kw, fixed)
        else:
            yield dispatch


def _with_loads(day: PlanningDay, state: BatteryState, loads: MovedLoads) -> Iterator[Dispatch]:
    """The shortcut takes the loads' schedules as they are, where the model might give their room to the battery."""
    scheduler = LoadScheduler(day.site, day.forecast, day.terms, loads.history)
    most_shift_kw = _REVALUED_SHARE * day.site.limits.battery.capacity_kwh * HOUR_S / day.forecast.slot_s
    valued_at, valued_kw, valued_cover_kwh = -_REVALUED_SLOTS, np.empty(0), 0.0
    for instant, now_s in enumerate(day.forecast.nows_s.tolist()):
        states = loads.states(now_s)
        plans, cover_kwh = scheduler.plans(instant, states), scheduler.cover_kwh(states)
        loads.give([plan.order for plan in plans])
        loads_kw = total_kw(plans, len(plans[0].kw))
        is_stale = instant >= valued_at + _REVALUED_SLOTS or cover_kwh != valued_cover_kwh
        if is_stale or _largest_shift_kw(loads_kw, valued_kw) > most_shift_kw:
            valued_at, valued_kw, valued_cover_kwh = instant, loads_kw, cover_kwh
            coming = day.carrying(slice(instant, instant + _REVALUED_SLOTS), loads_kw, cover_kwh)
            dispatches = _dispatches(coming, state)
        yield next(dispatches)


def _largest_shift_kw(schedule_kw: Floats, earlier_kw: Floats) -> float:
    """The most energy by which a schedule runs ahead of an earlier one or behind it, as a power over one slot."""
    same_slots_kw = earlier_kw[-len(schedule_kw) :]
    return float(np.abs(np.cumsum(schedule_kw - same_slots_kw)).max())


def _situation(
    now_s: float, state: BatteryState, history: History, arma: tuple[float, ...] | None, conditions: Conditions
) -> Situation:
    return Situation(
        now_s=now_s,
        stored_kwh=state.stored_kwh,
        history=history,
        arma=arma,
        spot=conditions.spot and conditions.publication.published_by(conditions.spot, now_s),
        pv_forecast=conditions.pv_forecast,
        outages=conditions.outages,
        outage_probability=conditions.outage_probability,
        backup_soc_percent=conditions.backup_soc_percent,
        last_full_s=state.last_full_s,
    )


def _prices_come_out(conditions: Conditions, nows_s: Floats) -> Flags:
    if conditions.spot is None:
        return np.zeros(len(nows_s), dtype=bool)
    known_until_s = [conditions.publication.known_until_s(now_s) for now_s in nows_s.tolist()]
    return np.diff(known_until_s, prepend=0) != 0
