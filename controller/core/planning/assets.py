"""The assets of P_madeira. Each gives the model its variables, its constraints and its cost.

Amounts are energies in each slot, so that a shortened first slot needs no other matrix. Every number is a parameter,
so that the model is compiled once for each shape of home, and not again when the battery or the prices change.
An asset stacks its amounts into one parameter and its prices into another, a row for each.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from controller.core.planning.problem import PlanningProblem
from controller.core.series import Flags, Floats

_LATE_PRICES = 5.0  # of the usual price, for each kWh and slot that a load is owed too much


@dataclass(frozen=True, slots=True)
class Scale:
    """The solver's units, in which neither the battery's size nor the currency matters."""

    kwh: float
    per_price: Floats  # for each slot: what a price is multiplied by


class Asset:
    """A part of the model. `takes` and `gives` are what it draws from the home's AC bus, and feeds into it."""

    takes: cp.Expression | float = 0.0
    gives: cp.Expression | float = 0.0
    cost: cp.Expression
    constraints: list[cp.Constraint]

    def update(self, problem: PlanningProblem, scale: Scale) -> None:
        """Set the parameters for one solve."""
        raise NotImplementedError


class HomeAsset(Asset):
    """The load less the PV, which the other assets must supply between them. What is left over is spilled."""

    def __init__(self, slots: int, others: Sequence[Asset]) -> None:
        self.net_load, self._spill_price = cp.Parameter(slots), cp.Parameter(slots)
        supplied = cp.sum([asset.gives - asset.takes for asset in others])

        self.cost = -self._spill_price @ supplied  # the spill is `supplied - net_load`; the constant is dropped
        self.constraints = [supplied >= self.net_load]

    def update(self, problem: PlanningProblem, scale: Scale) -> None:
        self.net_load.value = problem.net_load_kw * problem.terms.hours / scale.kwh
        self._spill_price.value = problem.terms.spill * scale.per_price


class GridAsset(Asset):
    """Buys within the contract, and sells within the export limit."""

    def __init__(self, slots: int, exports: bool) -> None:
        self._amounts, self._prices = cp.Parameter((2, slots)), cp.Parameter((2, slots))
        self.contract, self.export_limit = self._amounts[0], self._amounts[1]
        buy, sell = self._prices[0], self._prices[1]
        self.bought = cp.Variable(slots)

        self.gives = self.bought
        self.cost = buy @ self.bought
        self.constraints = [self.bought >= 0, self.bought <= self.contract]
        if exports:
            self.takes = self.sold = cp.Variable(slots)
            self.cost -= sell @ self.sold
            self.constraints += [self.sold >= 0, self.sold <= self.export_limit]

    def update(self, problem: PlanningProblem, scale: Scale) -> None:
        terms = problem.terms
        amounts_kw = [problem.most_bought_kw, terms.export_kw]
        self._amounts.value = np.array(amounts_kw) * terms.hours / scale.kwh
        self._prices.value = np.array([terms.buy, terms.sell]) * scale.per_price


class BatteryAsset(Asset):
    """Charge and discharge are on the AC side, and `stored` is the level at the slot's end.

    `drift` is the change that no choice affects: the standby use, and in the first slot the present level too.
    """

    def __init__(self, slots: int) -> None:
        self._amounts, self._prices, self._shares = cp.Parameter((6, slots)), cp.Parameter((2, slots)), cp.Parameter(2)
        least_charge, most_charge, most_discharge, lowest, highest, drift = (self._amounts[row] for row in range(6))
        wear, keep = self._prices[0], self._prices[1]
        charge_efficiency, cells_per_discharge = self._shares[0], self._shares[1]
        charge, discharge, stored = (cp.Variable(slots) for _ in range(3))
        before = cp.hstack([np.zeros(1), stored[:-1]])

        self.charge, self.discharge, self.stored = charge, discharge, stored
        self.takes, self.gives = charge, discharge
        self.cost = wear @ discharge - keep @ stored
        self.constraints = [
            stored == before + drift + charge_efficiency * charge - cells_per_discharge * discharge,
            least_charge <= charge,
            charge <= most_charge,
            discharge >= 0,
            discharge <= most_discharge,
            lowest / 2 <= stored / 2,  # halved, because levels span several slots and OSQP likes rows of one size
            stored / 2 <= highest / 2,
        ]

    def update(self, problem: PlanningProblem, scale: Scale) -> None:
        battery, terms = problem.limits.battery, problem.terms
        least_charge_kwh = np.maximum(problem.least_kw, 0.0) * terms.hours
        most_charge_kwh = np.maximum(problem.most_kw, 0.0) * terms.hours
        most_discharge_kwh = np.maximum(-problem.least_kw, 0.0) * terms.hours
        drift_kwh = -battery.standby_kw * terms.hours
        drift_kwh[0] += problem.stored_kwh
        flows_kwh = [least_charge_kwh, most_charge_kwh, most_discharge_kwh]
        self._amounts.value = np.array([*flows_kwh, problem.lowest_kwh, problem.highest_kwh, drift_kwh]) / scale.kwh
        wear = terms.wear / battery.discharge_efficiency
        self._prices.value = np.array([wear, terms.keep_with_leftover]) * scale.per_price
        self._shares.value = np.array([battery.charge_efficiency, 1 / battery.discharge_efficiency])


