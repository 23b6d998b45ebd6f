"""The advice on one screen."""

import textwrap

from rich import box
from rich.console import Console
from rich.table import Column, Table

from controller.studies import amounts
from controller.studies.advice import words
from controller.studies.advice.result import Advice
from drivers.language import tr


def show(advice: Advice) -> None:
    console = Console(markup=False, highlight=False, emoji=False)

    def wrapped(sentence: str, indent: int = 0) -> str:
        """Rich would also break a line at a no-break space, inside an amount."""
        return textwrap.fill(sentence, max(console.width - indent, 1), break_on_hyphens=False)

    for sentence in advice.left_out:
        console.print(wrapped(sentence))
    console.print(wrapped(words.contract_answer(advice)), style="bold")
    if sentence := words.estimate_remark(advice):
        console.print(wrapped(sentence))
    console.print(wrapped(words.battery_answer(advice)), style="bold")
    if sentence := words.controller_answer(advice):
        console.print(wrapped(sentence))
    for sentence in words.load_answers(advice):
        console.print(sentence)
    notes = Table.grid(padding=(0, 1))
    for mark, sentences in (("-", advice.assumptions), ("!", advice.cautions)):
        for sentence in sentences:
            notes.add_row(mark, wrapped(sentence, indent=2))
    console.print(notes, "", _contracts(advice))
    if any(bill.has_estimated_prices for bill in words.shortlist(advice)):
        console.print(tr("* Part of the price is an estimate."))
    if len(advice.sizes) > 1:
        console.print("", _sizes(advice))
    parts = [f"{name} {amounts.money(gain, advice.currency)}" for name, gain in words.gain_parts(advice).items()]
    if len(parts) > 1:
        console.print(tr("Saved a year by: {parts}.", parts="; ".join(parts)))
    for level in advice.backup:
        cost, lasts = amounts.money(level.yearly_cost, advice.currency), amounts.duration(level.typical_hours)
        console.print(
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
    for bill in words.shortlist(advice):
        table.add_row(
            words.contract_name(bill) + f" ({tr('yours')})" * bill.is_current + " *" * bill.has_estimated_prices,
            words.yearly_cost(bill),
            (tr("not ruled out") if bill.is_bound else tr("holds")) if bill.feasible else words.overload(bill),
        )
    return table


def _sizes(advice: Advice) -> Table:
    table = _table(
        tr("Battery"), tr("Price"), tr("Saves a year"), tr("By planning"), tr("Payback"), tr("Lasts"), tr("Net value")
    )
    for size in advice.sizes[1:]:
        table.add_row(
            words.size_name(size)
            + f" ({tr('yours')})" * size.is_own
            + f" ({tr('trips')})" * (not size.contract.feasible),
            amounts.number(size.price),
            amounts.number(size.yearly_saving),
            amounts.number(size.yearly_saving_controller),
            words.payback(size).replace(f" {tr('years')}", f" {tr('y')}"),
            f"{amounts.number(size.life_years)} {tr('y')}",
            amounts.number(size.net_present_value),
        )
    return table
