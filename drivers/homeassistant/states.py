"""Entities' states, and the values that they hold in the controller's units."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from drivers.errors import DeviceError
from drivers.language import tr

KW_PER_UNIT = {"mW": 1e-6, "W": 1e-3, "w": 1e-3, "kW": 1.0, "kw": 1.0, "KW": 1.0, "MW": 1e3}


class State(NamedTuple):
    text: str
    attributes: Mapping[str, Any]
    changed_s: float  # by Home Assistant's clock, so only to compare with another state

    @property
    def unit(self) -> str:
        return str(self.attributes.get("unit_of_measurement") or "").strip()


def apply_event(states: dict[str, State], event: dict[str, Any]) -> None:
    """An event of `subscribe_entities` adds states ("a"), changes them ("c") or removes them ("r").

    Within a state, "s" is its text, "a" its attributes and "lc" the time of its last change.
    """
    for entity, whole in event.get("a", {}).items():
        states[entity] = State(whole["s"], whole.get("a", {}), whole["lc"])
    for entity, change in event.get("c", {}).items():
        if old := states.get(entity):
            new, dropped = change.get("+", {}), change.get("-", {}).get("a", ())
            attributes = {name: value for name, value in old.attributes.items() if name not in dropped}
            states[entity] = State(new.get("s", old.text), attributes | new.get("a", {}), new.get("lc", old.changed_s))
    for entity in event.get("r", ()):
        states.pop(entity, None)


def entities_in(*sums: tuple[str, ...]) -> list[str]:
    return [term.removeprefix("-") for terms in sums for term in terms]


class States(dict[str, State]):
    """By entity. Each method raises DeviceError, with the cure, where there is no such value."""

    def available(self, entity: str) -> State:
        """A button that was never pressed is "unknown", but works."""
        if entity not in self:
            raise DeviceError(tr("Home Assistant has no entity {entity}. Was it renamed?", entity=entity))
        if self[entity].text == "unavailable":
            raise DeviceError(tr("{entity} is unavailable in Home Assistant.", entity=entity))
        return self[entity]

    def number(self, entity: str) -> float:
        text = self.available(entity).text
        try:
            if math.isfinite(number := float(text)):
                return number
        except ValueError:
            pass
        if text == "unknown":
            raise DeviceError(tr("{entity} is unknown in Home Assistant.", entity=entity))
        raise DeviceError(tr("{entity} is not a number in Home Assistant.", entity=entity))

    def is_on(self, entity: str) -> bool:
        text = self.available(entity).text
        if text not in ("on", "off"):
            raise DeviceError(tr("{entity} is neither on nor off in Home Assistant.", entity=entity))
        return text == "on"

    def kw_per_unit(self, entity: str) -> float:
        return KW_PER_UNIT[self._unit(entity, *KW_PER_UNIT, wanted=tr("a power in W or kW"))]

    def powers_kw(self, terms: tuple[str, ...]) -> tuple[float, ...]:
        """A term is an entity, with a minus before it if it is reversed."""
        return tuple(map(self._power_kw, terms))

    def percent(self, entity: str) -> float:
        self._unit(entity, "%", wanted=tr("the charge in %"))
        return self.number(entity)

    def celsius(self, entity: str) -> float:
        unit, degrees = self._unit(entity, "°C", "°F", "K", wanted=tr("a temperature")), self.number(entity)
        return {"°C": degrees, "°F": (degrees - 32) / 1.8, "K": degrees - 273.15}[unit]

    def _power_kw(self, term: str) -> float:
        sign, entity = -1 if term.startswith("-") else 1, term.removeprefix("-")
        return sign * self.number(entity) * self.kw_per_unit(entity)

    def _unit(self, entity: str, *units: str, wanted: str) -> str:
        unit = self.available(entity).unit
        if unit not in units:
            has = tr("is in {unit}", unit=unit[:12]) if unit else tr("has no unit")
            raise DeviceError(
                tr("{entity} {has}. Name an entity that gives {wanted}.", entity=entity, has=has, wanted=wanted)
            )
        return unit
