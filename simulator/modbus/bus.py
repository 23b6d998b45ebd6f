"""The twins behind one address, with the faults of a link. It is itself a link, for campaigns that need no socket."""

import time
from collections.abc import Callable, Sequence
from contextlib import suppress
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
from simulator.modbus.stale import StaleCopy
from simulator.plant import Plant

Answer = TypeVar("Answer")
SLOW_REPLY_S = 0.8  # within the shortest timeout of any kind of device
_STRAY_EVERY = 7  # requests; a prime, so that it falls on each step of a sequence in turn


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
        self.wait: Callable[[float], None] = time.sleep  # a test moves its clock instead
        self._stale = StaleCopy()

    def read(self, unit: int, address: int, count: int, function: int = READ_HOLDING) -> list[int]:
        self._delay_if_slow()
        with self.plant.lock:
            faults = self._faults_of_a_live_link()
            self.reads += 1
            if (address, count) == (MARK_ADDRESS, MARK_COUNT):
                return mark_registers(self.plant.now_s)
            self._refuse_if_failing(faults)
            if not 1 <= count <= MAX_READ_COUNT:
                raise Refused(ILLEGAL_VALUE)
            words = self._ask(lambda twin: twin.read(unit, address, count, function))
            if Fault.STALE_READ_BACK in faults and function == READ_HOLDING:
                return self._stale.shown(self.plant.now_s, unit, address, words)
            return words

    def write(self, unit: int, address: int, values: Sequence[int], function: int = WRITE_MANY) -> None:
        self._delay_if_slow()
        with self.plant.lock:
            faults = self._faults_of_a_live_link()
            self.writes += 1
            self._refuse_if_failing(faults)
            if Fault.CONTROL_DISABLED in faults:
                raise Refused(ILLEGAL_FUNCTION)
            if Fault.STALE_READ_BACK in faults:
                with suppress(DeviceError):  # some registers can only be written
                    old_words = self._ask(lambda twin: twin.read(unit, address, len(values), READ_HOLDING))
                    self._stale.keep(self.plant.now_s, unit, address, old_words)
            self._ask(lambda twin: twin.write(unit, address, values, function))

    def close(self) -> None:
        """There is no connection to close."""

    def _delay_if_slow(self) -> None:
        if Fault.SLOW_REPLIES in self.plant.faults:
            self.wait(SLOW_REPLY_S)

    def _refuse_if_failing(self, faults: frozenset[Fault]) -> None:
        is_stray = Fault.STRAY_EXCEPTIONS in faults and (self.reads + self.writes) % _STRAY_EVERY == 0
        if is_stray or Fault.EXCEPTION_REPLIES in faults:
            raise Refused(DEVICE_FAILURE)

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
