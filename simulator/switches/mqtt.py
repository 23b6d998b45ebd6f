"""A switch that takes the site file's payloads from the broker, and reports where the site file says."""

import re
from collections.abc import Iterator
from typing import Any

from drivers.switches.settings import SwitchSettings
from simulator.switches.relay import Relay


class MqttSwitchTwin:
    def __init__(self, relay: Relay, settings: SwitchSettings) -> None:
        self._relay, self._settings = relay, settings
        self._off = re.compile(re.escape(settings.off).replace(re.escape("{seconds}"), r"(\d+)"))

    def receive(self, payload: str) -> None:
        if self._relay.appliance.trouble == "silent":
            return
        if payload == self._settings.on:
            self._relay.command(True)
        elif found := self._off.fullmatch(payload):
            self._relay.command(False, float(found[1]) if found.groups() else None)

    def entries(self) -> Iterator[tuple[str, str, Any]]:
        """A topic, a path inside its JSON, and the value there."""
        relay = self._relay
        if relay.appliance.trouble == "silent":
            return
        for quantity, source in self._settings.readings.items():
            values = {
                "state": "ON" if relay.is_on != source.invert else "OFF",
                "power": relay.watts if source.unit == "W" else relay.watts / 1000,
                "temperature": relay.temperature_c,
            }
            yield source.topic, source.json_path, values[quantity]
