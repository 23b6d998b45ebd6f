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
# Batteries' worth of sun still to come that day: for a plan to count on a top-up, and for a full battery to give one.
_FILLS_TO_COUNT_ON, _FILLS_TO_TOP_UP = 1.5, 0.3
_TOPPED_UP_SHARE = 1 / 3  # of the power must still be sun, or the battery would be empty before the run ends


class Supply:
    """For all the slots of a planning day. `net_load_kw` is the house without its loads, by [slot, scenario]."""

    def __init__(
        self, limits: Limits, starts_s: Floats, buy: Floats, sell: Floats, net_load_kw: Floats, cheap: float
    ) -> None:
        battery, slot_s = limits.battery, float(starts_s[1] - starts_s[0])
        self.limits, self.starts_s, self.hours = limits, starts_s, slot_s / HOUR_S
        self.buy, self.sell, self.cheap, self.net_load_kw = buy, sell, cheap, net_load_kw
        self.dearest = float(np.abs(buy).max()) or 1.0

        self.surplus_kw = surplus_kw = np.maximum(-net_load_kw, 0.0)
        _, firsts, days = np.unique((starts_s - starts_s[0]) // DAY_S, return_index=True, return_inverse=True)
        stored_kwh = np.minimum(surplus_kw, battery.ac_charge_kw) * battery.charge_efficiency * self.hours
        fills = stored_kwh / (battery.max_kwh - battery.min_kwh)
        day_fills = np.add.reduceat(fills, firsts)
        # On a day whose sun fills the battery, surplus is worth only its sale. On any other, the battery would have to
        # buy what a load takes from it.
        is_spare = day_fills[days] >= 1
        sun_price = np.where(is_spare, sell[:, None], np.maximum(sell, cheap)[:, None])
        self.sun_gain = np.maximum(buy[:, None] - sun_price, 0.0)
        # The battery can top a load up for free, if the rest of the day's sun puts that back.
        self.fills_to_come = is_spare * (day_fills.cumsum(axis=0)[days] - fills.cumsum(axis=0))
        top_up_kw = np.minimum(surplus_kw, battery.ac_discharge_kw) * (self.fills_to_come >= _FILLS_TO_COUNT_ON)
        self.topped_up_kw = surplus_kw + top_up_kw

    def outlook(self, first: int, weights: Floats, now_s: float) -> "Outlook":
        """From one slot to the day's end, with the scenarios weighted so."""
        weights = weights / weights.sum()
        house_kw = self.net_load_kw[first:] @ weights
        hours = np.full(len(house_kw), self.hours)
        hours[0] -= (now_s - self.starts_s[first]) / HOUR_S
        return Outlook(self, first, now_s, hours, weights, house_kw, taken_kw=np.zeros(len(house_kw)))


@dataclass(slots=True)
class Outlook:
    """The supply as one instant sees it. Slots count from its own, and each load takes its share in turn."""

    supply: Supply
    first: int
    now_s: float
    hours: Floats
    weights: Floats
    house_kw: Floats
    taken_kw: Floats

    @property
    def starts_s(self) -> Floats:
        return self.supply.starts_s[self.first :]

    @property
    def buy_now(self) -> float:
        return float(self.supply.buy[self.first])

    @property
    def room_kw(self) -> Floats:
        return self.supply.limits.import_kw - self.house_kw - self.taken_kw

    def crowding(self, kw: float) -> Floats:
        return np.where(self.room_kw < kw, _CROWDED_PRICES * self.supply.dearest, 0.0)

    def prices(self, steps_kw: Floats, is_topped_up: bool = False) -> Floats:
        """The expected price of a kWh between each of these rising powers and the one before. [step, slot]"""
        supply, first = self.supply, self.first
        edges_kw = np.vstack([np.zeros(len(self.taken_kw)), steps_kw]) + self.taken_kw
        offered_kw = supply.topped_up_kw if is_topped_up else supply.surplus_kw
        sun_kw = np.minimum(offered_kw[first:], edges_kw[:, :, None])  # [edge, slot, scenario]
        gains = (sun_kw * supply.sun_gain[first:]) @ self.weights
        gains_per_kwh = np.diff(gains, axis=0) / np.maximum(np.diff(edges_kw, axis=0), 1e-9)
        return np.asarray(supply.buy[first:] - gains_per_kwh)

    def sun_needed_kw(self, load: Load, worth: float) -> tuple[float, float]:
        """The surplus on which running now costs at most `worth` a kWh: as things stand, and with a full battery."""
        supply, first = self.supply, self.first

        def needed_kw(gain: float) -> float:
            if gain <= 0 or self.buy_now - gain > worth + TIE * supply.dearest:
                return math.inf
            return load.least_kw * max((self.buy_now - worth) / gain, _LEAST_SUN_SHARE)

        spare_kw = needed_kw(self.buy_now - float(supply.sell[first]))
        if not load.is_variable and (supply.fills_to_come[first] >= _FILLS_TO_TOP_UP) @ self.weights > 0.5:
            spare_kw = max(_TOPPED_UP_SHARE * spare_kw, spare_kw - supply.limits.battery.ac_discharge_kw)
        return needed_kw(float(supply.sun_gain[first] @ self.weights)), spare_kw
