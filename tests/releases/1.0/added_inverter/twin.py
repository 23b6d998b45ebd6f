"""SMA's Sunny Tripower Smart Energy and Sunny Boy Storage. High word first, and one register for each direction."""

import math
from collections.abc import Sequence

from drivers.modbus.link import ILLEGAL_FUNCTION, ILLEGAL_VALUE, WRITE_MANY, Refused
from drivers.settings import InverterSettings
from simulator.hardware import Shown
from simulator.modbus.registers import s32, signed, u32
from simulator.plant import Plant
from simulator.rules import setpoint
from simulator.vendors.device import Blocks, InverterTwin, has_daylight, metered_w, output_w, positive, pv_dc_w

_DELIVERED_TIMEOUT_S = 600
_ACTIVE, _INACTIVE = 802, 803


class SmaStorageTwin(InverterTwin):
    _caps_pv = False

    def __init__(self, settings: InverterSettings, plant: Plant) -> None:
        super().__init__(settings, plant)
        self._timeout_s = settings.revert_after_s or _DELIVERED_TIMEOUT_S  # as the installer set it

    def as_delivered(self) -> Blocks:
        return {40149: s32(0) + u32(_INACTIVE)}

    def readable_settings(self, function: int) -> Blocks:
        return {40149: s32(math.nan) + u32(math.nan)}

    def readings(self, shown: Shown, function: int) -> Blocks:
        grid_w, phases_w = metered_w(shown)
        battery_w = self._unless_empty(1000 * shown.battery_kw, shown)
        return {
            30057: u32(3_000_000_001),
            30775: s32(-battery_w),
            30845: u32(shown.soc_percent),
            30865: s32(positive(grid_w)) + s32(positive(-grid_w)),
            31259: [word for sign in (-1, 1) for watts in phases_w for word in u32(positive(sign * watts))],
        }

    def check(self, address: int, values: Sequence[int], function: int) -> None:
        if function != WRITE_MANY:
            raise Refused(ILLEGAL_FUNCTION)
        if len(values) % 2 or (address == 40151 and signed(values) not in (_ACTIVE, _INACTIVE)):
            raise Refused(ILLEGAL_VALUE)

    def act(self, written: range) -> None:
        discharge_w = signed([self.settings[40149], self.settings[40150]])
        is_active = self.settings[40152] == _ACTIVE
        self.plant.steer(
            setpoint(self._battery_kw(-discharge_w)) if is_active else None, self._timeout_s, caps_pv=self._caps_pv
        )

    def _battery_kw(self, charge_w: float) -> float:
        return charge_w / 1000

    def _unless_empty(self, watts: float, shown: Shown) -> float:
        return math.nan if not watts and shown.soc_percent < self.plant.hardware.min_soc_percent + 0.01 else watts


class SmaHybridTwin(SmaStorageTwin):
    """It takes the setpoint as the battery's own power, and stops the PV that the battery does not take."""

    _caps_pv = True

    def readings(self, shown: Shown, function: int) -> Blocks:
        battery_w = self._unless_empty(1000 * shown.battery_dc_kw, shown)
        pv_w = pv_dc_w(shown) or math.nan
        volts = 37000 if has_daylight(shown) else math.nan  # in hundredths
        return {
            **super().readings(shown, function),
            30771: s32(volts),
            30773: s32(0.6 * pv_w),
            30775: s32(output_w(shown)),
            30959: s32(volts),
            30961: s32(0.4 * pv_w),
            31393: u32(positive(battery_w)) + u32(positive(-battery_w)),
            33003: u32(235 if shown.grid_up else 1463),
        }

    def _battery_kw(self, charge_w: float) -> float:
        return self.ac_kw(charge_w)
