"""The daemon's state as JSON, the same over HTTP, over MQTT and on the command line.

Every key is always there, and a value that is not known is null. Times are UTC.
"""

import math
from dataclasses import fields, replace
from datetime import datetime
from functools import cache
from importlib.metadata import version
from typing import Any

from controller.core.learning.knowledge import unlearned
from controller.core.learning.model import BatteryModel
from controller.core.loads.load import LoadReason
from controller.core.requests import Mode
from controller.core.series import DAY_S
from controller.core.status import ContractReview, EnergyTotals, LoadStatus, Saving, Slot, Status
from controller.settings import Settings
from controller.wording import PROBLEMS, explain, explain_next
from controller.wording.contract import explain_contract
from controller.wording.loads import explain_load
from controller.wording.phrase import translated
from controller.wording.times import utc_text

Document = dict[str, Any]

_IDLE_KW = 0.05  # a battery with less power is shown as idle
_SLOT_POWERS = ("load_kw", "pv_kw", "battery_kw", "grid_kw")


@cache
def software_version() -> str:
    return version("madeira-controller")


def status_document(status: Status, settings: Settings) -> Document:
    reading, command, upcoming, zone = status.reading, status.command, status.next_action, settings.site.zone
    return {
        "version": software_version(),
        "name": settings.site.name,
        "time": utc_text(status.now_s),
        "timezone": settings.site.timezone,
        "currency": settings.tariff.currency,
        "simulated": bool(status.identity and status.identity.simulated),
        "dry_run": status.dry_run,
        "activity": _activity(reading.battery_kw),
        "reason": status.reason.value,
        "explanation": explain(status, zone)._asdict(),
        "next": {
            "action": upcoming and upcoming.action,
            "at": upcoming and utc_text(upcoming.at_s),
            "explanation": explain_next(status, zone)._asdict(),
        },
        "grid_kw": _rounded(reading.grid_kw),
        "pv_kw": _rounded(reading.pv_kw),
        "load_kw": _rounded(status.load_kw),
        "battery_kw": _rounded(reading.battery_kw),
        "soc_percent": _rounded(reading.soc_percent, 1),
        "stored_kwh": _rounded(status.stored_kwh),
        "grid_up": None if reading.grid_up is None else bool(reading.grid_up),
        "command": {end: _rounded(getattr(command, end, None)) for end in ("low_kw", "high_kw")},
        **_requests(status),
        "loads": _loads(status, settings),
        "price": _rounded(status.price, 5),
        "period": status.period,
        "contract_kva": settings.grid.contract_kva,
        "headroom_kw": _rounded(status.headroom_kw),
        "contract_review": _contract_review(status.contract_review, settings),
        "backup_hours": _rounded(status.backup_hours, 1),
        "battery_model": _battery_model(status.battery_model, settings),
        "grid_charge_cap_kw": _rounded(status.grid_charge_cap_kw),
        "output_limit_kw": _rounded(status.output_limit_kw),
        "energy": {field.name: _rounded(getattr(status.energy, field.name, None)) for field in fields(EnergyTotals)},
        "savings": _savings(status, settings),
        "forecast_error_kw": _rounded(status.forecast_error_kw),
        "planned_at": status.plan and utc_text(status.plan.starts_s[0]),
        "solver": status.plan and status.plan.solver,
        "planning_ms": _rounded(status.planning_ms, 0),
        "link_up": status.link_up,
        "writes_today": status.writes_today,
        "problems": [
            {
                "code": problem.value,
                "cause": translated(PROBLEMS[problem].cause)._asdict(),
                "cure": translated(PROBLEMS[problem].cure)._asdict(),
                "detail": detail,
            }
            for problem, detail in status.problems.items()
        ],
    }


def plan_document(status: Status, settings: Settings) -> Document:
    """The next day as lists of one length. Powers are means from `start` to `end`; the level is that at `end`."""
    plan, capacity_kwh = status.plan, status.plan_capacity_kwh or settings.battery.capacity_kwh
    if plan is None:
        return history_document([], 0)
    is_in_first_day = plan.starts_s < plan.starts_s[0] + DAY_S
    day = slice(int(is_in_first_day.sum()))
    powers_kw = {name: getattr(plan, name)[day] for name in _SLOT_POWERS}
    # The plan counts sun that it spills as negative grid power, which no meter will show.
    powers_kw["grid_kw"] = powers_kw["grid_kw"].clip(-settings.grid.export_limit_kw)
    return {
        "start": [utc_text(start_s) for start_s in plan.starts_s[day]],
        "end": [utc_text(end_s) for end_s in plan.ends_s[day]],
        "price": [_rounded(price, 5) for price in plan.price[day]],
        "soc_percent": [_rounded(100 * kwh / capacity_kwh, 1) for kwh in plan.stored_kwh[day]],
        **{name: [_rounded(power_kw) for power_kw in column] for name, column in powers_kw.items()},
        "loads_kw": [_rounded(sum(load.kw[slot] for load in plan.loads)) for slot in range(day.stop)],
    }


def history_document(slots: list[Slot], slot_s: float) -> Document:
    """Finished slots, in the same form as the plan."""
    return {
        "start": [utc_text(slot.start_s) for slot in slots],
        "end": [utc_text(slot.start_s + slot_s) for slot in slots],
        "price": [_rounded(slot.price, 5) for slot in slots],
        "soc_percent": [_rounded(slot.soc_percent, 1) for slot in slots],
        **{name: [_rounded(getattr(slot, name)) for slot in slots] for name in _SLOT_POWERS},
        "loads_kw": [_rounded(sum(load.kw for load in slot.loads)) for slot in slots],
    }


