"""A replay's summary, for people."""

import math
import textwrap

from controller.studies.backtest.moving import LoadSummary, MovingSummary
from controller.studies.backtest.result import Replay
from controller.studies.backtest.summary import Summary
from drivers.language import figure, mark, tr, tr_count

POLICY_NAMES = {
    "none": mark("No battery"),
    "self-consumption": mark("Plain self-consumption"),
    "mpc": mark("This controller"),
    "paper": mark("The paper's controller"),
    "perfect": mark("Perfect foresight"),
}
_TIMER = mark("A timer in the cheapest period")
_COLD_DAYS = mark("{name}: {kwh:,.0f} kWh. Days with cold water: {days:,}; with the timer, {timer_days:,}.")
_LATE_DAYS = mark("{name}: {kwh:,.0f} kWh. Days late: {days:,}; with the timer, {timer_days:,}.")
_WIDTH = 110
_ABOUT_PERFECT = {
    "bound": mark("Perfect foresight is a bound here: it makes no regular full charge, and gives a load any power."),
    "heuristic": mark(
        "Perfect foresight is a heuristic here: its bill can be reached, but may not be the very lowest."
    ),
}


def describe(summary: Summary, replay: Replay, unmanaged: Replay) -> str:
    start, end = (stamp[:16].replace("T", " ") for stamp in (summary.start, summary.end))
    costs = {"none": summary.energy_cost_no_battery, "self-consumption": summary.energy_cost_self_consumption}
    costs[summary.policy] = summary.energy_cost
    costs["perfect"] = summary.energy_cost_perfect
    days = round(summary.days, 1)
    lines = [
        tr_count(
            "Replayed {count:g} day, from {start} to {end}.",
            "Replayed {count:g} days, from {start} to {end}.",
            days,
            start=start,
            end=end,
        ),
        "",
    ]
    lines.append(f"  {tr('Energy, in {currency}', currency=summary.currency):<26}{tr('Cost'):>10}{tr('Saved'):>10}")
    for policy, cost in costs.items():
        pointer = ">" if policy == summary.policy else " "
        amounts = "".join(figure(amount, ">10,.2f") for amount in (cost, costs["none"] - cost))
        lines.append(f"{pointer} {tr(POLICY_NAMES[policy]):<26}{amounts}")
    lines += ["", *(f"  {name:<26}{value}" for name, value in _figures(summary, replay))]
    if summary.moving:
        lines += ["", *_moving(summary.moving, summary.policy, summary.currency)]
    if summary.policy == "mpc" and replay.energy_cost > unmanaged.energy_cost and summary.reserve_cost > 0:
        over = unmanaged.samples_over_contract
        lines += [
            "",
            tr("Plain self-consumption is cheaper here, but goes over the contract in {over:,} rows.", over=over),
        ]
    for remark in remarks(summary):
        lines += ["", textwrap.fill(remark, _WIDTH)]
    return "\n".join(lines)


def _moving(moving: MovingSummary, policy: str, currency: str) -> list[str]:
    own = POLICY_NAMES[policy]
    gains = {_TIMER: moving.gain_timer, own: moving.gain, POLICY_NAMES["perfect"]: moving.gain_perfect}
    lines = [f"  {tr('Moving the loads, in {currency}', currency=currency):<36}{tr('Saved'):>10}"]
    lines += [f"{'>' if name == own else ' '} {tr(name):<36}{figure(gain, '>z10,.2f')}" for name, gain in gains.items()]
    if (share := moving.share_of_perfect_percent) is not None:
        lines.append("  " + tr("That is {share:z.0f} % of what moving them adds with hindsight.", share=share))
    return [*lines, *(f"  {_about_load(load)}" for load in moving.loads)]


def about_moving(summary: Summary) -> list[str]:
    """In sentences, for a report."""
    if (moving := summary.moving) is None:
        return []
    gains = tr(
        "Moving the loads saved {gain:z,.2f} {currency} of this. A timer in the cheapest period would have saved "
        "{timer:z,.2f}, and hindsight {perfect:z,.2f}.",
        gain=moving.gain,
        currency=summary.currency,
        timer=moving.gain_timer,
        perfect=moving.gain_perfect,
    )
    return [gains, *map(_about_load, moving.loads)]


def _about_load(load: LoadSummary) -> str:
    sentence = _COLD_DAYS if load.kind == "water-heater" else _LATE_DAYS
    return tr(sentence, name=load.name, kwh=load.kwh, days=load.failed_days, timer_days=load.failed_days_timer)


