"""A SolarEdge StorEdge. SunSpec values have scale factors; the storage registers are floats, low word first."""

import math
import struct
from collections.abc import Sequence

from drivers.modbus.link import ILLEGAL_VALUE, Refused
from drivers.settings import InverterSettings
from simulator.hardware import Shown
from simulator.modbus.registers import f32, s16, text
from simulator.plant import Plant
from simulator.rules import Rule, setpoint
from simulator.vendors.device import SERIAL, Blocks, InverterTwin, ac_rating_w, metered_w, output_w, pv_dc_w

_REMOTE_MODES = (4, 5)
_STORE_CLIPPED_PV, _PV_FIRST, _PV_AND_GRID, _MOST_EXPORT, _COVER_LOAD, _SELF_CONSUMPTION = 1, 2, 3, 4, 5, 7
_INVALID_FLOAT = -3.4028234e38


class SolarEdgeTwin(InverterTwin):
    stored = frozenset({*range(0xE004, 0xE00B), *range(0xF300, 0xF322)})
    filler = 0

    def __init__(self, settings: InverterSettings, plant: Plant) -> None:
        super().__init__(settings, plant)
        self.keeps_caps = False  # after the timeout; one report says that they are reset, and the maker nothing
        self.mppt_units = 0  # with 2 or 3, a further model moves the meter
        self.battery_shares = [1.0]  # of the capacity and the power
        self._ends_s = math.inf

    def as_delivered(self) -> Blocks:
        return {
            0xE004: [1, 0, 0, 0],  # the control mode; whether the grid may charge the battery
            0xE008: _float(self.rated.floor_percent),  # the backup reserve
            0xE00A: [1, 3600, 0, 1],  # the default mode; the timeout; the commanded mode
            0xE00E: _float(self.rated_charge_w) + _float(self.rated_discharge_w),
            0xF001: [100],  # the standing output limit
            0xF300: [0],  # dynamic power control
            0xF310: [60, 0, *_float(100)],  # its timeout, and the limit after it
            0xF318: _float(5) * 2,  # its ramps
            0xF322: _float(100),
        }

    def readable_settings(self, function: int) -> Blocks:
        self._time_out()
        return super().readable_settings(function)

    def readings(self, shown: Shown, function: int) -> Blocks:
        grid_w, phases_w = metered_w(shown, absent_phase_w=math.nan)
        battery_w = 1000 * shown.battery_dc_kw
        mppt_length = 8 + 20 * self.mppt_units
        meter_shift = mppt_length + 2 if self.mppt_units else 0
        return {
            40004: text("SolarEdge", 16) + text("SE5000H-RWS", 16) + text("", 8) + text("0004.0020", 8),
            40052: text(SERIAL, 16),
            40083: _with_scale_factor([max(output_w(shown), 0.0)]),  # it shows nothing while the grid charges
            40100: _with_scale_factor([pv_dc_w(shown) - battery_w]),
            40107: [5 if shown.pv_curtailed else 4],
            40113: [not shown.grid_up, 0],
            40121: [160, mppt_length] if self.mppt_units else [1, 65],
            40188 + meter_shift: [203, 105],
            40206 + meter_shift: _with_scale_factor([-watts for watts in (grid_w, *phases_w)]),
            0xF304: _float(ac_rating_w(self.plant)),
            **self._batteries(shown),
        }

    def _batteries(self, shown: Shown) -> Blocks:
        """A place with no battery shows invalid numbers."""
        blocks, rated = {}, self.rated
        for base, share in zip((0xE100, 0xE200, 0xE400), (*self.battery_shares, math.nan, math.nan), strict=False):
            ratings = (1000 * rated.capacity_kwh, self.rated_charge_w, self.rated_discharge_w)
            blocks[base + 0x42] = [word for rating in ratings for word in _float(share * rating)]
            blocks[base + 0x74] = _float(share * 1000 * shown.battery_dc_kw)
            blocks[base + 0x7E] = _float(share * 1000 * rated.capacity_kwh)
            blocks[base + 0x84] = _float(math.nan if math.isnan(share) else shown.soc_percent)
        return blocks

    def check(self, address: int, values: Sequence[int], function: int) -> None:
        self._time_out()
        if address in (0xE00B, 0xE00E, 0xE010) and len(values) != 2:
            raise Refused(ILLEGAL_VALUE)
        if address == 0xE00B and values[0] + (values[1] << 16) > 86400:
            raise Refused(ILLEGAL_VALUE)

    def act(self, written: range) -> None:
        if written.start >= 0xF000:
            if 0xF322 in written and self.settings[0xF300]:
                self._limit_output()
            return
        if 0xE00D in written:
            self._ends_s = self.plant.now_s + self.settings[0xE00B] + (self.settings[0xE00C] << 16)
        if self.settings[0xE004] not in _REMOTE_MODES:
            self.plant.steer(None if self.settings[0xE004] == 1 else setpoint(0))
            return
        caps_w = (self._number(0xE00E), self._number(0xE010))
        later_caps_w = caps_w if self.keeps_caps else (self.rated_charge_w, self.rated_discharge_w)
        self.plant.steer(
            self._rule(self.settings[0xE00D], *caps_w),
            self._ends_s - self.plant.now_s,
            self._rule(self.settings[0xE00A], *later_caps_w),
        )

    def _limit_output(self) -> None:
        """Only a fall-back to full output is played."""
        share = self._number(0xF322) / 100
        lasts_s = self.settings[0xF310] if self._number(0xF312) == 100 else math.inf
        self.plant.limit_output(share * ac_rating_w(self.plant) / 1000 if share < 1 else None, lasts_s)

    def _rule(self, mode: int, charge_w: float, discharge_w: float) -> Rule | None:
        charge_kw, grid_may_charge = self.ac_kw(charge_w), self.settings[0xE005]
        if mode == _PV_AND_GRID and grid_may_charge:
            return setpoint(charge_kw)
        if mode in (_PV_FIRST, _PV_AND_GRID):
            return lambda load_kw, pv_kw: min(charge_kw, pv_kw)
        if mode == _MOST_EXPORT:
            return setpoint(self.ac_kw(-discharge_w))
        may_charge = mode in (_STORE_CLIPPED_PV, _SELF_CONSUMPTION)
        may_discharge = mode in (_COVER_LOAD, _SELF_CONSUMPTION)
        return self.capped(charge_w if may_charge else 0, discharge_w if may_discharge else 0)

    def _time_out(self) -> None:
        if self.plant.now_s >= self._ends_s:
            self.settings[0xE00D], self._ends_s = self.settings[0xE00A], math.inf
            if not self.keeps_caps:
                self.settings.update(enumerate(self.as_delivered()[0xE00E], 0xE00E))

    def _number(self, address: int) -> float:
        return float(struct.unpack(">f", struct.pack(">2H", self.settings[address + 1], self.settings[address]))[0])


def _float(value: float) -> list[int]:
    return f32(_INVALID_FLOAT if math.isnan(value) else value)[::-1]


def _with_scale_factor(values_w: list[float]) -> list[int]:
    """The values, then the finest power of ten at which they all fit."""
    largest_w = max((abs(watts) for watts in values_w if not math.isnan(watts)), default=0)
    factor = next((factor for factor in range(-2, 4) if largest_w / 10.0**factor < 32000), 4)
    return [word for watts in values_w for word in s16(watts / 10.0**factor)] + s16(factor)
