"""Stamps that are spread over several columns, or that pack a numbered hour into the date, as a date and a time."""

import re
from dataclasses import replace

import numpy as np

from controller.history import vocabulary as v
from controller.tables.table import Table, Texts, is_stamp, sample_of
from controller.text import words

_DATE_AND_HOUR = re.compile(r"\d{1,4}[-/.]\d\d?[-/.]\d{2,4} \d\d?")


def with_date_and_time(table: Table) -> Table:
    """Columns keep their places, so that a flag can still give one by its number."""
    samples = [sample_of(cells) for cells in table.columns]
    dates = table.columns[0]
    if is_stamp(dates[0]) and ":" not in dates[0].removesuffix(" 00:00:00") and np.mean(dates == "") > 0.9:
        last_filled = np.maximum.accumulate(np.arange(len(dates)) * (dates != ""))  # a date on each day's first row
        table = _with(table, 0, table.header[0], dates[last_filled])
    if any(":" in cell and is_stamp(cell) for sample in samples for cell in sample[:3]):
        return table
    for at, sample in enumerate(samples):
        if all(map(_DATE_AND_HOUR.fullmatch, sample)):
            date, _, number = np.strings.partition(table.columns[at], np.array(" ", table.columns[at].dtype))
            table = _with(table, at, "date", date)
            return replace(table, header=(*table.header, "hour"), columns=(*table.columns, number))
    year, month, day, hour, minute, quarter = (
        _whole_numbers_under(table, names) for names in (v.YEAR, v.MONTH, v.DAY, v.HOUR, v.MINUTE, v.QUARTER)
    )
    cells = table.columns
    if year is not None and month is not None and day is not None:
        table = _with(table, day, "date", cells[year] + "-" + cells[month] + "-" + cells[day], year, month)
    if hour is not None and minute is not None:
        return _with(table, hour, "time", cells[hour] + ":" + np.strings.zfill(cells[minute], 2), minute)
    if hour is not None and quarter is not None and set(cells[quarter].tolist()) == set("1234"):
        hours = cells[hour].astype(int)
        numbers = (hours - (hours.min() > 0)) * 4 + cells[quarter].astype(int)
        return _with(table, hour, "quarter", numbers.astype(cells[hour].dtype), quarter)
    return table


def _whole_numbers_under(table: Table, names: frozenset[str]) -> int | None:
    for at, name in enumerate(table.header):
        if " ".join(words(name)) in names and all(re.fullmatch("[0-9]{1,4}", cell) for cell in set(table.columns[at])):
            return at
    return None


def _with(table: Table, at: int, name: str, cells: Texts, *spent: int) -> Table:
    header, columns = list(table.header), list(table.columns)
    header[at], columns[at] = name, cells
    for column in spent:
        header[column], columns[column] = "", np.full(len(cells), "", cells.dtype)
    return replace(table, header=tuple(header), columns=tuple(columns))
