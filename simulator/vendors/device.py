"""What the twins share: readings that are worked out when asked for, and settings that remember what was written."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import ClassVar

from drivers.modbus.link import ILLEGAL_ADDRESS, NO_SUCH_UNIT, Refused
from drivers.settings import InverterSettings
from simulator.hardware import Reported, Shown
from simulator.modbus.registers import pick
from simulator.plant import Plant
from simulator.rules import Rule, window

Blocks = Mapping[int, Sequence[int]]
SERIAL = "SIM0000001"
_PV_INVERTER_EFFICIENCY = 0.975
_UNLIMITED_RATING_W = 50_000  # a real inverter always has a rating, and an output limit is a share of it


class InverterTwin(ABC):
    """`settings` has the writable registers, one word each. `stored_writes` counts writes to those in flash."""

    stored: ClassVar[frozenset[int]] = frozenset()
    filler: ClassVar[int | None] = None  # what a read finds between registers; None refuses it

    def __init__(self, settings: InverterSettings, plant: Plant) -> None:
        self.unit, self.plant = settings.modbus_unit, plant
        self.settings: dict[int, int] = {}
        self._delivered: dict[int, int] = {}
        self._take_ratings(Reported.of(plant.nameplate))
        self.stored_writes = 0

    @abstractmethod
    def readings(self, shown: Shown, function: int) -> Blocks: ...

    def as_delivered(self) -> Blocks:
        return {}

    def check(self, address: int, values: Sequence[int], function: int) -> None:  # noqa: B027
        """Raise Refused if the device would."""

    def act(self, written: range) -> None:  # noqa: B027
        """Answer a change of settings."""

    def readable_settings(self, function: int) -> Blocks:
        return {address: (word,) for address, word in self.settings.items()}

    def read(self, unit: int, address: int, count: int, function: int) -> list[int]:
        self._check_unit(unit)
        if (rated := Reported.of(self.plant.nameplate)) != self.rated:
            self._take_ratings(rated)
        blocks = {**self.readable_settings(function), **self.readings(self.plant.shown(), function)}
        pick(blocks, address, 1)  # a read must start on a register, whatever it runs on into
        return pick(blocks, address, count, self.filler)

    def write(self, unit: int, address: int, values: Sequence[int], function: int) -> None:
        self._check_unit(unit)
        written = range(address, address + len(values))
        if any(at not in self.settings for at in written):
            raise Refused(ILLEGAL_ADDRESS)
        self.plant.advance()  # a timer that has run out does so first
        self.check(address, values, function)
        self.settings.update(zip(written, values, strict=True))
        self.stored_writes += not self.stored.isdisjoint(written)
        self.act(written)

    def ac_kw(self, dc_w: float) -> float:
        return self.plant.hardware.ac_kw(dc_w / 1000)

    def capped(self, charge_w: float, discharge_w: float) -> Rule | None:
        """Self-consumption under caps on the battery's DC power."""
        if charge_w >= self.rated_charge_w and discharge_w >= self.rated_discharge_w:
            return None
        return window(self.ac_kw(-discharge_w), self.ac_kw(charge_w))

    def _take_ratings(self, rated: Reported) -> None:
        """A setting that repeats a rating follows it when the hardware changes."""
        self.rated = rated
        self.rated_charge_w, self.rated_discharge_w = round(1000 * rated.charge_kw), round(1000 * rated.discharge_kw)
        before = self._delivered
        self._delivered = {
            at: word for start, words in self.as_delivered().items() for at, word in enumerate(words, start)
        }
        self.settings |= {at: word for at, word in self._delivered.items() if before.get(at) != word}

    def _check_unit(self, unit: int) -> None:
        if unit != self.unit:
            raise Refused(NO_SUCH_UNIT)


def ac_rating_w(plant: Plant) -> float:
    rated_kw = plant.nameplate.ac_limit_kw
    return 1000 * rated_kw if rated_kw < math.inf else _UNLIMITED_RATING_W


def amperes(power_kw: float, volts: float) -> int:
    """A BMS's limit in whole amperes. Rounded down, it would hold the battery below its rating."""
    return math.ceil(round(1000 * power_kw / volts, 6))


def pv_dc_w(shown: Shown) -> float:
    return 1000 * shown.pv_kw / _PV_INVERTER_EFFICIENCY


def has_daylight(shown: Shown) -> bool:
    return shown.pv_kw > 0 or shown.pv_curtailed


def output_w(shown: Shown) -> float:
    return 1000 * (shown.pv_kw - shown.battery_kw)


def metered_w(shown: Shown, absent_phase_w: float = 0.0) -> tuple[float, list[float]]:
    """The import, in all and on three phases. The meter runs on the grid's own power."""
    if not shown.grid_up or math.isnan(shown.grid_kw):
        return math.nan, [math.nan] * 3
    phases_w = [1000 * kw for kw in shown.phases_kw]
    return 1000 * shown.grid_kw, phases_w + [absent_phase_w] * (3 - len(phases_w))


def positive(value: float) -> float:
    return 0.0 if value < 0 else value  # unlike max, this keeps NaN
