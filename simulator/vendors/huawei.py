"""A Huawei SUN2000 with a LUNA2000 battery and a power sensor. High word first; its meter counts export as positive."""

import math
from collections.abc import Sequence

from drivers.modbus.link import ILLEGAL_FUNCTION, ILLEGAL_VALUE, PERMISSION_DENIED, READ_HOLDING, Refused
from simulator.hardware import Shown
from simulator.modbus.registers import s32, signed, text, u16, u32
from simulator.rules import setpoint
from simulator.vendors.device import (
    SERIAL,
    Blocks,
    InverterTwin,
    ac_rating_w,
    has_daylight,
    metered_w,
    output_w,
    pv_dc_w,
)

_INVALID = 0x7FFFFFFF
_ON_GRID, _LIMITED, _OFF_GRID = 0x0200, 0x0201, 0x0203
_SELF_CONSUMPTION = 2
_FORCED_CHARGE = 1


class HuaweiTwin(InverterTwin):
    stored = frozenset({47075, 47076, 47077, 47078, 47086, 47087})
    filler = 0
    wants_login = False  # as on its own Wi-Fi

    def as_delivered(self) -> Blocks:
        return {
            47075: u32(self.rated_charge_w) + u32(self.rated_discharge_w),
            47081: u16(10 * self.rated.ceiling_percent) + u16(10 * self.rated.floor_percent),
            47083: [0],  # the forced period, in minutes
            47086: [2, 0],  # the working mode; whether the grid may charge the battery
            47100: [0],  # stop, charge or discharge
            47102: [0],  # the backup reserve
            47246: [1, 0, 0, 0, 0],  # end by time (0) or by charge (1); the forced charge and discharge powers
        }

    def read(self, unit: int, address: int, count: int, function: int) -> list[int]:
        if unit == self.unit and (function != READ_HOLDING or count > 64):
            raise Refused(ILLEGAL_VALUE if function == READ_HOLDING else ILLEGAL_FUNCTION)
        return super().read(unit, address, count, function)

    def readings(self, shown: Shown, function: int) -> Blocks:
        grid_w, phases_w = metered_w(shown, absent_phase_w=math.nan)
        meter_is_online = not math.isnan(grid_w)
        status = _OFF_GRID if not shown.grid_up else _LIMITED if shown.pv_curtailed else _ON_GRID
        return {
            30000: text("SUN2000-5KTL-L1", 15) + text(SERIAL, 10),
            30073: u32(ac_rating_w(self.plant)) * 2,
            32003: u32(not shown.grid_up),
            32016: [3700 * has_daylight(shown), 0] * 2,
            32064: s32(pv_dc_w(shown), _INVALID),
            32080: s32(output_w(shown), _INVALID),
            32089: [status],
            37046: u32(self.rated_charge_w) + u32(self.rated_discharge_w),
            37100: [meter_is_online],
            37113: s32(-grid_w if meter_is_online else 0),
            37132: [word for phase_w in phases_w for word in s32(-phase_w, _INVALID)],
            37758: u32(1000 * self.rated.capacity_kwh),
            37760: u16(10 * shown.soc_percent),
            37765: s32(1000 * shown.battery_dc_kw, _INVALID),
        }

    def check(self, address: int, values: Sequence[int], function: int) -> None:
        if self.wants_login:
            raise Refused(PERMISSION_DENIED)
        highest = {47083: 1440, 47100: 2, 47247: self.rated_charge_w, 47249: self.rated_discharge_w}
        if address in highest and not 0 <= signed(values) <= highest[address]:
            raise Refused(ILLEGAL_VALUE)

    def act(self, written: range) -> None:
        if 47100 not in written and self.stored.isdisjoint(written):
            return  # the period and the powers wait for the next order
        charge_cap_w, discharge_cap_w = self._watts(47075), self._watts(47077)
        own = self.capped(charge_cap_w, discharge_cap_w) if self.settings[47086] == _SELF_CONSUMPTION else setpoint(0)
        order = self.settings[47100]
        if not order or 47100 not in written:
            self.settings[47100] = 0
            self.plant.steer(own)
            return
        if order == _FORCED_CHARGE:
            dc_w = min(self._watts(47247), charge_cap_w)
        else:
            dc_w = -min(self._watts(47249), discharge_cap_w)
        forced_kw, grid_may_charge = self.ac_kw(dc_w), self.settings[47087]
        self.plant.steer(
            lambda load_kw, pv_kw: forced_kw if grid_may_charge else min(forced_kw, pv_kw),
            for_s=60 * self.settings[47083] if self.settings[47246] == 0 else math.inf,
            then=own,
            caps_pv=True,
        )

    def _watts(self, address: int) -> int:
        return signed([self.settings[address], self.settings[address + 1]])
