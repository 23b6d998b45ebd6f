"""Every entity of the device. Keys are in users' dashboards and automations, so they never change."""

from dataclasses import dataclass, field
from typing import Any

from controller.core.reasons import Reason
from controller.core.requests import Mode
from controller.homeassistant.knobs import Knob, knobs_for
from controller.settings import Settings


@dataclass(frozen=True, slots=True)
class Entity:
    key: str
    name: str
    value: str  # a template expression over the state document `s`; none makes the entity unavailable
    config: dict[str, Any] = field(default_factory=dict)
    platform: str = "sensor"
    attributes: str = ""  # an expression that gives a dictionary
    since: str = ""  # an expression for when a total last began at zero


def _measure(unit: str, digits: int, **more: str) -> dict[str, Any]:
    return {"unit_of_measurement": unit, "state_class": "measurement", "suggested_display_precision": digits, **more}


def one_of(*options: str, icon: str) -> dict[str, Any]:
    return {"device_class": "enum", "options": list(options), "icon": icon}


def _number(knob: Knob, icon: str) -> dict[str, Any]:
    limits = {"min": knob.lowest, "max": knob.highest, "step": knob.step}
    return limits | {"unit_of_measurement": knob.unit, "icon": icon, "mode": "box"}


POWER = _measure("kW", 2, device_class="power")
_COUNTER = _measure("kWh", 2, device_class="energy", state_class="total_increasing")
_TIME = {"device_class": "timestamp"}
_DIAGNOSTIC = {"entity_category": "diagnostic"}
_FIRST_PROBLEM = "s.problems[0].{}.en if s.problems else 'No problem.'"
_PERIODS = {"today": "today", "month": "this month", "total": "in total"}
_SAVING_RANGE = (
    "{{'low': s.savings.{0}.versus_self_consumption_low, 'high': s.savings.{0}.versus_self_consumption_high}}"
)
_BASELINES = {"no_battery": "no battery", "self_consumption": "self-consumption"}


