"""A replay's summary, for people."""

import math
import textwrap

from controller.studies.backtest.result import Replay
from controller.studies.backtest.summary import Summary

POLICY_NAMES = {
    "none": "No battery",
    "self-consumption": "Plain self-consumption",
    "mpc": "This controller",
    "paper": "The paper's controller",
    "perfect": "Perfect foresight",
}
_WIDTH = 110
_ABOUT_PERFECT = {
    "bound": "Perfect foresight is a bound here: it leaves out the regular full charge.",
    "heuristic": "Perfect foresight is a heuristic here: its bill can be reached, but may not be the very lowest.",
}


def describe(summary: Summary, replay: Replay, unmanaged: Replay) -> str:
    start, end = (stamp[:16].replace("T", " ") for stamp in (summary.start, summary.end))
    costs = {"none": summary.energy_cost_no_battery, "self-consumption": summary.energy_cost_self_consumption}
    costs[summary.policy] = summary.energy_cost
    costs["perfect"] = summary.energy_cost_perfect
    days = f"{summary.days:.1f}".removesuffix(".0")
    lines = [f"Replayed {days} day{'s' * (days != '1')}, from {start} to {end}.", ""]
    lines.append(f"  {'Energy, in ' + summary.currency:<26}{'Cost':>10}{'Saved':>10}")
    for policy, cost in costs.items():
        mark = ">" if policy == summary.policy else " "
        lines.append(f"{mark} {POLICY_NAMES[policy]:<26}{cost:>10,.2f}{costs['none'] - cost:>10,.2f}")
    lines += ["", *(f"  {name:<26}{value}" for name, value in _figures(summary, replay))]
    if summary.policy == "mpc" and replay.energy_cost > unmanaged.energy_cost and summary.reserve_cost > 0:
        over = unmanaged.samples_over_contract
        lines += ["", f"Plain self-consumption is cheaper here, but goes over the contract in {over:,} rows."]
    for remark in remarks(summary):
        lines += ["", textwrap.fill(remark, _WIDTH)]
    return "\n".join(lines)


def remarks(summary: Summary) -> list[str]:
    """What a reader must know beside the figures."""
    return [remark for remark in (_about_contract(summary), _ABOUT_PERFECT.get(summary.perfect_is)) if remark]


def _about_contract(summary: Summary) -> str | None:
    verdict = summary.contract
    if verdict is None:
        return None
    if verdict.advice == "cannot_hold":
        days = f"{verdict.days_not_held:,} day{'s' * (verdict.days_not_held != 1)}"
        step = (
            f"{verdict.contract_kva:g} kVA would have held"
            if verdict.contract_kva
            else "`madeira advise` compares them"
        )
        return (
            f"No reserve can hold this contract: on {days} the home drew more than even a full battery could cover. "
            f"Take a larger contract; {step}."
        )
    if verdict.advice == "larger_is_cheaper":
        return (
            f"The next contract step is cheaper than the reserve: {verdict.contract_kva:g} kVA would have saved about "
            f"{verdict.saving:,.2f} {summary.currency}, after its higher daily charge."
        )
    return None


def _figures(summary: Summary, replay: Replay) -> list[tuple[str, str]]:
    def money(amount: float) -> str:
        return f"{amount:,.2f} {summary.currency}"

    figures = []
    if summary.loss_of_opportunity_percent is not None:
        loss = round(summary.loss_of_opportunity_percent, 1) + 0.0
        figures.append(("Loss of opportunity", f"{loss:.1f} % of what perfect foresight saves"))
    if summary.wear_cost:
        figures.append(("Battery wear", f"{money(summary.wear_cost)}, which leaves {money(summary.saving)} saved"))
    if summary.fixed_cost:
        figures.append(("Daily charges", f"{money(summary.fixed_cost)} on top"))
    if summary.bill.levies or summary.bill.vat:
        bill = summary.bill
        parts = f"energy {bill.energy:,.2f}, power {bill.power:,.2f}, levies {bill.levies:,.2f}, VAT {bill.vat:,.2f}"
        figures.append(("Whole bill", f"{money(bill.total)}: {parts}"))
    if replay.has_pv:
        figures.append(("Used", f"{summary.load_kwh:,.1f} kWh, with {summary.pv_kwh:,.1f} kWh of PV"))
    surplus = (
        f"{summary.export_kwh:,.1f} kWh sold, " * bool(summary.export_kwh) + f"{summary.spilled_kwh:,.1f} kWh spilled"
    )
    figures += [
        ("Grid", f"{summary.import_kwh:,.1f} kWh bought, {surplus}"),
        ("Self-sufficiency", f"{summary.self_sufficiency_percent:.1f} %"),
        ("Equivalent cycles", f"{summary.equivalent_cycles:,.1f}"),
        ("Peak import", f"{summary.peak_import_kw:.2f} kW"),
    ]
    if math.isfinite(replay.site.limits.import_kw):
        over = f"{summary.samples_over_contract:,} rows; {summary.samples_over_contract_no_battery:,} with no battery"
        figures += [("Over the contract", over), ("Breaker trips", f"{summary.trips:,}")]
    if replay.kept_reserve:
        cost = f'cost {money(summary.reserve_cost)}, with grid.caution = "{replay.site.caution}"'
        figures.append(("The reserve for peaks", cost))
    return figures
