"""The twins behind one address, with the faults of a link. It is itself a link, for campaigns that need no socket."""

from collections.abc import Callable, Sequence
from typing import Protocol, TypeVar

from drivers.errors import DeviceError
from drivers.modbus.link import (
    DEVICE_FAILURE,
    ILLEGAL_FUNCTION,
    ILLEGAL_VALUE,
    MAX_READ_COUNT,
    NO_SUCH_UNIT,
    READ_HOLDING,
    WRITE_MANY,
    Refused,
)
from drivers.modbus.simulation_mark import MARK_ADDRESS, MARK_COUNT, mark_registers
from simulator.faults import Fault
from simulator.plant import Plant

Answer = TypeVar("Answer")


class Twin(Protocol):
    """A simulated Modbus device. It raises Refused as the real one would, with NO_SUCH_UNIT for a unit not its own."""

    def read(self, unit: int, address: int, count: int, function: int) -> list[int]: ...

    def write(self, unit: int, address: int, values: Sequence[int], function: int) -> None: ...


class TooSlow(DeviceError):
    """The reply would come after any client had given up."""


class Bus:
    def __init__(self, plant: Plant, *twins: Twin) -> None:
        self.plant, self.twins = plant, list(twins)
        self.reads = self.writes = 0

    def read(self, unit: int, address: int, count: int, function: int = READ_HOLDING) -> list[int]:
        with self.plant.lock:
            faults = self._faults_of_a_live_link()
            self.reads += 1
            if (address, count) == (MARK_ADDRESS, MARK_COUNT):
                return mark_registers(self.plant.now_s)
            if Fault.EXCEPTION_REPLIES in faults:
                raise Refused(DEVICE_FAILURE)
            if not 1 <= count <= MAX_READ_COUNT:
                raise Refused(ILLEGAL_VALUE)
            return self._ask(lambda twin: twin.read(unit, address, count, function))

    def write(self, unit: int, address: int, values: Sequence[int], function: int = WRITE_MANY) -> None:
        with self.plant.lock:
            faults = self._faults_of_a_live_link()
            self.writes += 1
            if Fault.EXCEPTION_REPLIES in faults:
                raise Refused(DEVICE_FAILURE)
            if Fault.CONTROL_DISABLED in faults:
                raise Refused(ILLEGAL_FUNCTION)
            self._ask(lambda twin: twin.write(unit, address, values, function))

    def close(self) -> None:
        """There is no connection to close."""

    def _faults_of_a_live_link(self) -> frozenset[Fault]:
        faults = self.plant.faults
        if Fault.LOST_LINK in faults:
            raise DeviceError("The link to the simulated device is lost.")
        if Fault.SLOW_LINK in faults:
            raise TooSlow("The simulated device did not answer in time.")
        return faults

    def _ask(self, request: Callable[[Twin], Answer]) -> Answer:
        for twin in self.twins:
            try:
                return request(twin)
            except Refused as refusal:
                if refusal.code != NO_SUCH_UNIT:
                    raise
        raise Refused(NO_SUCH_UNIT)
