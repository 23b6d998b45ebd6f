"""Appliances that steer themselves by the grid meter: a second battery, and a car charger that balances load."""

import math
from abc import ABC, abstractmethod

from simulator.cells import CellPack
from simulator.hardware import Flows, Hardware

_DEADBAND_KW = 1e-6
_SHORTEST_LAG_S = 0.1  # with none, corrections would follow each other with no time passing


class MeterFollower(ABC):
    """One lag after the meter leaves its target, it corrects its power by what the meter shows then.

    A pure delay would not do: two devices that both answer an old reading chase each other for ever.
    """

    def __init__(self, lag_s: float) -> None:
        self.lag_s, self.power_kw, self.due_s = lag_s, 0.0, math.inf

    @abstractmethod
    def wanted_kw(self, flows: Flows, hardware: Hardware) -> float: ...

    def correct(self, flows: Flows, hardware: Hardware) -> None:
        self.power_kw, self.due_s = self.wanted_kw(flows, hardware), math.inf

    def watch(self, now_s: float, flows: Flows, hardware: Hardware) -> float:
        """Returns when it next corrects its power."""
        if self.due_s == math.inf and flows.grid_up:
            is_off_target = abs(self.wanted_kw(flows, hardware) - self.power_kw) > _DEADBAND_KW
            self.due_s = now_s + max(self.lag_s, _SHORTEST_LAG_S) if is_off_target else math.inf
        return self.due_s

    def stop(self) -> None:
        self.power_kw, self.due_s = 0.0, math.inf


class Charger(MeterFollower):
    """It takes what the contract leaves on the fullest phase, and loads the phases equally."""

    def __init__(self, most_kw: float, lag_s: float) -> None:
        super().__init__(lag_s)
        self._most_kw = most_kw

    def wanted_kw(self, flows: Flows, hardware: Hardware) -> float:
        left_kw = hardware.contract_kva - max(flows.phases_kw) * len(flows.phases_kw)
        return min(max(self.power_kw + left_kw, 0.0), self._most_kw)


class OtherBattery(MeterFollower):
    """It holds the meter at zero, and takes no commands."""

    def __init__(self, hardware: Hardware) -> None:
        super().__init__(hardware.other_battery_lag_s)
        self.cells = CellPack(hardware.of_other_battery())

    def change(self, hardware: Hardware) -> None:
        self.lag_s = hardware.other_battery_lag_s
        self.cells.change(hardware.of_other_battery())

    def wanted_kw(self, flows: Flows, hardware: Hardware) -> float:
        return self.within_range(self.power_kw - flows.grid_kw)

    def within_range(self, power_kw: float) -> float:
        lowest_kw, highest_kw = self.cells.range_kw()
        return min(max(power_kw, lowest_kw), highest_kw)
