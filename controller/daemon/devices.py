"""The devices that a site file names."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from controller.daemon.places import devices_of, switches_of
from controller.settings import Settings
from drivers.base import Inverter, Sensor, Traits
from drivers.clock import Clock
from drivers.combined import CombinedSensor
from drivers.errors import InputError
from drivers.homeassistant.client import HomeAssistant
from drivers.modbus.link import Link
from drivers.mqtt.broker import Broker
from drivers.mqtt.settings import MqttSettings
from drivers.registry import forget_connection, open_inverter, open_sensor
from drivers.settings import DeviceSettings, InverterSettings, SensorSettings
from drivers.switches.base import SwitchedLoad
from drivers.switches.registry import Route, open_switch


@dataclass(frozen=True)
class Devices:
    inverter: Inverter
    others: dict[str, Sensor]  # by place in the site file, such as "meter" or "other_pv.0"
    addresses: dict[str, str]  # the same, with "inverter"
    sensor: CombinedSensor
    broker: Broker | None  # for devices and feeds; the discovery of our own entities has a connection of its own
    recipes: dict[str, object] = field(default_factory=dict)  # what each device or connection was opened from
    links: Mapping[str, Link | None] = field(default_factory=dict)
    homeassistant: HomeAssistant | None = None  # connects at its first use
    switches: dict[str, SwitchedLoad] = field(default_factory=dict)  # by the load's name; they hold nothing open
    switch_routes: Mapping[str, Route] = field(default_factory=dict)

    @property
    def by_place(self) -> dict[str, Any]:
        """Every device. One that is listed here is kept through a reload, or else closed."""
        return {"inverter": self.inverter, **self.others}

    def unchanged_under(self, recipes: Mapping[str, object]) -> dict[str, Any]:
        """The devices, switches and connections that these recipes would open just as they are."""
        opened = self.by_place | {"mqtt": self.broker, "homeassistant": self.homeassistant}
        opened |= {f"loads.{name}": switch for name, switch in self.switches.items()}
        return {key: opened[key] for key in opened.keys() & recipes.keys() if recipes[key] == self.recipes[key]}

    def missing_from(self, kept: "Devices | None") -> dict[str, Any]:
        still_open = kept.by_place if kept else {}
        return {place: device for place, device in self.by_place.items() if device is not still_open.get(place)}

    def close(self, but: "Devices | None" = None) -> None:
        for device in self.missing_from(but).values():
            device.close()
        if self.broker and not (but and but.broker is self.broker):
            self.broker.stop()
        if self.homeassistant and not (but and but.homeassistant is self.homeassistant):
            self.homeassistant.close()


def open_devices(
    settings: Settings,
    clock: Clock,
    link: Link | None = None,
    links: Mapping[str, Link] | None = None,
    before: Devices | None = None,
    switch_routes: Mapping[str, Route] | None = None,
) -> Devices:
    """Touches no device. The broker, where one is needed, connects in the background.

    `link` stands in for the inverter's connection, and `links` for those of the other devices.
    `switch_routes` do the same for the loads' switches.
    What is open in `before` and has not changed is shared with it.
    """
    if settings.inverter is None:
        raise InputError(
            "The site file has no [inverter] section. Add one with its kind and host; see docs/devices.md."
        )
    routes: Mapping[str, Link | None] = before.links if before else {**(links or {}), "inverter": link}
    switch_routes = before.switch_routes if before else switch_routes or {}
    sections = devices_of(settings)
    mqtt = settings.mqtt if _needs_broker(settings, switch_routes) else None
    recipes = _recipes(settings, mqtt)
    kept = before.unchanged_under(recipes) if before else {}
    if before:
        for place in sections.keys() - kept.keys():
            forget_connection(sections[place])

    broker, homeassistant = kept.get("mqtt"), kept.get("homeassistant")
    if mqtt and not broker:
        broker = Broker(mqtt)
    if settings.homeassistant and not homeassistant:
        homeassistant = HomeAssistant(settings.homeassistant)

    def open_device(place: str, section: DeviceSettings) -> Any:
        route = routes.get(place)
        if isinstance(section, InverterSettings):
            return open_inverter(section, settings.battery.rating(), clock, broker, route, homeassistant)
        assert isinstance(section, SensorSettings)
        return open_sensor(section, "meter" if place == "meter" else "pv", clock, broker, route, homeassistant)

    others = {place: kept.get(place) or open_device(place, section) for place, section in sections.items()}
    inverter = others.pop("inverter")
    switches = {
        name: kept.get(f"loads.{name}") or open_switch(switch, clock, broker, switch_routes.get(name), homeassistant)
        for name, switch in switches_of(settings).items()
    }
    if broker and broker is not kept.get("mqtt"):
        broker.start()
    return Devices(
        inverter=inverter,
        others=others,
        addresses={place: section.address for place, section in sections.items()},
        sensor=CombinedSensor(inverter, others),
        broker=broker,
        recipes=recipes,
        links=routes,
        homeassistant=homeassistant,
        switches=switches,
        switch_routes=switch_routes,
    )


def _needs_broker(settings: Settings, switch_routes: Mapping[str, Route]) -> bool:
    unrouted = (switch for name, switch in switches_of(settings).items() if name not in switch_routes)
    sections = (*devices_of(settings).values(), *unrouted, settings.prices, settings.weather)
    return any(getattr(section, "topic", None) for section in sections)


def _recipes(settings: Settings, mqtt: MqttSettings | None) -> dict[str, object]:
    """All that each device, switch and connection is opened from. It is opened anew when its recipe changes."""
    connection, sections = mqtt.connection() if mqtt else None, devices_of(settings)
    shared: dict[str, object] = {"mqtt": connection, "homeassistant": settings.homeassistant}  # by transport
    recipes = {place: _recipe(section, sections, shared) for place, section in sections.items()}
    for name, switch in switches_of(settings).items():
        recipes[f"loads.{name}"] = switch, switch.topic and connection, switch.entity and settings.homeassistant
    return recipes | shared


def _recipe(section: DeviceSettings, every: Mapping[str, DeviceSettings], shared: Mapping[str, object]) -> object:
    """Modbus devices at one address share a connection, so a change to one reopens them all."""
    if section.spec.transport != "modbus":
        return section, shared[section.spec.transport]
    return section, [(other, _register_map(other)) for other in every.values() if other.address == section.address]


def _register_map(section: DeviceSettings) -> bytes | None:
    with suppress(OSError):  # opening the device says what is wrong
        return section.register_map.read_bytes() if section.register_map else None
    return None


def require_opt_in(settings: Settings, traits: Traits) -> None:
    assert settings.inverter is not None
    if traits.needs_opt_in and not settings.inverter.accept_weak_failsafe:
        raise InputError(
            f"This inverter cannot promise to return to self-consumption if the controller dies. {traits.caveat}\n"
            "To accept that, add accept_weak_failsafe = true under [inverter]. To watch without control, use --dry-run."
        )


def require_loads_opt_in(settings: Settings, switches: Mapping[str, SwitchedLoad]) -> None:
    for name, switch in switches_of(settings).items():
        if switches[name].traits.needs_opt_in and not switch.accept_weak_failsafe:
            raise InputError(
                f'The switch of "{name}" has no timer, so it may stay off if the controller dies.\n'
                "To accept that, add accept_weak_failsafe = true to its switch. To only watch, use --dry-run."
            )
