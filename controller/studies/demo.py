"""The demo's set-up and its bill."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from controller.core.reasons import Problem
from controller.core.series import DAY_S
from controller.settings import Settings
from controller.settings.home import WebSettings
from controller.settings.loads import LoadSettings
from controller.studies.backtest import Conditions
from controller.studies.lockstep import Lockstep
from drivers.clock import ManualClock
from drivers.settings import InverterSettings, SensorSettings
from drivers.switches.settings import SwitchSettings
from simulator.appliances import Appliance
from simulator.hardware import Hardware
from simulator.homes import Home
from simulator.modbus.servers import LOOPBACK
from simulator.plant import Plant

DEMO_SITE = Path(__file__).with_name("demo.toml")


@dataclass(frozen=True)
class DemoResult:
    days: float
    currency: str
    energy_cost: float
    energy_cost_no_battery: float
    energy_cost_self_consumption: float
    saved: float
    load_kwh: float
    pv_kwh: float
    import_kwh: float
    initial_soc_percent: float
    final_soc_percent: float
    breaker_trips: int
    modbus_writes: int
    unserved_kwh: float
    problems: list[str]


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


def left_alone(
    hardware: Hardware, home: Home, start_s: float, end_s: float, appliances: Sequence[Appliance] = ()
) -> Plant:
    """The plant after a time with no controller. It has no breaker, since a home in the dark would look cheap."""
    clock = ManualClock(start_s)
    plant = Plant(replace(hardware, contract_kva=math.inf), home, clock, appliances=appliances)
    clock.advance(end_s - start_s)
    return plant.advance()


def result_of(run: Lockstep, start_s: float, problems: Iterable[Problem] = ()) -> DemoResult:
    """Every bill comes from the simulator's own meter, not from the daemon's accounting."""
    settings, plant = run.settings, run.plant
    tariff, spot = settings.to_site().tariff, Conditions.of(settings).spot

    def energy_cost(metered: Plant) -> float:
        quarters = metered.quarters
        starts_s = np.array(list(quarters))
        bought_kwh = np.array([quarter.import_kwh for quarter in quarters.values()])
        sold_kwh = np.array([quarter.export_kwh for quarter in quarters.values()])
        return float(bought_kwh @ tariff.buy(starts_s, spot) - sold_kwh @ tariff.sell(starts_s, spot))

    def cost_left_alone(hardware: Hardware) -> float:
        return energy_cost(left_alone(hardware, plant.home, start_s, plant.now_s, run.simulation.new_appliances()))

    without_battery = replace(plant.hardware, charge_kw=0.0, discharge_kw=0.0, standby_kw=0.0)
    controlled_cost = energy_cost(plant)
    no_battery_cost = cost_left_alone(without_battery)
    return DemoResult(
        days=(plant.now_s - start_s) / DAY_S,
        currency=tariff.currency,
        energy_cost=controlled_cost,
        energy_cost_no_battery=no_battery_cost,
        energy_cost_self_consumption=cost_left_alone(plant.hardware),
        saved=no_battery_cost - controlled_cost,
        load_kwh=plant.total.load_kwh,
        pv_kwh=plant.total.pv_kwh + plant.total.curtailed_kwh,
        import_kwh=plant.total.import_kwh,
        initial_soc_percent=settings.battery.initial_soc_percent,
        final_soc_percent=plant.soc_percent,
        breaker_trips=plant.trips,
        modbus_writes=run.devices.inverter.writes,
        unserved_kwh=plant.total.unserved_kwh,
        problems=[problem.value for problem in problems],
    )
