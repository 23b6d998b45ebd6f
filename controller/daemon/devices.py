"""The devices that a site file names, and what may be asked of them."""

import math
from dataclasses import dataclass

from controller.core.site import Limits
from controller.settings import Settings
from drivers.base import Inverter, Traits
from drivers.clock import Clock
from drivers.combined import CombinedSensor
from drivers.errors import InputError
from drivers.modbus.link import Link
from drivers.mqtt.broker import Broker
from drivers.registry import BatteryRating, open_inverter, open_sensor


@dataclass(frozen=True)
class Devices:
    inverter: Inverter
    sensor: CombinedSensor
    broker: Broker | None  # for devices and feeds; Home Assistant has a connection of its own

    def close(self) -> None:
        self.sensor.close()
        if self.broker:
            self.broker.stop()


def open_devices(settings: Settings, clock: Clock, link: Link | None = None) -> Devices:
    """Touches no device. The broker, where one is needed, connects in the background."""
    if settings.inverter is None:
        raise InputError(
            "The site file has no [inverter] section. Add one with its kind and host; see docs/devices.md."
        )
    users = (settings.inverter, settings.meter, settings.pv, settings.prices, settings.weather)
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
    meter = open_sensor(settings.meter, "meter", clock, broker) if settings.meter else None
    pv = open_sensor(settings.pv, "pv", clock, broker) if settings.pv else None
    if broker:
        broker.start()
    return Devices(inverter, CombinedSensor(inverter, meter, pv), broker)


def require_opt_in(settings: Settings, traits: Traits) -> None:
    assert settings.inverter is not None
    if traits.needs_opt_in and not settings.inverter.accept_weak_failsafe:
        raise InputError(
            f"This inverter cannot promise to return to self-consumption if the controller dies. {traits.caveat}\n"
            "To accept that, add accept_weak_failsafe = true under [inverter]. To watch without control, use --dry-run."
        )


def grid_charge_cap_kw(limits: Limits, traits: Traits, meter_is_slow: bool, usual_peak_kw: float | None) -> float:
    """Grid charging that nobody could stop in time must leave room for the house."""
    cap_kw = math.inf
    if traits.needs_opt_in:
        cap_kw = min(limits.import_kw / 3, limits.battery.ac_charge_kw / 2)
    if meter_is_slow:
        peak_kw = usual_peak_kw if usual_peak_kw is not None else 2 / 3 * limits.import_kw
        cap_kw = min(cap_kw, max(0.0, limits.import_kw - peak_kw) if math.isfinite(limits.import_kw) else math.inf)
    return cap_kw
