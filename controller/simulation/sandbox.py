"""A site file made safe for the demo, which must reach nothing real."""

from pathlib import Path

from controller.settings import Settings
from controller.settings.home import WebSettings
from controller.settings.loads import LoadSettings
from drivers.settings import InverterSettings, SensorSettings
from drivers.switches.settings import SwitchSettings
from simulator.modbus.servers import LOOPBACK


def sandboxed(settings: Settings, state_dir: Path) -> Settings:
    """The same home with every way out closed: no broker, no internet, no real store, and a page on loopback.

    Every device that is left speaks Modbus, so `Simulation.serve` leads it to a twin.
    """
    return settings.model_copy(
        update={
            "site": settings.site.model_copy(update={"state_dir": state_dir}),
            "inverter": _modbus_inverter(settings.inverter),
            "other_batteries": tuple(map(_modbus_inverter, settings.other_batteries)),
            "other_pv": tuple(map(_modbus_sensor, settings.other_pv)),
            "loads": tuple(_with_a_twin(load, number) for number, load in enumerate(settings.loads, 1)),
            "prices": settings.prices if settings.prices and settings.prices.file else None,
            "web": WebSettings(enabled=settings.web.enabled, port=0),
            **dict.fromkeys(("meter", "pv", "mqtt", "homeassistant", "weather")),
        }
    )


def _modbus_inverter(inverter: InverterSettings | None) -> InverterSettings:
    if inverter is None or inverter.spec.transport != "modbus":
        inverter = InverterSettings(host=LOOPBACK, revert_after_s=60)  # several of the demo's long steps
    return inverter.model_copy(update={"accept_weak_failsafe": True, "invert_grid": False})


def _modbus_sensor(sensor: SensorSettings) -> SensorSettings:
    if sensor.spec.transport != "modbus":
        return SensorSettings(kind="sunspec", host=LOOPBACK)
    return sensor.model_copy(update={"invert": False})


def _with_a_twin(load: LoadSettings, number: int) -> LoadSettings:
    """A charger under evcc, or else a relay. The demo reaches them within its own process."""
    switch = SwitchSettings(kind="shelly", host=LOOPBACK, port=number)
    if load.build().is_variable:
        switch = SwitchSettings(kind="evcc", host=LOOPBACK, port=number, topic=f"demo/{number}")
    elif load.switch and load.switch.thermometer:
        switch = switch.model_copy(update={"thermometer": "100"})
    return load.model_copy(update={"switch": switch})
