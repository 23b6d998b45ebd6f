"""The SunSpec models that state ratings or limit the output: 120, 121 and 123, and the newer 702, 713 and 704."""

import math
from collections.abc import Sequence

from drivers.modbus.link import ILLEGAL_ADDRESS, ILLEGAL_VALUE, Refused
from simulator.hardware import Shown
from simulator.modbus.registers import s16, u16
from simulator.plant import Plant
from simulator.twins.sunspec_models import blank, laid_out, scaled
from simulator.vendors.device import ac_rating_w

_FULL_OUTPUT = 10000  # in hundredths of a percent


def _alternating(*counts: int) -> list[int]:
    """A blank body, from the lengths of its runs of unsigned and signed points in turn."""
    return blank(*(("signed" if index % 2 else "unsigned", count) for index, count in enumerate(counts)))


_NAMEPLATE = _alternating(2, 1, 1, 6, 1, 6, 1, 1, 1, 1, 1, 1, 1, 2)
_SETTINGS = _alternating(2, 1, 3, 4, 1, 4, 5, 10)
_CONTROLS = _alternating(8, 1, 4, 3, 5, 3)
_DER_CAPACITY = _alternating(43, 7)
_DER_STORAGE = _alternating(5, 2)
_TWO_LONGS = blank(("signed", 1), ("zero", 1)) * 2
_DER_CONTROLS = [*_alternating(22), *_TWO_LONGS, *_alternating(0, 2, 8), *_TWO_LONGS, *_alternating(0, 2, 9, 6, 8)]


def _with_factor(value: float) -> list[int]:
    words, factor = scaled([value], u16)
    return words + factor


def nameplate(plant: Plant) -> list[int]:
    rated = plant.nameplate
    watts = {
        3: ac_rating_w(plant),
        19: 1000 * rated.capacity_kwh,
        23: 1000 * rated.charge_kw,
        25: 1000 * rated.discharge_kw,
    }
    return laid_out(120, _NAMEPLATE, {offset: _with_factor(value) for offset, value in watts.items()})


def settings(plant: Plant) -> list[int]:
    watts, factor = _with_factor(ac_rating_w(plant))
    return laid_out(121, _SETTINGS, {2: [watts], 22: [factor]})


def der_capacity(plant: Plant) -> list[int]:
    rated = plant.nameplate
    (output, *battery), factor = scaled([ac_rating_w(plant), 1000 * rated.charge_kw, 1000 * rated.discharge_kw], u16)
    return laid_out(702, _DER_CAPACITY, {2: [output], 10: battery, 26: [output], 45: factor})


def der_storage(plant: Plant) -> list[int]:
    energy, factor = _with_factor(1000 * plant.nameplate.capacity_kwh)
    return laid_out(713, _DER_STORAGE, {2: [energy], 5: [100], 7: [factor, 0]})


class OutputLimitTwin:
    """Model 704 if `is_newer`, else 123. The limit is in hundredths of a percent; a write restarts its timer."""

    def __init__(self, plant: Plant, is_newer: bool) -> None:
        self._plant, self._is_newer = plant, is_newer
        self._switch, self._limit, self._timer = (14, 15, 19) if is_newer else (9, 5, 7)
        self._held = dict.fromkeys(range(14, 20) if is_newer else range(5, 10), 0) | {self._limit: _FULL_OUTPUT}
        self._ends_s = math.inf

    def registers(self, _shown: Shown) -> list[int]:
        points = {offset: [word] for offset, word in self._current().items()}
        if self._is_newer:
            return laid_out(704, _DER_CONTROLS, points | {54: s16(-2)})
        return laid_out(123, _CONTROLS, points | {23: s16(-2)})

    def write(self, offset: int, values: Sequence[int]) -> None:
        held = self._current() | dict(enumerate(values, offset))
        if held.keys() != self._held.keys():
            raise Refused(ILLEGAL_ADDRESS)
        if held[self._limit] > _FULL_OUTPUT or held[self._switch] > 1:
            raise Refused(ILLEGAL_VALUE)
        self._held, lasts_s = held, held[self._timer] or math.inf
        self._ends_s = self._plant.now_s + lasts_s
        limit_kw = held[self._limit] / _FULL_OUTPUT * ac_rating_w(self._plant) / 1000
        self._plant.limit_output(limit_kw if held[self._switch] else None, lasts_s)

    def _current(self) -> dict[int, int]:
        if self._plant.now_s >= self._ends_s:
            self._held[self._switch] = 0
        return self._held
