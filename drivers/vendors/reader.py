"""From a device's registers to a reading, by its register map."""

from collections.abc import Iterator
from dataclasses import replace

from drivers.base import Identity, Reading
from drivers.clock import Clock
from drivers.modbus.codec import NumberType, decode, decode_text, width
from drivers.modbus.link import READ_HOLDING, READ_INPUT, Link, Refused
from drivers.rating import BatteryRating
from drivers.vendors.batches import Batches, Span
from drivers.vendors.register_map import Condition, Register, RegisterMap, Term, Text

_FUNCTIONS = {"holding": READ_HOLDING, "input": READ_INPUT}
_PV_EFFICIENCY = 0.97  # for a device that reports PV only before its inverter
_LARGEST_SCALE_FACTOR = 10
_LARGEST_FLOAT = 1e30

# Makers mark "not available" with one end of a type's range; SMA's status codes use 0xFFFFFD.
_SENTINELS = {
    "u16": (2**16 - 1,),
    "s16": (2**15 - 1, -(2**15)),
    "u32": (2**32 - 1, 0xFFFFFD),
    "s32": (2**31 - 1, -(2**31)),
    "u64": (2**64 - 1,),
    "s64": (2**63 - 1, -(2**63)),
}


def available(registers: list[int], number_type: NumberType, low_word_first: bool = False) -> float | None:
    value = decode(registers, number_type, low_word_first)
    if value is None or value in _SENTINELS.get(number_type, ()) or abs(value) > _LARGEST_FLOAT:
        return None
    return value


class MapReader:
    """Without a battery it reads a meter. The device must have the `required` registers; others may be absent."""

    def __init__(
        self,
        register_map: RegisterMap,
        link: Link,
        unit: int,
        clock: Clock,
        required: tuple[Term, ...],
        battery: BatteryRating | None = None,
    ) -> None:
        self._map, self._link, self._unit, self._battery = register_map, link, unit, battery
        self._required = {term.address for term in required}
        spans = [self._span(register) for register in _registers(register_map)]
        spans += [self._factor_span(term) for term in register_map.terms if term.scale_factor_address is not None]
        self._batches = Batches(link, unit, clock, spans, register_map.max_gap, register_map.max_count)
        self._words: dict[Span, list[int]] = {}

    def read(self) -> Reading:
        self._words = self._batches.fetch()
        soc_percent = self._sum(self._map.soc_percent, is_awake=False)
        is_awake = soc_percent is not None or not self._map.soc_percent
        grid_kw = self._kw(self._map.grid_w, is_awake)
        battery_kw = self._battery_kw(is_awake)
        power_cut = self._any(self._map.power_cut)
        return Reading(
            grid_kw=grid_kw,
            pv_kw=self._pv_kw(battery_kw, is_awake),
            battery_kw=battery_kw,
            soc_percent=soc_percent,
            grid_up=None if power_cut is None else not power_cut,
            phases_kw=() if grid_kw is None else self._phases_kw(is_awake),
            pv_curtailed=self._any(self._map.pv_curtailed),
            daylight=self._any(self._map.daylight),
        )

    def nameplate(self) -> Identity:
        self.read()  # a device of another kind fails here
        texts = {name: text for name, place in self._map.nameplate.items() if (text := self._text(place))}
        return replace(Identity(self._map.manufacturer, self._map.model), **texts)  # type: ignore[arg-type]

    def _text(self, place: Text) -> str:
        try:
            registers = self._link.read(self._unit, place.address, place.count, _FUNCTIONS[self._map.table])
        except Refused:
            return ""
        if place.numeric:
            return str(int.from_bytes(b"".join(word.to_bytes(2) for word in registers)))
        return decode_text(registers)

    def _battery_kw(self, is_awake: bool) -> float | None:
        ac_kw, dc_kw = self._sides_kw(self._map.battery_w, is_awake)
        if ac_kw is None or dc_kw is None or self._battery is None:
            return None
        return ac_kw + self._battery.ac_kw(dc_kw)

    def _pv_kw(self, battery_kw: float | None, is_awake: bool) -> float | None:
        ac_kw, dc_kw = self._sides_kw(self._map.pv_w, is_awake)
        if ac_kw is None or dc_kw is None:
            return None
        dc_kw = max(0.0, dc_kw)
        output_kw = self._kw(self._map.output_w, is_awake)
        if output_kw is None or battery_kw is None or self._battery is None:
            return ac_kw + dc_kw * _PV_EFFICIENCY
        # A hybrid's output is PV less battery, which puts its true losses into the balance.
        return ac_kw + min(max(0.0, output_kw + battery_kw), dc_kw / self._battery.charge_efficiency)

    def _phases_kw(self, is_awake: bool) -> tuple[float, ...]:
        phases_kw = [self._kw(terms, is_awake) for terms in self._map.phases_w]
        if not any(phases_kw[1:]):  # a single-phase home fills the other two with zeros or sentinels
            del phases_kw[1:]
        known_kw = tuple(kw for kw in phases_kw if kw is not None)
        return known_kw if len(known_kw) == len(phases_kw) else ()

    def _sides_kw(self, terms: tuple[Term, ...], is_awake: bool) -> tuple[float | None, float | None]:
        ac, dc = (tuple(term for term in terms if term.side == side) for side in ("ac", "dc"))
        return self._kw(ac, is_awake) if ac or not dc else 0.0, self._kw(dc, is_awake) if dc else 0.0

    def _kw(self, terms: tuple[Term, ...], is_awake: bool) -> float | None:
        watts = self._sum(terms, is_awake)
        return None if watts is None else watts / 1000

    def _sum(self, terms: tuple[Term, ...], is_awake: bool) -> float | None:
        """A part at rest may show a sentinel for zero, but not every sentinel of a device that shows nothing else."""
        total = 0.0
        for term in terms:
            if term.only_if and not self._holds(term.only_if):
                return None
            value = self._value(term)
            if value is None and not (term.unavailable_is_zero and is_awake):
                return None
            total += value or 0.0
        return total if terms else None

    def _value(self, term: Term) -> float | None:
        value = self._raw(term)
        if value is None:
            return None
        if term.negative_if:
            is_negative = self._any(term.negative_if)
            if is_negative is None:
                return None
            value = -abs(value) if is_negative else value
        if term.scale_factor_address is not None:
            words = self._words.get(self._factor_span(term))
            factor = available(words, "s16") if words else None
            if factor is None or abs(factor) > _LARGEST_SCALE_FACTOR:
                return None
            value *= 10.0**factor
        return value * term.scale

    def _any(self, conditions: tuple[Condition, ...]) -> bool | None:
        known = [truth for condition in conditions if (truth := self._holds(condition)) is not None]
        return any(known) if known else None

    def _holds(self, condition: Condition) -> bool | None:
        raw = self._raw(condition)
        return None if raw is None else condition.holds(raw)

    def _raw(self, register: Register) -> float | None:
        words = self._words.get(self._span(register))
        return available(words, register.type, self._map.is_low_first(register)) if words else None

    def _span(self, register: Register) -> Span:
        function, start = _FUNCTIONS[self._map.table_of(register)], register.address
        return Span(function, start, start + width(register.type), start in self._required)

    def _factor_span(self, term: Term) -> Span:
        assert term.scale_factor_address is not None
        return self._span(term)._replace(start=term.scale_factor_address, end=term.scale_factor_address + 1)


def _registers(register_map: RegisterMap) -> Iterator[Register]:
    yield from register_map.power_cut + register_map.pv_curtailed + register_map.daylight
    for term in register_map.terms:
        yield from (register for register in (term, *term.negative_if, term.only_if) if register)
