"""A plan made again from a dump, in words and as data."""

import math
from dataclasses import asdict
from datetime import UTC, datetime
from itertools import groupby
from typing import Any

import numpy as np

from controller.core.plan import Plan
from controller.core.series import DAY_S, HOUR_S
from controller.core.site import Battery
from controller.daemon.slow.outlook import action_of
from controller.dumps.dump import Dump

_SAME = 2e-3  # kW or kWh: another processor rounds differently
_ACTIONS = {
    "charge": "charge from the grid",
    "store_solar": "store solar power",
    "discharge": "power the house",
    "export": "sell",
    "hold": "rest",
}
_SHORTFALLS = {
    "contract": "the import is up to {:.2f} kW over the limit",
    "backup": "the battery is up to {:.2f} kWh short of the backup level",
    "state_of_charge": "the battery is {:.2f} kWh outside its limits",
}
_COLUMNS = ("price", "load_kw", "pv_kw", "battery_kw", "grid_kw", "stored_kwh")


def is_reproduced(dump: Dump, plan: Plan) -> bool:
    """A record leaves out the levels that do not apply, and an older one the flags that it did not have."""
    orders_kw = {f"loads.{load.name}": load.order.kw for load in plan.loads}
    for name, value in (asdict(plan.dispatch) | orders_kw).items():
        if_left_out = 0 if isinstance(value, bool) else math.inf
        if not math.isclose(value, dump.recorded.get(name, if_left_out), rel_tol=0, abs_tol=_SAME):
            return False
    return True


def plan_document(dump: Dump, plan: Plan) -> dict[str, Any]:
    def utc(instant_s: float) -> str:
        return datetime.fromtimestamp(int(instant_s), UTC).isoformat()

    dispatch = {name: None if value == math.inf else value for name, value in asdict(plan.dispatch).items()}
    del dispatch["until_s"]
    return {
        "reproduced": is_reproduced(dump, plan),
        "solver": plan.solver,
        "dispatch": {"until": utc(plan.dispatch.until_s), **dispatch},
        "shortfalls": [{"kind": one.kind, "at": utc(one.at_s), "amount": one.amount} for one in plan.shortfalls],
        "loads": {load.name: {"now_kw": load.order.kw, "kw": load.kw.round(5).tolist()} for load in plan.loads},
        "slots": [
            {"start": utc(start_s), **{name: round(float(getattr(plan, name)[slot]), 5) for name in _COLUMNS}}
            for slot, start_s in enumerate(plan.starts_s)
        ],
    }


def explain(dump: Dump, plan: Plan) -> str:
    verdict = "This is the plan that the controller made."
    if not is_reproduced(dump, plan):
        verdict = "The controller made another plan: its settings, history or version have changed since."
    shortfalls = [
        f"Shortfall: from {_clock(dump, one.at_s)}, {_SHORTFALLS[one.kind].format(one.amount)}."
        for one in plan.shortfalls
    ]
    made = datetime.fromtimestamp(dump.situation.now_s, dump.site.zone)
    solved = "which no solver could solve" if plan.solver == "fallback" else f"solved by {plan.solver}"
    heading = f"Plan of {made:%Y-%m-%d %H:%M} ({dump.site.zone.key}), {solved}. {verdict}"
    parts = ([heading, *shortfalls], _inputs(dump), _levels(dump, plan) + _loads(dump, plan), _schedule(dump, plan))
    return "\n\n".join("\n".join(lines) for lines in parts)


def _inputs(dump: Dump) -> list[str]:
    situation, history = dump.situation, dump.situation.history
    known_days = np.isfinite(history.load_kw - history.pv_kw).sum() * history.slot_s / DAY_S
    return [
        "It knew:",
        f"  The battery held {_level(dump, situation.stored_kwh)}.",
        f"  {known_days:.1f} days of history, with {'a' if situation.arma else 'no'} fitted forecast model.",
        f"  PV came from {'a weather forecast' if situation.pv_forecast else 'the history alone'}.",
        *(
            f"  A power cut was announced for {_clock(dump, one.start_s)}, with {one.soc_percent:g} % wanted."
            for one in situation.outages
        ),
    ]


