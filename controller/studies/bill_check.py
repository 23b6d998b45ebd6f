"""One real bill beside ours, line by line."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from controller.core.tariff.statement import Statement
from controller.settings import Settings
from controller.settings.bill import PORTUGUESE_NAMES
from controller.studies.amounts import money

# Suppliers round each line, and the allowance to whole kWh; a meter is read at some hour of the last day.
_CLOSE_SHARE, _CLOSE_AMOUNT = 0.005, 0.05
_NEAR_SHARE = 0.05  # of the total: near enough to suspect that VAT is the whole difference
# A wrong line also makes those wrong that are worked out from it, and they are then not named as causes.
_WORKED_OUT_FROM = {"energy": {"kwh"}, "levies": {"kwh"}, "vat": {"kwh", "energy", "power", "levies"}}
_DIFFERENCES = {
    "kwh": "The kWh differ. Check the dates, and whether the bill rests on an estimated reading.",
    "energy": "The energy differs. Check the prices, the option and the cycle, and any discount on the bill.",
    "power": "The contracted power differs. Check tariff.daily_charge, and add up the bill's lines for potência.",
    "levies": "The levies differ. Check tariff.dgeg_fee and tariff.broadcasting_fee.",
    "vat": "The VAT differs. Check tariff.taxes, tariff.large_family and grid.contract_kva.",
}


@dataclass(frozen=True, slots=True)
class BillLine:
    key: str
    name: str
    ours: float
    yours: float | None = None
    is_detail: bool = False  # of the line above

    @property
    def differs(self) -> bool:
        return self.yours is not None and abs(self.ours - self.yours) > max(_CLOSE_AMOUNT, _CLOSE_SHARE * self.yours)


@dataclass(frozen=True, slots=True)
class BillCheck:
    currency: str
    days: float
    agrees: bool
    lines: tuple[BillLine, ...]
    findings: tuple[str, ...]  # the verdict first


def check_bill(statement: Statement, yours: Mapping[str, float | None], settings: Settings) -> BillCheck:
    """`yours` has the bill's "total", and any of "kwh", "energy", "power", "levies" and "vat"."""
    lines = tuple(_lines(statement, yours))
    total, currency = lines[-1], settings.tariff.currency
    assert total.yours is not None
    gap = money(abs(total.ours - total.yours), currency, 2)
    wrong = [line for line in lines[:-1] if line.differs]
    if total.differs:
        findings = [
            f"Ours is {gap} more than your bill." if total.ours > total.yours else f"Ours is {gap} less than your bill."
        ]
    else:
        findings = ["The totals agree, but not every line does." if wrong else f"The bills agree, to within {gap}."]
    wrong_keys = {line.key for line in wrong}
    findings += [_DIFFERENCES[line.key] for line in wrong if not _WORKED_OUT_FROM.get(line.key, set()) & wrong_keys]
    if total.differs and not wrong:
        findings += _likely_causes(statement, total.yours, settings)
    if statement.sold.cost:
        findings.append(f"What you sold, {money(statement.sold.cost, currency, 2)}, is left out, as on most bills.")
    return BillCheck(currency, statement.days, not (total.differs or wrong), lines, tuple(findings))


def _lines(statement: Statement, yours: Mapping[str, float | None]) -> Iterator[BillLine]:
    def group(key: str, name: str, ours: float, details: Mapping[str, float]) -> Iterator[BillLine]:
        yield BillLine(key, name, ours, yours.get(key))
        yield from (BillLine(key, detail, amount, is_detail=True) for detail, amount in details.items() if amount)

    taxes = statement.taxes
    periods = {
        f"{_as_on_the_bill(name)}: {bought.kwh:,.1f} kWh at {bought.cost / bought.kwh:.4f}": bought.cost
        for name, bought in statement.bought.items()
        if bought.kwh
    }
    levies = {
        "Excise (IEC)": statement.excise,
        "DGEG fee": statement.dgeg_fee,
        "Broadcasting (CAV)": statement.broadcasting_fee,
    }
    power = {f"{statement.days:.4g} days at {statement.power_per_day:.4f}": statement.power}
    bases = ((taxes.reduced_vat, statement.reduced_base), (taxes.normal_vat, statement.normal_base))
    vat = {f"{100 * rate:g} % of {base:,.2f}": rate * base for rate, base in bases}
    yield from group("kwh", "Bought, in kWh", statement.bought_kwh, {})
    yield from group("energy", "Energy", statement.energy, periods)
    yield from group("power", "Contracted power", statement.power, power)
    yield from group("levies", "Levies", statement.levies, levies)
    yield from group("vat", "VAT", statement.vat, vat)
    yield from group("total", "Total", statement.to_pay, {})


def _as_on_the_bill(period: str) -> str:
    return PORTUGUESE_NAMES.get(period, period).replace("_", " ")


def _likely_causes(statement: Statement, total: float, settings: Settings) -> Iterator[str]:
    is_short = statement.to_pay < total
    gap_without_vat = abs(statement.to_pay - statement.vat - total)
    if is_short and not (settings.tariff.taxes or settings.tariff.tax_percent):
        yield "No VAT or levies are set. If your prices are before VAT, set tariff.taxes."
    elif not is_short and gap_without_vat < _NEAR_SHARE * total < statement.vat:
        yield "Without VAT the totals would be close. Check that your prices are before VAT."
    if is_short and not statement.power:
        yield "No daily charge is set. Copy it from the bill to tariff.daily_charge."
    yield "Compare the lines with your bill. Services, discounts and corrections of earlier bills are not in ours."
