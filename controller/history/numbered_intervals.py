"""Rows that count through each day, from 1 to 24 or 96 or from 00:15 to 24:00, in place of a time on the clock."""

import re
from zoneinfo import ZoneInfo

import numpy as np

from controller.core.series import DAY_S, HOUR_S, Floats
from controller.history.time_columns import number_of_interval, says_end
from controller.tables.clock_changes import utc_offset_s
from controller.tables.stamps import Stamps
from controller.tables.table import Table, Texts
from controller.text import quoted
from drivers.errors import InputError
from drivers.language import tr

_INTERVALS_A_DAY = (24, 48, 96, 144, 288)  # of 60, 30, 15, 10 and 5 minutes
_CLOCKS_HAVE_CHANGED_S = 5 * HOUR_S  # after midnight
_CLOCK = re.compile(r"([01]?\d|2[0-5]):([0-5]\d)(?::00)?", re.ASCII)


def interval_ends_s(table: Table, date_column: int, column: int, notes: list[str]) -> Floats | None:
    """How far into its day each interval ends. None unless the column numbers the intervals or counts up to 24:00."""
    cells, dates, name = table.columns[column].tolist(), table.columns[date_column], quoted(table.header[column])
    if all(map(_CLOCK.fullmatch, set(cells))):
        return _counted_to_24_s(cells)
    numbers = _numbers(table, cells)
    if numbers is None:
        return None
    first = 1 if numbers.min() > 0 else 0
    if first == 0 and (says_end(table, column) or (numbers[0], numbers[-1]) == (1, 0)):  # the count ends 22, 23, 0
        closes_its_day = (numbers[1:] == 0) & (numbers[:-1] > 0) & (dates[1:] == dates[:-1])
        numbers[1:][closes_its_day] = numbers.max() + 1
        first = 1
    places = numbers + 1 - first
    usual_count = _intervals_a_day(places.max())
    if usual_count is None:
        raise InputError(
            tr(
                "{path}: {header} counts to {numbers:g}, which does not show how long an interval lasts. "
                "Download at least one whole day.",
                path=table.path,
                header=name,
                numbers=numbers.max(),
            )
        )
    notes.append(tr("{header} numbers a day's intervals; {first} is the one after midnight.", header=name, first=first))
    return places * DAY_S / _intervals_in_each_rows_day(dates, places, usual_count)


def _counted_to_24_s(cells: list[str]) -> Floats | None:
    ends_s = {}
    for cell in set(cells):
        hours, minutes = cell.split(":")[:2]
        ends_s[cell] = int(hours) * HOUR_S + int(minutes) * 60
    counts_to_24 = min(ends_s.values()) > 0 and max(ends_s.values()) >= DAY_S
    return np.array([ends_s[cell] for cell in cells], dtype=float) if counts_to_24 else None


def _numbers(table: Table, cells: list[str]) -> Floats | None:
    """None unless most of the column's different cells are numbers."""
    spellings = set(cells)
    known = {cell: number for cell in spellings if (number := number_of_interval(cell)) is not None}
    if len(known) <= max(1, len(spellings) / 2):
        return None
    if len(known) < len(spellings):
        row = next(row for row, cell in enumerate(cells) if cell not in known)
        raise table.error(
            row, tr("{cells} is not the number of an hour, as the others are. Correct it.", cells=quoted(cells[row]))
        )
    return np.array([known[cell] for cell in cells], dtype=float)


def _intervals_a_day(highest: float) -> int | None:
    """On a day on which the clocks change, the count ends an hour sooner or later."""
    return next((count for count in _INTERVALS_A_DAY if count * 23 / 24 <= highest <= count * 25 / 24), None)


def _intervals_in_each_rows_day(dates: Texts, places: Floats, usual_count: int) -> np.ndarray:
    """A meter may go over from hours to quarters, so each day has a count of its own."""
    _, day_of_row = np.unique(dates.astype("U40"), return_inverse=True)
    highest = np.zeros(day_of_row.max() + 1)
    np.maximum.at(highest, day_of_row, places)
    counts = np.array([_intervals_a_day(place) or usual_count for place in highest])
    for day in day_of_row[[0, -1]]:  # the first or last day may merely be cut short, if no other has its count
        if np.sum(counts == counts[day]) == 1:
            counts[day] = usual_count
    return counts[day_of_row]


def stamps_through_the_day(
    table: Table, midnights_s: Floats, ends_s: Floats, readings: Floats, zone: ZoneInfo
) -> Stamps:
    """When the clocks change, a file either follows the clock or counts on from midnight, to 23 or 25 hours.

    A day that counts on keeps the offset that it opened with. Empty rows beyond the end of a day get no time.
    """
    days_s, day_of_row = np.unique(midnights_s, return_inverse=True)
    opening_offsets_s = np.array([utc_offset_s(day_s - 1, zone, fold=1) for day_s in days_s])
    closing_offsets_s = np.array([utc_offset_s(day_s + DAY_S - 1, zone, fold=1) for day_s in days_s])
    lengths_s = DAY_S + opening_offsets_s - closing_offsets_s
    has_energy = np.count_nonzero(np.nan_to_num(readings), axis=1) > 0
    counts_on = _days_that_count_on(lengths_s, day_of_row, ends_s, has_energy)[day_of_row]
    is_beyond = ends_s > np.where(counts_on, lengths_s[day_of_row], DAY_S)
    if (is_beyond & has_energy).any():
        raise table.error(
            int(np.argmax(is_beyond & has_energy)),
            tr(
                "this day has more than 24 hours, but the clocks of {zone} did not go back on it. Give the "
                "zone of the file's clock with --timezone.",
                zone=zone.key,
            ),
        )
    offsets_s = np.where(counts_on | is_beyond, opening_offsets_s[day_of_row], np.nan)
    return Stamps(np.where(is_beyond, np.nan, midnights_s + ends_s), offsets_s)


def _days_that_count_on(
    lengths_s: Floats, day_of_row: np.ndarray, ends_s: Floats, has_energy: np.ndarray
) -> np.ndarray:
    """For each day, whether the clocks changed on it and its rows count on regardless."""
    is_short, is_long = lengths_s < DAY_S, lengths_s > DAY_S
    is_real = has_energy | is_long[day_of_row]  # a short day may be padded to 24 hours with empty rows
    last_end_s = np.zeros(len(lengths_s))
    np.maximum.at(last_end_s, day_of_row, ends_s * is_real)
    counts_on = (is_short & (last_end_s <= lengths_s)) | (is_long & (last_end_s > DAY_S))
    for day in np.flatnonzero(is_short):  # if it leaves out an hour in the night, it follows the clock
        small_hours_s = np.unique(ends_s[(day_of_row == day) & (ends_s <= _CLOCKS_HAVE_CHANGED_S)])
        counts_on[day] &= not np.any(np.diff(small_hours_s) > HOUR_S)
    return counts_on
