"""`madeira bill`: work out one real bill, to check the tariff's settings."""

import json
import math
from dataclasses import asdict, replace
from datetime import datetime, timedelta
from pathlib import Path

import click
import numpy as np
from rich import box
from rich.console import Console
from rich.table import Column, Table

from controller.cli.data_options import data_options, read_data
from controller.cli.options import DATE, FILE, YEARS, config_option, json_option
from controller.cli.quantity import Quantity
from controller.cli.stored import open_existing_store
from controller.core.series import HOUR_S, SLOT_S, Samples
from controller.core.slots import row_seconds
from controller.core.tariff.metering import Metered
from controller.core.tariff.retail import RetailTariff
from controller.core.tariff.statement import Statement
from controller.feeds.price_file import check_cover, read_spot
from controller.history import Layout
from controller.settings import Settings, load_settings
from controller.settings.bill import PORTUGUESE_NAMES, name_prices
from controller.studies.amounts import number
from controller.studies.bill_check import BillCheck, check_bill
from drivers.errors import InputError

_MONEY = Quantity("€", "eur")
_LONGEST_BILL_DAYS = 400  # a yearly bill, with room to spare
_MOST_KWH = 1e7  # beyond any home; it also keeps out inf
_LEAST_COVER = 0.995  # of the bill's time: a larger gap in the data would be enough to make the bills differ


@click.command("bill")
@click.argument("data", type=FILE, required=False)
@config_option
@click.option("--from", "first_day", type=DATE, required=True, metavar="YYYY-MM-DD", help="The bill's first day.")
@click.option("--to", "last_day", type=DATE, required=True, metavar="YYYY-MM-DD", help="Its last day, which counts.")
@click.option("--total", type=_MONEY, required=True, help="Its total, with VAT.")
@click.option("--kwh", multiple=True, metavar="[PERIOD=]KWH", help="Its kWh: 400, or once for each period: vazio=300.")
@click.option("--energy", type=_MONEY, help="Its lines for energy, before VAT.")
@click.option("--power", type=_MONEY, help="Its lines for the contracted power, before VAT.")
@click.option("--levies", type=_MONEY, help="Its levies and fees, before VAT.")
@click.option("--vat", type=_MONEY, help="Its VAT.")
@click.option("--prices", type=FILE, help="Day-ahead prices, in place of prices.file.")
@json_option
@data_options
def command(
    data: Path | None,
    config: Path,
    first_day: datetime,
    last_day: datetime,
    kwh: tuple[str, ...],
    prices: Path | None,
    as_json: bool,
    layout: Layout,
    **amounts: float | None,
) -> None:
    """Set our bill beside a real one. The kWh come from DATA, or else from --kwh, or else from the stored history."""
    settings = load_settings(config)
    zone, days = settings.site.zone, (last_day - first_day).days + 1
    if not 1 <= days <= _LONGEST_BILL_DAYS or last_day.year not in YEARS:
        raise InputError(f"--from {first_day:%Y-%m-%d} and --to {last_day:%Y-%m-%d} are not one bill's. Check them.")
    for name, amount in amounts.items():
        if amount is not None and not math.isfinite(amount):
            raise InputError(f"--{name} is {amount}. Copy the amount from the bill.")
    tariff, billed_kwh = settings.tariff.build(zone, settings.grid.contract_kva), _named_kwh(kwh)
    span_s = first_day.replace(tzinfo=zone).timestamp(), (last_day + timedelta(1)).replace(tzinfo=zone).timestamp()
    notes: list[str] = []
    if billed_kwh and data is None:
        statement = _from_kwh(billed_kwh, days, tariff, settings)
    else:
        without_loads = settings.model_copy(update={"loads": ()})  # a bill needs none of their columns
        samples = read_data(data, without_loads, layout).samples if data else _stored_grid_power(settings, span_s)
        statement, notes = _from_samples(samples, span_s, tariff, settings, prices)
    yours = amounts | {"kwh": sum(billed_kwh.values()) if billed_kwh else None}
    check = check_bill(replace(statement, days=days), yours, settings)
    check = replace(check, findings=(*check.findings, *notes, *settings.tariff.notes(zone, span_s[0])))
    if as_json:
        click.echo(json.dumps(asdict(check), indent=2, allow_nan=False))
    else:
        _show(check)


