"""One instance of P_madeira, with its soft limits relaxed just enough that it always has a solution."""

from dataclasses import dataclass

import numpy as np

from controller.core.planning.terms import Terms, ac_power_kw, cell_power_kw
from controller.core.series import Floats
from controller.core.site import Limits


@dataclass(frozen=True, slots=True)
class Problem:
    limits: Limits
    terms: Terms
    net_load_kw: Floats
    stored_kwh: float
    least_kw: Floats  # the battery's AC power
    most_kw: Floats
    lowest_kwh: Floats  # its level at the end of the slot
    highest_kwh: Floats

    def levels_kwh(self, battery_kw: Floats) -> Floats:
        return self.stored_kwh + np.cumsum(cell_power_kw(self.limits.battery, battery_kw) * self.terms.hours)

    def breach(self, battery_kw: Floats) -> float:
        """How far a schedule strays outside the limits, in kW or kWh. NaN if it holds a NaN."""
        levels_kwh = self.levels_kwh(battery_kw)
        too_low = np.maximum(self.least_kw - battery_kw, self.lowest_kwh - levels_kwh)
        too_high = np.maximum(battery_kw - self.most_kw, levels_kwh - self.highest_kwh)
        return float(np.maximum(too_low, too_high).max())

    def cost(self, battery_kw: Floats) -> float:
        """The objective, for any schedule."""
        terms, grid_kw = self.terms, self.net_load_kw + battery_kw
        surplus_kw = np.maximum(-grid_kw, 0.0)
        sold_kw = np.minimum(surplus_kw, self.limits.export_kw)
        bill = terms.buy * np.maximum(grid_kw, 0.0) - terms.sell * sold_kw - terms.spill * (surplus_kw - sold_kw)
        wear = terms.wear * np.maximum(-cell_power_kw(self.limits.battery, battery_kw), 0.0)
        return float(terms.hours @ (bill + wear) - terms.keep_with_leftover @ self.levels_kwh(battery_kw))


def pose(
    limits: Limits, terms: Terms, net_load_kw: Floats, stored_kwh: float, first_kw: float | None = None
) -> Problem:
    """Soften the limits in a fixed order: the battery's own come first, then the contract, then the target level.

    A battery that charges all it can, and discharges only to hold the contract, is as full as any can be in every
    slot. What it cannot meet, no schedule can. `first_kw` holds the first slot to that power.
    """
    battery, hours = limits.battery, terms.hours
    least_kw = -np.clip(net_load_kw + limits.export_kw, 0.0, battery.ac_discharge_kw)
    most_kw = np.minimum(np.maximum(terms.grid_charge_kw, -net_load_kw), limits.import_kw - net_load_kw)
    most_kw = np.clip(most_kw, -battery.ac_discharge_kw, battery.ac_charge_kw)
    if first_kw is not None:
        least_kw[0] = most_kw[0] = first_kw

    # A battery above its ceiling comes down by covering the house.
    covering_kw = np.clip(-np.maximum(net_load_kw, 0.0), least_kw, most_kw)
    highest_kwh = np.maximum(battery.max_kwh, stored_kwh + np.cumsum(cell_power_kw(battery, covering_kw) * hours))

    level_kwh, fullest = stored_kwh, []
    gains_kwh = cell_power_kw(battery, most_kw) * hours
    for gain_kwh, ceiling_kwh in zip(gains_kwh.tolist(), highest_kwh.tolist(), strict=True):
        level_kwh = min(ceiling_kwh, max(level_kwh + gain_kwh, min(level_kwh, battery.min_kwh)))
        fullest.append(level_kwh)
    fullest_kwh = np.array(fullest)
    most_kw = np.maximum(most_kw, ac_power_kw(battery, np.diff(fullest_kwh, prepend=stored_kwh) / hours))
    lowest_kwh = np.minimum(terms.target_kwh, fullest_kwh)
    if first_kw is not None:
        lowest_kwh[0] = highest_kwh[0] = fullest_kwh[0]
    return Problem(limits, terms, net_load_kw, stored_kwh, least_kw, most_kw, lowest_kwh, highest_kwh)
