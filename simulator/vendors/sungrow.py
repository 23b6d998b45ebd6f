"""A Sungrow SH hybrid. Low word first; readings are input registers, and settings holding registers."""

import math
from collections.abc import Sequence

from drivers.modbus.link import DEVICE_FAILURE, ILLEGAL_VALUE, READ_INPUT, Refused
from drivers.settings import InverterSettings
from simulator.hardware import Shown
from simulator.modbus.registers import s16, s32, text, u16, u32
from simulator.plant import Plant
from simulator.rules import setpoint
from simulator.vendors.device import (
    SERIAL,
    Blocks,
    InverterTwin,
    ac_rating_w,
    amperes,
    metered_w,
    output_w,
    positive,
    pv_dc_w,
)

_UNAVAILABLE = 0x7FFFFFFF
_FORCED, _EXTERNAL = 2, 3
_HEARTBEAT_ON_ENTRY_S = 600
_BATTERY_V = 200


class SungrowTwin(InverterTwin):
    stored = frozenset({13057, 13058, 33046, 33047})
    filler = 0

    def __init__(self, settings: InverterSettings, plant: Plant) -> None:
        super().__init__(settings, plant)
        self.shows_charge_by = "current"  # or "flag" or "power", depending on the firmware
        self._heartbeat_ends_s = math.inf

    def as_delivered(self) -> Blocks:
        return {
            13049: [0, 0xCC, 0],  # the mode; charge, discharge or stop; the power
            13057: u16(10 * self.rated.ceiling_percent) + u16(10 * self.rated.floor_percent),
            13079: [0],  # the heartbeat, which counts down
            13099: [0],  # the backup reserve
            33046: [math.ceil(self.rated_charge_w / 10), math.ceil(self.rated_discharge_w / 10)],
        }

    def readable_settings(self, function: int) -> Blocks:
        self._count_down()
        return {} if function == READ_INPUT else super().readable_settings(function)

    def readings(self, shown: Shown, function: int) -> Blocks:
        if function != READ_INPUT:
            return {}
        grid_w, phases_w = metered_w(shown)
        battery_w = 1000 * shown.battery_dc_kw
        flags, current = 0x02 * (battery_w > 0) + 0x04 * (battery_w < 0), battery_w / _BATTERY_V
        highest, lowest = self.settings[13057], self.settings[13058]
        running = {0: 0x0000, _FORCED: 0x0800}.get(self.settings[13049], 0x4000)
        if not shown.grid_up:
            running = 0x0041 if battery_w > 0 else 0x1000  # off the grid, charging has a state of its own
        limits = self.plant.reported()
        return {
            4989: text(SERIAL, 10),
            5000: u16(ac_rating_w(self.plant) / 100),
            5016: u32(pv_dc_w(shown))[::-1],
            5600: [word for watts in (grid_w, *phases_w) for word in s32(watts, _UNAVAILABLE)[::-1]],
            5634: [amperes(limits.charge_kw, _BATTERY_V), amperes(limits.discharge_kw, _BATTERY_V)],
            5638: u16(100 * limits.capacity_kwh),
            12999: [running, flags if self.shows_charge_by == "flag" else 0],
            13009: s32(-grid_w, _UNAVAILABLE)[::-1],
            13019: [10 * _BATTERY_V],
            13020: s16(10 * (-current if self.shows_charge_by == "current" else abs(current)), 0x7FFF),
            13021: s16(-battery_w if self.shows_charge_by == "power" else abs(battery_w), 0x7FFF),
            13022: u16(1000 * positive(10 * shown.soc_percent - lowest) / (highest - lowest)),
            13023: [1000],  # the state of health
            13033: s32(output_w(shown), _UNAVAILABLE)[::-1],
        }

    def check(self, address: int, values: Sequence[int], function: int) -> None:
        self._count_down()
        allowed = {13049: (0, _FORCED, _EXTERNAL), 13050: (0xAA, 0xBB, 0xCC), 13079: range(1001)}
        if address in allowed and values[0] not in allowed[address]:
            raise Refused(ILLEGAL_VALUE)
        if address == 13051 and values[0] > round(ac_rating_w(self.plant), -2):
            raise Refused(DEVICE_FAILURE)

    def act(self, written: range) -> None:
        mode, order, power_w = (self.settings[at] for at in (13049, 13050, 13051))
        if mode != _EXTERNAL:
            self._heartbeat_ends_s = math.inf
        elif 13049 in written or 13079 in written:
            heartbeat_s = self.settings[13079] if 13079 in written else _HEARTBEAT_ON_ENTRY_S
            self._heartbeat_ends_s = self.plant.now_s + heartbeat_s
        charge_cap_w, discharge_cap_w = 10 * self.settings[33046], 10 * self.settings[33047]
        own = self.capped(charge_cap_w, discharge_cap_w)
        dc_w = {0xAA: min(power_w, charge_cap_w), 0xBB: -min(power_w, discharge_cap_w)}.get(order, 0)
        self.plant.steer(setpoint(self.ac_kw(dc_w)) if mode else own, self._heartbeat_ends_s - self.plant.now_s, own)

    def _count_down(self) -> None:
        left_s = self._heartbeat_ends_s - self.plant.now_s
        if left_s <= 0:
            self.settings[13049], self._heartbeat_ends_s = 0, math.inf
        self.settings[13079] = math.ceil(left_s) if 0 < left_s < math.inf else 0
