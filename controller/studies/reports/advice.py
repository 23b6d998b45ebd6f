"""The report of `madeira advise`."""

from pathlib import Path

from controller.settings import Settings
from controller.studies.advice import words
from controller.studies.advice.result import YEAR_DAYS, Advice, Bill
from controller.studies.backtest.text import POLICY_NAMES
from controller.studies.reports import charts
from controller.studies.reports.page import capital, span, write_page


def write_advice_report(path: Path | str, advice: Advice, settings: Settings) -> None:
    currency, best, own = advice.currency, advice.contracts[0], next(size for size in advice.sizes if size.is_own)
    has_battery, parts = own.capacity_kwh > 0, words.gain_parts(advice)
    days = [
        (day, charts.day(day, advice.has_pv, has_battery, best.contract_kva, currency))
        for day in (advice.profile.typical, advice.profile.worst)
    ]
    write_page(
        path,
        "advice.html",
        currency,
        advice=advice,
        settings=settings,
        best=best,
        own=own,
        span=span(advice.start, advice.end),
        policy_name=POLICY_NAMES[advice.policy],
        per_year=YEAR_DAYS / advice.days,
        grid=_by_step_and_option(advice),
        options=sorted({words.option_name(bill) for bill in advice.contracts}, key=lambda name: (name[0] != "s", name)),
        days=days,
        contracts_chart=_contracts_chart(advice),
        sizes_chart=_sizes_chart(advice),
        gains_chart=charts.bars(
            [capital(name) for name in parts],
            currency,
            charts.series("Saved a year", "battery", parts.values()),
            across=True,
        ),
        months_chart=charts.months(
            advice.profile_no_battery.months, advice.profile.months if has_battery else None, currency
        ),
    )


def _by_step_and_option(advice: Advice) -> dict[float, dict[str, Bill]]:
    grid: dict[float, dict[str, Bill]] = {}
    for bill in advice.contracts:
        grid.setdefault(bill.contract_kva or 0, {}).setdefault(words.option_name(bill), bill)
    return dict(sorted(grid.items()))


def _contracts_chart(advice: Advice) -> charts.Chart:
    bills, per_year = words.shortlist(advice), YEAR_DAYS / advice.days
    labels = []
    for bill in bills:
        remarks = [f"{bill.contract_kva:g} kVA"] if bill.contract_kva else []
        remarks += ["yours"] * bill.is_current + [words.overload(bill)] * (not bill.feasible)
        labels.append([capital(words.option_name(bill)), ", ".join(remarks)])
    colours = ["grid" if bill.feasible else "limit" for bill in bills]
    return charts.bars(
        labels,
        advice.currency,
        charts.series("Daily charge", "pale", (bill.fixed_cost * per_year for bill in bills)),
        charts.series("Energy", colours, (bill.energy_cost * per_year for bill in bills)),
        across=True,
    )


def _sizes_chart(advice: Advice) -> charts.Chart:
    sizes = advice.sizes[1:]
    return charts.bars(
        [words.size_name(size).split(", ") for size in sizes],
        advice.currency,
        charts.series("Saves a year", "battery", (size.yearly_saving for size in sizes)),
        charts.series("Must save to pay for itself", "pale", (size.yearly_saving_needed for size in sizes)),
    )
