"""OMIE's files of day-ahead prices, as it serves them and as people save them."""

import csv
import re
from collections import defaultdict
from collections.abc import Sequence
from datetime import date, datetime, timedelta
from functools import reduce
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from controller.core.series import HOUR_S, SLOT_S, Series
from controller.feeds.errors import FeedError, NotFoundError
from controller.feeds.intervals import merged
from controller.text import decode, words
from drivers.errors import InputError
from drivers.language import tr

MADRID = ZoneInfo("Europe/Madrid")
COUNTRY_OF_ZONE = {
    **dict.fromkeys(("Europe/Lisbon", "Portugal", "Atlantic/Madeira", "Atlantic/Azores"), "portugal"),
    **dict.fromkeys(("Europe/Madrid", "Atlantic/Canary", "Africa/Ceuta"), "spain"),
}
_PRICE_FIELD = {"portugal": 4, "spain": 5}
_SYSTEM = {"portugal": "portugues", "spain": "espanol"}
_TITLE, _REPORT_TITLE = "MARGINALPDBC", "OMIE - MERCADO"
_HIGHEST_PRICE_PER_MWH = 20_000

Rows = list[list[str]]


def parse_day(body: bytes, day: date, country: str) -> Series:
    """A title, then "year;month;day;period;Portugal;Spain;" in EUR/MWh for each period, then "*"."""
    rows = _rows(decode(body))
    if not rows or not rows[0][0].upper().startswith(_TITLE):
        raise NotFoundError(tr("OMIE sent no price file"))  # a missing day may come as a web page, or as nothing
    if not rows[-1][0].startswith("*"):
        raise _damaged(day)
    return _numbered_periods(rows[1:-1], day, country)


def is_from_omie(path: Path) -> bool:
    """Whether it is one of OMIE's files, or a folder that holds some."""
    return bool(_files(path))


def read_omie_files(path: Path, country: str) -> Series:
    """Where a day comes twice, the later issue counts."""
    days = []
    for file in _files(path):
        try:
            days += _days(decode(file.read_bytes()), country)
        except FeedError as error:
            raise InputError(tr("{file}: {error}. Download it again.", file=file, error=error)) from None
    return reduce(merged, days)


def midnight_s(day: date) -> float:
    return datetime(day.year, day.month, day.day, tzinfo=MADRID).timestamp()


def _files(path: Path) -> list[Path]:
    def has_title(file: Path) -> bool:
        with file.open("rb") as opened:
            return decode(opened.read(200)).lstrip('\n "').upper().startswith((_TITLE, _REPORT_TITLE))

    try:
        files = sorted(path.iterdir()) if path.is_dir() else [path]
        return [file for file in files if file.is_file() and has_title(file)]
    except OSError:
        return []  # the reader of ordinary tables says why


def _rows(text: str) -> Rows:
    """A spreadsheet may have saved it with other separators, quotes or padding."""
    separator = next((mark for mark in ";\t" if mark in text), ",")
    try:
        rows = [[field.strip() for field in row] for row in csv.reader(text.split("\n"), delimiter=separator)]
    except csv.Error:
        return []
    return [row for row in rows if any(row)]


def _days(text: str, country: str) -> list[Series]:
    """Files may have been joined end to end."""
    parts: list[Rows] = []
    for row in _rows(text.replace(f"*{_TITLE}", f"*\n{_TITLE}")):
        if not parts or row[0].lstrip("\ufeff").upper().startswith((_TITLE, _REPORT_TITLE)):
            parts.append([])
        parts[-1].append(row)
    days: list[Series] = []
    try:
        for part in parts:
            days += [_report(part, country)] if _REPORT_TITLE in part[0][0].upper() else _listing(part, country)
    except (ValueError, IndexError, OverflowError, StopIteration):
        days = []
    if not days:
        raise FeedError(tr("OMIE's file is incomplete or damaged"))
    return days


def _listing(rows: Rows, country: str) -> list[Series]:
    """MARGINALPDBC: a row for each period."""
    if not rows[-1][0].startswith("*"):  # without its end mark, 24 quarter hours would pass for a day of hours
        raise ValueError
    rows_by_day: defaultdict[date, Rows] = defaultdict(list)
    for row in rows[1:]:
        if not row[0].startswith("*"):
            rows_by_day[date(*map(int, row[:3]))].append(row)
    return [_numbered_periods(periods, day, country) for day, periods in rows_by_day.items()]


def _report(rows: Rows, country: str) -> Series:
    """INT_PBC_EV_H: the day in the title, and a row for each country with a column for each period."""
    day, month, year = next(field for field in rows[0] if re.fullmatch(r"\d+/\d+/\d{4}", field)).split("/")
    label = ("precio", "marginal", "en", "el", "sistema", _SYSTEM[country], "eur", "mwh")
    prices = next(row[1:] for row in rows if words(row[0]) == label)
    while not prices[-1]:
        prices.pop()
    periods = next(row for row in rows if not row[0])
    if len(prices) != sum(map(bool, periods)):
        raise ValueError
    return _whole_day(prices, date(int(year), int(month), int(day)))


def _numbered_periods(rows: Rows, day: date, country: str) -> Series:
    try:
        labels = [tuple(map(int, fields[:4])) for fields in rows]
        prices = [fields[_PRICE_FIELD[country]] for fields in rows]
    except (ValueError, IndexError):
        raise _damaged(day) from None
    if labels != [(day.year, day.month, day.day, period + 1) for period in range(len(rows))]:
        raise _damaged(day)
    return _whole_day(prices, day)


def _whole_day(prices: Sequence[str], day: date) -> Series:
    """Periods count elapsed time from midnight in Madrid, so a clock change makes them fewer or more."""
    try:
        per_mwh = np.array([float(price.replace(",", ".")) for price in prices])
    except ValueError:
        raise _damaged(day) from None
    start_s, end_s = midnight_s(day), midnight_s(day + timedelta(days=1))
    step_s = (end_s - start_s) / max(1, len(prices))
    if step_s not in (SLOT_S, HOUR_S) or not (np.abs(per_mwh) <= _HIGHEST_PRICE_PER_MWH).all():
        raise _damaged(day)
    starts_s = np.arange(start_s, end_s, step_s)
    return Series(starts_s, starts_s + step_s, per_mwh / 1000)


def _damaged(day: date) -> FeedError:
    return FeedError(tr("OMIE's file for {day} is incomplete or damaged", day=day))
