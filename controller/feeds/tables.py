"""Reading one column of a table as a series over time."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from zoneinfo import ZoneInfo

import numpy as np

from controller.core.series import Floats, Series
from controller.feeds.intervals import ConflictError, from_starts
from controller.tables.clock_changes import to_utc
from controller.tables.numbers import read_numbers
from controller.tables.stamps import read_stamps
from controller.tables.stated_zone import zone_beside, zone_in_names
from controller.tables.table import Table, is_stamp
from controller.text import words
from drivers.errors import InputError
from drivers.language import mark, tr

_WRITE_OFFSETS = mark("Write each time with its offset from UTC, like 2025-06-01T12:00+01:00.")
_OWN_CURES = {
    mark("Give --date-order"): mark("Write dates like 2025-06-01."),
    mark("Give --decimal"): mark("Save the file with commas between the columns and decimal points."),
    mark("A table needs both"): mark("It needs a column of times and a column of values, each under a name."),
    mark("Give the name of that zone"): _WRITE_OFFSETS,
    mark("Give the zone of the file's clock"): _WRITE_OFFSETS,
    mark("Choose one with --sheet"): mark("Keep only one of them."),
}


@contextmanager
def with_own_cures() -> Iterator[None]:
    """The table reader's cures name flags and columns that apply only to a home's history."""
    try:
        yield
    except InputError as error:
        message = str(error)
        for start, cure in _OWN_CURES.items():
            message = re.sub(f"{tr(start)}.*", tr(cure), message)
        raise InputError(message) from None


def find_columns(table: Table, value_words: str, example: str) -> tuple[list[int], int]:
    """The columns that hold dates or times, and the one with the values: the only other, or the only one so named."""
    if not len(table.lines):
        raise InputError(tr("{path}: has no rows below its header.", path=table.path))
    names = [" ".join(words(name)) for name in table.header]
    filled = [column for column, cells in enumerate(table.columns) if (cells != "").any()]
    times = [column for column in filled if any(map(is_stamp, table.columns[column][:20]))]
    times = times or [column for column in filled if re.search("time|date", names[column])]
    others = [column for column in filled if column not in times]
    if times and not others:
        raise InputError(tr("{path}: no row has a value. Give a number for each time.", path=table.path))
    if len(others) > 1:
        others = [column for column in others if re.search(value_words, names[column])]
    if not times or len(others) != 1:
        raise InputError(
            tr(
                '{path}: cannot tell which columns to read. Keep two, with the header "{example}".',
                path=table.path,
                example=example,
            )
        )
    return times, others[0]


def read_values(table: Table, column: int, signs: str) -> Floats:
    """Numbers, perhaps with one of the signs that a spreadsheet's cell format puts beside them."""
    columns = list(table.columns)
    for sign in signs:
        columns[column] = np.strings.replace(columns[column], sign, "")
    return read_numbers(replace(table, columns=tuple(columns)), column)


def read_starts(table: Table, times: list[int], zone: ZoneInfo) -> Floats:
    """From the first column of times, or from a column of dates and the column of times after it.

    A time without an offset is in the zone that the table names, or else in `zone`.
    """
    has_date_alone = len(times) > 1 and not any(re.search(r"\d[:h]\d\d", cell) for cell in table.columns[times[0]][:20])
    stamps = read_stamps(table, times[0], times[1] if has_date_alone else None)
    if np.isnan(stamps.offset_s).any():
        read_columns = times[:2] if has_date_alone else times[:1]
        zone = zone_in_names(table, read_columns) or zone_beside(table) or zone
    return to_utc(table, stamps.clock_s, stamps.offset_s, zone, readings=table.lines[:, None].astype(float))


def read_series(table: Table, times: list[int], values: Floats, zone: ZoneInfo) -> Series:
    try:
        series = from_starts(read_starts(table, times, zone), values)
    except ConflictError as error:
        raise table.error(error.row, tr("{error}. Keep one of the two rows.", error=error)) from None
    if not len(series.values):
        raise InputError(tr("{path}: no row has a value. Give a number for each time.", path=table.path))
    return series
