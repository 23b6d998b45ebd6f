"""From stamps to intervals: in order, each once, and how long each lasts."""

from dataclasses import dataclass
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from controller.core.series import DAY_S, HOUR_S, Floats
from controller.history.timing import Timing
from controller.tables.clock_changes import to_utc
from controller.tables.rows import MAX_ROWS, too_large
from controller.tables.table import Table
from drivers.errors import InputError
from drivers.language import tr, tr_count

_LONGEST_STEP_S = 3 * HOUR_S
_ROWS_THAT_SET_A_STEP = 12  # in a row at one spacing; fewer may be rows that are missing


@dataclass(frozen=True, slots=True)
class Intervals:
    starts_s: Floats
    rows: NDArray[np.intp]  # the row that each comes from; a long row gives several
    row_s: Floats  # how long that row lasts


def in_order(
    table: Table, timing: Timing, readings: Floats, site_zone: ZoneInfo, notes: list[str]
) -> tuple[Floats, NDArray[np.intp]]:
    """Sorted UTC instants, each once, and the rows that they came from."""
    zone, is_local = timing.zone or site_zone, np.isnan(timing.stamps.offset_s)
    try:
        instants_s, rows = _ordered(table, timing, readings, zone)
    except InputError:
        may_be_another_zone = timing.zone is None and is_local.all()
        shifted = _on_a_neighbouring_clock(table, timing, readings, zone, notes) if may_be_another_zone else None
        if shifted is None:
            raise
        instants_s, rows = shifted
    else:
        if is_local.any():
            notes.append(tr("Times have no offset and were read as {zone}.", zone=zone.key))
    if repeats := len(readings) - len(rows):
        notes.append(
            tr_count(
                "Left out {count:,} repeated or padding row.", "Left out {count:,} repeated or padding rows.", repeats
            )
        )
    return instants_s, rows


def _ordered(
    table: Table, timing: Timing, readings: Floats, zone: ZoneInfo, ahead_h: int = 0
) -> tuple[Floats, NDArray[np.intp]]:
    clock_s = timing.stamps.clock_s - ahead_h * HOUR_S
    instants_s = to_utc(table, clock_s, timing.stamps.offset_s, zone, readings, timing.marks_end)
    rows = _without_repeats(table, instants_s, readings, zone)
    return instants_s[rows], rows


def _on_a_neighbouring_clock(
    table: Table, timing: Timing, readings: Floats, zone: ZoneInfo, notes: list[str]
) -> tuple[Floats, NDArray[np.intp]] | None:
    """All of Europe changes its clocks at one instant, so the hour that a file repeats shows its zone."""
    for ahead_h in (1, -1, 2, -2):
        try:
            instants_s, rows = _ordered(table, timing, readings, zone, ahead_h)
        except InputError:
            continue
        has_a_repeated_hour = len(rows) > len(np.unique(timing.stamps.clock_s))
        if has_a_repeated_hour:
            notes.append(
                tr(
                    "The hour that the file repeats in autumn shows that its clock is {ahead_h} h {side} {zone}, "
                    "and it was read so. Check site.timezone, or give --timezone.",
                    ahead_h=abs(ahead_h),
                    side=tr("ahead of") if ahead_h > 0 else tr("behind"),
                    zone=zone.key,
                )
            )
            return instants_s, rows
    return None


def _without_repeats(table: Table, instants_s: Floats, readings: Floats, zone: ZoneInfo) -> NDArray[np.intp]:
    """The rows in order of time, one for each instant. Raises InputError if two rows for one instant disagree."""
    blanks = np.isnan(readings).sum(axis=1)
    rows = np.lexsort((blanks, instants_s))  # of two rows for one time, the fuller comes first
    rows = rows[~np.isnan(instants_s[rows])]
    is_first = np.diff(instants_s[rows], prepend=-np.inf) > 0
    firsts = rows[is_first][np.cumsum(is_first) - 1]  # for each row, the first that has its instant
    differs = (np.abs(readings[rows] - readings[firsts]) > 1e-9).any(axis=1)
    if differs.any():
        row, first = rows[differs][0], firsts[differs][0]
        raise table.error(
            row,
            tr(
                "{time:%Y-%m-%d %H:%M} is also on line {line}, with other values. Keep one of the two rows. "
                "If the clocks went back then, give the file's zone with --timezone; if the time of day is "
                "in another column, give --time-column for each.",
                time=datetime.fromtimestamp(instants_s[row], zone),
                line=table.lines[first],
            ),
        )
    return rows[is_first]


def usual_step_s(table: Table, instants_s: Floats) -> float:
    if len(instants_s) < 2:
        raise InputError(tr("{path}: one row does not show how long a row lasts. Give two or more.", path=table.path))
    step_s = float(np.quantile(np.diff(instants_s), 0.5, method="lower"))
    if not 0.5 <= step_s <= _LONGEST_STEP_S:
        apart = tr("{hours:,.0f} hours", hours=step_s / HOUR_S) if step_s > 1 else tr("under a second")
        raise InputError(
            tr(
                "{path}: the rows are {apart} apart. Download the data with a row every hour or, better, "
                "every 15 minutes or every minute.",
                path=table.path,
                apart=apart,
            )
        )
    return step_s


def regular_intervals(table: Table, instants_s: Floats, step_s: float) -> Floats:
    """Starts at every step, except inside gaps of more than a day."""
    if np.minimum(np.diff(instants_s), DAY_S).sum() / step_s > MAX_ROWS:
        raise too_large(table.path)
    stretches = np.split(instants_s, np.flatnonzero(np.diff(instants_s) > DAY_S) + 1)
    return np.concatenate([np.arange(part[0], part[-1] + step_s / 2, step_s) for part in stretches])


def row_intervals(table: Table, instants_s: Floats, step_s: float, marks_end: bool, holds_energy: bool) -> Intervals:
    """A row lasts the usual step, or until its neighbour.

    Portals thin out old data. Where energy comes at a longer, steady step, each row is spread over its true length.
    """
    apart_s = np.diff(instants_s)
    run_starts = np.flatnonzero(np.diff(apart_s, prepend=np.nan) != 0)
    run_lengths = np.diff(run_starts, append=len(apart_s))
    is_steady = np.repeat(run_lengths >= _ROWS_THAT_SET_A_STEP, run_lengths) & (apart_s <= _LONGEST_STEP_S)
    row_s = np.where(is_steady & holds_energy, apart_s, np.minimum(apart_s, step_s))
    if marks_end:  # one row has no neighbour to measure by, and lasts as long as the row beside it
        row_s = np.append(max(row_s[0], step_s), row_s)
        row_starts_s = instants_s - row_s
    else:
        row_s = np.append(row_s, max(row_s[-1], step_s))
        row_starts_s = instants_s
    parts = np.ceil(row_s / step_s).astype(int)
    if parts.sum() > MAX_ROWS:
        raise too_large(table.path)
    rows = np.repeat(np.arange(len(row_s)), parts)
    parts_before_row = np.cumsum(parts) - parts
    part_within_row = np.arange(len(rows)) - parts_before_row[rows]
    starts_s = row_starts_s[rows] + part_within_row * step_s
    row_s[-1] = max(row_s[-1], step_s)  # no later row cuts the last one short
    return Intervals(starts_s, rows, row_s[rows])
