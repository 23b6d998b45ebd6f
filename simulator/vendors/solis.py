"""A Solis S5 or S6 hybrid with remote dispatch. High word first; the battery's power has no sign."""

import math
from collections.abc import Sequence

from drivers.modbus.link import ILLEGAL_ADDRESS, ILLEGAL_VALUE, READ_INPUT, Refused
from drivers.settings import InverterSettings
from simulator.hardware import Shown
from simulator.modbus.registers import s32, signed, text, u16, u32
from simulator.plant import Plant
from simulator.rules import Rule, setpoint
from simulator.vendors.device import SERIAL, Blocks, InverterTwin, metered_w, pv_dc_w

_BATTERY_V = 50
_MOST_REGISTERS = 50
_STANDBY, _BATTERY_POWER = 1, 2
_DEFAULT_FAILSAFE_MINUTES = 5
_GRID_MAY_NOT_CHARGE = 0x20


class SolisTwin(InverterTwin):
    stored = frozenset({43024, 43110})
    filler = 0

    def __init__(self, settings: InverterSettings, plant: Plant) -> None:
        super().__init__(settings, plant)
        self.has_dispatch = True  # older firmware does not
        self._dispatch_ends_s = math.inf

    def as_delivered(self) -> Blocks:
        return {
            43024: [80],  # the backup reserve, which counts only with bit 4 of the storage mode
            43110: [0x21],  # the storage mode: self-use, and the grid may charge
            44100: [0, _DEFAULT_FAILSAFE_MINUTES, 0, 0xFFFF, 0xFFFF],  # on; the fail-safe; limits at the meter
            44105: [_STANDBY, 0, 0, 0, 0, 100],  # the mode; its power; switches; the lowest and highest charge
        }

    def read(self, unit: int, address: int, count: int, function: int) -> list[int]:
        if unit == self.unit and count > _MOST_REGISTERS:
            raise Refused(ILLEGAL_VALUE)
        return super().read(unit, address, count, function)

    def readable_settings(self, function: int) -> Blocks:
        if function == READ_INPUT:
            return {}
        self._run_fail_safe()
        limits = self.plant.reported()
        return {**super().readable_settings(function), 43010: u16(limits.ceiling_percent) + u16(limits.floor_percent)}

    def readings(self, shown: Shown, function: int) -> Blocks:
        if function != READ_INPUT:
            return {}
        grid_w, phases_w = metered_w(shown)
        limits = self.plant.reported()
        return {
            33004: text(SERIAL, 16),
            33057: u32(pv_dc_w(shown)),
            33116: [(not shown.grid_up) | math.isnan(grid_w) << 9],
            33133: [10 * _BATTERY_V],
            33135: [shown.battery_dc_kw < 0],
            33139: u16(shown.soc_percent),
            33143: u16(10_000 * limits.charge_kw / _BATTERY_V) + u16(10_000 * limits.discharge_kw / _BATTERY_V),
            33149: s32(1000 * abs(shown.battery_dc_kw)),
            33257: [word for watts in (*phases_w, grid_w) for word in s32(-watts, missing=0)],
            **({34502: [0xAA55, 1]} if self.has_dispatch else {}),
        }

    def write(self, unit: int, address: int, values: Sequence[int], function: int) -> None:
        self._run_fail_safe()
        # One owner's inverter acknowledged a block with these in its limits, and dropped it.
        if not (unit == self.unit and address == 44100 and 0xFFFF in values):
            super().write(unit, address, values, function)

    def check(self, address: int, values: Sequence[int], function: int) -> None:
        if address >= 44100 and not self.has_dispatch:
            raise Refused(ILLEGAL_ADDRESS)
        if address == 44100 and len(values) > 1 and not 1 <= values[1] <= 1440:
            raise Refused(ILLEGAL_VALUE)

    def act(self, written: range) -> None:
        if written.start < 44100:
            return
        if not self.settings[44100]:
            self.settings[44108], self._dispatch_ends_s = _GRID_MAY_NOT_CHARGE, math.inf  # switches need it on
            self.plant.steer(None)
            return
        self._dispatch_ends_s = self.plant.now_s + 60 * self.settings[44101]
        self.plant.steer(self._dispatched(), 60 * self.settings[44101])

    def _dispatched(self) -> Rule:
        tens_of_w = signed([self.settings[44106], self.settings[44107]])
        power_kw = self.ac_kw(10 * tens_of_w) if self.settings[44105] == _BATTERY_POWER else 0.0
        if self.settings[44108] & 0x30 == _GRID_MAY_NOT_CHARGE:
            return lambda load_kw, pv_kw: min(power_kw, pv_kw)
        return setpoint(power_kw)

    def _run_fail_safe(self) -> None:
        """It switches dispatch off and forgets its own length, but the mode and the power stay in their registers."""
        if self.plant.now_s >= self._dispatch_ends_s:
            self.settings.update({44100: 0, 44101: _DEFAULT_FAILSAFE_MINUTES})
            self._dispatch_ends_s = math.inf
