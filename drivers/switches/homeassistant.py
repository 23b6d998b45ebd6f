"""A switch entity in Home Assistant. It has no timer, so a pause outlives the controller."""

from contextlib import suppress

from drivers.errors import DeviceError
from drivers.homeassistant.settings import domain_of
from drivers.homeassistant.states import States
from drivers.switches.base import LoadReading, SwitchTraits
from drivers.switches.registry import Route
from drivers.switches.settings import SwitchSettings

_SWITCH_WITHIN_S = 10.0
_POWER_FOLLOWS_WITHIN_S = 90.0  # a power that has stayed the same for this long after a switching is true


class EntitySwitch:
    traits = SwitchTraits(timeout_s=None, poll_s=0.0)

    def __init__(self, settings: SwitchSettings, route: Route) -> None:
        assert route.homeassistant is not None and settings.entity is not None
        self._homeassistant, self._clock = route.homeassistant, route.clock
        self._switch = settings.entity
        self._power, self._temperature = settings.power_entity, settings.temperature_entity
        self._closed_s: float | None = None  # when the relay last closed, by Home Assistant's clock
        self._noticed_s = 0.0  # and when that was first seen, by ours

    def read(self) -> LoadReading:
        states = self._homeassistant.states(filter(None, (self._switch, self._power, self._temperature)))
        is_on, temperature_c = states.is_on(self._switch), None
        with suppress(DeviceError):
            temperature_c = states.celsius(self._temperature) if self._temperature else None
        return LoadReading(is_on, self._power_kw(states, is_on), temperature_c)

    def limit(self, kw: float) -> None:
        self._turn("off")

    def release(self) -> None:
        self._turn("on")

    def start(self) -> None:
        self.release()

    def _power_kw(self, states: States, is_on: bool) -> float | None:
        if self._power is None:
            return None
        power_kw = abs(states.powers_kw((self._power,))[0])
        if not is_on:
            return 0.0
        # A zero from before the relay closed would pass for a hot tank.
        closed_s, now_s = states[self._switch].changed_s, self._clock.monotonic_s()
        if closed_s != self._closed_s:
            self._closed_s, self._noticed_s = closed_s, now_s
        is_newer = states[self._power].changed_s > closed_s
        has_had_time = now_s - self._noticed_s >= _POWER_FOLLOWS_WITHIN_S
        return power_kw if is_newer or has_had_time else None

    def _turn(self, how: str) -> None:
        self._homeassistant.states([self._switch]).available(self._switch)  # or the call would succeed, and do nothing
        self._homeassistant.call(f"{domain_of(self._switch)}.turn_{how}", {"entity_id": self._switch}, _SWITCH_WITHIN_S)
