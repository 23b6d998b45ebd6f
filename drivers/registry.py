"""From settings to a driver. Opening one touches no device."""

from dataclasses import replace
from pkgutil import resolve_name
from typing import TYPE_CHECKING

from drivers.base import Command, Identity, Inverter, Reading, Sensor, Traits
from drivers.clock import Clock
from drivers.errors import InputError
from drivers.modbus.link import Link
from drivers.rating import BatteryRating
from drivers.settings import DeviceSettings, InverterSettings, Role, SensorSettings

if TYPE_CHECKING:
    from drivers.mqtt.broker import Broker

__all__ = ["BatteryRating", "open_inverter", "open_sensor"]


def open_inverter(
    settings: InverterSettings,
    battery: BatteryRating,
    clock: Clock,
    broker: "Broker | None" = None,
    link: Link | None = None,
) -> Inverter:
    """`link` stands in for the connection that the settings describe."""
    inverter: Inverter = resolve_name(settings.spec.driver)(settings, battery, clock, _route(settings, broker, link))
    return _InvertedInverter(inverter) if settings.invert_grid else inverter


def open_sensor(
    settings: SensorSettings, role: Role, clock: Clock, broker: "Broker | None" = None, link: Link | None = None
) -> Sensor:
    """A "meter" fills in `grid_kw` and a "pv" sensor `pv_kw`."""
    sensor: Sensor = resolve_name(settings.spec.driver)(settings, role, clock, _route(settings, broker, link))
    return _Inverted(sensor, role) if settings.invert else sensor


def _route(settings: DeviceSettings, broker: "Broker | None", link: Link | None) -> "Broker | Link":
    if settings.spec.transport == "modbus":
        from drivers.modbus.wire import open_link

        return link or open_link(settings)
    if broker is None:
        raise InputError(f'A device of kind "{settings.kind}" needs a broker. Add an [mqtt] section with its host.')
    return broker


class _Inverted:
    """A meter that was wired the other way round."""

    def __init__(self, sensor: Sensor, role: Role) -> None:
        self._sensor, self._role = sensor, role

    def read(self) -> Reading:
        seen = self._sensor.read()
        if self._role == "pv":
            return replace(seen, pv_kw=_negated(seen.pv_kw))
        return replace(seen, grid_kw=_negated(seen.grid_kw), phases_kw=tuple(-kw for kw in seen.phases_kw))

    def close(self) -> None:
        self._sensor.close()


class _InvertedInverter(_Inverted):
    def __init__(self, inverter: Inverter) -> None:
        super().__init__(inverter, "meter")
        self._inverter = inverter

    @property
    def traits(self) -> Traits:
        return self._inverter.traits

    @property
    def writes(self) -> int:
        return self._inverter.writes

    def identify(self) -> Identity:
        return self._inverter.identify()

    def write(self, command: Command) -> None:
        self._inverter.write(command)

    def hand_back(self) -> None:
        self._inverter.hand_back()


def _negated(kw: float | None) -> float | None:
    return None if kw is None else 0.0 - kw
