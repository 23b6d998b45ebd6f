"""The report of `madeira advise`."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from controller.core.tariff.taxes import YEAR_DAYS
from controller.settings import Settings
from controller.studies.advice import words
from controller.studies.advice.result import Advice, Bill
from controller.studies.backtest.text import POLICY_NAMES
from controller.studies.reports import charts
from controller.studies.reports.page import capital, span, write_page
from drivers.language import figure, tr


def write_advice_report(path: Path | str, advice: Advice, settings: Settings, file_notes: Sequence[str] = ()) -> None:
    """`file_notes` say how the history was read."""
    currency, best, own = advice.currency, advice.contracts[0], advice.own_size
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
        file_notes=file_notes,
        best=best,
        own=own,
        span=span(advice.start, advice.end),
        policy_name=tr(POLICY_NAMES[advice.policy]),
        tables=_contract_tables(advice),
        days=days,
        contracts_chart=_contracts_chart(advice),
        sizes_chart=_sizes_chart(advice),
        gains_chart=charts.bars(
            [capital(name) for name in parts],
            currency,
            charts.series(tr("Saved a year"), "battery", parts.values()),
            across=True,
        ),
        months_chart=charts.months(
            advice.profile_no_battery.months, advice.profile.months if has_battery else None, currency
        ),
    )


def _contract_tables(advice: Advice) -> list[tuple[str, list[str], dict[float, dict[str, Bill]]]]:
    """For each supplier: a title, its options, and its bills by step of power and option."""
    tables = []
    for supplier, title in (("own", tr("At your prices")), ("regulated", tr("At the regulated tariff"))):
        steps: dict[float, dict[str, Bill]] = {}
        for bill in advice.contracts:
            if bill.supplier == supplier:
                option = words.option_name(replace(bill, supplier="own"))
                steps.setdefault(bill.contract_kva or 0, {}).setdefault(option, bill)
        options = sorted({name for bills in steps.values() for name in bills}, key=lambda name: (name[0] != "s", name))
        if steps:
            tables.append((title, options, dict(sorted(steps.items()))))
    return tables


def _contracts_chart(advice: Advice) -> charts.Chart:
    bills, per_year = words.shortlist(advice), YEAR_DAYS / advice.days
    labels = []
    for bill in bills:
        remarks = [f"{figure(bill.contract_kva)} kVA"] if bill.contract_kva else []
        remarks += [tr("yours")] * bill.is_current + [words.overload(bill)] * (not bill.feasible)
        name, *cycle = capital(words.option_name(bill)).split(", ")
        labels.append([name, ", ".join([*cycle, *remarks])])
    colours = ["grid" if bill.feasible else "limit" for bill in bills]
    return charts.bars(
        labels,
        advice.currency,
        charts.series(tr("Power and fees"), "pale", (bill.fixed_cost * per_year for bill in bills)),
        charts.series(
            tr("Energy"),
            colours,
            ((bill.likely_yearly_cost or bill.yearly_cost) - bill.fixed_cost * per_year for bill in bills),
        ),
        across=True,
    )


def _sizes_chart(advice: Advice) -> charts.Chart:
    sizes = advice.sizes[1:]
    return charts.bars(
        [words.size_name(size).split(", ") for size in sizes],
        advice.currency,
        charts.series(tr("Saves a year"), "battery", (size.yearly_saving for size in sizes)),
        charts.series(tr("Must save to pay for itself"), "pale", (size.yearly_saving_needed for size in sizes)),
    )
