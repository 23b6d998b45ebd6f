"""A replay's summary, for people."""

import math

from controller.studies.backtest.result import Replay
from controller.studies.backtest.summary import Summary

POLICY_NAMES = {
    "none": "No battery",
    "self-consumption": "Plain self-consumption",
    "mpc": "This controller",
    "paper": "The paper's controller",
    "perfect": "Perfect foresight",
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
    if (
        summary.policy == "mpc"
        and replay.energy_cost > unmanaged.energy_cost
        and summary.samples_over_contract_no_battery
    ):
        lines += [
            "",
            "This home passes its contracted power, so the controller keeps charge for the peaks, which costs savings.",
            f"Plain self-consumption is cheaper here, but goes over it in {unmanaged.samples_over_contract:,} rows.",
            "`madeira advise` shows whether a larger contract would pay.",
        ]
    return "\n".join(lines)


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
        figures.append(("Over the contract", over))
    if summary.paper_peak_gain is not None:
        gains = f"arbitrage {summary.paper_arbitrage_gain:,.3f}, peak {summary.paper_peak_gain:,.3f}"
        if summary.paper_gain_per_cycle is not None:
            gains += f", per cycle {summary.paper_gain_per_cycle:,.3f}"
        figures.append(("The paper's gains", f"{gains} (not savings: see docs/method.md)"))
    return figures
