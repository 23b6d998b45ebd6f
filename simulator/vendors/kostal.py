"""A Kostal Plenticore under external battery management. The owner chooses the word order of its floats."""

import math
import struct
from collections.abc import Sequence

from drivers.modbus.link import ILLEGAL_VALUE, WRITE_MANY, Refused
from drivers.settings import InverterSettings
from simulator.hardware import Shown
from simulator.modbus.registers import f32, s16, text, u16
from simulator.plant import Plant
from simulator.rules import setpoint
from simulator.vendors.device import SERIAL, Blocks, InverterTwin, ac_rating_w, metered_w, output_w, pv_dc_w

_FEEDING_IN, _BACKUP = 6, 17
_ENERGY_METER, _NO_METER = 0x03, 0xFF
_BY_MODBUS = 2


class KostalTwin(InverterTwin):
    """Nothing ends external control but silence: every setpoint, 0 W included, restarts the timeout."""

    filler = 0

    def __init__(self, settings: InverterSettings, plant: Plant) -> None:
        super().__init__(settings, plant)
        # These three are set in its web page.
        self.timeout_s = settings.revert_after_s or 60
        self.is_big_endian = False
        self.battery_management = _BY_MODBUS

    def as_delivered(self) -> Blocks:
        return {1034: [0, 0]}

    def readings(self, shown: Shown, function: int) -> Blocks:
        grid_w, phases_w = metered_w(shown)
        has_meter, limits = not math.isnan(grid_w), self.plant.reported()
        floats = {
            172: output_w(shown),
            210: shown.soc_percent,
            **{224 + 10 * phase: watts if has_meter else 0 for phase, watts in enumerate(phases_w)},
            252: grid_w if has_meter else 0,
            1042: limits.floor_percent,
            1044: limits.ceiling_percent,
            1066: pv_dc_w(shown),
            1068: 1000 * limits.capacity_kwh,
            1076: 1000 * limits.charge_kw,
            1078: 1000 * limits.discharge_kw,
        }
        return {
            **{address: self._ordered(f32(value)) for address, value in floats.items()},
            5: [self.is_big_endian],
            14: text(SERIAL, 8),
            56: self._ordered([0, _FEEDING_IN if shown.grid_up else _BACKUP]),
            531: u16(ac_rating_w(self.plant)),
            532: [0],  # its scale factor
            582: s16(-1000 * shown.battery_dc_kw),
            768: text("PLENTICORE plus", 32),
            1080: [self.battery_management, 0, _ENERGY_METER if has_meter else _NO_METER],
        }

    def check(self, address: int, values: Sequence[int], function: int) -> None:
        if function != WRITE_MANY or len(values) != 2:
            raise Refused(ILLEGAL_VALUE)

    def act(self, written: range) -> None:
        words = self._ordered([self.settings[1034], self.settings[1035]])
        (discharge_w,) = struct.unpack(">f", struct.pack(">2H", *words))
        if self.battery_management == _BY_MODBUS:
            self.plant.steer(setpoint(self.ac_kw(-discharge_w)), self.timeout_s)

    def _ordered(self, words: list[int]) -> list[int]:
        return words if self.is_big_endian else words[::-1]
