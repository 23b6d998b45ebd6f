"""Deye and Sunsynk hybrids, as far as they are read. A discharge is positive, and so is import."""

from simulator.hardware import Shown
from simulator.modbus.registers import s16, text, u16
from simulator.vendors.device import SERIAL, Blocks, InverterTwin, metered_w, pv_dc_w


class SinglePhaseTwin(InverterTwin):
    filler = 0

    def readings(self, shown: Shown, function: int) -> Blocks:
        grid_w = metered_w(shown)[0] if shown.grid_up else 0
        return {
            3: text(SERIAL, 5),
            169: s16(grid_w),
            172: s16(grid_w),
            184: u16(shown.soc_percent),
            186: u16(0.6 * pv_dc_w(shown)) + u16(0.4 * pv_dc_w(shown)),
            190: s16(-1000 * shown.battery_dc_kw),
            194: [shown.grid_up],
        }


class ThreePhaseTwin(InverterTwin):
    filler = 0
    _step_w = 1

    def readings(self, shown: Shown, function: int) -> Blocks:
        grid_w, phases_w = metered_w(shown) if shown.grid_up else (0, [0.0] * 3)
        return {
            3: text(SERIAL, 5),
            552: [0b0101 if shown.grid_up else 0b0001],  # relays: bit 0 is the inverter's and bit 2 the grid's
            588: u16(shown.soc_percent),
            590: s16(-1000 * shown.battery_dc_kw / self._step_w),
            622: [word for watts in (*phases_w, grid_w) for word in s16(watts)],
            672: [word for share in (0.4, 0.3, 0.2, 0.1) for word in u16(share * pv_dc_w(shown) / self._step_w)],
        }


class HighVoltageTwin(ThreePhaseTwin):
    _step_w = 10
