"""Which columns say when a row was measured, also where a stamp is spread over several."""

import re
from dataclasses import replace

import numpy as np

from controller.history import vocabulary as v
from controller.history.layout import Layout
from controller.history.names import find_name, listed
from controller.tables.table import Table, Texts, is_stamp, sample_of
from controller.text import words
from drivers.errors import InputError
from drivers.language import tr

_TIME_ALONE = re.compile(
    r"\d\d?[:h]\d\d(?!.*\d{4}\b.*:)|0([.,]\d+)?$|\d\d?\.\d\d(\s*[ap]m)?$|\d\d? ?[ap]m$|$", re.IGNORECASE
)
_NUMBER_OF_INTERVAL = re.compile(r"h?(\d{1,3})(?:[.,]0+|\s*[-–]\s*\d\d?)?\s*h?", re.IGNORECASE | re.ASCII)
_SCIENTIFIC = re.compile(r"[0-9](\.[0-9]+)?[eE]\+?0*[0-2]")  # 2.4E+01, from a spreadsheet's cell format
_DATE_AND_HOUR = re.compile(r"\d{1,4}[-/.]\d\d?[-/.]\d{2,4} \d\d?")
_ROWS_COMPARED = 300


def find_time_columns(table: Table, layout: Layout) -> tuple[int, ...]:
    """The column of stamps, or the column of dates and that of times or numbered hours, or one of times alone."""
    if layout.time_columns:
        return tuple(find_name(table.path, table.header, name, "--time-column") for name in layout.time_columns[:2])
    options = _ways_to_read_stamps(table)

    def distinct_stamps(columns: tuple[int, ...]) -> int:
        top_rows = zip(*(table.columns[column][:_ROWS_COMPARED].tolist() for column in columns), strict=True)
        return len(set(top_rows))

    # A date of revision, a zone or a duration looks like a stamp too, but does not move on with each row.
    most = max(map(distinct_stamps, options))
    return next(option for option in options if distinct_stamps(option) >= 0.7 * most)


def _ways_to_read_stamps(table: Table) -> list[tuple[int, ...]]:
    """The columns, or pairs of a date's and a time's column, that could give the stamps. The likeliest come first."""
    samples = [sample_of(column) for column in table.columns]
    named = [at for at, name in enumerate(table.header) if (v.TIME | v.HOUR).intersection(words(name))]
    dated = [at for at, cells in enumerate(samples) if sum(map(is_stamp, cells)) > len(cells) / 2]
    found = sorted({*dated, *named}, key=lambda at: (at not in dated, says_end(table, at), at not in named, at))
    if not found:
        raise InputError(
            tr(
                "{path}: none of {header} holds dates. Name it with --time-column.",
                path=table.path,
                header=listed(table.header),
            )
        )
    clock_times = [at for at in found if is_time_alone(samples[at]) and (at in dated or at in named[:2])]
    named_as_numbers = [at for at, name in enumerate(table.header) if v.NUMBERED.intersection(words(name))]
    times = clock_times + [at for at in named_as_numbers if _are_mostly_numbers(samples[at])]
    days = [at for at in found if at not in times and any(map(_has_digits, samples[at]))]
    whole_stamps = [(at,) for at in days if any(map(_has_time_of_day, samples[at]))]
    pairs = [(day, time) for day in days for time in times]
    return [*whole_stamps, *pairs] or [(at,) for at in days or found]


def says_end(table: Table, column: int) -> bool:
    return not v.END.isdisjoint(words(table.header[column])) and not says_start(table, column)


def says_start(table: Table, column: int) -> bool:
    return not v.START.isdisjoint(words(table.header[column]))


def is_time_alone(cells: list[str]) -> bool:
    return any(cells) and all(map(_TIME_ALONE.match, cells))


def number_of_interval(cell: str) -> int | None:
    """From "7", "H7", "7.0" or "7-8"."""
    if number := _NUMBER_OF_INTERVAL.fullmatch(cell):
        return int(number[1])
    return round(float(cell)) if _SCIENTIFIC.fullmatch(cell) else None


def _are_mostly_numbers(cells: list[str]) -> bool:
    return sum(number_of_interval(cell) is not None for cell in cells) > 0.8 * len(cells)


def _has_digits(cell: str) -> bool:
    return any(map(str.isdigit, cell))


def _has_time_of_day(cell: str) -> bool:
    return ":" in cell and not cell.endswith(" 00:00:00")  # a workbook gives a date alone that time


def with_date_and_time(table: Table) -> Table:
    """Join columns of years, months, days, hours and minutes, or split a date from the hour's number beside it.

    Columns keep their places, so that a flag can still give one by its number.
    """
    samples = [sample_of(cells) for cells in table.columns]
    table = _with_a_date_on_every_row(table)
    if any(":" in cell and is_stamp(cell) for sample in samples for cell in sample[:3]):
        return table
    for at, sample in enumerate(samples):
        if all(map(_DATE_AND_HOUR.fullmatch, sample)):
            space = np.array(" ", table.columns[at].dtype)
            dates, _, numbers = np.strings.partition(table.columns[at], space)
            return _replaced(table, at, "date", dates).with_column("hour", numbers)
    year, month, day, hour, minute, quarter = (
        _whole_numbers_under(table, names) for names in (v.YEAR, v.MONTH, v.DAY, v.HOUR, v.MINUTE, v.QUARTER)
    )
    cells = table.columns
    if year is not None and month is not None and day is not None:
        dates = cells[year] + "-" + cells[month] + "-" + cells[day]
        table = _replaced(table, day, "date", dates, emptied=(year, month))
    if hour is not None and minute is not None:
        times = cells[hour] + ":" + np.strings.zfill(cells[minute], 2)
        return _replaced(table, hour, "time", times, emptied=(minute,))
    if hour is not None and quarter is not None and set(cells[quarter].tolist()) == set("1234"):
        hours = cells[hour].astype(int)
        hours_since_midnight = hours - 1 if hours.min() > 0 else hours
        numbers = 4 * hours_since_midnight + cells[quarter].astype(int)
        return _replaced(table, hour, "quarter", numbers.astype(cells[hour].dtype), emptied=(quarter,))
    return table


def _with_a_date_on_every_row(table: Table) -> Table:
    """Some tables give the date only on each day's first row."""
    dates = table.columns[0]
    if not is_stamp(dates[0]) or ":" in dates[0].removesuffix(" 00:00:00") or np.mean(dates == "") <= 0.9:
        return table
    last_filled = np.maximum.accumulate(np.arange(len(dates)) * (dates != ""))
    return _replaced(table, 0, table.header[0], dates[last_filled])


def _whole_numbers_under(table: Table, names: frozenset[str]) -> int | None:
    for at, name in enumerate(table.header):
        if " ".join(words(name)) in names and all(re.fullmatch("[0-9]{1,4}", cell) for cell in set(table.columns[at])):
            return at
    return None


def _replaced(table: Table, at: int, name: str, cells: Texts, emptied: tuple[int, ...] = ()) -> Table:
    header, columns = list(table.header), list(table.columns)
    header[at], columns[at] = name, cells
    for column in emptied:
        header[column], columns[column] = "", np.full(len(cells), "", cells.dtype)
    return replace(table, header=tuple(header), columns=tuple(columns))
