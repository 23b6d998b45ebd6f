"""SMA's Sunny Tripower Smart Energy and Sunny Boy Storage. High word first, and one register for each direction."""

import math
from collections.abc import Sequence

from drivers.modbus.link import ILLEGAL_FUNCTION, ILLEGAL_VALUE, WRITE_MANY, Refused
from drivers.settings import InverterSettings
from simulator.hardware import Shown
from simulator.modbus.registers import s32, signed, u32
from simulator.plant import Plant
from simulator.rules import setpoint
from simulator.vendors.device import (
    Blocks,
    InverterTwin,
    ac_rating_w,
    has_daylight,
    metered_w,
    output_w,
    positive,
    pv_dc_w,
)

_DELIVERED_TIMEOUT_S = 600
_ACTIVE, _INACTIVE = 802, 803
_FALLS_BACK, _PLANT_CONTROL = 2507, 1079
_BATTERY_V = 400


class SmaStorageTwin(InverterTwin):
    _caps_pv = False

    def __init__(self, settings: InverterSettings, plant: Plant) -> None:
        self._timeout_s = settings.revert_after_s or _DELIVERED_TIMEOUT_S  # as the installer set it
        super().__init__(settings, plant)

    def as_delivered(self) -> Blocks:
        return {
            40023: [10000],  # the output limit, in hundredths of a percent
            40149: s32(0) + u32(_INACTIVE),
            40210: u32(_PLANT_CONTROL),
            41193: u32(_FALLS_BACK) + u32(self._timeout_s) + u32(10000),  # what follows the timeout, and at what output
        }

    def readable_settings(self, function: int) -> Blocks:
        readable = {at: words for at, words in super().readable_settings(function).items() if at > 40152}
        return readable | {40023: [0x8000], 40149: s32(math.nan) + u32(math.nan)}

    def readings(self, shown: Shown, function: int) -> Blocks:
        grid_w, phases_w = metered_w(shown)
        battery_w = self._unless_empty(1000 * shown.battery_kw, shown)
        return {
            30057: u32(3_000_000_001),
            30231: u32(ac_rating_w(self.plant)) * 2,
            30775: s32(-battery_w),
            30845: u32(shown.soc_percent),
            30865: s32(positive(grid_w)) + s32(positive(-grid_w)),
            31259: [word for sign in (-1, 1) for watts in phases_w for word in u32(positive(sign * watts))],
            40187: u32(1000 * self.rated.capacity_kwh),
        }

    def check(self, address: int, values: Sequence[int], function: int) -> None:
        if function != WRITE_MANY:
            raise Refused(ILLEGAL_FUNCTION)
        if (len(values) % 2 and address != 40023) or (address == 40151 and signed(values) not in (_ACTIVE, _INACTIVE)):
            raise Refused(ILLEGAL_VALUE)

    def act(self, written: range) -> None:
        lasts_s = self._number(41195) if self._number(41193) == _FALLS_BACK else math.inf
        if 40023 in written and self._number(40210) == _PLANT_CONTROL:
            share = self.settings[40023] / 10000
            self.plant.limit_output(share * ac_rating_w(self.plant) / 1000 if share < 1 else None, lasts_s)
        elif written.start in (40149, 40151):
            rule = setpoint(self._battery_kw(-self._number(40149))) if self._number(40151) == _ACTIVE else None
            self.plant.steer(rule, lasts_s, caps_pv=self._caps_pv)

    def _number(self, address: int) -> int:
        return signed([self.settings[address], self.settings[address + 1]])

    def _battery_kw(self, charge_w: float) -> float:
        return charge_w / 1000

    def _unless_empty(self, watts: float, shown: Shown) -> float:
        return math.nan if not watts and shown.soc_percent < self.rated.floor_percent + 0.01 else watts


class SmaHybridTwin(SmaStorageTwin):
    """It takes the setpoint as the battery's own power, and stops the PV that the battery does not take."""

    _caps_pv = True

    def readings(self, shown: Shown, function: int) -> Blocks:
        battery_w = self._unless_empty(1000 * shown.battery_dc_kw, shown)
        pv_w = pv_dc_w(shown) or math.nan
        volts = 37000 if has_daylight(shown) else math.nan  # in hundredths
        limits = self.plant.reported()
        return {
            **super().readings(shown, function),
            30771: s32(volts),
            30773: s32(0.6 * pv_w),
            30775: s32(output_w(shown)),
            30851: u32(100 * _BATTERY_V),
            30959: s32(volts),
            30961: s32(0.4 * pv_w),
            31393: u32(positive(battery_w)) + u32(positive(-battery_w)),
            32251: u32(1e6 * limits.charge_kw / _BATTERY_V),  # milliamperes
            32257: u32(1e6 * limits.discharge_kw / _BATTERY_V),
            33003: u32(235 if shown.grid_up else 1463),
        }

    def _battery_kw(self, charge_w: float) -> float:
        return self.ac_kw(charge_w)
