"""The planner: the scenarios value stored energy, and P_madeira decides."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from controller.core.forecast.day import DayForecast
from controller.core.loads.demands import as_solved, demand_of, firm_kw, total_kw
from controller.core.loads.load import LoadPlan
from controller.core.loads.scheduling import LoadScheduler
from controller.core.plan import Dispatch, Plan, Shortfall, Situation
from controller.core.planning.dispatching import PlanningDay
from controller.core.planning.problem import Demand, PlanningProblem
from controller.core.planning.setpoint import with_setpoint
from controller.core.planning.worth import PIECES, with_worth
from controller.core.series import Floats
from controller.core.site import Site

if TYPE_CHECKING:
    from controller.core.planning.model import OptimisationModel

_SOLVERS = ("osqp", "highs")
_ALLOWED_BREACH = 0.01  # of the capacity: the solver's rounding, which is then taken out
_WORTH_REPORTING = 0.01  # a smaller shortfall, in kW or kWh, is not reported
_LARGEST_NET_LOAD_KW = 100.0  # beyond any home


class Planner:
    def __init__(self, site: Site) -> None:
        self._site = site
        self._models: dict[tuple[int, str, int], OptimisationModel] = {}

    def plan(self, situation: Situation) -> Plan:
        """Always answers. What cannot be met is named in the plan's shortfalls."""
        site = _as_it_is_now(self._site, situation)
        battery = site.limits.battery
        stored_kwh = _within(situation.stored_kwh, 0.0, battery.capacity_kwh, otherwise=battery.min_kwh)
        net_load_now_kw = _within(situation.net_load_kw, -_LARGEST_NET_LOAD_KW, _LARGEST_NET_LOAD_KW, otherwise=0.0)
        forecast = DayForecast(site, situation, np.array([situation.now_s], dtype=float), np.array([net_load_now_kw]))
        day, slots = PlanningDay(site, situation, forecast), forecast.slots[:, 0]
        starts_s, ends_s = np.maximum(forecast.starts_s[slots], situation.now_s), day.ends_s[slots]
        load_kw, pv_kw = (power_kw[:, 0] for power_kw in forecast.expected_kw)
        price = day.terms.buy[slots]  # before the choice of sides changes it

        day, loads, demands = _schedule_loads(day, situation, stored_kwh)
        if day.is_two_sided:
            _choose_sides(day, day.problem(stored_kwh, total_kw(loads, len(slots))))
        problem = day.problem(stored_kwh, firm_kw(loads, len(slots)), demands)
        battery_kw, solved_kw, solver = self._solve(with_worth(problem, day.valuation))
        if loads:  # their powers are settled now, and become part of the load
            if battery_kw is not None:
                loads = _solved_loads(site, loads, problem, solved_kw)
            loads_kw = total_kw(loads, len(slots))
            load_kw, problem = load_kw + loads_kw, day.problem(stored_kwh, loads_kw)

        (dispatch,) = day.dispatches()
        if battery_kw is None:  # self-consumption, with the reserves
            battery_kw = problem.tidied_kw(-problem.net_load_kw)
            dispatch = Dispatch(dispatch.until_s, reserve_kwh=dispatch.reserve_kwh, backup_kwh=dispatch.backup_kwh)
        else:
            battery_kw = problem.tidied_kw(battery_kw)
            dispatch = with_setpoint(
                dispatch,
                battery,
                setpoint_kw=float(battery_kw[0]),
                stored_kwh=stored_kwh,
                hours=float(problem.terms.hours[0]),
                net_load_kw=float(problem.net_load_kw[0]),
                fixed=site.policy == "paper",
            )
        # A load gives way, so only the house can make the plan fall short.
        house = day.problem(stored_kwh) if loads else problem
        return Plan(
            dispatch=dispatch,
            starts_s=starts_s,
            ends_s=ends_s,
            price=price,
            load_kw=load_kw,
            pv_kw=pv_kw,
            battery_kw=battery_kw,
            grid_kw=problem.net_load_kw + battery_kw,
            stored_kwh=problem.levels_kwh(battery_kw),
            solver=solver,
            shortfalls=_shortfalls(house, starts_s, ends_s, day.backup_kwh[slots]),
            loads=loads,
        )

    def _solve(self, problem: PlanningProblem) -> tuple[Floats | None, list[Floats], str]:
        """The battery's AC power in each slot, that of each load, and the solver that found them."""
        # Imported here, so that a replay does not wait for cvxpy.
        from controller.core.planning.model import convex_model

        slots, allowed_kwh = len(problem.net_load_kw), _ALLOWED_BREACH * problem.limits.battery.capacity_kwh
        loads, exports = len(problem.demands), problem.limits.export_kw > 0
        for solver in _SOLVERS:
            # Whatever a solver raises, there is a next one to try, and Plan.solver tells which answered.
            with suppress(Exception):
                if (shape := (slots, solver, loads)) not in self._models:
                    self._models[shape] = convex_model(slots, exports, solver, PIECES, loads)
                model = self._models[shape]
                battery_kw = model.solve(problem)
                if battery_kw is not None and problem.breach_kwh(battery_kw) < allowed_kwh:
                    return battery_kw, model.loads_kw, solver
        return None, [], "fallback"


