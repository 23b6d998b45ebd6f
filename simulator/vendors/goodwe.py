"""A GoodWe ET or EH, as far as it is read. High word first; export and discharge are positive."""

import math

from simulator.hardware import Shown
from simulator.modbus.registers import s16, s32, text, u16, u32
from simulator.vendors.device import SERIAL, Blocks, InverterTwin, ac_rating_w, metered_w, output_w, pv_dc_w

_BATTERY_V = 200
_ABSENT_STRING = [0xFFFF] * 4


class GoodweTwin(InverterTwin):
    filler = 0

    def readings(self, shown: Shown, function: int) -> Blocks:
        grid_w, phases_w = metered_w(shown)
        limits = self.plant.reported()
        return {
            35001: u16(ac_rating_w(self.plant)),
            35003: text(SERIAL, 8) + text("GW10K-ET", 5),
            35105: u32(0.6 * pv_dc_w(shown)),
            35109: u32(0.4 * pv_dc_w(shown)),
            35111: _ABSENT_STRING * 2,
            35138: s16(output_w(shown)),
            35180: [10 * _BATTERY_V],
            35182: s32(-1000 * shown.battery_dc_kw),
            35187: [1 if shown.grid_up else 2],
            36004: [not math.isnan(grid_w)],
            36019: [word for watts in (*phases_w, grid_w) for word in s32(-watts, missing=0)],
            37004: u16(1000 * limits.charge_kw / _BATTERY_V) + u16(1000 * limits.discharge_kw / _BATTERY_V),
            37007: u16(shown.soc_percent),
            45356: u16(limits.floor_percent),
        }
