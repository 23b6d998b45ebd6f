"""A Sigenergy plant, as far as it is read. High word first; import and charge are positive."""

import math

from simulator.hardware import Shown
from simulator.modbus.registers import s32, u16, u32
from simulator.vendors.device import Blocks, InverterTwin, ac_rating_w, metered_w, pv_dc_w


class SigenergyTwin(InverterTwin):
    filler = 0

    def readings(self, shown: Shown, function: int) -> Blocks:
        grid_w, phases_w = metered_w(shown)
        limits = self.plant.reported()
        return {
            30004: [not math.isnan(grid_w)],
            30005: s32(grid_w, missing=0),
            30009: [not shown.grid_up],
            30010: u32(ac_rating_w(self.plant)),
            30014: u16(10 * shown.soc_percent),
            30035: s32(pv_dc_w(shown)) + s32(1000 * shown.battery_dc_kw),
            30047: u32(1000 * limits.charge_kw) + u32(1000 * limits.discharge_kw),
            30052: [word for watts in phases_w for word in s32(watts, missing=0)],
            30083: u32(100 * limits.capacity_kwh),
            30085: u16(10 * limits.ceiling_percent) + u16(10 * limits.floor_percent),
            40046: [0],  # the backup reserve
        }
