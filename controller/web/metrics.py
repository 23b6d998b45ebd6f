"""The status in Prometheus's text format. A value that is not known has no sample."""

from collections.abc import Iterator

from controller.core.reasons import Problem, Reason
from controller.core.requests import Mode
from controller.status_json import Document

_GAUGES = {
    "grid_kw": "Grid power, positive on import.",
    "pv_kw": "Solar power.",
    "load_kw": "Power used by the house.",
    "battery_kw": "Battery power on the AC side, positive on charge.",
    "soc_percent": "State of charge.",
    "stored_kwh": "Energy in the battery.",
    "price": "Price of one imported kWh.",
    "headroom_kw": "Power left before the contracted power.",
    "backup_hours": "How long the battery would last in a power cut.",
    "backup_reserve_percent": "State of charge kept for a power cut.",
    "forecast_error_kw": "Mean absolute error of the forecast over the last day.",
    "planning_ms": "Time that the last plan took.",
    "writes_today": "Write requests sent to the inverter today.",
    "link_up": "1 while the inverter answers.",
    "grid_up": "0 in a power cut.",
    "simulated": "1 if the home is simulated.",
    "dry_run": "1 if no command is sent.",
}


def metrics_text(document: Document, alive: bool) -> str:
    problems = {problem["code"] for problem in document["problems"]}
    energy = {f'{{flow="{name.removesuffix("_kwh")}"}}': kwh for name, kwh in document["energy"].items()}
    savings = {
        f'{{period="{period}",versus="{baseline}"}}': amounts[f"versus_{baseline}"]
        for period, amounts in document["savings"].items()
        for baseline in ("no_battery", "self_consumption")
    }
    families = [
        _family("alive", "1 while the control loop turns.", {"": alive}),
        *(_family(name, meaning, {"": document[name]}) for name, meaning in _GAUGES.items()),
        _family("energy_kwh_total", "Energy since the first start.", energy, "counter"),
        _family("saved", "Money saved, in the tariff's currency.", savings),
        _family("reason", "1 for the reason in force.", {f'{{reason="{r}"}}': r == document["reason"] for r in Reason}),
        _family("mode", "1 for the mode in force.", {f'{{mode="{m}"}}': m == document["mode"] for m in Mode}),
        _family("problem", "1 for each present problem.", {f'{{problem="{p}"}}': p in problems for p in Problem}),
    ]
    return "".join(line for family in families for line in family)


def _family(name: str, meaning: str, samples: dict[str, float | None], kind: str = "gauge") -> Iterator[str]:
    yield f"# HELP madeira_{name} {meaning}\n# TYPE madeira_{name} {kind}\n"
    for labels, value in samples.items():
        if value is not None:
            yield f"madeira_{name}{labels} {float(value)}\n"
