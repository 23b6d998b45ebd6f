"""Shelly and Tasmota relays, as they answer over HTTP."""

import re
from typing import Any

from simulator.plant import Plant
from simulator.switches.http import Query, WebTwin
from simulator.switches.relay import Relay

_ELECTRONICS_C = 47.3  # a driver must not take it for the water's temperature


class RelayTwin(WebTwin):
    def __init__(self, plant: Plant, relays: dict[int, Relay], thermometers: dict[str, Relay]) -> None:
        """`relays` are by channel, from 0, and `thermometers` by the name that the device gives each."""
        super().__init__(plant, (relay.appliance for relay in relays.values()))
        self._relays, self._thermometers = relays, thermometers

    def _by_channel(self) -> list[Relay | None]:
        return [self._relays.get(channel) for channel in range(max(self._relays) + 1)]


class ShellyTwin(RelayTwin):
    def answer(self, method: str, path: str, query: Query) -> Any:
        if path == "/rpc/Switch.Set":
            relay = self._relays[int(query["id"])]
            was_on = relay.is_on
            relay.command({"true": True, "false": False}[query["on"]], float(query.get("toggle_after", 0)))
            return {"was_on": was_on}
        if path == "/rpc/Shelly.GetStatus":
            status = {f"switch:{channel}": self._switch(channel, relay) for channel, relay in self._relays.items()}
            return status | {
                f"temperature:{name}": {"tC": relay.temperature_c} for name, relay in self._thermometers.items()
            }
        return None

    def _switch(self, channel: int, relay: Relay) -> dict[str, Any]:
        status = {"id": channel, "source": relay.source, "output": relay.is_on, "temperature": {"tC": _ELECTRONICS_C}}
        if relay.has_meter:
            status["apower"] = relay.watts
        if relay.timer:
            status["timer_started_at"], status["timer_duration"] = relay.timer
        return status


class ShellyGen1Twin(RelayTwin):
    def answer(self, method: str, path: str, query: Query) -> Any:
        if path.startswith("/relay/"):
            relay = self._relays[int(path.removeprefix("/relay/"))]
            relay.command({"on": True, "off": False}[query["turn"]], float(query.get("timer", 0)))
            return self._relay(relay)
        if path == "/status":
            return {
                "relays": [relay and self._relay(relay) for relay in self._by_channel()],
                "meters": [relay and self._meter(relay) for relay in self._by_channel()],
                "ext_temperature": {name: {"tC": relay.temperature_c} for name, relay in self._thermometers.items()},
            }
        return None

    def _relay(self, relay: Relay) -> dict[str, Any]:
        return {"ison": relay.is_on, "has_timer": relay.timer is not None, "source": relay.source}

    def _meter(self, relay: Relay) -> dict[str, Any]:
        if not relay.has_meter:
            return {"power": 0.0, "is_valid": True}
        watt_minutes = round(60_000 * relay.appliance.drawn_kwh)
        return {"power": relay.watts, "is_valid": True, "total": watt_minutes}


class TasmotaTwin(RelayTwin):
    def answer(self, method: str, path: str, query: Query) -> Any:
        found = re.fullmatch(r"([a-z]+)(\d*) ?(.*)", query["cmnd"].lower())
        if path != "/cm" or not found:
            return None
        command, index, argument = found.groups()
        relay = self._relays.get(int(index or 1) - 1)
        if command == "state":
            started_s = max(relay.started_s for relay in self._relays.values())
            return {"UptimeSec": int(self.plant.now_s - started_s), **self._states()}
        if command == "status" and argument == "10":
            return {"StatusSNS": self._sensors()}
        if command == "power" and relay:
            timer = relay.timer
            relay.command(argument in ("1", "on"))
            relay.timer = timer  # only TimedPower ends a timer
            return self._states()
        if command == "timedpower" and all(relay.has_timers for relay in self._relays.values()):
            return self._timed_power(relay, index, argument)
        return {"Command": "Unknown"}

    def _timed_power(self, relay: Relay | None, index: str, argument: str) -> Any:
        if relay and argument:
            milliseconds, _, state = argument.partition(",")
            relay.command(state not in ("0", "off"), int(milliseconds) / 1000)
            return self._states()
        if relay and index:
            relay.timer = None
            return {"TimedPower": "Done"}
        timers = [
            {"Remaining": int(1000 * (sum(one.timer) - self.plant.now_s)), "Command": f"Power{channel + 1} 1"}
            for channel, one in self._relays.items()
            if one.timer
        ]
        return {"TimedPower": timers or "Empty"}

    def _states(self) -> dict[str, str]:
        is_single = list(self._relays) == [0]
        return {
            "POWER" if is_single else f"POWER{channel + 1}": "ON" if relay.is_on else "OFF"
            for channel, relay in self._relays.items()
        }

    def _sensors(self) -> dict[str, Any]:
        sensors: dict[str, Any] = {name: {"Temperature": one.temperature_c} for name, one in self._thermometers.items()}
        if any(relay.has_meter for relay in self._relays.values()):
            watts = [round(relay.watts) if relay else 0 for relay in self._by_channel()]
            sensors["ENERGY"] = {"Power": watts if len(watts) > 1 else watts[0]}
        return sensors | {"TempUnit": "C"}
