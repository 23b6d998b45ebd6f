"""P_madeira in cvxpy: compiled once, and solved again with new parameters."""

import warnings
from typing import Any

import cvxpy as cp
import numpy as np

from controller.core.planning.problem import Problem
from controller.core.planning.terms import ac_power_kw, cell_power_kw
from controller.core.series import Floats
from controller.core.site import Battery

# OSQP crawls along the flat edges of the raw LP. A pull towards one optimum curves them, and settles the ties.
_PULL = {"osqp": 1.0, "highs": 0.0}
_OPTIONS: dict[str, dict[str, Any]] = {
    # A fixed rho interval, since OSQP would otherwise choose one by timing itself, and plans would not repeat.
    "osqp": {"max_iter": 1000, "eps_abs": 1e-4, "eps_rel": 1e-4, "polishing": True, "adaptive_rho_interval": 25},
    "highs": {"time_limit": 10.0},
}


class Model:
    """In kWh per slot, so that a shortened first slot needs no other matrix. Charge and discharge are the cells'."""

    def __init__(self, battery: Battery, slots: int, solver: str) -> None:
        self.solver = solver
        self._energies, self._prices = cp.Parameter((9, slots)), cp.Parameter((5, slots))
        net_load, contract, export_limit, most_charge, most_discharge, lowest, highest, initial, preferred = (
            self._energies[row] for row in range(9)
        )
        buy, sell, spill, wear, keep = (self._prices[row] for row in range(5))
        charge, discharge, bought, sold, spilled = (cp.Variable(slots, nonneg=True) for _ in range(5))
        self._stored = stored = cp.Variable(slots)

        grid = net_load + charge / battery.charge_efficiency - discharge * battery.discharge_efficiency
        cost = buy @ bought - sell @ sold - spill @ spilled + wear @ discharge - keep @ stored
        if _PULL[solver]:
            cost += _PULL[solver] * (cp.sum_squares(stored) - 2 * preferred @ stored)
        self._problem = cp.Problem(
            cp.Minimize(cost),
            [
                grid == bought - sold - spilled,
                bought <= contract,
                sold <= export_limit,
                stored == cp.hstack([initial[:1], stored[:-1]]) + charge - discharge,
                charge <= most_charge,
                discharge <= most_discharge,
                lowest <= stored,
                stored <= highest,
            ],
        )

    def solve(self, problem: Problem, preferred_kwh: Floats) -> Floats | None:
        """The battery's AC power in each slot, unchecked, or None if the solver found nothing."""
        terms, hours, battery = problem.terms, problem.terms.hours, problem.limits.battery
        energies_kwh = [
            problem.net_load_kw * hours,
            np.maximum(problem.net_load_kw + problem.most_kw, 0.0) * hours,
            problem.limits.export_kw * hours,
            np.maximum(cell_power_kw(battery, problem.most_kw), 0.0) * hours,
            np.maximum(-cell_power_kw(battery, problem.least_kw), 0.0) * hours,
            problem.lowest_kwh,
            problem.highest_kwh,
            np.full(len(hours), problem.stored_kwh),
            preferred_kwh,
        ]
        prices = np.array([terms.buy, terms.sell, terms.spill, terms.wear, terms.keep_with_leftover])
        # Scaled, so that neither the battery's size nor the currency matters to the solver.
        unit_kwh = battery.capacity_kwh / 10
        self._energies.value = np.array(energies_kwh) / unit_kwh
        self._prices.value = prices / max(np.abs(prices).max(), 1e-9)
        with warnings.catch_warnings(action="ignore"):
            self._problem.solve(solver=self.solver.upper(), warm_start=False, **_OPTIONS[self.solver])
        if self._stored.value is None:
            return None
        return ac_power_kw(battery, np.diff(self._stored.value * unit_kwh, prepend=problem.stored_kwh) / hours)
