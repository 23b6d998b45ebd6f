"""The planner: levels from the scenarios, then P_madeira on the forecast with its first slot held to them."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from controller.core.plan import Plan, Shortfall, Situation
from controller.core.planning.dispatching import Day, with_setpoint
from controller.core.planning.exact import solve_exactly
from controller.core.planning.problem import Problem, pose
from controller.core.series import HOUR_S, Floats
from controller.core.site import Site

if TYPE_CHECKING:
    from controller.core.planning.model import Model

_ALLOWED_BREACH = 5e-3  # kW or kWh
_ALLOWED_EXCESS = 2e-3  # of what a full battery is worth
_WORTH_REPORTING = 0.01  # kW or kWh


class Planner:
    def __init__(self, site: Site) -> None:
        self._site = site
        self._models: dict[tuple[int, str], Model] = {}
        self._modelled = site.limits.battery

    def plan(self, situation: Situation) -> Plan:
        """Always answers. What cannot be met is named in the plan's shortfalls."""
        battery = situation.battery or self._site.limits.battery
        if battery != self._modelled:
            self._modelled, self._models = battery, {}
        site = replace(self._site, limits=replace(self._site.limits, battery=battery))
        limits = replace(site.limits, grid_charge_kw=min(site.limits.grid_charge_kw, situation.grid_charge_kw))
        stored_kwh = _within(situation.stored_kwh, 0.0, battery.capacity_kwh, otherwise=battery.min_kwh)
        net_load_now_kw = _within(situation.net_load_kw, -100.0, 100.0, otherwise=0.0)
        day = Day(site, situation, np.array([situation.now_s], dtype=float), np.array([net_load_now_kw]))
        slots = day.slots[:, 0]
        starts_s, ends_s = np.maximum(day.starts_s[slots], situation.now_s), day.ends_s[slots]
        load_kw, pv_kw = (power_kw[:, 0] for power_kw in day.forecast_kw)
        net_load_kw = load_kw - pv_kw
        dispatch = with_setpoint(
            day.dispatches()[0], limits, situation.now_s, stored_kwh, float(net_load_kw[0]), site.policy == "paper"
        )
        first_hours = max(ends_s[0] - starts_s[0], 1.0) / HOUR_S
        terms = day.terms(day.reserves_kwh[0]).window(slots[0], len(slots), first_hours)
        problem = pose(limits, terms, net_load_kw, stored_kwh, first_kw=dispatch.setpoint_kw)
        battery_kw, solver = self._solve(problem)
        return Plan(
            dispatch=dispatch,
            starts_s=starts_s,
            ends_s=ends_s,
            price=terms.buy,
            load_kw=load_kw,
            pv_kw=pv_kw,
            battery_kw=battery_kw,
            grid_kw=net_load_kw + battery_kw,
            stored_kwh=problem.levels_kwh(battery_kw),
            solver=solver,
            shortfalls=_shortfalls(problem, battery_kw, starts_s, ends_s, day.backup_kwh[slots]),
        )

    def _solve(self, problem: Problem) -> tuple[Floats, str]:
        # Imported here, so that a replay, which needs only the levels, does not wait for cvxpy.
        from controller.core.planning.model import Model

        exact_kw = solve_exactly(problem)
        for solver in ("osqp", "highs"):
            key = (len(exact_kw), solver)
            if key not in self._models:
                self._models[key] = Model(problem.limits.battery, *key)
            # Whatever a solver raises, there is a next one to try, and Plan.solver tells which answered.
            with suppress(Exception):
                battery_kw = self._models[key].solve(problem, preferred_kwh=problem.levels_kwh(exact_kw))
                if battery_kw is not None and _is_sound(problem, battery_kw, exact_kw):
                    return battery_kw, solver
        return exact_kw, "fallback"


def _is_sound(problem: Problem, battery_kw: Floats, exact_kw: Floats) -> bool:
    """Within every limit, and as cheap as the optimum that the other method found."""
    allowed_cost = _ALLOWED_EXCESS * np.abs(problem.terms.buy).max() * problem.limits.battery.capacity_kwh + 1e-9
    is_cheap = problem.cost(battery_kw) - problem.cost(exact_kw) <= allowed_cost
    return bool(is_cheap and problem.breach(battery_kw) < _ALLOWED_BREACH)


def _within(value: float | None, low: float, high: float, otherwise: float) -> float:
    return otherwise if value is None or math.isnan(value) else min(max(value, low), high)


def _shortfalls(
    problem: Problem, battery_kw: Floats, starts_s: Floats, ends_s: Floats, backup_kwh: Floats
) -> tuple[Shortfall, ...]:
    """Of each kind, when it first occurs and how large it gets."""
    battery = problem.limits.battery
    outside_kwh = max(battery.min_kwh - problem.stored_kwh, problem.stored_kwh - battery.max_kwh)
    candidates = (
        ("contract", starts_s, problem.net_load_kw + battery_kw - problem.limits.import_kw),
        ("backup", ends_s, (backup_kwh - problem.levels_kwh(battery_kw)) * (backup_kwh > battery.min_kwh)),
        ("state_of_charge", starts_s, np.array([outside_kwh])),
    )
    return tuple(
        Shortfall(kind, float(instants_s[np.argmax(amounts > _WORTH_REPORTING)]), float(amounts.max()))
        for kind, instants_s, amounts in candidates
        if amounts.max() > _WORTH_REPORTING
    )