def _named_kwh(typed: tuple[str, ...]) -> dict[str, float]:
    """A figure with no period is the single rate's, or the sum of all."""
    pairs = [(period, figure) for period, _, figure in (text.rpartition("=") for text in typed)]
    try:
        named = name_prices({name or "single": Quantity("kWh").convert(figure, None, None) for name, figure in pairs})
    except (ValueError, click.BadParameter) as error:
        raise InputError(f"--kwh: {error}") from None
    if len(named) < len(pairs) or not all(0 <= figure < _MOST_KWH for figure in named.values()):
        raise InputError("--kwh takes each period once, with the kWh on the bill, as in --kwh vazio=300.")
    return dict(named)


def _from_kwh(kwh: dict[str, float], days: int, tariff: RetailTariff, settings: Settings) -> Statement:
    prices = set(zip(tariff.period_names, tariff.buying.by_period.tolist(), strict=True))
    if settings.tariff.day_ahead or len(prices) > len(set(tariff.period_names)):
        raise InputError("This tariff's prices change within a period, so kWh alone are not enough. Give a data file.")
    if kwh.keys() != set(tariff.period_names):
        flags = " ".join(f"--kwh {PORTUGUESE_NAMES[name]}=..." for name in dict.fromkeys(tariff.period_names))
        raise InputError(f"The site file's tariff needs the kWh of each of its periods: {flags}")
    return tariff.statement_for(kwh, days)


def _stored_grid_power(settings: Settings, span_s: tuple[float, float]) -> Samples:
    no_readings = "The controller has no readings of those days. Name a data file, or give the bill's --kwh."
    with open_existing_store(settings.site.state_dir, no_readings) as store:
        slots = [slot for slot in store.slots(*span_s) if slot.grid_kw is not None]
    if not slots:
        raise InputError(no_readings)
    starts_s, grid_kw = np.array([(slot.start_s, slot.grid_kw) for slot in slots], dtype=float).T
    return Samples(starts_s, grid_kw, np.zeros(len(slots)), SLOT_S, has_pv=False)


def _from_samples(
    samples: Samples, span_s: tuple[float, float], tariff: RetailTariff, settings: Settings, prices: Path | None
) -> tuple[Statement, list[str]]:
    rows = slice(*samples.starts_s.searchsorted(span_s))
    starts_s, seconds = samples.starts_s[rows], row_seconds(samples)[rows]
    if not len(starts_s):
        first, last = (datetime.fromtimestamp(at_s, tariff.zone).date() for at_s in samples.starts_s[[0, -1]])
        raise InputError(f"The data has no rows on those days: it runs from {first} to {last}. Change --from or --to.")
    notes = []
    if (cover := seconds.sum() / (span_s[1] - span_s[0])) < _LEAST_COVER:
        notes.append(f"The data covers only {cover:.0%} of the bill's days, so our kWh are too few.")
    if samples.has_pv:
        notes.append("Our kWh are the home's use less its solar power. A battery that was at work makes them differ.")
    spot = read_spot(settings, prices) if settings.tariff.uses_day_ahead else None
    if spot and (note := check_cover(spot, starts_s, tariff.zone)):
        notes.append(note)
    grid_kw = (samples.load_kw - samples.pv_kw)[rows]
    metered = Metered.of(starts_s, seconds / HOUR_S, grid_kw, settings.grid.export_limit_kw)
    return tariff.statement(metered, spot, is_one_bill=True), notes


def _show(check: BillCheck) -> None:
    figures = (Column(header, justify="right") for header in ("Ours", "Your bill", "Difference"))
    table = Table(f"{check.days:g} days, in {check.currency}", *figures, box=box.SIMPLE_HEAD, pad_edge=False)
    for line in check.lines:
        yours = () if line.yours is None else (number(line.yours, 2), number(line.ours - line.yours, 2))
        name = f"  {line.name}" if line.is_detail else line.name
        table.add_row(name, number(line.ours, 2), *yours, style="dim" if line.is_detail else "bold")
    console = Console(markup=False, highlight=False, emoji=False)
    console.print(check.findings[0], style="bold")
    console.print(table, *check.findings[1:], sep="\n")
