"""Fox ESS hybrids. High word first; export and discharge are positive. Remote control sets the AC port's power."""

import math
from collections.abc import Sequence
from typing import ClassVar

from drivers.modbus.link import ILLEGAL_ADDRESS, ILLEGAL_VALUE, Refused
from drivers.settings import InverterSettings
from simulator.hardware import Shown
from simulator.modbus.bus import TooSlow
from simulator.modbus.registers import s16, s32, signed, text, u16
from simulator.plant import Plant
from simulator.rules import Rule, window
from simulator.vendors.device import SERIAL, Blocks, InverterTwin, has_daylight, metered_w, pv_dc_w

_BATTERY_V = 200
_STRING_DECIVOLTS = 3200


class _FoxTwin(InverterTwin):
    """Remote control is a switch, a timeout and a power, in a row. Only a written power restarts the timeout."""

    filler: ClassVar[int | None] = 0
    remote: ClassVar[int] = 44000
    power_words: ClassVar[int] = 2
    work_mode: ClassVar[int] = 41000
    self_use: ClassVar[int] = 0
    read_one_by_one: ClassVar[range] = range(41000, 42000)
    shortest_timeout_s: ClassVar[int] = 1
    stored = frozenset({41000, 49203})

    def __init__(self, settings: InverterSettings, plant: Plant) -> None:
        super().__init__(settings, plant)
        self._remote_ends_s = math.inf

    def as_delivered(self) -> Blocks:
        return {self.remote: [0] * (2 + self.power_words), self.work_mode: [self.self_use]}

    def read(self, unit: int, address: int, count: int, function: int) -> list[int]:
        if unit == self.unit and count > 1 and address in self.read_one_by_one:
            raise Refused(ILLEGAL_ADDRESS)
        self._run_timeout()
        return super().read(unit, address, count, function)

    def check(self, address: int, values: Sequence[int], function: int) -> None:
        self._run_timeout()
        if len(values) != (self.power_words if address == self.remote + 2 else 1):
            raise Refused(ILLEGAL_VALUE)

    def act(self, written: range) -> None:
        is_on, timeout_s, *power = (self.settings[self.remote + offset] for offset in range(2 + self.power_words))
        if not is_on or timeout_s < self.shortest_timeout_s:
            self._remote_ends_s = math.inf
            self.plant.steer(self._own_rule())
            self.plant.limit_output(None)
            return
        if written.start == self.remote + 2 or self._remote_ends_s == math.inf:
            self._remote_ends_s = self.plant.now_s + timeout_s
        # The battery makes up the difference. What it cannot take is taken off the panels, even under an import.
        output_kw, left_s = signed(power) / 1000, self._remote_ends_s - self.plant.now_s
        self.plant.steer(lambda load_kw, pv_kw: pv_kw - output_kw, left_s, self._own_rule())
        self.plant.limit_output(output_kw, left_s)

    def _own_rule(self) -> Rule | None:
        feed_in_first, back_up = window(-math.inf, 0), window(0, math.inf)
        return {1: feed_in_first, 2: back_up}.get(self.settings[self.work_mode] - self.self_use)

    def _run_timeout(self) -> None:
        """The switch goes off, but the power stays in its register."""
        if self.plant.now_s >= self._remote_ends_s:
            self.settings[self.remote], self._remote_ends_s = 0, math.inf

    def _levels(self) -> list[int]:
        """The lowest level off the grid, the highest, and the lowest on the grid."""
        limits = self.plant.reported()
        return u16(min(10, limits.floor_percent)) + u16(limits.ceiling_percent) + u16(limits.floor_percent)


def _status(shown: Shown) -> Blocks:
    """The newer models' state, alarms and string voltages."""
    is_cut, has_no_meter = not shown.grid_up, math.isnan(metered_w(shown)[0])
    return {
        39063: [0x04, 0, 0, is_cut, is_cut << 7, 0, has_no_meter << 9],
        39070: [_STRING_DECIVOLTS * has_daylight(shown), 0] * 2,
    }


class H1Twin(_FoxTwin):
    """The second generation, which has its strings where the H3 Smart does, and the rest where the first one did."""

    power_words = 1

    def readings(self, shown: Shown, function: int) -> Blocks:
        limits = self.plant.reported()
        return {
            **_status(shown),
            30000: text("H1-5.0-E-G2", 16),
            31014: s16(-metered_w(shown)[0], missing=0),
            31020: [10 * _BATTERY_V],
            31022: s16(-1000 * shown.battery_dc_kw),
            31024: u16(shown.soc_percent),
            31025: u16(10_000 * limits.charge_kw / _BATTERY_V) + u16(10_000 * limits.discharge_kw / _BATTERY_V),
            39280: s16(0.6 * pv_dc_w(shown)),
            39282: s16(0.4 * pv_dc_w(shown)),
            41009: self._levels(),
        }


class H3Twin(_FoxTwin):
    def readings(self, shown: Shown, function: int) -> Blocks:
        grid_w, phases_w = metered_w(shown)
        decivolts = _STRING_DECIVOLTS * has_daylight(shown)
        return {
            30000: text("H3-8.0-E", 16),
            31000: [decivolts, 0, *s16(0.6 * pv_dc_w(shown)), decivolts, 0, *s16(0.4 * pv_dc_w(shown))],
            31026: [word for watts in phases_w for word in s16(-watts, missing=0)],
            31036: s16(-1000 * shown.battery_dc_kw),
            31038: u16(shown.soc_percent),
            31041: [3 if shown.grid_up else 4],
            31044: [not shown.grid_up],
            31049: [math.isnan(grid_w) << 1],
            41009: self._levels(),
        }


class H3SmartTwin(_FoxTwin):
    filler = None
    remote = 46001
    work_mode, self_use = 49203, 1
    read_one_by_one = range(37609, 37621)
    shortest_timeout_s = 60  # it looks at the block so seldom that a shorter command has ended by then

    def __init__(self, settings: InverterSettings, plant: Plant) -> None:
        super().__init__(settings, plant)
        self.battery_dozes = False  # after a long rest it reports no room, though it takes a charge

    def read(self, unit: int, address: int, count: int, function: int) -> list[int]:
        try:
            return super().read(unit, address, count, function)
        except Refused as refusal:
            if refusal.code == ILLEGAL_ADDRESS:
                raise TooSlow("The simulated device is silent about an address that it does not know.") from None
            raise

    def readings(self, shown: Shown, function: int) -> Blocks:
        grid_w, phases_w = metered_w(shown)
        return {
            **_status(shown),
            30000: text("H3-10.0-Smart", 16) + text(SERIAL, 16),
            37612: u16(shown.soc_percent),
            38310: [0],  # no second battery
            38814: [word for watts in (grid_w, *phases_w) for word in s32(-10 * watts, missing=0)],
            39237: s32(-1000 * shown.battery_dc_kw),
            39279: [word for share in (0.5, 0.3, 0.2, 0, 0, 0) for word in s32(share * pv_dc_w(shown))],
            46018: s32(0 if self.battery_dozes else -1000 * self.plant.reported().charge_kw),
            46609: self._levels(),
        }
