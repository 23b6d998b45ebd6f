"""The devices that a site file names."""

from collections.abc import Mapping
from dataclasses import dataclass

from controller.settings import Settings
from drivers.base import Inverter, Sensor, Traits
from drivers.clock import Clock
from drivers.combined import CombinedSensor
from drivers.errors import InputError
from drivers.modbus.link import Link
from drivers.mqtt.broker import Broker
from drivers.registry import BatteryRating, open_inverter, open_sensor
from drivers.settings import DeviceSettings, InverterSettings, SensorSettings


@dataclass(frozen=True)
class Devices:
    inverter: Inverter
    others: dict[str, Sensor]  # by place in the site file, such as "meter" or "other_pv.0"
    addresses: dict[str, str]  # the same, with "inverter"
    sensor: CombinedSensor
    broker: Broker | None  # for devices and feeds; Home Assistant has a connection of its own

    def close(self) -> None:
        self.sensor.close()
        if self.broker:
            self.broker.stop()


def open_devices(
    settings: Settings, clock: Clock, link: Link | None = None, links: Mapping[str, Link] | None = None
) -> Devices:
    """Touches no device. The broker, where one is needed, connects in the background.

    `link` stands in for the inverter's connection, and `links` for those of the other devices.
    """
    if settings.inverter is None:
        raise InputError(
            "The site file has no [inverter] section. Add one with its kind and host; see docs/devices.md."
        )
    sections = _other_sections(settings)
    users = (settings.inverter, *sections.values(), settings.prices, settings.weather)
    needs_broker = any(getattr(section, "topic", None) for section in users)
    broker = Broker(settings.mqtt) if settings.mqtt and needs_broker else None
    battery = settings.battery.build()
    rating = BatteryRating(
        battery.capacity_kwh,
        battery.ac_charge_kw,
        battery.ac_discharge_kw,
        battery.charge_efficiency,
        battery.discharge_efficiency,
    )
    inverter = open_inverter(settings.inverter, rating, clock, broker, link)
    others: dict[str, Sensor] = {}
    for place, section in sections.items():
        own_link = (links or {}).get(place)
        if isinstance(section, InverterSettings):
            others[place] = open_inverter(section, rating, clock, broker, own_link)
        else:
            others[place] = open_sensor(section, "meter" if place == "meter" else "pv", clock, broker, own_link)
    if broker:
        broker.start()
    every: dict[str, DeviceSettings] = {"inverter": settings.inverter, **sections}
    addresses = {place: section.address for place, section in every.items()}
    return Devices(inverter, others, addresses, CombinedSensor(inverter, others), broker)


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
