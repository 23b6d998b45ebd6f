"""The demo's own site, and its bill."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from controller.core.reasons import Problem
from controller.core.series import DAY_S
from controller.feeds.price_file import read_spot
from controller.simulation.lockstep import Lockstep
from drivers.clock import ManualClock
from simulator.appliances import Appliance
from simulator.hardware import Hardware
from simulator.homes import Home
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
    put_off_kwh: float  # what the loads still need at the end, beyond what they would if left alone
    put_off_cost: float  # that, at the run's lowest price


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
    tariff = settings.to_site().tariff
    spot = read_spot(settings) if settings.tariff.uses_day_ahead else None

    def energy_cost(metered: Plant) -> float:
        quarters = metered.quarters
        starts_s = np.array(list(quarters))
        bought_kwh = np.array([quarter.import_kwh for quarter in quarters.values()])
        sold_kwh = np.array([quarter.export_kwh for quarter in quarters.values()])
        return float(bought_kwh @ tariff.buy(starts_s, spot) - sold_kwh @ tariff.sell(starts_s, spot))

    def uncontrolled(hardware: Hardware) -> Plant:
        return left_alone(hardware, plant.home, start_s, plant.now_s, run.simulation.new_appliances())

    without_battery = replace(plant.hardware, charge_kw=0.0, discharge_kw=0.0, standby_kw=0.0)
    controlled_cost = energy_cost(plant)
    bare = uncontrolled(without_battery)
    no_battery_cost = energy_cost(bare)
    put_off_kwh = _owed_kwh(plant) - _owed_kwh(bare)
    lowest_price = float(tariff.buy(np.array(list(plant.quarters)), spot).min())
    return DemoResult(
        days=(plant.now_s - start_s) / DAY_S,
        currency=tariff.currency,
        energy_cost=controlled_cost,
        energy_cost_no_battery=no_battery_cost,
        energy_cost_self_consumption=energy_cost(uncontrolled(plant.hardware)),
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
        put_off_kwh=put_off_kwh,
        put_off_cost=put_off_kwh * lowest_price,
    )


def _owed_kwh(plant: Plant) -> float:
    return float(sum(appliance.owed_kwh for appliance in plant.appliances.values()))
