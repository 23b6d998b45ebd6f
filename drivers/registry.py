"""From settings to a driver. Opening one touches no device."""

from pkgutil import resolve_name
from typing import TYPE_CHECKING

from drivers.ac_side import AcInverter, AcSensor
from drivers.base import Inverter, Sensor
from drivers.clock import Clock
from drivers.errors import MissingSection
from drivers.homeassistant.client import HomeAssistant, required
from drivers.language import tr
from drivers.modbus.link import Link
from drivers.modbus.retrying import RetryingLink
from drivers.rating import BatteryRating
from drivers.settings import DeviceSettings, InverterSettings, Role, SensorSettings

if TYPE_CHECKING:
    from drivers.mqtt.broker import Broker


def open_inverter(
    settings: InverterSettings,
    battery: BatteryRating,
    clock: Clock,
    broker: "Broker | None" = None,
    link: Link | None = None,
    homeassistant: HomeAssistant | None = None,
) -> Inverter:
    """`link` stands in for the connection that the settings describe."""
    connection = _connection(settings, broker, link, homeassistant)
    driver = resolve_name(settings.spec.driver)(settings, battery, clock, connection)
    return AcInverter(driver, battery, settings.invert_grid)


def open_sensor(
    settings: SensorSettings,
    role: Role,
    clock: Clock,
    broker: "Broker | None" = None,
    link: Link | None = None,
    homeassistant: HomeAssistant | None = None,
) -> Sensor:
    """A "meter" fills in `grid_kw` and a "pv" sensor `pv_kw`."""
    connection = _connection(settings, broker, link, homeassistant)
    driver = resolve_name(settings.spec.driver)(settings, role, clock, connection)
    return AcSensor(driver, settings.invert)


def forget_connection(settings: DeviceSettings) -> None:
    """The next device opened at this address gets a connection of its own, made from its own settings."""
    if settings.spec.transport == "modbus":
        from drivers.modbus.wire import forget_link

        forget_link(settings.address)


def _connection(
    settings: DeviceSettings, broker: "Broker | None", link: Link | None, homeassistant: HomeAssistant | None
) -> "Broker | Link | HomeAssistant":
    if settings.spec.transport == "homeassistant":
        return required(homeassistant, tr('A device of kind "{kind}"', kind=settings.kind))
    if settings.spec.transport == "modbus":
        from drivers.modbus.wire import open_link

        return RetryingLink(link or open_link(settings))
    if broker is None:
        raise MissingSection(
            tr('A device of kind "{kind}" needs a broker. Add an [mqtt] section with its host.', kind=settings.kind)
        )
    return broker
