"""Grid and PV power from entities."""

from collections import deque

from drivers.base import Reading
from drivers.clock import Clock
from drivers.homeassistant.client import HomeAssistant
from drivers.homeassistant.states import States, entities_in
from drivers.settings import Role, SensorSettings

_KEPT_GAPS = 20
_ASSUMED_PERIOD_S = 60.0  # until two changes have been seen; few integrations that poll locally are slower
_LONGEST_PERIOD_S = 300.0  # a cloud's. Anything longer is a value at rest


class Pace:
    """How old a value may be, though Home Assistant says nothing while it stays the same.

    A value at rest is as old as its integration's period at most. An age that grew without end would excuse a meter
    that is stuck, and an age of zero would pass a slow one as fit to guard the contract.
    """

    def __init__(self) -> None:
        self._gaps_s: deque[float] = deque(maxlen=_KEPT_GAPS)
        self._value: float | None = None
        self._since_s = 0.0
        self._has_changed = False

    def age_s(self, value: float, at_s: float) -> float:
        if value != self._value:
            if self._has_changed:
                self._gaps_s.append(at_s - self._since_s)
            self._has_changed, self._value, self._since_s = self._value is not None, value, at_s
        # The lower quartile and not the shortest gap, because many integrations poll once more after a command.
        period_s = sorted(self._gaps_s)[len(self._gaps_s) // 4] if self._gaps_s else _ASSUMED_PERIOD_S
        return min(at_s - self._since_s, period_s, _LONGEST_PERIOD_S)


class GridPower:
    def __init__(self, terms: tuple[str, ...], clock: Clock) -> None:
        self._terms, self._clock, self._pace = terms, clock, Pace()
        self._is_by_phase = len(terms) == 3 and len({term.startswith("-") for term in terms}) == 1

    def reading(self, states: States) -> Reading:
        parts_kw = states.powers_kw(self._terms)
        return Reading(
            grid_kw=sum(parts_kw),
            phases_kw=parts_kw if self._is_by_phase else (),
            grid_age_s=self._pace.age_s(sum(parts_kw), self._clock.monotonic_s()),
        )


class EntityMeter:
    def __init__(self, settings: SensorSettings, role: Role, clock: Clock, homeassistant: HomeAssistant) -> None:
        self._terms, self._homeassistant = settings.entity, homeassistant
        self._grid = GridPower(settings.entity, clock) if role == "meter" else None

    def read(self) -> Reading:
        states = self._homeassistant.states(entities_in(self._terms))
        return self._grid.reading(states) if self._grid else Reading(pv_kw=sum(states.powers_kw(self._terms)))

    def close(self) -> None:
        """The connection belongs to the caller."""
