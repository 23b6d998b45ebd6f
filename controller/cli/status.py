"""`madeira status`: what the battery is doing, and why."""

import json
import sys
from datetime import datetime
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import click

from controller.cli.asking import settings_in_force
from controller.cli.options import config_option, json_option
from controller.daemon.control_socket import ask
from controller.daemon.lock import is_running
from controller.settings import Settings
from drivers.language import figure, mark, month_name, spoken, tr, weekday_name


@click.command("status")
@config_option
@json_option
def command(config: Path, as_json: bool) -> None:
    """Say what the battery is doing, why, what comes next and what it has saved. Exits with 1 if nothing runs."""
    settings = settings_in_force(config)
    if not is_running(settings.site.state_dir):
        click.echo(json.dumps({"running": False}) if as_json else _stopped(settings))
        sys.exit(1)
    status = ask(settings.site.state_dir, {"do": "status"})
    click.echo(json.dumps({"running": True, **status}, indent=2) if as_json else "\n".join(_lines(status)))


def _stopped(settings: Settings) -> str:
    from controller.daemon.records.store import FILE_NAME, open_store_to_read  # slow to import, and seldom needed

    lines = [
        tr("No controller is running on {state_dir}. Start one with `madeira run`.", state_dir=settings.site.state_dir)
    ]
    if (settings.site.state_dir / FILE_NAME).exists():
        with open_store_to_read(settings.site.state_dir) as store:
            for at_s, reason, _, _ in store.decisions(1):
                at = datetime.fromtimestamp(at_s, settings.site.zone)
                lines.append(
                    tr(
                        "Its last decision, on {day} at {at:%H:%M}: {reason}.",
                        day=f"{at:%d} {month_name(at.month)[:3]} {at:%Y}",
                        at=at,
                        reason=reason.replace("_", " "),
                    )
                )
    return "\n".join(lines)


def _lines(status: dict[str, Any]) -> list[str]:
    def shown(value: float | None, unit: str, digits: int = 2) -> str:
        return tr("unknown") if value is None else f"{figure(round(value, digits) + 0.0, f'.{digits}f')} {unit}"

    language = spoken().code
    currency, battery_kw, savings = status["currency"], status["battery_kw"], status["savings"]
    doing = tr(_ACTIVITIES[status["activity"]], power=shown(abs(battery_kw or 0), "kW"))
    doing += f" {tr('(simulated)')}" * status["simulated"]
    powers = (f"{tr(name)} {shown(status[f'{key}_kw'], 'kW')}" for name, key in _POWERS)
    saved = (f"{shown(savings[key]['versus_no_battery'], currency)} {tr(name)}" for name, key in _PERIODS)
    rows = [
        (tr("Battery"), f"{shown(status['soc_percent'], '%', 0)}, {doing}"),
        (tr("Why"), f"{status['explanation'][language]} [{status['reason']}]"),
        (tr("Next"), status["next"]["explanation"][language]),
        (tr("Now"), ", ".join(powers)),
        (tr("Price"), shown(status["price"], f"{currency}/kWh", 4)),
        (tr("Saved"), tr("{saved}, against no battery", saved=", ".join(saved))),
    ]
    for load in status.get("loads", {}).values():
        state = [shown(load["power_kw"], "kW") if load["power_kw"] is not None else tr("power unknown")]
        state += [shown(load["temperature_c"], "C", 0)] if load["temperature_c"] is not None else []
        state += [tr("needs {energy}", energy=shown(load["need_kwh"], "kWh", 1))] if load["need_kwh"] else []
        why = f"{load['explanation'][language]} [{load['reason']}]"
        rows.append((tr("Load"), f"{load['name']}: {', '.join(state)}. {why}"))
    if model := status.get("battery_model"):  # a controller that was started before an upgrade has none
        rows.append((tr("Learned") if model.get("is_learned", True) else tr("In file"), _cells(model)))
        if inverter := _inverter(model):
            rows.append((tr("Inverter"), inverter))
    if review := status.get("contract_review", {}).get("explanation"):
        rows.append((tr("Contract"), review[language]))
    if (cap_kw := status.get("grid_charge_cap_kw")) is not None:
        rows.append((tr("Cap"), tr("It charges from the grid at no more than {cap_kw}", cap_kw=shown(cap_kw, "kW", 1))))
    if (limit_kw := status.get("output_limit_kw")) is not None:
        rows.append(
            (tr("Solar"), tr("Held back to {limit_kw}, because export costs money", limit_kw=shown(limit_kw, "kW", 1)))
        )
    if status["backup_reserve_percent"]:
        rows.append(
            (
                tr("Backup"),
                tr(
                    "{backup_reserve_percent:g} % is always kept",
                    backup_reserve_percent=status["backup_reserve_percent"],
                ),
            )
        )
    for outage in status["outages"]:
        start = datetime.fromisoformat(outage["start"]).astimezone(ZoneInfo(status["timezone"]))
        rows.append((tr("Backup"), tr("{percent:g} % by {time}", percent=outage["soc_percent"], time=_moment(start))))
    for problem in status["problems"]:
        rows += [(tr("Problem"), f"{problem['cause'][language]} {problem['detail']}"), ("", problem["cure"][language])]
    width = max(8, *(len(label) for label, _ in rows)) + 1
    return [f"{label:<{width}}{text}" for label, text in rows]


def _moment(at: datetime) -> str:
    return f"{weekday_name(at.weekday())[:3]} {at:%d} {month_name(at.month)[:3]} {at:%H:%M}"


def _cells(model: dict[str, Any]) -> str:
    parts = [
        tr(
            "{usable_kwh:.1f} kWh usable from {min_soc_percent:.0f} to {max_soc_percent:.0f} %",
            usable_kwh=model["usable_kwh"],
            min_soc_percent=model["min_soc_percent"],
            max_soc_percent=model["max_soc_percent"],
        ),
        tr(
            "{charge_kw:.1f} kW in and {discharge_kw:.1f} out",
            charge_kw=model["charge_kw"],
            discharge_kw=model["discharge_kw"],
        ),
        tr("{round_trip_percent:.0f} % comes back", round_trip_percent=model["round_trip_percent"]),
    ]
    if model["standby_kw"]:
        parts.append(tr("{watts:.0f} W on standby", watts=1000 * model["standby_kw"]))
    return ", ".join(parts)


def _inverter(model: dict[str, Any]) -> str:
    parts, rating_kw = [], model["ac_limit_kw"]
    if rating_kw is not None and rating_kw <= _NAMED_RATING_FACTOR * model["discharge_kw"]:
        parts.append(tr("rated {ac_limit_kw:.1f} kW", ac_limit_kw=rating_kw))
    if model["inverter_lag_s"] is not None:
        parts.append(tr("answers in {seconds:.0f} s", seconds=model["inverter_lag_s"] + model["meter_lag_s"]))
    return ", ".join(parts)


_NAMED_RATING_FACTOR = 4  # of the battery's power; a higher rating, such as the simulator's, hardly limits it
_ACTIVITIES = {
    "charging": mark("charging at {power}"),
    "discharging": mark("discharging at {power}"),
    "idle": mark("idle"),
    None: mark("power unknown"),
}
_POWERS = ((mark("house"), "load"), (mark("solar"), "pv"), (mark("grid"), "grid"))
_PERIODS = ((mark("today"), "today"), (mark("this month"), "month"), (mark("in all"), "total"))
