"""Local times to UTC, through the hour that spring skips and the hour that autumn repeats."""

from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np

from controller.core.series import DAY_S, HOUR_S, Floats
from controller.tables.stamps import is_newest_first
from controller.tables.stated_zone import zone_at
from controller.tables.table import Table
from drivers.language import tr


def to_utc(
    table: Table, clock_s: Floats, offset_s: Floats, zone: ZoneInfo, readings: Floats, marks_end: bool = False
) -> Floats:
    """The instant of each stamp. A stamp with no offset is read in `zone`, and one that stands for no time is NaN.

    `readings` has a row of values for each stamp: they tell a repeated hour from a repeated row.
    """
    instants_s = clock_s - offset_s
    local = np.flatnonzero(np.isnan(offset_s))
    if not len(local):
        return instants_s
    if is_newest_first(clock_s[local]):
        local = local[::-1]
    shown_s = clock_s[local]
    before_s, after_s = _offsets_s(shown_s, zone)
    opens_gap = np.zeros(len(local), bool)
    if marks_end:
        before_s, after_s, opens_gap = _offsets_of_ends_s(shown_s, before_s, after_s, zone)
    instants_s[local] = shown_s - before_s

    for row in local[opens_gap]:  # a file that pads the skipped hour stamps the change on both clocks
        both = local[instants_s[local] == instants_s[row]]
        is_padding = ~np.nan_to_num(readings[both]).any(axis=1)
        if not is_padding.all():
            instants_s[both[is_padding]] = np.nan

    skipped, repeated = local[before_s < after_s], np.flatnonzero(before_s > after_s)
    changes_in_autumn = len(np.unique(shown_s[repeated])) < len(repeated)
    for day in np.unique(clock_s[skipped] // DAY_S):
        rows = skipped[clock_s[skipped] // DAY_S == day]
        instants_s[_without_a_time(table, rows, clock_s, instants_s, zone, readings, changes_in_autumn)] = np.nan

    for day in np.unique(shown_s[repeated] // DAY_S):
        hour = repeated[shown_s[repeated] // DAY_S == day]
        second = hour[_second_pass(shown_s[hour], readings[local[hour]])]
        instants_s[local[second]] = shown_s[second] - after_s[second]
    return instants_s


def utc_offset_s(clock_s: float, zone: ZoneInfo, fold: int = 0) -> float:
    """The zone's offset when its clocks show this time. At a change, `fold=1` gives the offset after it."""
    offset = datetime.fromtimestamp(clock_s, UTC).replace(tzinfo=zone, fold=fold).utcoffset()
    return offset.total_seconds() if offset else 0.0


def _offsets_of_ends_s(
    shown_s: Floats, before_s: Floats, after_s: Floats, zone: ZoneInfo
) -> tuple[Floats, Floats, np.ndarray]:
    """The end of the last interval before a change may be stamped on the old clock, which never quite shows that time.

    Returns the offsets before and after with that allowed for, and which stamps open the hour that spring skips.
    """
    old_before_s, old_after_s = _offsets_s(shown_s - 1, zone)
    opens_gap = (before_s < after_s) & (old_before_s == old_after_s)
    after_s = np.where(opens_gap, before_s, after_s)
    before_s = before_s.copy()
    closes_repeat = (old_before_s > old_after_s) & (before_s == after_s)
    for row in np.flatnonzero(closes_repeat):
        start_of_repeat_s = shown_s[row] - old_before_s[row] + after_s[row]
        is_on_the_old_clock = np.sum(shown_s == shown_s[row]) > np.sum(shown_s == start_of_repeat_s)
        if is_on_the_old_clock:
            before_s[row] = old_before_s[row]
    return before_s, after_s, opens_gap


def _without_a_time(
    table: Table,
    skipped: np.ndarray,
    clock_s: Floats,
    instants_s: Floats,
    zone: ZoneInfo,
    readings: Floats,
    changes_in_autumn: bool,
) -> np.ndarray:
    """Of the rows in the hour that spring skips, those to leave out: padding, or one stray row.

    If the following hour is missing, the rows stand in for it on the old clock, and they stay. If the file has both
    hours in full, its clock is another zone's, and this raises InputError.
    """
    filled = skipped[np.nan_to_num(readings[skipped]).any(axis=1)]
    if not len(filled):
        return skipped
    others_s = np.delete(instants_s, skipped)
    first_s = instants_s[filled].min()
    hour_before_s = np.unique(others_s[(others_s >= first_s - HOUR_S) & (others_s < first_s)])
    next_hour_is_there = np.any((others_s >= first_s) & (others_s <= instants_s[filled].max()))
    if not next_hour_is_there and np.any(others_s > first_s):
        return np.setdiff1d(skipped, filled)
    is_stray = len(np.unique(clock_s[skipped])) == 1 and len(hour_before_s) > 1
    if next_hour_is_there and (is_stray or (len(filled) == 1 and changes_in_autumn)):
        return skipped
    shown = datetime.fromtimestamp(clock_s[filled[0]], UTC)
    winter_h = (clock_s[filled[0]] - instants_s[filled[0]]) / HOUR_S
    winter_zone = zone_at(int(winter_h) if winter_h.is_integer() else 0)
    raise table.error(
        filled[0],
        tr(
            "{shown:%Y-%m-%d %H:%M} does not exist in {zone}, where the clocks went forward. Give the "
            "zone of the file's clock with --timezone, such as --timezone {winter_zone} for one that "
            "never changes.",
            shown=shown,
            zone=zone.key,
            winter_zone=winter_zone.key,
        ),
    )


def _offsets_s(clock_s: Floats, zone: ZoneInfo) -> tuple[Floats, Floats]:
    """Each time's offset before and after a change. They differ only in a skipped or a repeated hour."""
    days, day_of_row = np.unique(clock_s // DAY_S, return_inverse=True)
    at_start_s = np.array([utc_offset_s(day * DAY_S - 1, zone) for day in days])
    at_end_s = np.array([utc_offset_s((day + 1) * DAY_S, zone, fold=1) for day in days])
    before_s = at_start_s[day_of_row]
    after_s = before_s.copy()
    for row in np.flatnonzero((at_start_s != at_end_s)[day_of_row]):
        before_s[row], after_s[row] = utc_offset_s(clock_s[row], zone), utc_offset_s(clock_s[row], zone, fold=1)
    return before_s, after_s


def _second_pass(shown_s: Floats, readings: Floats) -> list[bool]:
    """Which rows of a repeated hour came after the change, whether the hours follow each other or interleave."""
    steps_back = np.flatnonzero(np.diff(shown_s) < 0)
    if len(steps_back) == 1:
        return [row > steps_back[0] for row in range(len(shown_s))]
    second = [False] * len(shown_s)
    for time_s in np.unique(shown_s):
        first, *others = np.flatnonzero(shown_s == time_s)
        different = [row for row in others if not np.array_equal(readings[row], readings[first], equal_nan=True)]
        for row in different or others:
            second[row] = True
    return second
