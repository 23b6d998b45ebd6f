"""Eastron and Carlo Gavazzi meters. They run on the power that they measure, so a power cut silences them."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from drivers.modbus.link import ILLEGAL_ADDRESS, ILLEGAL_FUNCTION, NO_SUCH_UNIT, READ_INPUT, Refused
from drivers.settings import Role, SensorSettings
from simulator.modbus.bus import TooSlow
from simulator.modbus.registers import f32, pick, s32
from simulator.plant import Plant
from simulator.vendors.device import Blocks, metered_w


class MeterTwin(ABC):
    def __init__(self, settings: SensorSettings, role: Role, plant: Plant) -> None:
        self._unit, self._role, self._plant = settings.modbus_unit, role, plant

    @abstractmethod
    def registers(self, total_w: float, phases_w: list[float], function: int) -> Blocks: ...

    def read(self, unit: int, address: int, count: int, function: int) -> list[int]:
        if unit != self._unit:
            raise Refused(NO_SUCH_UNIT)
        shown = self._plant.shown()
        if self._role == "pv":
            total_w, phases_w = 1000 * shown.pv_kw, [1000 * shown.pv_kw / 3] * 3
        elif shown.grid_up:
            total_w, phases_w = metered_w(shown)
        else:
            raise TooSlow("The simulated meter has no power.")
        return pick(self.registers(total_w, phases_w, function), address, count)

    def write(self, unit: int, address: int, values: Sequence[int], function: int) -> None:
        raise Refused(ILLEGAL_ADDRESS if unit == self._unit else NO_SUCH_UNIT)


class Sdm120Twin(MeterTwin):
    """Floats in watts, high word first. Its holding registers are settings, not measurements."""

    def registers(self, total_w: float, phases_w: list[float], function: int) -> Blocks:
        if function != READ_INPUT:
            raise Refused(ILLEGAL_FUNCTION)
        return {0x0000: f32(230), 0x000C: f32(total_w)}


class Sdm630Twin(Sdm120Twin):
    def registers(self, total_w: float, phases_w: list[float], function: int) -> Blocks:
        each_phase = [word for watts in phases_w for word in f32(watts)]
        return {**super().registers(total_w, phases_w, function), 0x000C: each_phase, 0x0034: f32(total_w)}


class Em24Twin(MeterTwin):
    def registers(self, total_w: float, phases_w: list[float], function: int) -> Blocks:
        return {0x0012: [word for watts in phases_w for word in _tenths(watts)], 0x0028: _tenths(total_w)}


class Em112Twin(MeterTwin):
    def registers(self, total_w: float, phases_w: list[float], function: int) -> Blocks:
        return {0x0000: _tenths(230), 0x0004: _tenths(total_w)}


def _tenths(value: float) -> list[int]:
    """Carlo Gavazzi sends the low word first."""
    return s32(10 * value, missing=0x7FFFFFFF)[::-1]
