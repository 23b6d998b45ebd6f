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

    lines = [f"No controller is running on {settings.site.state_dir}. Start one with `madeira run`."]
    if (settings.site.state_dir / FILE_NAME).exists():
        with open_store_to_read(settings.site.state_dir) as store:
            for at_s, reason, _, _ in store.decisions(1):
                at = datetime.fromtimestamp(at_s, settings.site.zone)
                lines.append(f"Its last decision, on {at:%d %b %Y at %H:%M}: {reason.replace('_', ' ')}.")
    return "\n".join(lines)


def _lines(status: dict[str, Any]) -> list[str]:
    def shown(value: float | None, unit: str, digits: int = 2) -> str:
        return "unknown" if value is None else f"{round(value, digits) + 0.0:.{digits}f} {unit}"

    currency, battery_kw, savings = status["currency"], status["battery_kw"], status["savings"]
    doing = status["activity"] or "power unknown"
    if doing.endswith("charging"):
        doing += f" at {shown(abs(battery_kw), 'kW')}"
    powers = (f"{name} {shown(status[f'{key}_kw'], 'kW')}" for name, key in _POWERS)
    saved = (f"{shown(savings[key]['versus_no_battery'], currency)} {name}" for name, key in _PERIODS)
    rows = [
        ("Battery", f"{shown(status['soc_percent'], '%', 0)}, {doing}{' (simulated)' if status['simulated'] else ''}"),
        ("Why", f"{status['explanation']['en']} [{status['reason']}]"),
        ("Next", status["next"]["explanation"]["en"]),
        ("Now", ", ".join(powers)),
        ("Price", shown(status["price"], f"{currency}/kWh", 4)),
        ("Saved", f"{', '.join(saved)}, against no battery"),
    ]
    if model := status.get("battery_model"):  # a controller that was started before an upgrade has none
        rows.append(("Learned", _learned(model)))
    if review := status.get("contract_review", {}).get("explanation"):
        rows.append(("Contract", review["en"]))
    if (cap_kw := status.get("grid_charge_cap_kw")) is not None:
        rows.append(("Cap", f"It charges from the grid at no more than {shown(cap_kw, 'kW', 1)}"))
    if (limit_kw := status.get("output_limit_kw")) is not None:
        rows.append(("Solar", f"Held back to {shown(limit_kw, 'kW', 1)}, because export costs money"))
    if status["backup_reserve_percent"]:
        rows.append(("Backup", f"{status['backup_reserve_percent']:g} % is always kept"))
    for outage in status["outages"]:
        start = datetime.fromisoformat(outage["start"]).astimezone(ZoneInfo(status["timezone"]))
        rows.append(("Backup", f"{outage['soc_percent']:g} % by {start:%a %d %b %H:%M}"))
    for problem in status["problems"]:
        rows += [("Problem", f"{problem['cause']['en']} {problem['detail']}"), ("", problem["cure"]["en"])]
    return [f"{label:<9}{text}" for label, text in rows]


def _learned(model: dict[str, Any]) -> str:
    parts = [
        f"{model['usable_kwh']:.1f} kWh usable from {model['min_soc_percent']:.0f} to {model['max_soc_percent']:.0f} %",
        f"{model['charge_kw']:.1f} kW in and {model['discharge_kw']:.1f} out",
        f"{model['round_trip_percent']:.0f} % comes back",
    ]
    if model["standby_kw"]:
        parts.append(f"{1000 * model['standby_kw']:.0f} W on standby")
    if model["ac_limit_kw"] is not None:
        parts.append(f"inverter {model['ac_limit_kw']:.1f} kW")
    if model["inverter_lag_s"] is not None:
        parts.append(f"answers in {model['inverter_lag_s'] + model['meter_lag_s']:.0f} s")
    return ", ".join(parts)


_POWERS = (("house", "load"), ("solar", "pv"), ("grid", "grid"))
_PERIODS = (("today", "today"), ("this month", "month"), ("in all", "total"))
