"""The advice on one screen."""

import textwrap

from rich import box
from rich.console import Console
from rich.table import Column, Table

from controller.studies import amounts
from controller.studies.advice import labels, words
from controller.studies.advice.result import Advice, Bill
from drivers.language import tr


def show(advice: Advice) -> None:
    console = Console(markup=False, highlight=False, emoji=False)

    def wrapped(sentence: str, indent: int = 0) -> str:
        """Rich would also break a line at a no-break space, inside an amount."""
        return textwrap.fill(sentence, max(console.width - indent, 1), break_on_hyphens=False)

    def say(*sentences: str, style: str | None = None) -> None:
        for sentence in filter(None, sentences):
            console.print(wrapped(sentence), style=style)

    say(*advice.left_out)
    say(words.contract_answer(advice), style="bold")
    say(words.estimate_remark(advice))
    say(words.battery_answer(advice), style="bold")
    say(words.controller_answer(advice), *words.load_answers(advice))
    notes = Table.grid(padding=(0, 1))
    for bullet, sentences in (("-", advice.assumptions), ("!", advice.cautions)):
        for sentence in sentences:
            notes.add_row(bullet, wrapped(sentence, indent=2))
    console.print(notes, "", _contracts(advice))
    if any(bill.has_estimated_prices for bill in labels.shortlist(advice)):
        say(tr("* Part of the price is an estimate."))
    if len(advice.sizes) > 1:
        console.print("", _sizes(advice))
    parts = [f"{name} {amounts.money(gain, advice.currency)}" for name, gain in words.gain_parts(advice).items()]
    if len(parts) > 1:
        say(tr("Saved a year by: {parts}.", parts="; ".join(parts)))
    for level in advice.backup:
        cost, lasts = amounts.money(level.yearly_cost, advice.currency), amounts.duration(level.typical_hours)
        say(
            tr(
                "Keeping {reserve_percent:g} % for power cuts costs {cost} a year and lasts about {lasts}.",
                reserve_percent=level.reserve_percent,
                cost=cost,
                lasts=lasts,
            )
        )


def _table(first: str, *others: str) -> Table:
    columns = (Column(header, justify="right", overflow="fold") for header in others)
    return Table(Column(first, overflow="fold"), *columns, box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)


def _contracts(advice: Advice) -> Table:
    table = _table(tr("Contract"), tr("{currency} a year", currency=advice.currency), tr("Breaker"))
    for bill in labels.shortlist(advice):
        name = labels.contract_name(bill)
        if bill.is_current:
            name += f" ({tr('yours')})"
        if bill.has_estimated_prices:
            name += " *"
        table.add_row(name, labels.yearly_cost(bill), _at_the_breaker(bill))
    return table


def _at_the_breaker(bill: Bill) -> str:
    if not bill.feasible:
        return labels.overload(bill)
    return tr("not ruled out") if bill.is_bound else tr("holds")


def _sizes(advice: Advice) -> Table:
    table = _table(
        tr("Battery"), tr("Price"), tr("Saves a year"), tr("By planning"), tr("Payback"), tr("Lasts"), tr("Net value")
    )
    for size in advice.sizes[1:]:
        name = labels.size_name(size)
        if size.is_own:
            name += f" ({tr('yours')})"
        if not size.contract.feasible:
            name += f" ({tr('trips')})"
        table.add_row(
            name,
            amounts.number(size.price),
            amounts.number(size.yearly_saving),
            amounts.number(size.yearly_saving_controller),
            labels.payback(size).replace(f" {tr('years')}", f" {tr('y')}"),
            f"{amounts.number(size.life_years)} {tr('y')}",
            amounts.number(size.net_present_value),
        )
    return table
