"""When each row was measured: by its stamp, by its number within the day, or by a date that stands elsewhere."""

import re
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np

from controller.core.series import DAY_S, HOUR_S, Floats
from controller.history.layout import Layout
from controller.history.sources import Source
from controller.history.time_columns import is_time_alone, number_of_interval, says_end, says_start
from controller.history.titles import dates_beside
from controller.tables.dates import midnight_s
from controller.tables.stamps import Stamps, read_stamps
from controller.tables.stated_zone import zone_beside, zone_in_names
from controller.tables.table import Table, sample_of
from controller.text import quoted
from drivers.errors import InputError
from drivers.language import tr

_INTERVALS_A_DAY = (24, 48, 96, 144, 288)
_CLOCKS_HAVE_CHANGED_S = 5 * HOUR_S
_CLOCK = re.compile(r"([01]?\d|2[0-5]):([0-5]\d)(?::00)?", re.ASCII)


@dataclass(frozen=True, slots=True)
class Timing:
    stamps: Stamps
    marks_end: bool
    zone: ZoneInfo | None  # if the user or the file names one
    is_start_assumed: bool = False  # nothing shows which end of its interval a stamp marks


def read_timing(
    table: Table,
    columns: tuple[int, ...],
    readings: Floats,
    source: Source,
    site_zone: ZoneInfo,
    layout: Layout,
    notes: list[str],
) -> Timing:
    zone = layout.zone or zone_in_names(table, columns) or source.zone or zone_beside(table)
    marks_end = layout.stamps_mark_end

    def stamps_of(table: Table, *columns: int) -> Stamps:
        day, *time = columns
        return read_stamps(table, day, time[0] if time else None, layout.date_order, source.date_order, True)

    if len(columns) == 1 and is_time_alone(sample_of(table.columns[columns[0]])):
        stamps = _on_the_date_beside(table, columns[0], layout, notes)
    elif len(columns) == 2 and (counted := _counted_s(table, columns[0], columns[1], notes)) is not None:
        days = stamps_of(_with_column(table, "00:00"), columns[0], len(table.header))
        stamps = _through_the_day(table, days.clock_s, counted, readings, zone or site_zone)
        return Timing(stamps, marks_end is not False or ":" not in table.columns[columns[1]][0], zone)
    else:
        stamps = stamps_of(table, *columns)
    if marks_end is None and any(says_end(table, column) for column in columns):
        marks_end = True
    if marks_end is None:
        marks_end = source.stamps_mark_end
    if marks_end is None:
        marks_end = _closes_whole_days(_past_the_last_minute(stamps).clock_s)
        if marks_end:
            notes.append(
                tr("The stamps run from just after midnight to midnight; --stamps start overrules what follows.")
            )
    if marks_end:
        stamps = _past_the_last_minute(stamps)
    if marks_end and len(columns) == 2:
        stamps = _midnight_closing_its_day(stamps)
    source_knows = source.stamps_mark_end is not None and not source.is_start_unconfirmed
    is_stated = layout.stamps_mark_end is not None or source_knows or any(says_start(table, at) for at in columns)
    is_start_assumed = not (marks_end or is_stated or _opens_a_day(stamps.clock_s))
    return Timing(stamps, marks_end, zone, is_start_assumed)


def _with_column(table: Table, cell: str) -> Table:
    cells = np.full(len(table.lines), cell, dtype=table.columns[0].dtype)
    return replace(table, header=(*table.header, ""), columns=(*table.columns, cells))


def _closes_whole_days(clock_s: Floats) -> bool:
    apart_s = np.diff(np.unique(clock_s))
    if not len(apart_s) or clock_s.max() % DAY_S:
        return False
    return bool(clock_s.min() % DAY_S == apart_s[0] <= HOUR_S)


def _opens_a_day(clock_s: Floats) -> bool:
    """Stamps that run from midnight, but not to midnight, show that they mark the start."""
    return bool(clock_s.min() % DAY_S == 0 and clock_s.max() % DAY_S != 0)


def _past_the_last_minute(stamps: Stamps) -> Stamps:
    """An interval that is said to end at 00:59, or at 00:59:59, ends at 01:00."""
    for short_s in (1, 60):
        if not np.any((stamps.clock_s + short_s) % 300):
            return Stamps(stamps.clock_s + short_s, stamps.offset_s)
    return stamps


def _midnight_closing_its_day(stamps: Stamps) -> Stamps:
    """Some files write the 00:00 that follows 23:45 under the date of the day that it closes."""
    clock_s = stamps.clock_s.copy()
    back_s = clock_s[:-1] - clock_s[1:]
    closing = 1 + np.flatnonzero((clock_s[1:] % DAY_S == 0) & (back_s >= DAY_S - HOUR_S) & (back_s < DAY_S))
    clock_s[closing] += DAY_S
    return Stamps(clock_s, stamps.offset_s)


