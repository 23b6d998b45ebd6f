"""A simulated plant as an integration would show it, and the site file's keys for it."""

import math

from simulator.faults import Fault
from simulator.rules import setpoint

MODE, POWER = "input_select.inverter_mode", "input_number.inverter_power"
MODES = ["Self use", "Force charge", "Force discharge", "Stop"]
SCRIPTS = dict(zip(("self_consumption", "charge", "discharge", "hold"), MODES, strict=True))
COUNTERS = ("grid_import", "grid_export", "solar_energy", "battery_charged", "battery_discharged")

_ENTITIES = {
    "grid": "sensor.grid_power",
    "pv": "sensor.solar_power",
    "battery": "-sensor.battery_power",
    "soc": "sensor.battery_level",
    "grid_up": "binary_sensor.grid_connected",
}
_STEPS = {
    state: [{"entity": POWER, "value": "{power}"}] * ("charge" in state) + [{"entity": MODE, "value": mode}]
    for state, mode in SCRIPTS.items()
}
INVERTER = {"kind": "homeassistant", "accept_weak_failsafe": True, "entities": _ENTITIES, "actions": _STEPS}
SCRIPTED = INVERTER | {"actions": {state: f"script.battery_{state}" for state in SCRIPTS}}

PREFS = {
    "energy_sources": [
        {
            "type": "grid",
            "stat_energy_from": "sensor.grid_import",
            "stat_energy_to": "sensor.grid_export",
            "stat_rate": "sensor.grid_power",
            "cost_adjustment_day": 0,
        },
        {"type": "solar", "stat_energy_from": "sensor.solar_energy", "stat_rate": "sensor.solar_power"},
        {
            "type": "battery",
            "stat_energy_from": "sensor.battery_discharged",
            "stat_energy_to": "sensor.battery_charged",
            "stat_rate": "sensor.battery_power",
            "stat_soc": "sensor.battery_level",
        },
    ],
    "device_consumption": [],
}


def states_of(plant):
    """By entity: its state and its attributes. The battery's power is positive on discharge, as is usual there."""
    shown, total, faults = plant.shown(), plant.total, plant.faults
    is_lost = bool(faults & {Fault.LOST_LINK, Fault.SLOW_LINK})

    def sensor(entity, number, unit, device_class, state_class="measurement", **more):
        state = "unavailable" if is_lost else "unknown" if math.isnan(number) else str(round(number, 4) + 0.0)
        name = entity.replace("_", " ").capitalize()
        described = {"unit_of_measurement": unit, "device_class": device_class, "state_class": state_class}
        return {f"sensor.{entity}": (state, described | {"friendly_name": name} | more)}

    states = {
        **sensor("grid_power", round(1000 * shown.grid_kw, 0), "W", "power"),
        **sensor("solar_power", shown.pv_kw, "kW", "power"),
        **sensor("battery_power", round(-1000 * shown.battery_kw, 0), "W", "power"),
        **sensor("battery_level", round(shown.soc_percent, 1), "%", "battery", madeira_simulator_now_s=plant.now_s),
        "binary_sensor.grid_connected": ("unavailable" if is_lost else "on" if shown.grid_up else "off", {}),
    }
    counters = (total.import_kwh, total.export_kwh, total.pv_kwh, total.charge_kwh, total.discharge_kwh)
    for entity, kwh in zip(COUNTERS, counters, strict=True):
        states |= sensor(entity, round(kwh, 2), "kWh", "energy", "total_increasing")
    return states


def steer(plant, mode, power_w):
    """This inverter has no timer."""
    sign = {"Force charge": 1, "Force discharge": -1, "Stop": 0}.get(mode)
    plant.steer(None if sign is None else setpoint(sign * power_w / 1000))


def past_kw(plant, instant_s):
    """By statistic: what the home did then, before it had a battery."""
    load_kw, pv_kw, _ = plant.home.at(instant_s)
    flows_kw = (max(load_kw - pv_kw, 0.0), max(pv_kw - load_kw, 0.0), pv_kw, 0.0, 0.0)
    powers_kw = {"grid_power": load_kw - pv_kw, "solar_power": pv_kw, "battery_power": 0.0}
    return {f"sensor.{name}": kw for name, kw in (dict(zip(COUNTERS, flows_kw, strict=True)) | powers_kw).items()}
