"""P_madeira in cvxpy: compiled once, and solved again with new parameters."""

import warnings
from typing import Any

import cvxpy as cp
import numpy as np

from controller.core.planning.problem import Problem
from controller.core.planning.terms import ac_power_kw, cell_power_kw
from controller.core.series import Floats
from controller.core.site import Battery

_OPTIONS: dict[str, dict[str, Any]] = {
    # A fixed rho interval, since OSQP would otherwise choose one by timing itself, and plans would not repeat.
    "osqp": {"max_iter": 1000, "eps_abs": 1e-4, "eps_rel": 1e-4, "polishing": True, "adaptive_rho_interval": 50},
    "highs": {"time_limit": 10.0},
}


class Model:
    """In energy per slot, so that a shortened first slot needs no other matrix."""

    def __init__(self, battery: Battery, slots: int) -> None:
        names = "net_load contract export_limit most_charge most_discharge lowest highest buy sell spill wear keep"
        self._given = given = {name: cp.Parameter(slots, name=name) for name in names.split()}
        self._initial = cp.Parameter(1, name="initial")
        charge, discharge, bought, sold, spilled = (cp.Variable(slots, nonneg=True) for _ in range(5))
        self._stored = stored = cp.Variable(slots)

        grid = given["net_load"] + charge / battery.charge_efficiency - discharge * battery.discharge_efficiency
        bill = given["buy"] @ bought - given["sell"] @ sold - given["spill"] @ spilled
        self._problem = cp.Problem(
            cp.Minimize(bill + given["wear"] @ discharge - given["keep"] @ stored),
            [
                grid == bought - sold - spilled,
                bought <= given["contract"],
                sold <= given["export_limit"],
                stored == cp.hstack([self._initial, stored[:-1]]) + charge - discharge,
                charge <= given["most_charge"],
                discharge <= given["most_discharge"],
                stored >= given["lowest"],
                stored <= given["highest"],
            ],
        )

    def solve(self, problem: Problem, solver: str) -> Floats | None:
        """The battery's AC power in each slot, unchecked, or None if the solver found nothing."""
        self._set(problem)
        try:
            with warnings.catch_warnings(action="ignore"):
                self._problem.solve(solver=solver.upper(), warm_start=False, **_OPTIONS[solver])
        except cp.SolverError:
            return None
        if self._stored.value is None:
            return None
        changes_kwh = np.diff(self._stored.value, prepend=problem.stored_kwh)
        return ac_power_kw(problem.limits.battery, changes_kwh / problem.terms.hours)

    def _set(self, problem: Problem) -> None:
        terms, hours, battery = problem.terms, problem.terms.hours, problem.limits.battery
        scale = max(np.abs(terms.buy).max(), 1e-6)
        values = {
            "net_load": problem.net_load_kw * hours,
            "contract": np.maximum(problem.net_load_kw + problem.most_kw, 0.0) * hours,
            "export_limit": problem.limits.export_kw * hours,
            "most_charge": np.maximum(cell_power_kw(battery, problem.most_kw), 0.0) * hours,
            "most_discharge": np.maximum(-cell_power_kw(battery, problem.least_kw), 0.0) * hours,
            "lowest": problem.lowest_kwh,
            "highest": problem.highest_kwh,
            **{name: getattr(terms, name) / scale for name in ("buy", "sell", "spill", "wear", "keep")},
        }
        for name, value in values.items():
            self._given[name].value = value
        self._initial.value = np.array([problem.stored_kwh])