def entities(settings: Settings) -> list[Entity]:
    currency = settings.tariff.currency
    money = _measure(currency, 2, device_class="monetary", state_class="total")
    knobs = knobs_for(settings.battery.build())

    def knob(key: str, name: str, icon: str) -> Entity:
        return Entity(key, name, f"s.controls.{key}", _number(knobs[key], icon), "number")

    # fmt: off
    return [
        Entity("grid_power", "Grid power", "s.grid_kw", POWER | {"icon": "mdi:transmission-tower"}),
        Entity("solar_power", "Solar power", "s.pv_kw", POWER | {"icon": "mdi:solar-power"}),
        Entity("house_power", "House power", "s.load_kw", POWER | {"icon": "mdi:home-lightning-bolt"}),
        Entity("battery_power", "Battery power", "s.battery_kw", POWER | {"icon": "mdi:home-battery"}),
        # The Energy dashboard counts discharge as positive.
        Entity("battery_output", "Battery output", "none if s.battery_kw is none else 0 - s.battery_kw", POWER),
        Entity("state_of_charge", "State of charge", "s.soc_percent", _measure("%", 0, device_class="battery")),
        Entity("stored_energy", "Stored energy", "s.stored_kwh", _measure("kWh", 2, device_class="energy_storage")),

        Entity("grid_import", "Grid import", "s.energy.import_kwh", _COUNTER),
        Entity("grid_export", "Grid export", "s.energy.export_kwh", _COUNTER),
        Entity("solar_energy", "Solar energy", "s.energy.pv_kwh", _COUNTER),
        Entity("house_energy", "House energy", "s.energy.load_kwh", _COUNTER),
        Entity("battery_charged", "Battery charged", "s.energy.charge_kwh", _COUNTER),
        Entity("battery_discharged", "Battery discharged", "s.energy.discharge_kwh", _COUNTER),

        Entity("activity", "Activity", "s.activity",
               one_of("charging", "discharging", "idle", icon="mdi:battery-sync")),
        Entity("reason", "Reason", "s.reason", one_of(*Reason, icon="mdi:lightbulb-on-outline")),
        Entity("explanation", "Explanation", "s.explanation.en", {"icon": "mdi:text"}, attributes="s.explanation"),
        Entity("next_action", "Next action", "s.next.action or 'no_change'",
               one_of("charge", "store_solar", "discharge", "export", "hold", "no_change", icon="mdi:skip-next"),
               attributes="s.next.explanation"),
        Entity("next_action_at", "Next action at", "s.next.at", _TIME),
        Entity("plan", "Plan", "s.planned_at", _TIME | {"icon": "mdi:chart-timeline-variant"}),
        Entity("price", "Price", "s.price", _measure(f"{currency}/kWh", 4, icon="mdi:cash")),
        Entity("period", "Tariff period", "s.period and s.period[:255]", {"icon": "mdi:clock-outline"}),
        Entity("headroom", "Contract headroom", "s.headroom_kw", POWER | {"icon": "mdi:gauge"}),
        Entity("reserve_cost", "Cost of the guard's reserve", "s.contract_review.reserve_cost_per_month",
               _measure(f"{currency}/month", 2, icon="mdi:cash-lock")),
        Entity("contract_advice", "Contract advice", "s.contract_review.advice",
               one_of("fits", "larger_is_cheaper", "cannot_hold", icon="mdi:file-sign"),
               attributes="s.contract_review"),
        Entity("backup_time", "Backup time left", "s.backup_hours", _measure("h", 1, device_class="duration")),
        *(
            Entity(f"saved_{period}_vs_{baseline}", f"Saved {period_name} vs {baseline_name}",
                   f"s.savings.{period}.versus_{baseline}", money,
                   attributes=_SAVING_RANGE.format(period) if baseline == "self_consumption" else "",
                   since="" if period == "total" else f"s.savings.{period}.since")
            for period, period_name in _PERIODS.items()
            for baseline, baseline_name in _BASELINES.items()
        ),

        Entity("problem", "Problem", "s.problems | count > 0", {"device_class": "problem"}, "binary_sensor",
               attributes="{'problems': s.problems}"),
        Entity("problem_cause", "Problem cause", _FIRST_PROBLEM.format("cause"), {"icon": "mdi:alert-circle-outline"}),
        Entity("grid", "Grid", "s.grid_up", {"device_class": "power"}, "binary_sensor"),
        Entity("inverter_link", "Inverter link", "s.link_up",
               _DIAGNOSTIC | {"device_class": "connectivity"}, "binary_sensor"),
        Entity("solver", "Solver", "s.solver", _DIAGNOSTIC | {"icon": "mdi:function-variant"}),
        Entity("planning_time", "Planning time", "s.planning_ms",
               _DIAGNOSTIC | _measure("ms", 0, device_class="duration")),
        Entity("forecast_error", "Forecast error", "s.forecast_error_kw", _DIAGNOSTIC | POWER),
        Entity("usable_capacity", "Usable capacity", "s.battery_model.usable_kwh",
               _DIAGNOSTIC | _measure("kWh", 1, device_class="energy_storage"), attributes="s.battery_model"),
        Entity("battery_floor", "Battery floor", "s.battery_model.min_soc_percent",
               _DIAGNOSTIC | _measure("%", 0, icon="mdi:battery-arrow-down-outline")),
        Entity("most_charging_power", "Most charging power", "s.battery_model.charge_kw", _DIAGNOSTIC | POWER),
        Entity("round_trip", "Round-trip efficiency", "s.battery_model.round_trip_percent",
               _DIAGNOSTIC | _measure("%", 0, icon="mdi:sync")),
        Entity("writes_today", "Inverter writes today", "s.writes_today",
               _DIAGNOSTIC | {"state_class": "total_increasing", "icon": "mdi:counter"}),

        Entity("mode", "Mode", "s.mode", {"options": list(Mode), "icon": "mdi:tune"}, "select",
               attributes="s.override"),
        knob("override_power", "Override power", "mdi:flash"),
        knob("override_duration", "Override duration", "mdi:timer-outline"),
        Entity("backup_reserve", "Backup reserve", "s.backup_reserve_percent",
               _number(Knob(0, 100, 1, "%", 0), "mdi:battery-lock"), "number"),
        Entity("outage_at", "Fill up before an outage at", "s.controls.outage_at",
               {"max": 40, "icon": "mdi:weather-lightning"}, "text", attributes="{'outages': s.outages}"),
        knob("outage_level", "Outage level", "mdi:battery-arrow-up"),
        knob("outage_hold", "Outage hold time", "mdi:timer-lock-outline"),
        Entity("cancel_outages", "Cancel outages", "", {"icon": "mdi:cancel"}, "button"),
        Entity("refusal", "Last refused command", "s.controls.refusal or 'Nothing was refused.'",
               _DIAGNOSTIC | {"icon": "mdi:hand-back-left"}),
    ]
    # fmt: on
