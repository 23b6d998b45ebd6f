"""Any switch that takes commands and reports its state on the broker."""

import math
from functools import partial

from drivers.errors import DeviceError
from drivers.mqtt.broker import Message
from drivers.mqtt.latest import Latest
from drivers.mqtt.meter import KW_PER_UNIT
from drivers.mqtt.payloads import NotThere, numbers_in, value_at
from drivers.switches.base import PAUSE_S, LoadReading, SwitchTraits
from drivers.switches.registry import Route
from drivers.switches.settings import SECONDS, SwitchSettings

_STATES = {"on": True, "true": True, "1": True, "off": False, "false": False, "0": False}


class MqttSwitch:
    """Switches report their state only when it changes, so a retained one counts. A retained power does not."""

    def __init__(self, settings: SwitchSettings, route: Route) -> None:
        assert route.broker is not None
        self.traits = SwitchTraits(timeout_s=PAUSE_S if SECONDS in settings.off else None, poll_s=0.0)
        self._settings, self._route, self._broker = settings, route, route.broker
        self._state_source = settings.readings["state"]
        self._state: tuple[bool, float] | None = None  # and since when
        self._trouble = f"Nothing has arrived on {self._state_source.topic} yet. Is the topic right?"
        route.broker.subscribe(self._state_source.topic, self._receive_state)
        self._numbers = {
            name: Latest(route.broker, source.topic, partial(_sum, source.json_path), route.clock, settings.max_age_s)
            for name, source in settings.readings.items()
            if name != "state"
        }

    def read(self) -> LoadReading:
        state = self._state
        if state is None or not self._broker.connected:
            raise DeviceError(self._broker.failure or self._trouble)
        is_on, changed_s = state
        power_kw = None
        if source := self._settings.readings.get("power"):
            power, age_s = self._numbers["power"].fresh()
            # A zero from before the relay closed would pass for a hot tank. One message may hold both values.
            if not is_on or age_s <= self._route.clock.monotonic_s() - changed_s + 1:
                power_kw = abs(power) * KW_PER_UNIT[source.unit] * is_on
        return LoadReading(is_on, power_kw, self._temperature_c())

    def limit(self, kw: float) -> None:
        self._route.send(self._settings.topic, self._settings.off.replace(SECONDS, str(PAUSE_S)))

    def release(self) -> None:
        self._route.send(self._settings.topic, self._settings.on)

    def start(self) -> None:
        self.release()

    def _temperature_c(self) -> float | None:
        try:
            return self._numbers["temperature"].fresh()[0]
        except (KeyError, DeviceError):
            return None

    def _receive_state(self, message: Message) -> None:
        source = self._state_source
        try:
            word = str(value_at(message.payload, source.json_path)).strip().lower()
            if word not in _STATES:
                raise ValueError("says neither on nor off; check json_path")
        except ValueError as error:
            self._trouble = f"The message on {source.topic} {error}."
            if not isinstance(error, NotThere):
                self._state = None
            return
        is_on = _STATES[word] != source.invert
        if self._state is None or self._state[0] != is_on:
            self._state = is_on, -math.inf if message.retained else self._route.clock.monotonic_s()


def _sum(json_path: str, payload: bytes) -> float:
    return sum(numbers_in(value_at(payload, json_path)))
