"""When each row was measured, on which clock, and whether its stamp marks the start or the end of its interval."""

from dataclasses import dataclass
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np

from controller.core.series import DAY_S, HOUR_S, Floats
from controller.history.layout import Layout
from controller.history.numbered_intervals import interval_ends_s, stamps_through_the_day
from controller.history.sources import Source
from controller.history.time_columns import is_time_alone, says_end, says_start
from controller.history.titles import dates_beside
from controller.tables.dates import midnight_s
from controller.tables.stamps import Stamps, is_newest_first, read_stamps
from controller.tables.stated_zone import zone_beside, zone_in_names
from controller.tables.table import Table, sample_of
from controller.text import quoted
from drivers.errors import InputError
from drivers.language import tr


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
    """`readings` has a row of values for each row of the table."""
    zone = layout.zone or zone_in_names(table, columns) or source.zone or zone_beside(table)

    def stamps_of(table: Table, column: int, time_column: int | None = None) -> Stamps:
        return read_stamps(table, column, time_column, layout.date_order, source.date_order, days_follow=True)

    if len(columns) == 1 and is_time_alone(sample_of(table.columns[columns[0]])):
        stamps = _on_the_date_beside(table, columns[0], layout, notes)
    elif len(columns) == 2 and (ends_s := interval_ends_s(table, columns[0], columns[1], notes)) is not None:
        midnights = stamps_of(table.with_column("", "00:00"), columns[0], len(table.header))
        stamps = stamps_through_the_day(table, midnights.clock_s, ends_s, readings, zone or site_zone)
        is_numbered = ":" not in table.columns[columns[1]][0]  # a number names a whole interval, whatever --stamps says
        return Timing(stamps, is_numbered or layout.stamps_mark_end is not False, zone)
    else:
        stamps = stamps_of(table, *columns)

    marks_end = _stated_to_mark_the_end(table, columns, source, layout)
    is_stated = marks_end is not None and (layout.stamps_mark_end is not None or not source.is_start_unconfirmed)
    if marks_end is None and _closes_whole_days(_past_the_last_minute(stamps).clock_s):
        marks_end = True
        notes.append(tr("The stamps run from just after midnight to midnight; --stamps start overrules what follows."))
    if not marks_end:
        is_shown = any(says_start(table, column) for column in columns) or _opens_a_day(stamps.clock_s)
        return Timing(stamps, False, zone, is_start_assumed=not (is_stated or is_shown))
    stamps = _past_the_last_minute(stamps)
    return Timing(_midnight_closing_its_day(stamps) if len(columns) == 2 else stamps, True, zone)


def _stated_to_mark_the_end(table: Table, columns: tuple[int, ...], source: Source, layout: Layout) -> bool | None:
    """By a flag, a column's name or the portal's habit. None if none of them says."""
    if layout.stamps_mark_end is not None:
        return layout.stamps_mark_end
    return any(says_end(table, column) for column in columns) or source.stamps_mark_end


def _closes_whole_days(clock_s: Floats) -> bool:
    """Stamps that run from one step after midnight to midnight show that they mark the end."""
    apart_s = np.diff(np.unique(clock_s))
    if not len(apart_s) or clock_s.max() % DAY_S:
        return False
    first_step_s = apart_s[0]
    return bool(first_step_s <= HOUR_S and clock_s.min() % DAY_S == first_step_s)


def _opens_a_day(clock_s: Floats) -> bool:
    """Stamps that run from midnight, but not to midnight, show that they mark the start."""
    return bool(clock_s.min() % DAY_S == 0 and clock_s.max() % DAY_S != 0)


def _past_the_last_minute(stamps: Stamps) -> Stamps:
    """An interval that is said to end at 00:59, or at 00:59:59, ends at 01:00."""
    for short_s in (1, 60):
        all_on_five_minutes = not np.any((stamps.clock_s + short_s) % 300)
        if all_on_five_minutes:
            return Stamps(stamps.clock_s + short_s, stamps.offset_s)
    return stamps


def _midnight_closing_its_day(stamps: Stamps) -> Stamps:
    """Some files write the 00:00 that follows 23:45 under the date of the day that it closes."""
    clock_s = stamps.clock_s.copy()
    back_s = clock_s[:-1] - clock_s[1:]
    is_midnight = clock_s[1:] % DAY_S == 0
    goes_back_nearly_a_day = (back_s >= DAY_S - HOUR_S) & (back_s < DAY_S)
    clock_s[1:][is_midnight & goes_back_nearly_a_day] += DAY_S
    return Stamps(clock_s, stamps.offset_s)


def _on_the_date_beside(table: Table, column: int, layout: Layout, notes: list[str]) -> Stamps:
    """Stamps for a column of times alone. The first day, and perhaps the last, stand in the file's name or titles."""
    dates, place = dates_beside(table)
    cure = tr("Put the day in the file's name, as in home_2025-06-01.csv, or add a column of dates.")
    if not dates:
        raise InputError(tr("{path}: the rows have times but no date. {cure}", path=table.path, cure=cure))
    orders = ["dmy"] if "." in dates[0] else ["dmy", "mdy"]  # nobody writes the month first with dots
    if layout.date_order:
        orders = [layout.date_order]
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
    stamps = read_stamps(table.with_column("", day), len(table.header), column)
    forwards = slice(None, None, -1 if is_newest_first(stamps.clock_s) else 1)
    clock_s = stamps.clock_s[forwards]
    midnights_passed = np.cumsum(np.diff(clock_s, prepend=0) < -DAY_S / 2)
    clock_s = clock_s + DAY_S * midnights_passed
    last_day_s = (clock_s.max() - 1) // DAY_S * DAY_S
    stated_s = {midnight_s(date, order) for date in dates[1:] or dates for order in orders}
    ends_the_day_before = len(dates) > 1 and last_day_s + DAY_S in stated_s  # a range may leave out its last date
    if last_day_s not in stated_s and not ends_the_day_before:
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
