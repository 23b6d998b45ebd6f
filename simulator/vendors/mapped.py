"""The device that a user's register map describes.

The map is its only description, so this twin shows that a map and a site file work together, not that the map is right.
"""

import math
from collections.abc import Sequence

from drivers.modbus.codec import decode, encode, width
from drivers.modbus.link import ILLEGAL_ADDRESS, NO_SUCH_UNIT, READ_INPUT, Refused
from drivers.settings import DeviceSettings, InverterSettings, Role, SensorSettings
from drivers.vendors.map_file import map_for
from drivers.vendors.register_map import Assignment, Condition, Register, Term
from simulator.modbus.registers import pick, text
from simulator.plant import Plant
from simulator.rules import setpoint
from simulator.vendors.device import SERIAL, ac_rating_w, has_daylight, metered_w, output_w, pv_dc_w

_BATTERY_V = 50
Place = tuple[str, int]  # a table and an address
Words = dict[Place, int]


def inverter(settings: InverterSettings, plant: Plant) -> "MappedTwin":
    return MappedTwin(settings, plant)


def sensor(settings: SensorSettings, role: Role, plant: Plant) -> "MappedTwin":
    return MappedTwin(settings, plant)


class MappedTwin:
    def __init__(self, settings: DeviceSettings, plant: Plant) -> None:
        self._map, self._unit, self._plant = map_for(settings), settings.modbus_unit, plant
        self._written: Words = {}
        self._is_released = True
        if control := self._map.control:
            for register in (control.setpoint_w, control.timer_s, *control.enable, *control.hand_back):
                if register:
                    self._set(self._written, register, 0, "holding")

    def read(self, unit: int, address: int, count: int, function: int) -> list[int]:
        if unit != self._unit:
            raise Refused(NO_SUCH_UNIT)
        table = "input" if function == READ_INPUT else "holding"
        blocks = {at: [word] for (space, at), word in (self._written | self._readings()).items() if space == table}
        pick(blocks, address, 1)
        return pick(blocks, address, count, filler=0)

    def write(self, unit: int, address: int, values: Sequence[int], function: int) -> None:
        if unit != self._unit:
            raise Refused(NO_SUCH_UNIT)
        words = {("holding", at): word for at, word in enumerate(values, address)}
        control = self._map.control
        if control is None or not words.keys() <= self._written.keys():
            raise Refused(ILLEGAL_ADDRESS)
        self._written |= words
        is_released = self._holds(control.hand_back) and any(step.address == address for step in control.hand_back)
        if is_released or not self._holds(control.enable):
            self._is_released = True
        elif any(register.address == address for register in (control.setpoint_w, *control.enable)):
            self._is_released = False
        power_kw = self._get(control.setpoint_w) * control.setpoint_w.scale / 1000
        if control.setpoint_w.side == "dc":
            power_kw = self._plant.hardware.ac_kw(power_kw)
        lasts_s = self._get(control.timer_s) * control.timer_s.scale if control.timer_s else control.timeout_s
        self._plant.steer(None if self._is_released else setpoint(power_kw), lasts_s or math.inf)

    def _holds(self, steps: tuple[Assignment, ...]) -> bool:
        return all(math.isclose(self._get(step), step.value, rel_tol=1e-6) for step in steps)

    def _get(self, register: Register) -> float:
        words = [self._written["holding", register.address + index] for index in range(width(register.type))]
        return decode(words, register.type, self._map.is_low_first(register)) or 0.0

    def _readings(self) -> Words:
        shown, register_map = self._plant.shown(), self._map
        grid_w, phases_w = metered_w(shown)
        words: Words = {}
        for place in register_map.nameplate.values():
            serial = text(SERIAL[: 2 * place.count], place.count)
            words |= {(register_map.table, at): word for at, word in enumerate(serial, place.address)}
        self._show_flag(words, register_map.power_cut, not shown.grid_up)
        self._show_flag(words, register_map.pv_curtailed, shown.pv_curtailed)
        self._show_flag(words, register_map.daylight, has_daylight(shown))
        # A register that serves two quantities is set by the first, and the second makes up the difference.
        taken: dict[Place, float] = {}
        for terms, ac_value, dc_value in (
            (register_map.soc_percent, shown.soc_percent, shown.soc_percent),
            (register_map.second_soc_percent, shown.soc_percent, shown.soc_percent),
            (register_map.battery_w, 1000 * shown.battery_kw, 1000 * shown.battery_dc_kw),
            (register_map.pv_w, 1000 * shown.pv_kw, pv_dc_w(shown)),
            (register_map.output_w, output_w(shown), output_w(shown)),
            *((terms, watts, watts) for terms, watts in zip(register_map.phases_w, phases_w, strict=False)),
            (register_map.grid_w, grid_w, grid_w),
        ):
            if terms:
                self._show_sum(words, taken, terms, dc_value if terms[0].side == "dc" else ac_value)
        self._show_limits(words)
        return words

    def _show_limits(self, words: Words) -> None:
        now = self._plant.reported()
        values = {
            "floor_percent": now.floor_percent,
            "ceiling_percent": now.ceiling_percent,
            "capacity_wh": 1000 * now.capacity_kwh,
            "charge_w": 1000 * now.charge_kw,
            "discharge_w": 1000 * now.discharge_kw,
            "ac_limit_w": ac_rating_w(self._plant),
        }
        for name, limits in self._map.limits:
            factor = 1 if name == "capacity_wh" else _BATTERY_V  # a capacity goes with its health
            for limit in limits:
                self._show_sum(words, {}, (limit,), values[name] / factor if limit.times else values[name])
                if limit.times:
                    self._show_sum(words, {}, (limit.times,), factor)

    def _show_sum(self, words: Words, taken: dict[Place, float], terms: tuple[Term, ...], left: float) -> None:
        """Set the terms' registers so that they add up to `left`. `taken` has those that are set already."""
        places = [(self._map.table_of(term), term.address) for term in terms]
        left -= sum(taken[place] * term.scale for place, term in zip(places, terms, strict=True) if place in taken)
        for place, term in zip(places, terms, strict=True):
            if place in taken:
                continue
            raw = left / term.scale
            if raw < 0 and term.type.startswith("u") and not term.negative_if:
                raw = 0.0
            taken[place], left = raw, left - raw * term.scale
            self._set(words, term, abs(raw) if term.negative_if else raw)
            self._show_flag(words, term.negative_if, raw < 0)
            self._show_flag(words, (term.only_if,) if term.only_if else (), True)
            self._show_flag(words, (term.tenfold_if,) if term.tenfold_if else (), False)
            if term.scale_factor_address is not None:
                words[place[0], term.scale_factor_address] = 0

    def _show_flag(self, words: Words, conditions: tuple[Condition, ...], truth: bool) -> None:
        """Give each register the first likely value that makes its condition so, and keep its other bits."""
        for condition in conditions:
            present = [words.get((self._map.table_of(condition), condition.address + index), 0) for index in range(4)]
            now = int(decode(present, condition.type, self._map.is_low_first(condition)) or 0)
            other_bits = now & ~condition.mask if condition.mask else 0
            values = (
                *condition.one_of,
                *condition.none_of,
                (condition.above or 0) + 1,
                0,
                condition.mask or 1,
                *range(2, 100),
            )
            choices = (now, *(other_bits | value for value in values))
            self._set(words, condition, next((raw for raw in choices if condition.holds(raw) == truth), now))

    def _set(self, words: Words, register: Register, raw: float, table: str | None = None) -> None:
        count = width(register.type)
        if register.type.startswith("f"):
            registers = [0xFFFF] * count if math.isnan(raw) else encode(raw, register.type)
        else:
            is_signed = register.type.startswith("s")
            top = 2 ** (16 * count - is_signed) - 1  # it means "not available"
            lowest = -top if is_signed else 0
            registers = encode(top if math.isnan(raw) else min(max(raw, lowest), top - 1), register.type)
        ordered = registers[::-1] if self._map.is_low_first(register) else registers
        space = table or self._map.table_of(register)
        words |= {(space, at): word for at, word in enumerate(ordered, register.address)}
