"""A replay's summary, for people."""

import math
import textwrap
from collections.abc import Iterator
from datetime import datetime

from controller.core.loads.load import LoadKind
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
_LEAST_OWED_KWH = 0.05  # less would be shown as 0.0
_ABOUT_PERFECT = {
    "bound": mark("Perfect foresight is a bound here: it makes no regular full charge, and gives a load any power."),
    "heuristic": mark(
        "Perfect foresight is a heuristic here: its bill can be reached, but may not be the very lowest."
    ),
}


def describe(summary: Summary, replay: Replay, plain: Replay) -> str:
    """`plain` is the same history under plain self-consumption."""
    start, end = (f"{datetime.fromisoformat(stamp):%Y-%m-%d %H:%M}" for stamp in (summary.start, summary.end))
    heading = tr_count(
        "Replayed {count:g} day, from {start} to {end}.",
        "Replayed {count:g} days, from {start} to {end}.",
        round(summary.days, 1),
        start=start,
        end=end,
    )
    paragraphs = [[heading], _costs(summary), [f"  {name:<26}{value}" for name, value in _figures(summary, replay)]]
    if summary.moving:
        paragraphs.append(_moving(summary.moving, summary.policy, summary.currency))
    is_dearer = summary.energy_cost > summary.energy_cost_self_consumption
    if summary.policy == "mpc" and is_dearer and summary.reserve_cost > 0 and (over := plain.samples_over_contract):
        paragraphs.append(
            [tr("Plain self-consumption is cheaper here, but goes over the contract in {over:,} rows.", over=over)]
        )
    paragraphs += [textwrap.wrap(remark, _WIDTH) for remark in remarks(summary)]
    return "\n\n".join("\n".join(lines) for lines in paragraphs)


def costs_by_policy(summary: Summary) -> dict[str, float]:
    """The energy costs of the baselines and of the replayed policy, in the order in which they are shown."""
    costs = {
        "none": summary.energy_cost_no_battery,
        "self-consumption": summary.energy_cost_self_consumption,
        "perfect": summary.energy_cost_perfect,
        summary.policy: summary.energy_cost,
    }
    return {policy: costs[policy] for policy in POLICY_NAMES if policy in costs}


def _costs(summary: Summary) -> list[str]:
    costs = {policy: round(cost, 2) for policy, cost in costs_by_policy(summary).items()}  # so that each row adds up
    lines = [f"  {tr('Energy, in {currency}', currency=summary.currency):<26}{tr('Cost'):>10}{tr('Saved'):>10}"]
    for policy, cost in costs.items():
        pointer = ">" if policy == summary.policy else " "
        amounts = "".join(figure(amount, ">z10,.2f") for amount in (cost, costs["none"] - cost))
        lines.append(f"{pointer} {tr(POLICY_NAMES[policy]):<26}{amounts}")
    return lines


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
    sentence = _COLD_DAYS if load.kind == LoadKind.HEATER.value else _LATE_DAYS
    return tr(sentence, name=load.name, kwh=load.kwh, days=load.failed_days, timer_days=load.failed_days_timer)


def remarks(summary: Summary) -> list[str]:
    """What a reader must know beside the figures."""
    about_perfect = tr(_ABOUT_PERFECT[summary.perfect_is]) if summary.perfect_is in _ABOUT_PERFECT else None
    return [remark for remark in (_about_contract(summary), _about_owed_energy(summary), about_perfect) if remark]


def _about_owed_energy(summary: Summary) -> str | None:
    owed_kwh = sum(load.owed_at_end_kwh for load in summary.moving.loads) if summary.moving else 0.0
    if owed_kwh < _LEAST_OWED_KWH:
        return None
    return tr(
        "The loads put {owed_kwh:,.1f} kWh off until after the replay. The cost of energy leaves that out, and "
        "the saving by moving them counts it at the lowest price.",
        owed_kwh=owed_kwh,
    )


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


def _figures(summary: Summary, replay: Replay) -> Iterator[tuple[str, str]]:
    """Each figure's name, and its value in words."""

    def money(amount: float) -> str:
        return f"{figure(amount, 'z,.2f')} {summary.currency}"

    if summary.loss_of_opportunity_percent is not None:
        loss = round(summary.loss_of_opportunity_percent, 1) + 0.0  # adding zero turns -0.0 into 0.0
        yield tr("Loss of opportunity"), tr("{loss:.1f} % of what perfect foresight saves", loss=loss)
    if summary.wear_cost:
        wear_cost, saving = money(summary.wear_cost), money(summary.saving)
        yield tr("Battery wear"), tr("{wear_cost}, which leaves {saving} saved", wear_cost=wear_cost, saving=saving)
    if summary.fixed_cost:
        yield tr("Daily charges"), tr("{fixed_cost} on top", fixed_cost=money(summary.fixed_cost))
    if summary.bill.levies or summary.bill.vat:
        bill = summary.bill
        parts = tr(
            "energy {energy:,.2f}, power {power:,.2f}, levies {levies:,.2f}, VAT {vat:,.2f}",
            energy=bill.energy,
            power=bill.power,
            levies=bill.levies,
            vat=bill.vat,
        )
        yield tr("Whole bill"), f"{money(bill.total)}: {parts}"
    if replay.has_pv:
        used = tr("{load_kwh:,.1f} kWh, with {pv_kwh:,.1f} kWh of PV", load_kwh=summary.load_kwh, pv_kwh=summary.pv_kwh)
        yield tr("Used"), used
    surplus = tr("{spilled_kwh:,.1f} kWh spilled", spilled_kwh=summary.spilled_kwh)
    if summary.export_kwh:
        surplus = tr("{export_kwh:,.1f} kWh sold, ", export_kwh=summary.export_kwh) + surplus
    yield tr("Grid"), tr("{import_kwh:,.1f} kWh bought, {surplus}", import_kwh=summary.import_kwh, surplus=surplus)
    yield tr("Self-sufficiency"), f"{figure(summary.self_sufficiency_percent, '.1f')} %"
    yield tr("Equivalent cycles"), figure(summary.equivalent_cycles, ",.1f")
    yield tr("Peak import"), f"{figure(summary.peak_import_kw, '.2f')} kW"
    if math.isfinite(replay.site.limits.import_kw):
        over = tr(
            "{samples_over_contract:,} rows; {samples_over_contract_no_battery:,} with no battery",
            samples_over_contract=summary.samples_over_contract,
            samples_over_contract_no_battery=summary.samples_over_contract_no_battery,
        )
        yield tr("Over the contract"), over
        yield tr("Breaker trips"), figure(summary.trips, ",")
    if replay.kept_reserve:
        cost = tr(
            'cost {reserve_cost}, with grid.caution = "{caution}"',
            reserve_cost=money(summary.reserve_cost),
            caution=replay.site.caution,
        )
        yield tr("The reserve for peaks"), cost
