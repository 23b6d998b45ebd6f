"""Registers that a test writes out, and the requests that a driver sends."""

from drivers.clock import ManualClock
from drivers.modbus.link import READ_HOLDING, READ_INPUT
from drivers.registry import open_inverter
from drivers.settings import InverterSettings
from simulator.modbus.registers import pick
from tests.support.bench import RATING


class _Registers:
    """Later blocks lie over earlier ones. A register in none of them is refused."""

    writes = 0

    def __init__(self, inputs, holding):
        self._tables = {READ_INPUT: inputs or {}, READ_HOLDING: holding or {}}

    def read(self, unit, address, count, function=READ_HOLDING):
        return pick(self._tables[function], address, count)

    def write(self, *request):
        self.writes += 1


def driver_of(kind, inputs=None, holding=None):
    settings = InverterSettings(kind=kind, host="127.0.0.1")
    return open_inverter(settings, RATING, ManualClock(0), link=_Registers(inputs, holding))


def record_writes(bench):
    """A list that gains (function, address, values) for each write that reaches the twin from now on."""
    written, write = [], bench.twin.write

    def recording(unit, address, values, function):
        written.append((function, address, list(values)))
        write(unit, address, values, function)

    bench.twin.write = recording
    return written
