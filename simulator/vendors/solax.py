"""A SolaX X1 or X3 Hybrid G4. Low word first.

An address has three meanings: one when it is read as an input, one as a setting, and one when it is written.
"""

import math
from collections.abc import Sequence

from drivers.modbus.link import DEVICE_FAILURE, ILLEGAL_VALUE, READ_INPUT, WRITE_MANY, Refused
from drivers.settings import InverterSettings
from simulator.hardware import Shown
from simulator.modbus.registers import s16, s32, signed, text, u16, u32
from simulator.plant import Plant
from simulator.rules import Rule, setpoint
from simulator.vendors.device import SERIAL, Blocks, InverterTwin, ac_rating_w, metered_w, pv_dc_w

_BATTERY_V = 200
_REMOTE_BLOCK = range(0x7C, 0x8B)
_PUSH_POWER, _MANUAL = 4, 3


class SolaxTwin(InverterTwin):
    stored = frozenset({0x1F})
    filler = 0

    def __init__(self, settings: InverterSettings, plant: Plant) -> None:
        super().__init__(settings, plant)
        self.password = 2014
        self.refuses_when_locked = True  # or accepts a write and ignores it; the maker does not say which
        self._remote_ends_s = -math.inf

    def as_delivered(self) -> Blocks:
        return {
            0x00: [0],  # the password, until the next restart
            0x1F: [0, 0],  # the working mode; in manual mode, stop, charge or discharge
            0x7C: [0] * len(_REMOTE_BLOCK),
        }

    def readable_settings(self, function: int) -> Blocks:
        if function == READ_INPUT:
            return {}
        limits = self.plant.reported()
        return {
            0x00: text(SERIAL, 7),
            0x8B: [self.settings[0x1F], self.settings[0x20]],
            0x93: [round(limits.floor_percent) << 8 | 1],  # the low byte allows charging at night
            0xBA: u16(ac_rating_w(self.plant)),
            0x10E: u16(limits.ceiling_percent),
        }

    def readings(self, shown: Shown, function: int) -> Blocks:
        if function != READ_INPUT:
            return {}
        grid_w, phases_w = metered_w(shown)
        has_meter, is_x3 = not math.isnan(grid_w), len(shown.phases_kw) > 1
        limits = self.plant.reported()
        return {
            0x09: [2 if shown.grid_up else 7],
            0x0A: u16(0.6 * pv_dc_w(shown)) + u16(0.4 * pv_dc_w(shown)),
            0x14: [10 * _BATTERY_V],
            0x16: s16(1000 * shown.battery_dc_kw),
            0x1A: [not shown.grid_up],
            0x1C: u16(shown.soc_percent),
            0x24: u16(10_000 * limits.charge_kw / _BATTERY_V) + u16(10_000 * limits.discharge_kw / _BATTERY_V),
            0x26: u32(1000 * limits.capacity_kwh)[::-1],
            0x43: [0 if has_meter else 1 << 9],
            0x46: s32(-grid_w, missing=0)[::-1],
            0x54: [self._is_unlocked],
            0x6A: [2300 * is_x3, 0, 0, 0] * 3,
            0x82: [word for watts in phases_w for word in s32(-watts * is_x3, missing=0)[::-1]],
            0x100: [self.settings[0x7C] if self.plant.now_s < self._remote_ends_s else 0],
        }

    def write(self, unit: int, address: int, values: Sequence[int], function: int) -> None:
        if unit != self.unit or address == 0 or self._is_unlocked:
            super().write(unit, address, values, function)
        elif self.refuses_when_locked:
            raise Refused(DEVICE_FAILURE)

    def check(self, address: int, values: Sequence[int], function: int) -> None:
        if address not in _REMOTE_BLOCK:
            return
        is_whole = function == WRITE_MANY and (address, len(values)) == (0x7C, len(_REMOTE_BLOCK))
        if not is_whole:
            raise Refused(ILLEGAL_VALUE)
        mode, timeout_s = values[0], values[0x88 - 0x7C]
        if mode not in (0, _PUSH_POWER) or 0 < timeout_s < 4:
            raise Refused(ILLEGAL_VALUE)

    def act(self, written: range) -> None:
        now_s = self.plant.now_s
        if 0x7C in written:
            self._remote_ends_s = now_s + (self.settings[0x88] or math.inf) if self.settings[0x7C] else -math.inf
        if now_s < self._remote_ends_s:
            discharge_w = signed([self.settings[0x8A], self.settings[0x89]])
            self.plant.steer(setpoint(self.ac_kw(-discharge_w)), self._remote_ends_s - now_s, self._own_rule())
        else:
            self.plant.steer(self._own_rule())

    @property
    def _is_unlocked(self) -> bool:
        return self.settings[0] == self.password

    def _own_rule(self) -> Rule | None:
        if self.settings[0x1F] != _MANUAL:
            return None
        return setpoint({1: math.inf, 2: -math.inf}.get(self.settings[0x20], 0))