def _activity(battery_kw: float | None) -> str | None:
    """From the measured power, never from the command."""
    if battery_kw is None or not math.isfinite(battery_kw):
        return None
    if abs(battery_kw) < _IDLE_KW:
        return "idle"
    return "charging" if battery_kw > 0 else "discharging"


def _battery_model(model: BatteryModel | None, settings: Settings) -> Document:
    in_file = unlearned(settings.battery.build())
    model = model or in_file
    battery = model.battery
    return {
        "is_learned": _of_the_cells(model) != _of_the_cells(in_file),
        "capacity_kwh": _rounded(battery.capacity_kwh, 2),
        "usable_kwh": _rounded(battery.max_kwh - battery.min_kwh, 2),
        "min_soc_percent": _rounded(model.floor_percent, 1),
        "max_soc_percent": _rounded(model.ceiling_percent, 1),
        "charge_kw": _rounded(max(model.charge_kw), 2),
        "discharge_kw": _rounded(max(model.discharge_kw), 2),
        "charge_kw_by_tenth": _by_tenth(model.charge_kw),
        "discharge_kw_by_tenth": _by_tenth(model.discharge_kw),
        "charge_efficiency": _rounded(battery.charge_efficiency),
        "discharge_efficiency": _rounded(battery.discharge_efficiency),
        "round_trip_percent": _rounded(100 * battery.charge_efficiency * battery.discharge_efficiency, 1),
        "standby_kw": _rounded(battery.standby_kw),
        "ac_limit_kw": _rounded(battery.ac_limit_kw, 2),
        "inverter_lag_s": _rounded(model.inverter_lag_s, 0),
        "meter_lag_s": _rounded(model.meter_lag_s, 0),
        "differences": [
            {"key": key, "in_file": _rounded(in_file), "found": _rounded(found)}
            for key, in_file, found in model.differences
        ],
    }


def _of_the_cells(model: BatteryModel) -> object:
    """All that the model says of the battery, as opposed to its inverter."""
    return replace(model.battery, ac_limit_kw=math.inf), model.charge_kw, model.discharge_kw


def _contract_review(review: ContractReview | None, settings: Settings) -> Document:
    has_contract = settings.grid.contract_kva is not None
    review = review if has_contract else None
    return {
        "days": review and review.days,
        "reserve_cost_per_month": _rounded(review.reserve_cost_per_month, 2) if review else None,
        "advice": review and review.advice,
        "days_not_held": review and review.days_not_held,
        "better_kva": review and review.better_kva,
        "saving_per_month": _rounded(review.saving_per_month, 2) if review else None,
        "explanation": explain_contract(review, settings.tariff.currency)._asdict() if has_contract else None,
    }


def _by_tenth(powers_kw: tuple[float, ...]) -> list[float | None]:
    """In the middle of each tenth of the charge, from empty to full."""
    per_tenth = len(powers_kw) // 10
    return [_rounded(power_kw, 2) for power_kw in powers_kw[per_tenth // 2 :: per_tenth]]


def _loads(status: Status, settings: Settings) -> Document:
    """By each load's key, in the site file's order."""
    by_name = {load.name: load for load in status.loads}
    documents = {}
    for load in settings.loads:
        shown = by_name.get(load.name) or LoadStatus(load.name, LoadReason.NO_PLAN)
        run_until_s = status.requests.runs_until_s(load.name)
        documents[load.key] = {
            "name": load.name,
            "kind": load.kind,
            "reason": shown.reason.value,
            "explanation": explain_load(shown, status.now_s, settings.site.zone)._asdict(),
            "allowed_kw": _rounded(shown.allowed_kw),
            "power_kw": _rounded(shown.power_kw),
            "temperature_c": _rounded(shown.temperature_c, 1),
            "need_kwh": _rounded(shown.need_kwh, 1),
            "last_full": shown.last_full_s and utc_text(shown.last_full_s),
            "next_run": shown.next_run_s and utc_text(shown.next_run_s),
            "run_now_until": run_until_s and utc_text(run_until_s),
            "delay_s": _rounded(shown.delay_s, 0),
        }
    return documents


def _requests(status: Status) -> Document:
    override = status.requests.override
    return {
        "mode": (override.mode if override else Mode.AUTO).value,
        "override": {"power_kw": override and override.power_kw, "until": override and utc_text(override.until_s)},
        "backup_reserve_percent": status.backup_soc_percent,
        "outages": [
            {"start": utc_text(outage.start_s), "end": utc_text(outage.end_s), "soc_percent": outage.soc_percent}
            for outage in status.requests.outages
        ],
    }


def _savings(status: Status, settings: Settings) -> Document:
    def amounts(saving: Saving | None) -> Document:
        return {field.name: _rounded(getattr(saving, field.name, None), 4) for field in fields(Saving)}

    now = datetime.fromtimestamp(status.now_s, settings.site.zone)
    midnight = now.replace(hour=0, minute=0, second=0, microsecond=0, fold=0)
    return {
        "today": {**amounts(status.saved_today), "since": utc_text(midnight.timestamp())},
        "month": {**amounts(status.saved_month), "since": utc_text(midnight.replace(day=1).timestamp())},
        "total": amounts(status.saved_total),
    }


def _rounded(value: float | None, digits: int = 3) -> float | None:
    if value is None or not math.isfinite(value):
        return None
    return round(float(value), digits) + 0.0  # adding zero turns -0.0 into 0.0
