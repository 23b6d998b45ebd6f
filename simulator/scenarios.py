"""Named troubles for hardware-in-the-loop tests."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

from simulator.faults import Fault
from simulator.hardware import Hardware
from simulator.plant import Plant

_HOUR_S = 3600

Toggle = Callable[[Plant, bool], None]  # begins the trouble, or ends it


@dataclass(frozen=True, slots=True)
class Scenario:
    """It begins after `first_s`, lasts `lasts_s`, and begins again every `every_s`. Times are simulated."""

    description: str
    toggle: Toggle
    first_s: float = 30
    lasts_s: float = 120
    every_s: float = 300

    def schedule(self, plant: Plant, report: Callable[[bool], None]) -> None:
        """`report` is told each time the trouble begins or ends."""

        def begin() -> None:
            self.toggle(plant, True)
            report(True)
            plant.after(self.lasts_s, end)

        def end() -> None:
            self.toggle(plant, False)
            report(False)
            plant.after(self.every_s - self.lasts_s, begin)

        plant.after(self.first_s, begin)


def _fault(fault: Fault) -> Toggle:
    return lambda plant, on: plant.set_fault(fault, on)


def _mistake(description: str, fault: Fault) -> Scenario:
    """A mistake of the installation is there from the start, and stays."""
    return Scenario(description, _fault(fault), first_s=0, lasts_s=math.inf)


def _built_with(description: str, fields: Callable[[Hardware], dict[str, Any]]) -> Scenario:
    """Hardware that differs from the start, and stays so."""

    def toggle(plant: Plant, _on: bool) -> None:
        plant.change_hardware(**fields(plant.hardware))

    return Scenario(description, toggle, first_s=0, lasts_s=math.inf)


def _has(description: str, **fields: Any) -> Scenario:
    return _built_with(description, lambda _rated: fields)


def _hides(description: str, field: str, truth: Callable[[Hardware], float]) -> Scenario:
    """The registers go on repeating the site file."""
    return _built_with(description, lambda rated: {field: truth(rated), "reports_limits": False})


def _raised_floor_percent(rated: Hardware) -> float:
    return min(rated.min_soc_percent + 15, (rated.min_soc_percent + rated.max_soc_percent) / 2)


def _flag(field: str) -> Toggle:
    return lambda plant, on: plant.change_hardware(**{field: on})


def _cold(plant: Plant, on: bool) -> None:
    plant.change_hardware(charge_kw=plant.hardware.charge_kw * (0.25 if on else 4))


def _charger(plant: Plant, on: bool) -> None:
    if on:
        plant.plug_in_charger(most_kw=11)
    else:
        plant.unplug_charger()


def _switch_trouble(trouble: Literal["silent", "stuck"]) -> Toggle:
    def toggle(plant: Plant, on: bool) -> None:
        for appliance in plant.appliances.values():
            appliance.trouble = trouble if on else None

    return toggle


def _oven(plant: Plant, on: bool) -> None:
    plant.add_to_home(load_kw=3.0 if on else -3.0)


def _overload(plant: Plant, on: bool) -> None:
    rated = plant.hardware
    load_kw = rated.discharge_kw + 5 + (rated.contract_kva if math.isfinite(rated.contract_kva) else 0)
    plant.add_to_home(load_kw=load_kw if on else -load_kw)


SCENARIOS = {
    "oven": Scenario("A further 3 kW of load", _oven),
    "overload": Scenario("More load than the contract and the battery can carry", _overload, lasts_s=60, every_s=600),
    "power-cut": Scenario("The grid fails, and the home runs on its battery", Plant.set_power_cut, every_s=900),
    "flickering-grid": Scenario("The grid fails for 10 s in every 30", Plant.set_power_cut, lasts_s=10, every_s=30),
    "lost-link": Scenario("Connections are dropped", _fault(Fault.LOST_LINK)),
    "slow-link": Scenario("Requests time out", _fault(Fault.SLOW_LINK)),
    "lost-meter": Scenario("The grid meter alone has no value", _fault(Fault.LOST_METER)),
    "exception-replies": Scenario("Every request gets a Modbus exception", _fault(Fault.EXCEPTION_REPLIES)),
    "sentinels": Scenario('Every reading is "not available"', _fault(Fault.SENTINELS)),
    "frozen": _mistake("The readings never change", Fault.FROZEN),
    "freezing": Scenario("The readings stop changing for a while", _fault(Fault.FROZEN), lasts_s=180, every_s=600),
    "implausible": Scenario("The grid shows 3000 kW and the battery 250 %", _fault(Fault.IMPLAUSIBLE)),
    "ignores-commands": _mistake("Commands are accepted but not obeyed", Fault.IGNORES_COMMANDS),
    "control-disabled": _mistake("Control is switched off in the inverter", Fault.CONTROL_DISABLED),
    "reversed-meter": _mistake("The grid meter is wired backwards", Fault.REVERSED_METER),
    "wrong-unit": _mistake("The grid meter counts kW where W are expected", Fault.WRONG_UNIT),
    "high-floor": _hides("The battery stops 15 points above its floor", "min_soc_percent", _raised_floor_percent),
    "small-battery": _hides("The battery holds half as much", "capacity_kwh", lambda rated: rated.capacity_kwh / 2),
    "large-battery": _hides("The battery holds twice as much", "capacity_kwh", lambda rated: rated.capacity_kwh * 2),
    "cold-battery": Scenario(
        "The battery charges at a quarter of its power", _cold, lasts_s=12 * _HOUR_S, every_s=24 * _HOUR_S
    ),
    "taper": _has("Charging slows above 80 %", taper_from_percent=80),
    "standby": _has("The inverter draws 60 W from the cells", standby_kw=0.06),
    "clipping": _has("The inverter is rated at only 1.5 kW", ac_limit_kw=1.5),
    "uneven-phases": _has("Three phases, with 80 % of the load on one", phase_shares=(0.8, 0.1, 0.1)),
    "balancing-charger": Scenario(
        "A car takes whatever the contract leaves", _charger, lasts_s=3 * _HOUR_S, every_s=24 * _HOUR_S
    ),
    "second-pv": _has("Half the sun is on an inverter that the hybrid does not see", other_pv_share=0.5),
    "second-battery": _has("A second battery follows the meter by itself", other_battery_kwh=5),
    "soc-reads-zero": Scenario("The state of charge reads 0", _flag("soc_reads_zero"), lasts_s=600, every_s=_HOUR_S),
    "soc-drift": _has("The state of charge reads 2 points higher each day", soc_drift_percent_per_day=2),
    "coarse-soc": _has("The state of charge moves in whole points", soc_step_percent=1),
    "slow-meter": _has("The meter is 10 s late, and the inverter 5 s", meter_lag_s=10, inverter_lag_s=5),
    "held-readings": _has("Grid and battery power are refreshed every 15 s", meter_period_s=15, battery_period_s=15),
    "silent-load": Scenario("The loads' switches do not answer", _switch_trouble("silent"), lasts_s=600, every_s=1800),
    "stuck-load": Scenario(
        "The loads' switches answer, but do not obey", _switch_trouble("stuck"), first_s=0, lasts_s=math.inf
    ),
    "meter-reads-zero": Scenario(
        "The grid meter sticks at exactly 0", _flag("meter_reads_zero"), lasts_s=_HOUR_S / 2, every_s=_HOUR_S
    ),
}