def _counted_s(table: Table, date_column: int, column: int, notes: list[str]) -> Floats | None:
    """How far into its day each interval ends, if the column numbers them or counts up to 24:00."""
    cells = table.columns[column].tolist()
    spellings = dict.fromkeys(cells)
    if all(map(_CLOCK.fullmatch, spellings)):
        ends_s = {cell: int(cell.split(":")[0]) * HOUR_S + int(cell.split(":")[1]) * 60 for cell in spellings}
        counts_to_24 = min(ends_s.values()) > 0 and max(ends_s.values()) >= DAY_S
        return np.array([ends_s[cell] for cell in cells], dtype=float) if counts_to_24 else None
    known = {cell: number for cell in spellings if (number := number_of_interval(cell)) is not None}
    if len(known) <= max(1, len(spellings) / 2):
        return None
    if len(known) < len(spellings):
        row = next(row for row, cell in enumerate(cells) if cell not in known)
        raise table.error(
            row, tr("{cells} is not the number of an hour, as the others are. Correct it.", cells=quoted(cells[row]))
        )
    numbers = np.array([known[cell] for cell in cells], dtype=float)
    first = int(numbers.min() > 0)
    if not first and (says_end(table, column) or (numbers[0], numbers[-1]) == (1, 0)):  # 0 closes a day
        dates = table.columns[date_column]
        numbers[1:][(numbers[1:] == 0) & (numbers[:-1] > 0) & (dates[1:] == dates[:-1])] = numbers.max() + 1
        first = 1
    places = numbers + 1 - first
    count = _intervals_a_day(places.max())
    if count is None:
        raise InputError(
            tr(
                "{path}: {header} counts to {numbers:g}, which does not show how long an interval lasts. "
                "Download at least one whole day.",
                path=table.path,
                header=quoted(table.header[column]),
                numbers=numbers.max(),
            )
        )
    notes.append(
        tr(
            "{header} numbers a day's intervals; {first} is the one after midnight.",
            header=quoted(table.header[column]),
            first=first,
        )
    )
    # A meter may go over from hours to quarters. A day at either end of the file may merely be cut short.
    _, day_of_row = np.unique(table.columns[date_column].astype("U40"), return_inverse=True)
    highest = np.zeros(day_of_row.max() + 1)
    np.maximum.at(highest, day_of_row, places)
    counts = np.array([_intervals_a_day(place) or count for place in highest])
    for end in day_of_row[[0, -1]]:
        if np.sum(counts == counts[end]) == 1:
            counts[end] = count
    return places * DAY_S / counts[day_of_row]


def _intervals_a_day(highest: float) -> int | None:
    return next((count for count in _INTERVALS_A_DAY if count * 23 / 24 <= highest <= count * 25 / 24), None)


def _through_the_day(table: Table, days_s: Floats, ends_s: Floats, readings: Floats, zone: ZoneInfo) -> Stamps:
    """When the clocks change, a file either follows the clock or counts on from midnight, to 23 or 25 hours."""

    def offset_s(midnight_s: float) -> float:
        offset = datetime.fromtimestamp(midnight_s - 1, UTC).replace(tzinfo=zone, fold=1).utcoffset()
        return offset.total_seconds() if offset else 0.0

    days, day_of_row = np.unique(days_s, return_inverse=True)
    opening_s = np.array([offset_s(day) for day in days])
    lengths_s = DAY_S + opening_s - np.array([offset_s(day + DAY_S) for day in days])
    has_energy = np.nan_to_num(readings).any(axis=1)
    last_s = np.zeros(len(days))
    np.maximum.at(last_s, day_of_row, ends_s * (has_energy | (lengths_s > DAY_S)[day_of_row]))
    day_counts_on = np.where(lengths_s < DAY_S, last_s <= lengths_s, (lengths_s > DAY_S) & (last_s > DAY_S))
    for day in np.flatnonzero(lengths_s < DAY_S):  # an hour left out in the small hours shows the clock
        small_hours_s = np.unique(ends_s[(day_of_row == day) & (ends_s <= _CLOCKS_HAVE_CHANGED_S)])
        day_counts_on[day] &= not np.any(np.diff(small_hours_s) > HOUR_S)
    counts_on = day_counts_on[day_of_row]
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
    offsets_s = np.where(counts_on | is_beyond, opening_s[day_of_row], np.nan)
    return Stamps(np.where(is_beyond, np.nan, days_s + ends_s), offsets_s)


def _on_the_date_beside(table: Table, column: int, layout: Layout, notes: list[str]) -> Stamps:
    dates, place = dates_beside(table)
    cure = tr("Put the day in the file's name, as in home_2025-06-01.csv, or add a column of dates.")
    if not dates:
        raise InputError(tr("{path}: the rows have times but no date. {cure}", path=table.path, cure=cure))
    orders = [layout.date_order] if layout.date_order else ["dmy"] if "." in dates[0] else ["dmy", "mdy"]
    firsts_s = {midnight_s(dates[0], order) for order in orders} - {None}
    first_s = firsts_s.pop() if len(firsts_s) == 1 else None
    if first_s is None:
        raise InputError(
            tr(
                "{path}: {dates} in {place} may have the day or the month first. Give --date-order dmy or "
                "--date-order mdy.",
                path=table.path,
                dates=quoted(dates[0]),
                place=place,
            )
        )
    day = f"{datetime.fromtimestamp(first_s, UTC):%Y-%m-%d}"
    stamps = read_stamps(_with_column(table, day), len(table.header), column)
    forwards = slice(None, None, -1 if np.sign(np.diff(stamps.clock_s)).sum() < 0 else 1)
    clock_s = stamps.clock_s[forwards]
    clock_s = clock_s + DAY_S * np.cumsum(np.diff(clock_s, prepend=0) < -DAY_S / 2)
    last_day_s = (clock_s.max() - 1) // DAY_S * DAY_S
    stated_s = {midnight_s(date, order) for date in dates[1:] or dates for order in orders}
    if last_day_s not in stated_s and (len(dates) == 1 or last_day_s + DAY_S not in stated_s):
        raise InputError(
            tr(
                "{path}: the rows' times do not fit {dates} in {place}. {cure}",
                path=table.path,
                dates=quoted(" to ".join(dates)),
                place=place,
                cure=cure,
            )
        )
    notes.append(tr("The rows have no date; {day} was taken from {place}.", day=day, place=place))
    return Stamps(clock_s[forwards], stamps.offset_s)