def _as_it_is_now(site: Site, situation: Situation) -> Site:
    """With the battery as it has been learned, what the inverter can do, and the tax that the next kWh bears."""
    limits = replace(
        site.limits,
        battery=situation.battery or site.limits.battery,
        grid_charge_kw=min(site.limits.grid_charge_kw, situation.grid_charge_kw),
        can_curtail=site.limits.can_curtail or situation.can_curtail,
    )
    return replace(site, limits=limits, tariff=site.tariff.with_tax_on_next_kwh(situation.tax_on_next_kwh))


def _schedule_loads(
    day: PlanningDay, situation: Situation, stored_kwh: float
) -> tuple[PlanningDay, tuple[LoadPlan, ...], list[Demand]]:
    """The day with the loads in its scenarios, their schedules, and what the model may give them."""
    loads = {load.name: load for load in day.site.loads}
    states = {state.name: state for state in situation.loads}
    if not loads.keys() & states.keys():
        return day, (), []
    scheduler = LoadScheduler(day.site, day.forecast, day.terms, situation.history)
    plans = scheduler.plans(0, situation.loads)
    day = day.carrying(slice(None), total_kw(plans, len(plans[0].kw)), scheduler.cover_kwh(situation.loads))

    slots = len(day.forecast.slots)  # the scenarios reach further than the model
    plans = tuple(replace(plan, kw=plan.kw[:slots]) for plan in plans)
    house, all_kw = day.problem(stored_kwh), total_kw(plans, slots)
    demands = [demand_of(loads[plan.name], states[plan.name], plan, all_kw - plan.kw, house) for plan in plans]
    return day, plans, demands


def _solved_loads(
    site: Site, plans: tuple[LoadPlan, ...], problem: PlanningProblem, solved_kw: list[Floats]
) -> tuple[LoadPlan, ...]:
    loads = {load.name: load for load in site.loads}
    return tuple(
        as_solved(loads[plan.name], plan, demand, kw, problem.terms.hours)
        for plan, demand, kw in zip(plans, problem.demands, solved_kw, strict=True)
    )


def _choose_sides(day: PlanningDay, problem: PlanningProblem) -> None:
    """If HiGHS fails, every slot keeps its import price, which is safe but earns less."""
    from controller.core.planning.model import choose_sides

    with suppress(Exception):
        if (selling := choose_sides(problem)) is not None:
            day.sell_in(selling)


def _within(value: float | None, low: float, high: float, otherwise: float) -> float:
    return otherwise if value is None or math.isnan(value) else min(max(value, low), high)


def _shortfalls(
    problem: PlanningProblem, starts_s: Floats, ends_s: Floats, backup_kwh: Floats
) -> tuple[Shortfall, ...]:
    """What no schedule can meet. Of each kind, when it first occurs and how large it gets."""
    battery = problem.limits.battery
    outside_kwh = max(battery.min_kwh - problem.stored_kwh, problem.stored_kwh - battery.max_kwh)
    over_contract_kw = problem.net_load_kw + problem.most_kw - problem.limits.import_kw
    short_of_backup_kwh = (backup_kwh - problem.lowest_kwh) * (backup_kwh > battery.min_kwh)
    candidates = (
        ("contract", starts_s, over_contract_kw),
        ("backup", ends_s, short_of_backup_kwh),
        ("state_of_charge", starts_s, np.array([outside_kwh])),
    )
    return tuple(
        Shortfall(kind, float(instants_s[np.argmax(amounts > _WORTH_REPORTING)]), float(amounts.max()))
        for kind, instants_s, amounts in candidates
        if amounts.max() > _WORTH_REPORTING
    )
