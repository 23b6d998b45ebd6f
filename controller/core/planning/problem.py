"""One instance of P_madeira, with its soft limits relaxed just enough that it always has a solution."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from controller.core.planning.terms import Terms, ac_power_kw, cell_power_kw
from controller.core.series import Flags, Floats
from controller.core.site import Limits

_ROUNDING = 0.001  # of the capacity: a slot this close to a plain action, such as resting, does just that


@dataclass(frozen=True, slots=True)
class WorthCurve:
    """What stored energy is worth, in pieces from empty to full. No piece is worth more than the one below it."""

    sizes_kwh: Floats
    worths: Floats  # per kWh


@dataclass(frozen=True, slots=True)
class Demand:
    """What a load may be given. It may always be given nothing, so no load makes a problem infeasible."""

    most_kw: Floats
    total_kwh: float
    worths: Floats  # per kWh that it gets
    asked_kwh: Floats | None = None  # with hindsight: in each slot
    may_owe_kwh: Floats | None = None  # and how far it may fall behind, at each slot's end


@dataclass(frozen=True, slots=True)
class PlanningProblem:
    limits: Limits
    terms: Terms
    net_load_kw: Floats
    stored_kwh: float
    least_kw: Floats  # the bounds on the battery's AC power in each slot
    most_kw: Floats
    lowest_kwh: Floats  # the bounds on its level at each slot's end
    highest_kwh: Floats
    worth: WorthCurve | None = None  # at the first slot's end. Without it the forecast is taken as certain
    demands: tuple[Demand, ...] = ()  # on top of the net load

    @property
    def most_bought_kw(self) -> Floats:
        """The battery may pass the contract where it cannot help that. A load never does."""
        without_loads_kw = np.maximum(self.net_load_kw + self.most_kw, 0.0)
        if not self.demands:
            return without_loads_kw
        with_loads_kw = without_loads_kw + sum(demand.most_kw for demand in self.demands)
        return np.maximum(without_loads_kw, np.minimum(with_loads_kw, self.limits.import_kw))

    def changes_kwh(self, battery_kw: Floats) -> Floats:
        """What a schedule of AC powers adds to the stored energy in each slot."""
        battery = self.limits.battery
        return (cell_power_kw(battery, battery_kw) - battery.standby_kw) * self.terms.hours

    def levels_kwh(self, battery_kw: Floats) -> Floats:
        return self.stored_kwh + np.cumsum(self.changes_kwh(battery_kw))

    def powers_kw(self, levels_kwh: Floats) -> Floats:
        """The schedule that leads to these levels."""
        battery = self.limits.battery
        cells_kw = np.diff(levels_kwh, prepend=self.stored_kwh) / self.terms.hours + battery.standby_kw
        return ac_power_kw(battery, cells_kw)

    def breach_kwh(self, battery_kw: Floats) -> float:
        """How far a schedule strays outside the limits in its worst slot. NaN if it holds a NaN."""
        levels_kwh = self.levels_kwh(battery_kw)
        powers_kwh = np.maximum(self.least_kw - battery_kw, battery_kw - self.most_kw) * self.terms.hours
        return float(np.max([powers_kwh, self.lowest_kwh - levels_kwh, levels_kwh - self.highest_kwh]))

    def tidied_kw(self, battery_kw: Floats) -> Floats:
        """The nearest schedule that keeps every limit exactly, without a solver's rounding."""
        rounding_kw = _ROUNDING * self.limits.battery.capacity_kwh / self.terms.hours
        rounding_kw[0] /= 20  # the first slot is solved that much more finely
        for plain_kw in (self.least_kw, self.most_kw, -self.net_load_kw, 0.0):
            battery_kw = np.where(np.abs(battery_kw - plain_kw) < rounding_kw, plain_kw, battery_kw)
        unsold_kw = -self.net_load_kw - self.terms.export_kw  # the inverter stores it, whatever the plan
        battery_kw = np.where(unsold_kw > 0, np.maximum(battery_kw, unsold_kw), battery_kw)
        changes_kwh = self.changes_kwh(np.clip(battery_kw, self.least_kw, self.most_kw))

        # The level from which every later one can still be reached.
        gained_kwh = np.cumsum(self.changes_kwh(self.most_kw))
        at_start_kwh = self.lowest_kwh - gained_kwh
        for_all_later_kwh = np.maximum.accumulate(at_start_kwh[::-1])[::-1]
        needed_kwh = gained_kwh + for_all_later_kwh
        levels_kwh = [self.stored_kwh]
        for change_kwh, low_kwh, high_kwh in np.transpose([changes_kwh, needed_kwh, self.highest_kwh]).tolist():
            levels_kwh.append(min(max(levels_kwh[-1] + change_kwh, low_kwh), high_kwh))
        return self.powers_kw(np.array(levels_kwh[1:])).round(9)

    def selling(self, battery_kw: Floats) -> Flags:
        """The two-sided slots in which a schedule sells."""
        return self.terms.is_two_sided & (self.net_load_kw + battery_kw < -1e-6)

    def slot_costs(self, battery_kw: Floats) -> Floats:
        """The bill and the wear."""
        terms, grid_kw = self.terms, self.net_load_kw + battery_kw
        surplus_kw = np.maximum(-grid_kw, 0.0)
        sold_kw = np.minimum(surplus_kw, terms.export_kw)
        bought_kw, spilled_kw = np.maximum(grid_kw, 0.0), surplus_kw - sold_kw
        bill = terms.buy * bought_kw - terms.offered * sold_kw - terms.spill * spilled_kw
        wear = terms.wear * np.maximum(-cell_power_kw(self.limits.battery, battery_kw), 0.0)
        return terms.hours * (bill + wear)

    def cost(self, battery_kw: Floats) -> float:
        """What a schedule costs, less what the energy that it keeps is worth."""
        return float(self.slot_costs(battery_kw).sum() - self.terms.keep_with_leftover @ self.levels_kwh(battery_kw))


