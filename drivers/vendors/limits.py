"""A device's own limits, by the [limits] of its register map."""

from collections.abc import Callable

from drivers.base import ReportedLimits
from drivers.clock import Clock
from drivers.limits import product, strictest
from drivers.modbus.link import Link
from drivers.vendors.register_map import Limit, RegisterMap
from drivers.vendors.values import Values


class MappedLimits:
    def __init__(
        self, register_map: RegisterMap, link: Link, unit: int, clock: Clock, probe: Callable[[], object]
    ) -> None:
        self._limits = register_map.limits
        self._values = Values(register_map, link, unit, clock, self._limits.terms, probe=probe)

    def limits(self) -> ReportedLimits:
        self._values.fetch()
        return strictest(**{name: map(self._value, entries) for name, entries in self._limits})

    def _value(self, limit: Limit) -> float | None:
        value = product(*(self._values.value(term) for term in (limit, limit.times) if term))
        return None if value == 0 and limit.zero_is_unknown else value
