"""A Victron GX with ESS. It holds the grid at a setpoint, and shows 0 for any value that it does not have."""

import math

from drivers.settings import InverterSettings
from simulator.hardware import Shown
from simulator.modbus.registers import s16, s32, signed, text, u16
from simulator.plant import Plant
from simulator.rules import Rule, setpoint
from simulator.vendors.device import SERIAL, Blocks, InverterTwin, amperes, metered_w, output_w, pv_dc_w

_OVERRIDE_LASTS_S = 180
_DC_PV_SHARE = 0.5  # the rest comes from a PV inverter on the output
_EXTERNAL_CONTROL = 3
_BATTERY_V = 50


class VictronTwin(InverterTwin):
    stored = frozenset({2700, 2701, 2702, 2704, 2902})

    def __init__(self, settings: InverterSettings, plant: Plant) -> None:
        super().__init__(settings, plant)
        self.dynamic_ess = False
        self._limit_kw = math.inf
        self._override_ends_s = -math.inf

    def as_delivered(self) -> Blocks:
        return {
            2700: [0, 100, 100],  # the grid setpoint; how much of its charge and discharge ESS may use
            2704: [0],  # the inverter's power limit in tens of watts; none is -1 W, which rounds to this
            2705: [amperes(self.rated.charge_kw, _BATTERY_V)],
            2716: s32(0),  # the grid setpoint's override
            2900: [10, *u16(10 * self.rated.floor_percent), 1, 0],  # no BatteryLife; the minimum; the ESS mode
        }

    def readings(self, shown: Shown, function: int) -> Blocks:
        _, phases_w = metered_w(shown)
        share_w = output_w(shown) / len(shown.phases_kw)
        loads_w = [watts + share_w if phase < len(shown.phases_kw) else 0 for phase, watts in enumerate(phases_w)]
        has_battery = not math.isnan(shown.soc_percent)
        return {
            800: [*text(SERIAL, 6), 0, 0],
            808: u16(1000 * shown.pv_kw * (1 - _DC_PV_SHARE), 0) + [0] * 8,
            817: [word for watts in loads_w for word in u16(watts, 0)],
            820: [word for watts in phases_w for word in s16(watts, 0)] + [0] * 3,
            826: [1 if shown.grid_up else 240],
            840: [10 * _BATTERY_V * has_battery, 0],
            842: s16(1000 * shown.battery_dc_kw, 0) + u16(shown.soc_percent, 0) + [0] * 3,
            850: u16(pv_dc_w(shown) * _DC_PV_SHARE, 0),
            2709: [shown.pv_curtailed],
            5400: [self.dynamic_ess],
            5420: u16(10 * self.rated.capacity_kwh),
        }

    def act(self, written: range) -> None:
        if 2704 in written:
            self._limit_kw = self.settings[2704] / 100
        if 2716 in written and not self.dynamic_ess:
            self._override_ends_s = self.plant.now_s + _OVERRIDE_LASTS_S
        own = self._holding_grid_at(signed([self.settings[2700]]))
        if (left_s := self._override_ends_s - self.plant.now_s) > 0:
            self.plant.steer(self._holding_grid_at(signed([self.settings[2716], self.settings[2717]])), left_s, own)
        else:
            self.plant.steer(own)

    def _holding_grid_at(self, grid_w: int) -> Rule | None:
        if self.settings[2902] == _EXTERNAL_CONTROL:
            return setpoint(0)  # with nobody commanding it, the Multi only passes the grid through
        highest_kw = math.inf if self.settings[2701] else 0.0
        lowest_kw = -self._limit_kw if self.settings[2702] else 0.0
        if not grid_w and highest_kw and lowest_kw == -math.inf:
            return None
        return lambda load_kw, pv_kw: min(max(grid_w / 1000 + pv_kw - load_kw, lowest_kw), highest_kw)
