"""P_madeira in cvxpy, put together from its assets."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np

from controller.core.planning.assets import (
    Asset,
    BatteryAsset,
    GridAsset,
    HomeAsset,
    LoadAsset,
    OwedAsset,
    Scale,
    SideAsset,
    WorthAsset,
)
from controller.core.planning.problem import PlanningProblem
from controller.core.series import Flags, Floats

# The worth curve already counts all that follows the first slot, over many scenarios. So the single forecast's later
# slots weigh little beside it, and sway the first setpoint only where they need it to keep a limit.
_FIRST_SLOT_WEIGHT = 900.0
_OPTIONS: dict[str, dict[str, Any]] = {
    # The model scales itself, and a fixed step then needs a third of the iterations. Nothing depends on the clock.
    "osqp": {
        "scaling": 0,
        "rho": 0.2,
        "adaptive_rho": False,
        "eps_abs": 2e-3,
        "eps_rel": 1e-9,
        "check_dualgap": False,
        "max_iter": 2500,
        "polishing": False,
    },
    # The search stops at this gap, counted in slots at full power and the usual price, or after this many nodes.
    # The time limit is only a backstop.
    "highs": {"mip_abs_gap": 0.3, "mip_rel_gap": 0.0, "mip_max_nodes": 20, "time_limit": 60.0},
}


class OptimisationModel:
    """Compiled at the first solve, and then solved again with new parameters."""

    def __init__(self, assets: Sequence[Asset], home: HomeAsset, battery: BatteryAsset, solver: str) -> None:
        self.solver, self._assets, self._battery = solver, [*assets, home], battery
        self._loads = [asset for asset in assets if isinstance(asset, LoadAsset)]
        self._is_solved_once = any(isinstance(asset, OwedAsset) for asset in assets)
        self.loads_kw: list[Floats] = []  # as last solved
        self._weights = np.ones(battery.stored.size)
        if any(isinstance(asset, WorthAsset) for asset in assets):
            self._weights[0] = _FIRST_SLOT_WEIGHT
        cost = cp.sum([asset.cost for asset in self._assets])
        constraints = [constraint for asset in self._assets for constraint in asset.constraints]
        if solver == "osqp":
            constraints = [self._weighted(constraint) for constraint in constraints]
        self._problem = cp.Problem(cp.Minimize(cost), constraints)

    def solve(self, problem: PlanningProblem) -> Floats | None:
        """The battery's AC power in each slot, unchecked, or None if the solver found no answer."""
        unit_kwh = _unit_kwh(problem)
        scale = Scale(unit_kwh, self._weights / problem.terms.usual_price)
        for asset in self._assets:
            asset.update(problem, scale)
        with warnings.catch_warnings(action="ignore"):
            self._problem.solve(
                solver=self.solver.upper(), warm_start=False, ignore_dpp=self._is_solved_once, **_OPTIONS[self.solver]
            )
        stored = self._battery.stored.value
        if stored is None or (self._problem.status != cp.OPTIMAL and not self._problem.is_mixed_integer()):
            return None
        self.loads_kw = [np.asarray(load.drawn.value) * unit_kwh / problem.terms.hours for load in self._loads]
        return problem.powers_kw(stored * unit_kwh)

    def _weighted(self, constraint: cp.Constraint) -> cp.Constraint:
        """The same constraint, scaled by the weight of its slot's cost. OSQP is otherwise several times as slow."""
        weights = self._weights if constraint.shape == self._weights.shape else self._weights[0]
        excess = cp.multiply(np.sqrt(weights), constraint.expr)
        return excess == 0 if isinstance(constraint, cp.constraints.Equality) else excess <= 0


def _unit_kwh(problem: PlanningProblem) -> float:
    """The solver's unit of energy: a slot at full power, kept between a twentieth and a quarter of the capacity."""
    battery = problem.limits.battery
    full_slot_kwh = max(battery.charge_kw, battery.discharge_kw) * problem.terms.hours[-1]
    return float(min(max(full_slot_kwh, battery.capacity_kwh / 20), battery.capacity_kwh / 4))


def convex_model(slots: int, exports: bool, solver: str, pieces: int = 0, loads: int = 0) -> OptimisationModel:
    """The model that sets the battery's power. With `pieces`, its problems carry a worth curve of that many."""
    battery, grid = BatteryAsset(slots), GridAsset(slots, exports)
    worth = [WorthAsset(battery, pieces)] if pieces else []
    on_the_bus = [battery, grid, *(LoadAsset(slots, number) for number in range(loads))]
    return OptimisationModel([*on_the_bus, *worth], HomeAsset(slots, on_the_bus), battery, solver)


def owing_model(slots: int, exports: bool, loads: int) -> OptimisationModel:
    """For hindsight, which knows what each load asks for in every slot."""
    battery, grid = BatteryAsset(slots), GridAsset(slots, exports)
    drawing = [LoadAsset(slots, number) for number in range(loads)]
    owing = [OwedAsset(load, number) for number, load in enumerate(drawing)]
    on_the_bus = [battery, grid, *drawing]
    return OptimisationModel([*on_the_bus, *owing], HomeAsset(slots, on_the_bus), battery, "highs")


def choose_sides(problem: PlanningProblem) -> Flags | None:
    """The two-sided slots in which to sell, which takes integers. None if HiGHS found no answer."""
    terms, slots = problem.terms, len(problem.net_load_kw)
    battery, grid = BatteryAsset(slots), GridAsset(slots, exports=True)
    home = HomeAsset(slots, [battery, grid])
    sides = SideAsset(terms.is_two_sided, home, grid, battery)
    model = OptimisationModel([battery, grid, sides], home, battery, "highs")
    battery_kw = model.solve(replace(problem, terms=replace(terms, sell=terms.offered)))
    return None if battery_kw is None else problem.selling(battery_kw)
