"""What a kWh costs a load in each slot, given the sun that the scenarios expect, the battery and the contract."""

import math
from dataclasses import dataclass

import numpy as np

from controller.core.loads.load import Load
from controller.core.series import DAY_S, HOUR_S, Floats
from controller.core.site import Limits

TIE = 1e-6  # of the dearest price: among equal slots a load takes the earliest, which leaves the most time in hand
_CROWDED_PRICES = 2.0  # added where a load does not fit the contract, so that it goes there last and is never refused
_LEAST_SUN_SHARE = 0.1  # of a load's least power; less is no surplus worth starting for
# The battery tops up a load that runs on too little sun only if the day's sun can still fill it this many times.
_FILLS_TO_COUNT_ON = 1.5  # for a plan to count on that
_FILLS_TO_TOP_UP = 0.3  # for a battery that is full just now
_TOPPED_UP_SHARE = 1 / 3  # of the power must still be sun, or the battery would be empty before the run ends


class Supply:
    """For all the slots of a planning day. `net_load_kw` is the house without its loads, by [slot, scenario]."""

    def __init__(
        self, limits: Limits, starts_s: Floats, buy: Floats, sell: Floats, net_load_kw: Floats, cheap: float
    ) -> None:
        battery, slot_s = limits.battery, float(starts_s[1] - starts_s[0])
        self.limits, self.starts_s, self.slot_h = limits, starts_s, slot_s / HOUR_S
        self.buy, self.sell, self.net_load_kw = buy, sell, net_load_kw
        self.cheap, self.dearest = cheap, float(np.abs(buy).max()) or 1.0  # prices

        # How many times the surplus could fill the battery. Arrays are by [slot, scenario] unless they say otherwise.
        self.surplus_kw = surplus_kw = np.maximum(-net_load_kw, 0.0)
        storable_kwh = np.minimum(surplus_kw, battery.ac_charge_kw) * battery.charge_efficiency * self.slot_h
        fills = storable_kwh / battery.usable_kwh
        days = (starts_s - starts_s[0]) // DAY_S
        _, midnights, day_of_slot = np.unique(days, return_index=True, return_inverse=True)
        day_fills = np.add.reduceat(fills, midnights)  # [day, scenario]

        # On a day whose sun fills the battery, surplus is worth only its sale. On any other, the battery would have to
        # buy what a load takes from it.
        is_spare = day_fills[day_of_slot] >= 1
        sun_price = np.where(is_spare, sell[:, None], np.maximum(sell, cheap)[:, None])
        self.sun_gain = np.maximum(buy[:, None] - sun_price, 0.0)  # what a kWh of surplus saves against buying it

        # The battery can top a load up for free, if the rest of the day's sun puts that back.
        fills_by_midnight = day_fills.cumsum(axis=0)[day_of_slot]
        self.fills_to_come = is_spare * (fills_by_midnight - fills.cumsum(axis=0))
        top_up_kw = np.minimum(surplus_kw, battery.ac_discharge_kw) * (self.fills_to_come >= _FILLS_TO_COUNT_ON)
        self.topped_up_kw = surplus_kw + top_up_kw

    def outlook(self, first: int, weights: Floats, now_s: float) -> "Outlook":
        """From the slot `first` to the end of the planning day, with these weights on the scenarios."""
        weights = weights / weights.sum()
        house_kw = self.net_load_kw[first:] @ weights
        hours = np.full(len(house_kw), self.slot_h)
        hours[0] -= (now_s - self.starts_s[first]) / HOUR_S
        return Outlook(self, first, now_s, hours, weights, house_kw, taken_kw=np.zeros(len(house_kw)))


@dataclass(slots=True)
class Outlook:
    """The supply as one instant sees it. Slots count from its own, and each load takes its share in turn."""

    supply: Supply
    first: int  # the instant's own slot, among the supply's
    now_s: float
    hours: Floats  # what is left of each slot
    weights: Floats  # of the scenarios, adding up to 1
    house_kw: Floats  # the expected net load without any switched load
    taken_kw: Floats  # by the loads that have chosen already

    @property
    def starts_s(self) -> Floats:
        return self.supply.starts_s[self.first :]

    @property
    def ends_s(self) -> Floats:
        return self.starts_s + self.supply.slot_h * HOUR_S

    @property
    def buy_now(self) -> float:
        return float(self.supply.buy[self.first])

    @property
    def room_kw(self) -> Floats:
        return self.supply.limits.import_kw - self.house_kw - self.taken_kw

    def crowding(self, kw: float) -> Floats:
        """What is added to the price of each slot in which the contract has no room for this power."""
        return np.where(self.room_kw < kw, _CROWDED_PRICES * self.supply.dearest, 0.0)

    def prices(self, steps_kw: Floats, is_topped_up: bool = False) -> Floats:
        """The expected price of a kWh between each of these rising powers and the one before. [step, slot]"""
        supply, first = self.supply, self.first
        edges_kw = np.vstack([np.zeros(len(self.taken_kw)), steps_kw]) + self.taken_kw
        offered_kw = supply.topped_up_kw if is_topped_up else supply.surplus_kw
        sun_kw = np.minimum(offered_kw[first:], edges_kw[:, :, None])  # [edge, slot, scenario]
        gains = (sun_kw * supply.sun_gain[first:]) @ self.weights  # [edge, slot]
        gains_per_kwh = np.diff(gains, axis=0) / np.maximum(np.diff(edges_kw, axis=0), 1e-9)
        return np.asarray(supply.buy[first:] - gains_per_kwh)

    def sun_needed_kw(self, load: Load, worth: float) -> tuple[float, float]:
        """The surplus on which running now costs at most `worth` a kWh: as things stand, and with a full battery."""
        supply, first = self.supply, self.first

        def needed_kw(gain: float) -> float:
            """Each kWh that comes from the sun costs `gain` less than one from the grid."""
            if gain <= 0 or self.buy_now - gain > worth + TIE * supply.dearest:
                return math.inf
            return load.least_kw * max((self.buy_now - worth) / gain, _LEAST_SUN_SHARE)

        spare_kw = needed_kw(self.buy_now - float(supply.sell[first]))
        refill_chance = (supply.fills_to_come[first] >= _FILLS_TO_TOP_UP) @ self.weights
        if not load.is_variable and refill_chance > 0.5:
            spare_kw = max(_TOPPED_UP_SHARE * spare_kw, spare_kw - supply.limits.battery.ac_discharge_kw)
        return needed_kw(float(supply.sun_gain[first] @ self.weights)), spare_kw