def pose(
    limits: Limits,
    terms: Terms,
    net_load_kw: Floats,
    stored_kwh: float,
    floor_kwh: float = 0.0,
    pv_kw: Floats | float = 0.0,
    demands: Sequence[Demand] = (),
) -> PlanningProblem:
    """Soften the limits in a fixed order: the battery's own come first, then the contract, then the target level.

    A battery that charges all it can, and discharges only to hold the contract, is as full as any can be in every
    slot. What it cannot meet, no schedule can. In the first slot, only the contract may take it below `floor_kwh`.
    """
    if demands:  # the limits are those of the house alone, but the battery may also feed the loads
        house = pose(limits, terms, net_load_kw, stored_kwh, floor_kwh, pv_kw)
        loaded = pose(limits, terms, net_load_kw + sum(one.most_kw for one in demands), stored_kwh, floor_kwh, pv_kw)
        return replace(house, least_kw=np.minimum(house.least_kw, loaded.least_kw), demands=tuple(demands))
    battery, hours = limits.battery, terms.hours
    standby_kwh = battery.standby_kw * hours

    # A hybrid's battery shares its AC rating with the panels.
    most_discharge_kw = np.clip(battery.ac_limit_kw - pv_kw, 0.0, battery.ac_discharge_kw)
    # It discharges no more than the house and the export can take.
    least_kw = -np.clip(net_load_kw + terms.export_kw, 0.0, most_discharge_kw)
    # It charges from the grid or from the surplus, within the contract. Over the contract it must discharge.
    on_offer_kw, headroom_kw = np.maximum(terms.grid_charge_kw, -net_load_kw), limits.import_kw - net_load_kw
    most_kw = np.clip(np.minimum(on_offer_kw, headroom_kw), -most_discharge_kw, battery.ac_charge_kw)
    to_floor_kw = min(0.0, battery.ac_power_kw(floor_kwh - stored_kwh, hours[0]))
    least_kw[0] = min(max(least_kw[0], to_floor_kw), most_kw[0])

    # A battery above its ceiling comes down by covering the house.
    covering_kw = np.clip(-np.maximum(net_load_kw, 0.0), least_kw, most_kw)
    covering_kwh = cell_power_kw(battery, covering_kw) * hours - standby_kwh
    highest_kwh = np.maximum(battery.max_kwh, stored_kwh + np.cumsum(covering_kwh))

    # Relax the contract and the target level to what the fullest battery can meet.
    gains_kwh = cell_power_kw(battery, most_kw) * hours - standby_kwh
    fullest_kwh = _fullest_kwh(stored_kwh, gains_kwh, battery.min_kwh, highest_kwh)
    fullest_kw = ac_power_kw(battery, (np.diff(fullest_kwh, prepend=stored_kwh) + standby_kwh) / hours)
    most_kw = np.maximum(most_kw, fullest_kw)
    lowest_kwh = np.minimum(terms.target_kwh, fullest_kwh)

    # The inverter stores surplus that it cannot sell, whatever the plan.
    unsold_kw = min(-net_load_kw[0] - terms.export_kw[0], fullest_kw[0])
    if unsold_kw > 0:
        least_kw[0] = unsold_kw
    return PlanningProblem(limits, terms, net_load_kw, stored_kwh, least_kw, most_kw, lowest_kwh, highest_kwh)


def _fullest_kwh(stored_kwh: float, gains_kwh: Floats, min_kwh: float, highest_kwh: Floats) -> Floats:
    """The level after each slot of a battery that gains all it can. It gives nothing from below its minimum."""
    level_kwh, levels_kwh = stored_kwh, []
    for gain_kwh, ceiling_kwh in zip(gains_kwh.tolist(), highest_kwh.tolist(), strict=True):
        bottom_kwh = min(level_kwh, min_kwh)
        level_kwh = min(ceiling_kwh, max(level_kwh + gain_kwh, bottom_kwh))
        levels_kwh.append(level_kwh)
    return np.array(levels_kwh)
