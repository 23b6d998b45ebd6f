"""Contracts and batteries in a few words, for tables, charts and sentences."""

import math

from controller.studies.advice.result import Advice, Bill, Size
from controller.studies.amounts import number
from drivers.language import figure, mark, tr

OPTIONS = {"simple": "simples", "bi": "bi-horária", "tri": "tri-horária", "own": mark("your tariff")}
_CYCLES = {"daily": mark("{option}, daily cycle"), "weekly": mark("{option}, weekly cycle")}


def option_name(bill: Bill) -> str:
    name = tr(OPTIONS[bill.option])
    if bill.option in ("bi", "tri"):
        name = tr(_CYCLES[bill.cycle], option=name)
    return tr("regulated {name}", name=name) if bill.supplier == "regulated" else name


def contract_name(bill: Bill) -> str:
    if not bill.contract_kva:
        return option_name(bill)
    power = f"{figure(bill.contract_kva)} kVA"
    return power if bill.option == "own" else f"{option_name(bill)}, {power}"


def size_name(size: Size) -> str:
    return f"{figure(size.capacity_kwh)} kWh, {figure(size.power_kw)} kW" if size.capacity_kwh else tr("no battery")


def overload(bill: Bill) -> str:
    """How a contract fails. A plus marks the least count of one that was not replayed in full."""
    count = bill.samples_over_contract if bill.trips is None else bill.trips
    if count == 1 and not bill.is_bound:
        return tr("1 overload") if bill.trips is None else tr("1 trip")
    shown = figure(count, ",") + ("+" if bill.is_bound else "")
    return tr("{count} overloads", count=shown) if bill.trips is None else tr("{count} trips", count=shown)


def yearly_cost(bill: Bill) -> str:
    """With a sign for a contract that was not replayed in full."""
    if bill.likely_yearly_cost is None:
        return f"≥\N{NO-BREAK SPACE}{number(bill.yearly_cost)}"
    cost = number(bill.likely_yearly_cost)
    return f"≈\N{NO-BREAK SPACE}{cost}" if bill.is_bound else cost


def payback(size: Size) -> str:
    if size.payback_years is None:
        return tr("never")
    if size.payback_years > 50:
        return tr("over 50 years")
    return tr("{payback_years:.1f} years", payback_years=size.payback_years)


def shortlist(advice: Advice) -> list[Bill]:
    """The best contract of each option and cycle, and the one that the home has, best first."""
    by_cost = [advice.contracts[0], *sorted(advice.contracts[1:], key=_likely_order)]
    best_by_option: dict[str, Bill] = {}
    for bill in by_cost:
        best_by_option.setdefault(option_name(bill), bill)
    return [bill for bill in by_cost if bill.is_current or bill is best_by_option[option_name(bill)]]


def _likely_order(bill: Bill) -> tuple[bool, float]:
    """Those that fail, or have only a bound, keep their order behind the rest."""
    cost = bill.likely_yearly_cost if bill.feasible else None
    return not bill.feasible, math.inf if cost is None else cost
