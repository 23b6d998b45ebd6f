"""All that is wired together behind the meter, and the powers that flow between its parts. It reads no clock."""

import math
from collections.abc import Collection

from simulator.appliances import Appliance
from simulator.breaker import Breaker
from simulator.cells import CellPack
from simulator.followers import Charger, MeterFollower, OtherBattery
from simulator.hardware import Flows, Hardware
from simulator.homes import Home
from simulator.inverter import HybridInverter

_LEAST_CURTAILED_KW = 0.001  # for less, the inverter does not say that it is curtailing


class Installation:
    """After any change, `settle` works out the powers. They then hold for as long as it says."""

    def __init__(self, hardware: Hardware, appliances: Collection[Appliance]) -> None:
        self.hardware, self._appliances = hardware, appliances
        self.cells = CellPack(hardware)
        self.inverter = HybridInverter(self.cells)
        self.breaker = Breaker()
        self.other_battery = OtherBattery(hardware) if hardware.other_battery_kwh else None
        self.charger: Charger | None = None
        self.is_cut = False
        # The first two replace the home's own load and sun, and the others come on top.
        self.fixed_load_kw: float | None = None
        self.fixed_sun_kw: float | None = None
        self.added_load_kw = self.added_sun_kw = 0.0
        self._home_load_kw = self._home_sun_kw = 0.0
        self._home_until_s = -math.inf

    def change(self, hardware: Hardware) -> None:
        self.hardware = hardware
        self.cells.change(hardware)
        if not hardware.other_battery_kwh:
            self.other_battery = None
        elif self.other_battery:
            self.other_battery.change(hardware)
        else:
            self.other_battery = OtherBattery(hardware)

    def run(self, hours: float) -> None:
        self.cells.run(hours)
        if self.other_battery:
            self.other_battery.cells.run(hours)
        for appliance in self._appliances:
            appliance.run(hours)

    def settle(self, now_s: float, home: Home, at_once: bool) -> tuple[Flows, float]:
        """The powers from now on, and when they next change by themselves. `at_once` skips the inverter's lag."""
        hardware, other = self.hardware, self.other_battery
        if now_s >= self._home_until_s:
            self._home_load_kw, self._home_sun_kw, self._home_until_s = home.at(now_s)
        grid_up = self.breaker.is_closed(now_s, hardware) and not self.is_cut
        followers: list[MeterFollower] = [follower for follower in (other, self.charger) if follower]
        if other:
            other.power_kw = other.within_range(other.power_kw)
        if not grid_up:
            for follower in followers:
                follower.stop()

        appliances_change_s = [appliance.settle(now_s) for appliance in self._appliances]
        flows = self._balance(now_s, grid_up, at_once)
        for follower in followers:
            if now_s >= follower.due_s:
                follower.correct(flows, hardware)
                flows = self._balance(now_s, grid_up, at_once)

        return flows, min(
            self._home_until_s,
            self.inverter.next_event_s,
            self.breaker.carry(now_s, flows.phases_kw, hardware),
            now_s + self.cells.carry(flows.battery_kw),
            now_s + other.cells.carry(other.power_kw) if other else math.inf,
            *(follower.watch(now_s, flows, hardware) for follower in followers),
            *appliances_change_s,
        )

    def _balance(self, now_s: float, grid_up: bool, at_once: bool) -> Flows:
        """The second PV inverter, the second battery and the charger all need the grid."""
        home_kw = self._home_load_kw if self.fixed_load_kw is None else self.fixed_load_kw
        charger_kw = self.charger.power_kw if self.charger else 0.0
        appliances_kw = tuple(appliance.kw for appliance in self._appliances)
        load_kw = home_kw + self.added_load_kw + charger_kw + sum(appliances_kw)

        sun_kw = (self._home_sun_kw if self.fixed_sun_kw is None else self.fixed_sun_kw) + self.added_sun_kw
        other_sun_kw = sun_kw * self.hardware.other_pv_share
        own_sun_kw = sun_kw - other_sun_kw
        other_pv_kw = other_sun_kw if grid_up else 0.0
        other_battery_kw = self.other_battery.power_kw if self.other_battery else 0.0

        seen_load_kw = load_kw - other_pv_kw + other_battery_kw  # the hybrid knows the others only by its meter
        own_pv_kw, battery_kw = self.inverter.answer(now_s, seen_load_kw, own_sun_kw, grid_up, at_once)
        lacking_kw = seen_load_kw - own_pv_kw + battery_kw
        grid_kw, unserved_kw = (lacking_kw, 0.0) if grid_up else (0.0, lacking_kw)
        return Flows(
            load_kw=load_kw - unserved_kw,
            pv_kw=own_pv_kw + other_pv_kw,
            battery_kw=battery_kw,
            grid_kw=grid_kw,
            curtailed_kw=(own_sun_kw - own_pv_kw) + (other_sun_kw - other_pv_kw),
            unserved_kw=unserved_kw,
            grid_up=grid_up,
            phases_kw=self._phases_kw(grid_kw, home_kw) if grid_up else (0.0,) * len(self.hardware.phase_shares),
            is_curtailing=own_sun_kw - own_pv_kw > _LEAST_CURTAILED_KW,
            other_pv_kw=other_pv_kw,
            other_battery_kw=other_battery_kw,
            charger_kw=charger_kw,
            appliances_kw=appliances_kw,
        )

    def _phases_kw(self, grid_kw: float, home_kw: float) -> tuple[float, ...]:
        """The home's load divides by its shares, an added load is on the first phase, and all else divides evenly."""
        shares = self.hardware.phase_shares
        if len(shares) == 1:
            return (grid_kw,)
        even_kw = (grid_kw - home_kw - self.added_load_kw) / len(shares)
        first_kw, *others_kw = (home_kw * share + even_kw for share in shares)
        return (first_kw + self.added_load_kw, *others_kw)