class LoadAsset(Asset):
    """A load that can wait. It draws in the slots in which it is on, up to its need, and each kWh has a worth."""

    def __init__(self, slots: int, number: int) -> None:
        self._number = number
        self._most, self._worths, self._need = cp.Parameter(slots), cp.Parameter(slots), cp.Parameter()
        self.takes = self.drawn = cp.Variable(slots)

        self.cost = -self._worths @ self.drawn
        self.constraints = [self.drawn >= 0, self.drawn <= self._most, cp.sum(self.drawn) <= self._need]

    def update(self, problem: PlanningProblem, scale: Scale) -> None:
        demand = problem.demands[self._number]
        self._most.value = demand.most_kw * problem.terms.hours / scale.kwh
        self._worths.value = demand.worths * scale.per_price
        self._need.value = demand.total_kwh / scale.kwh


class OwedAsset(Asset):
    """With hindsight, the energy that a load has asked for and not had yet. Owing more than it may is charged."""

    def __init__(self, load: LoadAsset, number: int) -> None:
        slots, self._number = load.drawn.size, number
        self._asked, self._may_owe = cp.Parameter(slots), cp.Parameter(slots)
        owed, beyond = cp.Variable(slots, nonneg=True), cp.Variable(slots, nonneg=True)
        before = cp.hstack([np.zeros(1), owed[:-1]])

        self.cost = _LATE_PRICES * cp.sum(beyond)
        self.constraints = [owed == before + self._asked - load.drawn, owed <= self._may_owe + beyond]

    def update(self, problem: PlanningProblem, scale: Scale) -> None:
        demand = problem.demands[self._number]
        assert demand.asked_kwh is not None and demand.may_owe_kwh is not None
        self._asked.value, self._may_owe.value = demand.asked_kwh / scale.kwh, demand.may_owe_kwh / scale.kwh


class WorthAsset(Asset):
    """What the scenarios say that the energy stored at the first slot's end is worth: a concave curve, in pieces."""

    def __init__(self, battery: BatteryAsset, pieces: int) -> None:
        self._sizes, self._worths = cp.Parameter(pieces), cp.Parameter(pieces)
        filled = cp.Variable(pieces)

        self.cost = -self._worths @ filled
        self.constraints = [filled >= 0, filled <= self._sizes, cp.sum(filled) == battery.stored[0]]

    def update(self, problem: PlanningProblem, scale: Scale) -> None:
        assert problem.worth is not None
        self._sizes.value = problem.worth.sizes_kwh / scale.kwh
        self._worths.value = problem.worth.worths * scale.per_price[0]


class SideAsset(Asset):
    """Where selling pays more than buying costs, the meter must still run one way at a time."""

    def __init__(self, two_sided: Flags, home: HomeAsset, grid: GridAsset, battery: BatteryAsset) -> None:
        slots = np.flatnonzero(two_sided)
        bought, sold, net_load = grid.bought[slots], grid.sold[slots], home.net_load[slots]
        selling = cp.Variable(len(slots), boolean=True)

        self.cost = cp.Constant(0.0)
        self.constraints = [
            bought <= cp.multiply(grid.contract[slots], 1 - selling),
            sold <= cp.multiply(grid.export_limit[slots], selling),
            # These follow from the two above, but spare HiGHS most of its search.
            bought <= battery.charge[slots] + cp.multiply(net_load, 1 - selling),
            sold <= battery.discharge[slots] - cp.multiply(net_load, selling),
        ]

    def update(self, problem: PlanningProblem, scale: Scale) -> None:
        """It has no parameters of its own."""
