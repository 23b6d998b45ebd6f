"""Deye and Sunsynk hybrids, as far as they are read. A discharge is positive, and so is import."""

from simulator.hardware import Shown
from simulator.modbus.registers import s16, text, u16, u32
from simulator.vendors.device import SERIAL, Blocks, InverterTwin, ac_rating_w, amperes, metered_w, pv_dc_w

_BATTERY_V = 50


class SinglePhaseTwin(InverterTwin):
    filler = 0
    grid_step_w = 1  # 10 on the larger and newer models

    def readings(self, shown: Shown, function: int) -> Blocks:
        grid_w = metered_w(shown)[0] / self.grid_step_w if shown.grid_up else 0
        limits = self.plant.reported()
        return {
            3: text(SERIAL, 5),
            54: [self.grid_step_w],
            169: s16(grid_w),
            172: s16(grid_w),
            183: [100 * _BATTERY_V],
            184: u16(shown.soc_percent),
            186: [word for share in (0.4, 0.3, 0.2, 0.1) for word in u16(share * pv_dc_w(shown))],
            190: s16(-1000 * shown.battery_dc_kw),
            194: [shown.grid_up],
            210: [amperes(self.rated.charge_kw, _BATTERY_V), amperes(self.rated.discharge_kw, _BATTERY_V)],
            314: [amperes(limits.charge_kw, _BATTERY_V), amperes(limits.discharge_kw, _BATTERY_V)],
        }


class ThreePhaseTwin(InverterTwin):
    filler = 0
    second_battery_share = 0.0  # of the power. Its state of charge is as far above the whole as the first's is below
    _step_w = 1

    def readings(self, shown: Shown, function: int) -> Blocks:
        grid_w, phases_w = metered_w(shown) if shown.grid_up else (0, [0.0] * 3)
        discharge_steps, share = -1000 * shown.battery_dc_kw / self._step_w, self.second_battery_share
        apart_percent = 5 if share else 0
        return {
            3: text(SERIAL, 5),
            20: u32(10 * ac_rating_w(self.plant))[::-1],
            117: u16(self.rated.floor_percent),
            552: [0b0101 if shown.grid_up else 0b0001],  # relays: bit 0 is the inverter's and bit 2 the grid's
            588: u16(shown.soc_percent - apart_percent) + u16(shown.soc_percent + apart_percent if share else 0),
            590: s16((1 - share) * discharge_steps),
            595: s16(share * discharge_steps),
            622: [word for watts in (*phases_w, grid_w) for word in s16(watts)],
            672: [word for share in (0.4, 0.3, 0.2, 0.1) for word in u16(share * pv_dc_w(shown) / self._step_w)],
        }


class HighVoltageTwin(ThreePhaseTwin):
    _step_w = 10
