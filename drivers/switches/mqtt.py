"""Any switch that takes commands and reports its state on the broker."""

import math
from functools import partial

from drivers.errors import DeviceError
from drivers.language import tr
from drivers.mqtt.broker import Message
from drivers.mqtt.latest import Latest, nothing_yet
from drivers.mqtt.payloads import NotThere, numbers_in, value_at
from drivers.settings import KW_PER_UNIT
from drivers.switches.base import PAUSE_S, LoadReading, SwitchTraits
from drivers.switches.registry import Route
from drivers.switches.settings import SECONDS, SwitchSettings

_STATES = {"on": True, "true": True, "1": True, "off": False, "false": False, "0": False}
_TOGETHER_S = 1  # a power this much older than the state may have come in the same message


class MqttSwitch:
    """Switches report their state only when it changes, so a retained one counts. A retained power does not."""

    def __init__(self, settings: SwitchSettings, route: Route) -> None:
        assert route.broker is not None
        self.traits = SwitchTraits(timeout_s=PAUSE_S if SECONDS in settings.off else None, poll_s=0.0)
        self._settings, self._route, self._broker = settings, route, route.broker
        self._state_source = settings.readings["state"]
        self._state: tuple[bool, float] | None = None  # and since when
        self._trouble = ""
        route.broker.subscribe(self._state_source.topic, self._receive_state)
        self._numbers = {
            name: Latest(route.broker, source.topic, partial(_sum, source.json_path), route.clock, settings.max_age_s)
            for name, source in settings.readings.items()
            if name != "state"
        }

    def read(self) -> LoadReading:
        state = self._state
        if state is None or not self._broker.connected:
            raise DeviceError(self._broker.failure or self._trouble or nothing_yet(self._state_source.topic))
        is_on, changed_s = state
        return LoadReading(is_on, self._power_kw(is_on, changed_s), self._temperature_c())

    def limit(self, kw: float) -> None:
        self._route.send(self._settings.topic, self._settings.off.replace(SECONDS, str(PAUSE_S)))

    def release(self) -> None:
        self._route.send(self._settings.topic, self._settings.on)

    def start(self) -> None:
        self.release()

    def _power_kw(self, is_on: bool, changed_s: float) -> float | None:
        source = self._settings.readings.get("power")
        if source is None:
            return None
        power, age_s = self._numbers["power"].fresh()
        if not is_on:
            return 0.0
        # A zero from before the relay closed would pass for a hot tank.
        on_for_s = self._route.clock.monotonic_s() - changed_s
        return abs(power) * KW_PER_UNIT[source.unit] if age_s <= on_for_s + _TOGETHER_S else None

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
                raise ValueError(tr("says neither on nor off; check json_path"))
        except ValueError as error:
            self._trouble = tr("The message on {topic} {error}.", topic=source.topic, error=error)
            if not isinstance(error, NotThere):
                self._state = None
            return
        is_on = _STATES[word] != source.invert
        if self._state is None or self._state[0] != is_on:
            self._state = is_on, -math.inf if message.retained else self._route.clock.monotonic_s()


def _sum(json_path: str, payload: bytes) -> float:
    return sum(numbers_in(value_at(payload, json_path)))
