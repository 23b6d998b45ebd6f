"""The demo's set-up and its bill."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from controller.core.series import DAY_S, Samples
from controller.settings import Settings
from controller.settings.home import WebSettings
from controller.studies.backtest import Conditions, run_backtest
from controller.studies.lockstep import Lockstep
from drivers.settings import InverterSettings
from simulator.modbus.servers import LOOPBACK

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


def sandboxed(settings: Settings, state_dir: Path) -> Settings:
    """The same home with every way out closed: no broker, no internet, no real store, and a page on loopback."""
    inverter = settings.inverter
    if inverter is None or inverter.spec.transport != "modbus":
        inverter = InverterSettings(host=LOOPBACK, revert_after_s=60)  # several of the demo's long steps
    return settings.model_copy(
        update={
            "site": settings.site.model_copy(update={"state_dir": state_dir}),
            "inverter": inverter.model_copy(update={"accept_weak_failsafe": True, "invert_grid": False}),
            "prices": settings.prices if settings.prices and settings.prices.file else None,
            "web": WebSettings(enabled=settings.web.enabled, port=0),
            **dict.fromkeys(("other_pv", "other_batteries"), ()),
            **dict.fromkeys(("meter", "pv", "mqtt", "weather")),
        }
    )


def result_of(run: Lockstep, start_s: float) -> DemoResult:
    """The bill comes from the simulator's own meter, not from the daemon's books."""
    settings, plant = run.settings, run.plant
    site, conditions, days = settings.to_site(), Conditions.of(settings), (plant.now_s - start_s) / DAY_S
    quarters = plant.quarters
    starts_s = np.array(list(quarters))
    bought = np.array([quarter.import_kwh for quarter in quarters.values()]) @ site.tariff.buy(
        starts_s, conditions.spot
    )
    sold = np.array([quarter.export_kwh for quarter in quarters.values()]) @ site.tariff.sell(starts_s, conditions.spot)
    home: Samples = run.simulation.past(days)
    no_battery, unmanaged = (run_backtest(home, site, policy, conditions) for policy in ("none", "self-consumption"))
    return DemoResult(
        days=days,
        currency=site.tariff.currency,
        energy_cost=float(bought - sold),
        energy_cost_no_battery=no_battery.energy_cost,
        energy_cost_self_consumption=unmanaged.energy_cost,
        saved=no_battery.energy_cost - float(bought - sold),
        load_kwh=plant.total.load_kwh,
        pv_kwh=plant.total.pv_kwh + plant.total.curtailed_kwh,
        import_kwh=plant.total.import_kwh,
        initial_soc_percent=settings.battery.initial_soc_percent,
        final_soc_percent=plant.soc_percent,
        breaker_trips=plant.trips,
        modbus_writes=run.devices.inverter.writes,
    )