def remarks(summary: Summary) -> list[str]:
    """What a reader must know beside the figures."""
    return [remark for remark in (_about_contract(summary), tr(_ABOUT_PERFECT.get(summary.perfect_is, ""))) if remark]


def _about_contract(summary: Summary) -> str | None:
    verdict = summary.contract
    if verdict is None:
        return None
    if verdict.advice == "cannot_hold":
        days = tr_count("{count:,} day", "{count:,} days", verdict.days_not_held)
        step = (
            tr("{contract_kva:g} kVA would have held", contract_kva=verdict.contract_kva)
            if verdict.contract_kva
            else tr("`madeira advise` compares them")
        )
        return tr(
            "No reserve can hold this contract: on {days} the home drew more than even a full battery "
            "could cover. Take a larger contract; {step}.",
            days=days,
            step=step,
        )
    if verdict.advice == "larger_is_cheaper":
        return tr(
            "The next contract step is cheaper than the reserve: {contract_kva:g} kVA would have saved "
            "about {saving:,.2f} {currency}, after its higher daily charge.",
            contract_kva=verdict.contract_kva,
            saving=verdict.saving,
            currency=summary.currency,
        )
    return None


def _figures(summary: Summary, replay: Replay) -> list[tuple[str, str]]:
    def money(amount: float) -> str:
        return f"{figure(amount, ',.2f')} {summary.currency}"

    figures = []
    if summary.loss_of_opportunity_percent is not None:
        loss = round(summary.loss_of_opportunity_percent, 1) + 0.0
        figures.append((tr("Loss of opportunity"), tr("{loss:.1f} % of what perfect foresight saves", loss=loss)))
    if summary.wear_cost:
        figures.append(
            (
                tr("Battery wear"),
                tr(
                    "{wear_cost}, which leaves {saving} saved",
                    wear_cost=money(summary.wear_cost),
                    saving=money(summary.saving),
                ),
            )
        )
    if summary.fixed_cost:
        figures.append((tr("Daily charges"), tr("{fixed_cost} on top", fixed_cost=money(summary.fixed_cost))))
    if summary.bill.levies or summary.bill.vat:
        bill = summary.bill
        parts = tr(
            "energy {energy:,.2f}, power {power:,.2f}, levies {levies:,.2f}, VAT {vat:,.2f}",
            energy=bill.energy,
            power=bill.power,
            levies=bill.levies,
            vat=bill.vat,
        )
        figures.append((tr("Whole bill"), f"{money(bill.total)}: {parts}"))
    if replay.has_pv:
        figures.append(
            (
                tr("Used"),
                tr(
                    "{load_kwh:,.1f} kWh, with {pv_kwh:,.1f} kWh of PV",
                    load_kwh=summary.load_kwh,
                    pv_kwh=summary.pv_kwh,
                ),
            )
        )
    surplus = tr("{export_kwh:,.1f} kWh sold, ", export_kwh=summary.export_kwh) * bool(summary.export_kwh) + tr(
        "{spilled_kwh:,.1f} kWh spilled", spilled_kwh=summary.spilled_kwh
    )
    figures += [
        (tr("Grid"), tr("{import_kwh:,.1f} kWh bought, {surplus}", import_kwh=summary.import_kwh, surplus=surplus)),
        (tr("Self-sufficiency"), f"{figure(summary.self_sufficiency_percent, '.1f')} %"),
        (tr("Equivalent cycles"), figure(summary.equivalent_cycles, ",.1f")),
        (tr("Peak import"), f"{figure(summary.peak_import_kw, '.2f')} kW"),
    ]
    if math.isfinite(replay.site.limits.import_kw):
        over = tr(
            "{samples_over_contract:,} rows; {samples_over_contract_no_battery:,} with no battery",
            samples_over_contract=summary.samples_over_contract,
            samples_over_contract_no_battery=summary.samples_over_contract_no_battery,
        )
        figures += [(tr("Over the contract"), over), (tr("Breaker trips"), figure(summary.trips, ","))]
    if replay.kept_reserve:
        cost = tr(
            'cost {reserve_cost}, with grid.caution = "{caution}"',
            reserve_cost=money(summary.reserve_cost),
            caution=replay.site.caution,
        )
        figures.append((tr("The reserve for peaks"), cost))
    return figures
