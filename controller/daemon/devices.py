"""The devices that a site file names."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from controller.settings import Settings
from drivers.base import Inverter, Sensor, Traits
from drivers.clock import Clock
from drivers.combined import CombinedSensor
from drivers.errors import InputError
from drivers.homeassistant.client import HomeAssistant
from drivers.modbus.link import Link
from drivers.mqtt.broker import Broker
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
    sections = _other_sections(settings)
    switch_routes = before.switch_routes if before else switch_routes or {}
    wired = (load.switch for load in settings.loads if load.name not in switch_routes)
    users = (settings.inverter, *sections.values(), *wired, settings.prices, settings.weather)
    needs_broker = any(getattr(section, "topic", None) for section in users)
    every: dict[str, DeviceSettings] = {"inverter": settings.inverter, **sections}
    connection = settings.mqtt.connection() if settings.mqtt and needs_broker else None
    shared: dict[str, object] = {"mqtt": connection, "homeassistant": settings.homeassistant}  # by transport
    recipes = {place: _recipe(section, every, shared) for place, section in every.items()} | shared
    kept: dict[str, Any] = {}
    if before:
        opened = before.by_place | {"mqtt": before.broker, "homeassistant": before.homeassistant}
        kept = {
            place: opened[place] for place in recipes if place in opened and recipes[place] == before.recipes[place]
        }
        for place in every.keys() - kept.keys():
            forget_connection(every[place])
    routes = before.links if before else {**(links or {}), "inverter": link}
    broker = kept.get("mqtt") or (Broker(settings.mqtt) if settings.mqtt and needs_broker else None)
    homeassistant = kept.get("homeassistant") or (
        HomeAssistant(settings.homeassistant) if settings.homeassistant else None
    )
    rating = settings.battery.rating()

    inverter = kept.get("inverter") or open_inverter(
        settings.inverter, rating, clock, broker, routes["inverter"], homeassistant
    )
    others: dict[str, Sensor] = {}
    for place, section in sections.items():
        if place in kept:
            others[place] = kept[place]
        elif isinstance(section, InverterSettings):
            others[place] = open_inverter(section, rating, clock, broker, routes.get(place), homeassistant)
        else:
            others[place] = open_sensor(
                section, "meter" if place == "meter" else "pv", clock, broker, routes.get(place), homeassistant
            )
    switches = {}
    for name, switch in ((load.name, load.switch) for load in settings.loads if load.switch):
        recipe = switch, switch.topic and connection, switch.entity and settings.homeassistant
        recipes[f"loads.{name}"] = recipe
        if before and before.recipes.get(f"loads.{name}") == recipe:
            switches[name] = before.switches[name]
        else:
            switches[name] = open_switch(switch, clock, broker, switch_routes.get(name), homeassistant)
    if broker and broker is not kept.get("mqtt"):
        broker.start()
    addresses = {place: section.address for place, section in every.items()}
    return Devices(
        inverter,
        others,
        addresses,
        CombinedSensor(inverter, others),
        broker,
        recipes,
        routes,
        homeassistant,
        switches,
        switch_routes,
    )


def _recipe(section: DeviceSettings, every: Mapping[str, DeviceSettings], shared: Mapping[str, object]) -> object:
    """Modbus devices at one address share a connection, so a change to one reopens them all."""
    if section.spec.transport != "modbus":
        return section, shared[section.spec.transport]
    return section, [(other, _register_map(other)) for other in every.values() if other.address == section.address]


def _register_map(section: DeviceSettings) -> bytes | None:
    with suppress(OSError):  # opening the device says what is wrong
        return section.register_map.read_bytes() if section.register_map else None
    return None


def _other_sections(settings: Settings) -> dict[str, SensorSettings | InverterSettings]:
    sections: dict[str, SensorSettings | InverterSettings] = {}
    for name in ("meter", "pv"):
        if section := getattr(settings, name):
            sections[name] = section
    for name in ("other_pv", "other_batteries"):
        sections |= {f"{name}.{number}": section for number, section in enumerate(getattr(settings, name))}
    return sections


def require_opt_in(settings: Settings, traits: Traits) -> None:
    assert settings.inverter is not None
    if traits.needs_opt_in and not settings.inverter.accept_weak_failsafe:
        raise InputError(
            f"This inverter cannot promise to return to self-consumption if the controller dies. {traits.caveat}\n"
            "To accept that, add accept_weak_failsafe = true under [inverter]. To watch without control, use --dry-run."
        )


def require_loads_opt_in(settings: Settings, switches: Mapping[str, SwitchedLoad]) -> None:
    for load in settings.loads:
        if load.switch and switches[load.name].traits.needs_opt_in and not load.switch.accept_weak_failsafe:
            raise InputError(
                f'The switch of "{load.name}" has no timer, so it may stay off if the controller dies.\n'
                "To accept that, add accept_weak_failsafe = true to its switch. To only watch, use --dry-run."
            )