def _levels(dump: Dump, plan: Plan) -> list[str]:
    dispatch, battery, stored_kwh = plan.dispatch, _battery(dump), dump.situation.stored_kwh
    price = f"{plan.price[0]:.4f} {dump.site.tariff.currency}/kWh"
    lines = [f"Until {_clock(dump, dispatch.until_s)}, with energy at {price}:"]
    if dispatch.curtail:
        lines.append("  Export nothing: it would cost money.")
    if dispatch.fixed:
        return [*lines, f"  Hold {dispatch.setpoint_kw:+.2f} kW, whatever the house does."]
    kept_kwh = max(battery.min_kwh, dispatch.reserve_kwh, dispatch.backup_kwh) + _SAME
    use = "is needed for the announced power cut, or " if dump.situation.outages else ""
    rules = (  # each is shown if its level is above the second one
        (dispatch.backup_kwh, battery.min_kwh, "Keep {} for a power cut."),
        (dispatch.reserve_kwh, battery.min_kwh, "Keep {} for peaks that would trip the breaker."),
        (dispatch.charge_to_kwh, max(stored_kwh, kept_kwh), "Buy up to {}: it will save more than it costs."),
        (dispatch.floor_kwh, kept_kwh, f"Do not discharge below {{}}: that energy {use}is worth more later."),
    )
    lines += [
        f"  {rule.format(_level(dump, level_kwh))}" for level_kwh, above_kwh, rule in rules if level_kwh > above_kwh
    ]
    if dispatch.export_to_kwh < stored_kwh:
        lines.append(f"  Sell down to {_level(dump, dispatch.export_to_kwh)}: that pays more than keeping it.")
    elif dispatch.absorb_to_kwh < battery.max_kwh:
        lines.append(f"  Above {_level(dump, dispatch.absorb_to_kwh)}, sell surplus instead of storing it.")
    if dispatch.trades:
        action = "Charge" if dispatch.setpoint_kw > 0 else "Discharge"
        return [*lines, f"  {action} at {abs(dispatch.setpoint_kw):.2f} kW until that level is reached."]
    return [
        *lines,
        f"  Otherwise follow the house. If the forecast comes true, that is {dispatch.setpoint_kw:+.2f} kW.",
    ]


def _loads(dump: Dump, plan: Plan) -> list[str]:
    lines = []
    for load in plan.loads:
        order, kwh = load.order, load.kw @ (plan.ends_s - plan.starts_s) / HOUR_S
        rule = f"may run at up to {order.kw:.2f} kW" if order.kw else "waits"
        if not order.kw and math.isfinite(order.sun_kw):
            rule += f", unless there is {order.sun_kw:.2f} kW of sun to spare"
        first = f", first at {_clock(dump, plan.starts_s[np.argmax(load.kw > 0)])}" if kwh else ""
        lines.append(f"  {load.name} {rule}. It is planned to take {kwh:.1f} kWh{first}.")
    return lines


def _schedule(dump: Dump, plan: Plan) -> list[str]:
    hours = (plan.ends_s - plan.starts_s) / HOUR_S
    actions = [action_of(*powers_kw) for powers_kw in zip(plan.battery_kw, plan.grid_kw, strict=True)]
    lines = [
        "If the forecast comes true (energy in kWh):",
        f"  {'From':<11}{'The battery will':<22}{'Price':>8}{'Load':>7}{'PV':>7}{'Battery':>9}{'Grid':>7}  Ends at",
    ]
    for action, run in groupby(range(len(actions)), key=actions.__getitem__):
        slots = list(run)
        powers_kw = plan.load_kw, plan.pv_kw, plan.battery_kw, plan.grid_kw
        load, pv, battery, grid = (kw[slots] @ hours[slots] for kw in powers_kw)
        lines.append(
            f"  {_clock(dump, plan.starts_s[slots[0]]):<11}{_ACTIONS[action]:<22}{plan.price[slots].mean():>8.4f}"
            f"{load:>z7.1f}{pv:>z7.1f}{battery:>+z9.1f}{grid:>z7.1f}  {_level(dump, plan.stored_kwh[slots[-1]])}"
        )
    return lines


def _battery(dump: Dump) -> Battery:
    return dump.situation.battery or dump.site.limits.battery


def _level(dump: Dump, level_kwh: float) -> str:
    return f"{level_kwh:.2f} kWh ({100 * level_kwh / _battery(dump).capacity_kwh:.0f} %)"


def _clock(dump: Dump, instant_s: float) -> str:
    return f"{datetime.fromtimestamp(instant_s, dump.site.zone):%a %H:%M}"
