"""The values of some of a register map's entries, fetched together."""

from collections.abc import Callable, Iterable

from drivers.clock import Clock
from drivers.modbus.codec import NumberType, decode, width
from drivers.modbus.link import READ_HOLDING, READ_INPUT, Link
from drivers.vendors.batches import Batches, RegisterSpan
from drivers.vendors.register_map import Condition, Register, RegisterMap, Term

FUNCTIONS = {"holding": READ_HOLDING, "input": READ_INPUT}
_LARGEST_SCALE_FACTOR = 10
_LARGEST_FLOAT = 1e30  # SolarEdge marks an invalid float with about -3.4e38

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


class Values:
    """The device must have the `required` registers; others may be absent."""

    def __init__(
        self,
        register_map: RegisterMap,
        link: Link,
        unit: int,
        clock: Clock,
        terms: Iterable[Term],
        flags: Iterable[Condition] = (),
        required: Iterable[Term] = (),
        probe: Callable[[], object] | None = None,
    ) -> None:
        self._map = register_map
        self._required = {term.address for term in required}
        spans = [self._span(flag) for flag in flags]
        for term in terms:
            registers = (term, *term.negative_if, term.only_if, term.tenfold_if)
            spans += [self._span(register) for register in registers if register]
            if term.scale_factor_address is not None:
                spans.append(self._factor_span(term))
        self._batches = Batches(link, unit, clock, spans, register_map.max_gap, register_map.max_count, probe)
        self._words: dict[RegisterSpan, list[int]] = {}

    def fetch(self) -> None:
        self._words = self._batches.fetch()

    def total(self, terms: tuple[Term, ...], is_awake: bool = False) -> float | None:
        """The sum of the terms, or None if one is missing.

        A part at rest may show "not available" for zero. That is believed only if the device otherwise `is_awake`.
        """
        total = 0.0
        for term in terms:
            if term.only_if and not self._holds(term.only_if):
                return None
            value = self._value(term)
            may_be_at_rest = term.unavailable_is_zero and is_awake
            if value is None and not (may_be_at_rest and self.is_answered(term)):
                return None
            total += value or 0.0
        return total if terms else None

    def value(self, term: Term) -> float | None:
        return self.total((term,))

    def is_answered(self, register: Register) -> bool:
        """The device gave the register, or said that it has none."""
        span = self._span(register)
        return span in self._words or span in self._batches.absent

    def step(self, term: Term) -> float | None:
        """What the register's last digit is worth. A float has none."""
        factor = self._factor(term)
        return None if factor is None or term.type.startswith("f") else abs(factor * term.scale)

    def any_holds(self, conditions: tuple[Condition, ...]) -> bool | None:
        known = [truth for condition in conditions if (truth := self._holds(condition)) is not None]
        return any(known) if known else None

    def _value(self, term: Term) -> float | None:
        value, factor = self._raw(term), self._factor(term)
        if value is None or factor is None:
            return None
        if term.mask:
            value = int(value) & term.mask
        if term.negative_if:
            is_negative = self.any_holds(term.negative_if)
            if is_negative is None:
                return None
            value = -abs(value) if is_negative else value
        if term.tenfold_if:
            if not self.is_answered(term.tenfold_if):
                return None
            factor *= 10 if self._holds(term.tenfold_if) else 1
        return value * factor * term.scale

    def _factor(self, term: Term) -> float | None:
        if term.scale_factor_address is None:
            return 1.0
        words = self._words.get(self._factor_span(term))
        exponent = available(words, "s16") if words else None
        return None if exponent is None or abs(exponent) > _LARGEST_SCALE_FACTOR else 10.0**exponent

    def _holds(self, condition: Condition) -> bool | None:
        raw = self._raw(condition)
        return None if raw is None else condition.holds(raw)

    def _raw(self, register: Register) -> float | None:
        words = self._words.get(self._span(register))
        return available(words, register.type, self._map.is_low_first(register)) if words else None

    def _span(self, register: Register) -> RegisterSpan:
        function, start = FUNCTIONS[self._map.table_of(register)], register.address
        return RegisterSpan(function, start, start + width(register.type), start in self._required)

    def _factor_span(self, term: Term) -> RegisterSpan:
        assert term.scale_factor_address is not None
        return self._span(term)._replace(start=term.scale_factor_address, end=term.scale_factor_address + 1)
