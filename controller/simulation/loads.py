"""The loads of a site file, simulated, with a twin for each switch."""

import zlib
from collections.abc import Callable, Mapping, Sequence
from itertools import groupby
from zoneinfo import ZoneInfo

import numpy as np

from controller.core.series import Floats
from controller.settings.loads import LoadSettings
from drivers.clock import Clock
from drivers.errors import InputError
from drivers.mqtt.broker import Broker, Message
from drivers.switches.registry import Route
from drivers.switches.settings import SwitchSettings
from simulator import habits
from simulator.appliances import Appliance, Car, Pump, Tank
from simulator.homes import Home
from simulator.modbus.servers import LOOPBACK
from simulator.plant import Plant
from simulator.switches.evcc import EvccTwin, Loadpoint
from simulator.switches.http import WebServer, WebTwin
from simulator.switches.mqtt import MqttSwitchTwin
from simulator.switches.relay import Relay
from simulator.switches.relays import ShellyGen1Twin, ShellyTwin, TasmotaTwin

_RELAY_TWINS = {"shelly": ShellyTwin, "shelly-gen1": ShellyGen1Twin, "tasmota": TasmotaTwin}


def generated_use(load: LoadSettings, seed: int, zone: ZoneInfo, as_drawn: bool = False) -> Home:
    """With `as_drawn`, hot water is used no faster than the heater puts it back, which is what its meter would show."""
    if load.kind == "car":
        draw = habits.commuting(load.power_kw)
    elif load.store_kwh:
        draw = habits.hot_water(load.store_kwh, load.power_kw) if as_drawn else habits.hot_water(load.store_kwh)
    else:
        draw = habits.own_timer(load.power_kw, load.hours_per_day or 0.0)
    return habits.Habit(draw, seed + zlib.crc32(load.key.encode()), zone)


def sampled_kw(use: Home, starts_s: Floats) -> Floats:
    """The power at each of these instants, which must be in order."""
    if not len(starts_s):
        return np.array([])
    edges_s, powers_kw = [float(starts_s[0])], []  # the use is steady from each edge to the next
    while edges_s[-1] <= starts_s[-1]:
        kw, _, until_s = use.at(edges_s[-1])
        edges_s.append(until_s)
        powers_kw.append(kw)
    stretches = np.searchsorted(edges_s, starts_s, side="right") - 1
    return np.array(powers_kw)[stretches]


def make_appliance(load: LoadSettings, use: Home) -> Appliance:
    if load.store_kwh:
        return Tank(load.name, load.power_kw, use, load.store_kwh)
    return (Car if load.kind == "car" else Pump)(load.name, load.power_kw, use)


class SwitchTwins:
    """Everything here is by the load's name. Loads at one address share a device."""

    def __init__(self, loads: Sequence[LoadSettings], plant: Plant) -> None:
        self._switches = {load.name: load.switch for load in loads if load.switch}
        self.relays: dict[str, Relay] = {}
        self.loadpoints: dict[str, Loadpoint] = {}
        for load in loads:
            appliance = plant.appliances.get(load.name)
            if isinstance(appliance, Car) and load.switch and load.switch.kind == "evcc":
                self.loadpoints[load.name] = Loadpoint(plant, appliance, load.build().least_kw)
            elif appliance and load.switch and load.switch.kind in (*_RELAY_TWINS, "mqtt"):
                self.relays[load.name] = Relay(plant, appliance)
        self.on_broker = {
            name: MqttSwitchTwin(relay, self._switches[name])
            for name, relay in self.relays.items()
            if self._switches[name].kind == "mqtt"
        }

        def device_of(name: str) -> tuple[str, str]:
            return self._switches[name].kind, self._switches[name].address

        self.on_web: dict[str, WebTwin] = {}
        on_web = (self.relays.keys() | self.loadpoints.keys()) - self.on_broker.keys()
        for (kind, _), group in groupby(sorted(on_web, key=device_of), device_of):
            switches = {name: self._switches[name] for name in group}
            self.on_web |= dict.fromkeys(switches, self._device(kind, switches, plant))

    def routes(self, clock: Clock) -> dict[str, Route]:
        """Ways straight to the twins, with no socket and no broker."""

        def publish(topic: str, payload: str) -> bool:
            for name, point in self.loadpoints.items():
                if self._switches[name].topic == topic:
                    point.receive(payload)
            return True

        return {name: Route(clock, twin, publish) for name, twin in self.on_web.items()}

    def serve(self, free_ports: bool, stoppers: list[Callable[[], None]]) -> dict[str, SwitchSettings]:
        """Serve on loopback, and return switches that lead to the twins."""
        servers: dict[WebTwin, WebServer] = {}
        for name, twin in self.on_web.items():
            if twin not in servers:
                servers[twin] = WebServer(twin, 0 if free_ports else self._switches[name].tcp_port)
                stoppers.append(servers[twin].stop)
        return {
            name: self._switches[name].model_copy(update={"host": LOOPBACK, "port": servers[twin].port})
            for name, twin in self.on_web.items()
        }

    def listen(self, broker: Broker) -> None:
        listeners: dict[str, MqttSwitchTwin | Loadpoint] = {**self.on_broker, **self.loadpoints}
        for name, twin in listeners.items():
            broker.subscribe(str(self._switches[name].topic), _heard_by(twin.receive))

    def _device(self, kind: str, switches: Mapping[str, SwitchSettings], plant: Plant) -> WebTwin:
        if kind == "evcc":
            return EvccTwin(plant, {switch.loadpoint: self.loadpoints[name] for name, switch in switches.items()})
        relays = {switch.channel: self.relays[name] for name, switch in switches.items()}
        thermometers = {one.thermometer: self.relays[name] for name, one in switches.items() if one.thermometer}
        return _RELAY_TWINS[kind](plant, relays, thermometers)


def with_switches(loads: Sequence[LoadSettings], served: Mapping[str, SwitchSettings]) -> tuple[LoadSettings, ...]:
    """Every switch that has an address gets its twin's, so that none leads to a real device."""
    changed = []
    for load in loads:
        if load.switch and load.switch.host:
            if load.name not in served:
                raise InputError(f'The simulation has no twin for "{load.name}". Start it again with that load.')
            address = served[load.name].model_dump(include={"host", "port"})
            load = load.model_copy(update={"switch": load.switch.model_copy(update=address)})
        changed.append(load)
    return tuple(changed)


def _heard_by(receive: Callable[[str], None]) -> Callable[[Message], None]:
    return lambda message: receive(message.payload.decode(errors="replace"))
