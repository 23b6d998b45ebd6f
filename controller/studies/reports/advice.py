"""The report of `madeira advise`."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from controller.core.tariff.taxes import YEAR_DAYS
from controller.settings import Settings
from controller.studies.advice import labels, words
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
        bills = [bill for bill in advice.contracts if bill.supplier == supplier]
        steps: dict[float, dict[str, Bill]] = {}
        for bill in bills:
            steps.setdefault(bill.contract_kva or 0, {}).setdefault(_column_of(bill), bill)
        in_order = sorted(bills, key=lambda bill: (list(labels.OPTIONS).index(bill.option), bill.cycle))
        options = list(dict.fromkeys(map(_column_of, in_order)))
        if bills:
            tables.append((title, options, dict(sorted(steps.items()))))
    return tables


def _column_of(bill: Bill) -> str:
    """The option's name without its supplier, which the table's title gives."""
    return labels.option_name(replace(bill, supplier="own"))


def _contracts_chart(advice: Advice) -> charts.Chart:
    bills, per_year = labels.shortlist(advice), YEAR_DAYS / advice.days
    fixed_costs = [bill.fixed_cost * per_year for bill in bills]
    energy_costs = [(bill.likely_yearly_cost or bill.yearly_cost) - bill.fixed_cost * per_year for bill in bills]
    colours = ["grid" if bill.feasible else "limit" for bill in bills]
    return charts.bars(
        [_bar_label(bill) for bill in bills],
        advice.currency,
        charts.series(tr("Power and fees"), "pale", fixed_costs),
        charts.series(tr("Energy"), colours, energy_costs),
        across=True,
    )


def _bar_label(bill: Bill) -> list[str]:
    """Two lines: the option, and then its cycle, its power and any remarks."""
    option, *details = capital(labels.option_name(bill)).split(", ")
    if bill.contract_kva:
        details.append(f"{figure(bill.contract_kva)} kVA")
    if bill.is_current:
        details.append(tr("yours"))
    if not bill.feasible:
        details.append(labels.overload(bill))
    return [option, ", ".join(details)]


def _sizes_chart(advice: Advice) -> charts.Chart:
    sizes = advice.sizes[1:]
    return charts.bars(
        [labels.size_name(size).split(", ") for size in sizes],
        advice.currency,
        charts.series(tr("Saves a year"), "battery", (size.yearly_saving for size in sizes)),
        charts.series(tr("Must save to pay for itself"), "pale", (size.yearly_saving_needed for size in sizes)),
    )
