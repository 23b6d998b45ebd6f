"""Which columns say when a row was measured."""

import re

from controller.history import vocabulary as v
from controller.history.layout import Layout
from controller.history.names import find_name, listed
from controller.tables.table import Table, is_stamp, sample_of
from controller.text import words
from drivers.errors import InputError
from drivers.language import tr

_TIME_ALONE = re.compile(
    r"\d\d?[:h]\d\d(?!.*\d{4}\b.*:)|0([.,]\d+)?$|\d\d?\.\d\d(\s*[ap]m)?$|\d\d? ?[ap]m$|$", re.IGNORECASE
)
_NUMBER_OF_INTERVAL = re.compile(r"h?(\d{1,3})(?:[.,]0+|\s*[-–]\s*\d\d?)?\s*h?", re.IGNORECASE | re.ASCII)
_ROWS_COMPARED = 300


def find_time_columns(table: Table, layout: Layout) -> tuple[int, ...]:
    """The column of stamps, or the column of dates and that of times or numbered hours, or one of times alone."""
    if layout.time_columns:
        return tuple(find_name(table.path, table.header, name, "--time-column") for name in layout.time_columns[:2])
    samples = [sample_of(column) for column in table.columns]
    named = [index for index, name in enumerate(table.header) if (v.TIME | v.HOUR).intersection(words(name))]
    dated = [index for index, cells in enumerate(samples) if sum(map(is_stamp, cells)) > len(cells) / 2]
    found = sorted(
        {*dated, *named}, key=lambda index: (index not in dated, says_end(table, index), index not in named, index)
    )
    if not found:
        raise InputError(
            tr(
                "{path}: none of {header} holds dates. Name it with --time-column.",
                path=table.path,
                header=listed(table.header),
            )
        )

    times = [index for index in found if is_time_alone(samples[index]) and (index in dated or index in named[:2])]
    times += [
        index
        for index, name in enumerate(table.header)
        if v.NUMBERED.intersection(words(name)) and _are_mostly_numbers(samples[index])
    ]
    days = [index for index in found if index not in times and any(map(_has_digits, samples[index]))]
    whole = [index for index in days if any(":" in cell and not cell.endswith(" 00:00:00") for cell in samples[index])]
    options = [(index,) for index in whole] + [(day, time) for day in days for time in times]
    options = options or [(index,) for index in days or found]

    def distinct_stamps(columns: tuple[int, ...]) -> int:
        return len(set(zip(*(table.columns[column][:_ROWS_COMPARED].tolist() for column in columns), strict=True)))

    # A date of revision, a zone or a duration looks like a stamp too, but does not move on with each row.
    most = max(map(distinct_stamps, options))
    return next(option for option in options if distinct_stamps(option) >= 0.7 * most)


def says_end(table: Table, column: int) -> bool:
    return not v.END.isdisjoint(words(table.header[column])) and not says_start(table, column)


def says_start(table: Table, column: int) -> bool:
    return not v.START.isdisjoint(words(table.header[column]))


def is_time_alone(cells: list[str]) -> bool:
    return any(cells) and all(map(_TIME_ALONE.match, cells))


def number_of_interval(cell: str) -> int | None:
    if number := _NUMBER_OF_INTERVAL.fullmatch(cell):
        return int(number[1])
    return round(float(cell)) if re.fullmatch(r"[0-9](\.[0-9]+)?[eE]\+?0*[0-2]", cell) else None


def _are_mostly_numbers(cells: list[str]) -> bool:
    return sum(number_of_interval(cell) is not None for cell in cells) > 0.8 * len(cells)


def _has_digits(cell: str) -> bool:
    return any(map(str.isdigit, cell))
