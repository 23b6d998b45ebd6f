"""Tables with a row for each interval and a column for each quantity."""

from dataclasses import dataclass
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from controller.core.series import HOUR_S, Floats
from controller.history.clock_changes import to_utc
from controller.history.layout import Layout, Role, Unit
from controller.history.names import assign_roles, find_name, listed, unit_in_name
from controller.history.numbers import read_numbers, unit_in_cells
from controller.history.power import MAX_HOME_KW, Channel, counter_kw, counting_rises, unknown_unit
from controller.history.sources import Source
from controller.history.stamps import Stamps, read_stamps
from controller.history.table import Table, is_stamp
from controller.history.text import quoted, words
from drivers.errors import InputError

_LONGEST_STEP_S = 3 * HOUR_S
_SURELY_COUNTING_RISES = 20
_END_WORDS = {"end", "ending", "until", "to", "fim", "fin", "ende", "bis"}
_TIME_WORDS = {"timestamp", "time", "date", "datetime", "data", "hora", "datum", "zeit", "heure", "fecha", "start"}


@dataclass(frozen=True, slots=True)
class Measured:
    starts_s: Floats
    step_s: float
    channels: list[Channel]
    notes: list[str]


def read_columns(table: Table, source: Source, zone: ZoneInfo, layout: Layout) -> Measured:
    time_columns = _time_columns(table, layout)
    roles = assign_roles(table.path, table.header, source.roles_of(table), layout)
    columns = [(role, column) for role, indices in roles.items() for column in indices]
    readings = np.column_stack([read_numbers(table, column, layout.decimal) for _, column in columns])
    stamps = read_stamps(table, *time_columns, order=layout.date_order, usual_order=source.date_order)

    said = {word for column in time_columns if column is not None for word in words(table.header[column])}
    marks_end = layout.stamps_mark_end
    if marks_end is None:
        marks_end = source.stamps_mark_end or not said.isdisjoint(_END_WORDS)
    given_zone = layout.zone or (ZoneInfo("UTC") if said & {"utc", "gmt"} else None)
    notes: list[str] = []
    instants_s, rows = _in_order(table, stamps, readings, given_zone or zone, marks_end, not given_zone, notes)
    step_s = _step_s(table, instants_s)

    units = [
        _unit(table, column, role, readings[rows, at], step_s, source, layout)
        for at, (role, column) in enumerate(columns)
    ]
    all_counters = all(unit.is_counter for unit in units)
    starts_s = instants_s - step_s if marks_end and not all_counters else instants_s
    if marks_end and not all_counters:
        notes.append("Each stamp marks the end of its interval.")
    if any(unit.is_energy and not unit.is_counter for unit in units):
        _refuse_changing_step(table, instants_s, rows, step_s)
    if all_counters:  # readings that come early or late, or skip a row, still give every interval its share
        starts_s = _regular(starts_s, step_s)

    channels = []
    for values, unit, (role, column) in zip(readings[rows].T, units, columns, strict=True):
        kilo = values * unit.to_kilo
        if unit.is_counter:
            kw = counter_kw(instants_s, kilo, np.append(starts_s, starts_s[-1] + step_s), max(HOUR_S, 1.5 * step_s))
        else:
            kw = kilo * HOUR_S / step_s if unit.is_energy else kilo
        channels.append(Channel(table.header[column], role, unit, kw))
    return Measured(starts_s, step_s, channels, notes)


def _time_columns(table: Table, layout: Layout) -> tuple[int, int | None]:
    """The column of stamps, or the column of dates and the column of times."""
    if layout.time_columns:
        day, *time = (find_name(table.path, table.header, name, "--time-column") for name in layout.time_columns)
        return day, time[0] if time else None
    samples = [column[:: 1 + len(column) // 47].tolist() for column in table.columns]
    named = [index for index, name in enumerate(table.header) if _TIME_WORDS.intersection(words(name))]
    dated = [index for index, cells in enumerate(samples) if sum(map(is_stamp, cells)) > len(cells) / 2]
    found = sorted({*dated, *named}, key=lambda index: (index not in dated, index not in named, _is_end(table, index)))
    if not found:
        raise InputError(f"{table.path}: none of {listed(table.header)} holds dates. Name it with --time-column.")

    def is_time_alone(index: int) -> bool:
        return all(
            cell[1:3].count(":") or cell[:2] in ("0.", "0,", "0", "") or cell[2:3] == "h" for cell in samples[index]
        )

    def has_times(index: int) -> bool:
        return any(":" in cell and not cell.endswith(" 00:00:00") for cell in samples[index])

    times = [index for index in found if is_time_alone(index) and (index in dated or index in named[:2])]
    days = [index for index in found if index not in times] or found
    if whole := [index for index in days if has_times(index)]:
        return whole[0], None
    return days[0], next((index for index in times if index != days[0]), None)


def _is_end(table: Table, column: int) -> bool:
    return not _END_WORDS.isdisjoint(words(table.header[column]))


def _in_order(
    table: Table, stamps: Stamps, readings: Floats, zone: ZoneInfo, marks_end: bool, may_shift: bool, notes: list[str]
) -> tuple[Floats, NDArray[np.intp]]:
    """Sorted UTC instants, each once, and the rows that they came from."""

    def ordered(ahead_h: int) -> tuple[Floats, NDArray[np.intp]]:
        instants_s = to_utc(table, stamps.clock_s - ahead_h * HOUR_S, stamps.offset_s, zone, readings, marks_end)
        rows = _without_repeats(table, instants_s, readings, zone)
        return instants_s[rows], rows

    is_local = bool(np.isnan(stamps.offset_s).all())
    try:
        instants_s, rows = ordered(0)
    except InputError as error:
        # All of Europe changes its clocks at one instant, so the hour that a file repeats shows its zone.
        for ahead_h in (1, -1, 2, -2) if may_shift and is_local else ():
            try:
                instants_s, rows = ordered(ahead_h)
            except InputError:
                continue
            if len(rows) > len(np.unique(stamps.clock_s)):
                notes.append(
                    f"The hour that the file repeats in autumn shows that its clock is {abs(ahead_h)} h "
                    f"{'ahead of' if ahead_h > 0 else 'behind'} {zone.key}, and it was read so. "
                    "Check site.timezone, or give --timezone."
                )
                break
        else:
            raise error from None
    else:
        if is_local:
            notes.append(f"Times have no offset and were read as {zone.key}.")
    if repeats := len(readings) - len(rows):
        notes.append(f"Left out {repeats:,} repeated or padding row{'s' * (repeats > 1)}.")
    return instants_s, rows


def _without_repeats(table: Table, instants_s: Floats, readings: Floats, zone: ZoneInfo) -> NDArray[np.intp]:
    rows = np.lexsort((np.isnan(readings).sum(axis=1), instants_s))  # of two rows for one time, the fuller first
    rows = rows[~np.isnan(instants_s[rows])]
    is_first = np.diff(instants_s[rows], prepend=-np.inf) > 0
    firsts = rows[is_first][np.cumsum(is_first) - 1]
    differs = (np.abs(readings[rows] - readings[firsts]) > 1e-9).any(axis=1)
    if differs.any():
        row, first = rows[differs][0], firsts[differs][0]
        raise table.error(
            row,
            f"{datetime.fromtimestamp(instants_s[row], zone):%Y-%m-%d %H:%M} is also on line {table.lines[first]}, with "
            "other values. Keep one of the two rows. If the clocks went back then, give the file's zone with "
            "--timezone; if the time of day is in another column, give --time-column for each.",
        )
    return rows[is_first]


def _step_s(table: Table, instants_s: Floats) -> float:
    if len(instants_s) < 2:
        raise InputError(f"{table.path}: one row does not show how long a row lasts. A history needs two or more.")
    step_s = float(np.quantile(np.diff(instants_s), 0.5, method="lower"))
    if not 0.5 <= step_s <= _LONGEST_STEP_S:
        apart = f"{step_s / HOUR_S:,.0f} hours" if step_s > 1 else "under a second"
        raise InputError(
            f"{table.path}: the rows are {apart} apart. Download the data with a row every hour or, better, "
            "every 15 minutes or every minute."
        )
    return step_s


def _regular(instants_s: Floats, step_s: float) -> Floats:
    """Starts at every step, except inside gaps of more than a day."""
    stretches = np.split(instants_s, np.flatnonzero(np.diff(instants_s) > 24 * HOUR_S) + 1)
    return np.concatenate([np.arange(part[0], part[-1] + step_s / 2, step_s) for part in stretches])


def _refuse_changing_step(table: Table, instants_s: Floats, rows: NDArray[np.intp], step_s: float) -> None:
    """Energy becomes power by the length of its interval, so a stretch with another length would be misread."""
    apart_s = np.diff(instants_s)
    if len(apart_s) < 12:
        return
    windows_s = np.lib.stride_tricks.sliding_window_view(apart_s, 12)
    other = (np.ptp(windows_s, axis=1) == 0) & (np.abs(windows_s[:, 0] - step_s) > 0.2 * step_s)
    if other.any():
        at = int(np.argmax(other))
        raise table.error(
            rows[at],
            f"from here the rows are {apart_s[at] / 60:g} minutes apart, and elsewhere {step_s / 60:g}. "
            "Split the file there, or download it again with one interval.",
        )


def _unit(table: Table, column: int, role: Role, values: Floats, step_s: float, source: Source, layout: Layout) -> Unit:
    name = table.header[column]
    unit = layout.units.get(role) or Unit.named(unit_in_cells(table, column)) or unit_in_name(name)
    if unit is None:
        raise unknown_unit(table.path, name, role)
    if not (source.has_counters and unit.is_energy) or unit.is_counter:
        return unit
    rises = counting_rises(values)
    if rises >= _SURELY_COUNTING_RISES:
        return unit.as_counter
    if (
        rises
        and np.nanmin(values) * unit.to_kilo * HOUR_S / step_s > MAX_HOME_KW
        and np.ptp(values) < np.min(values) / 10
    ):
        return unit.as_counter
    if rises >= 3 and role not in layout.units:
        raise InputError(
            f"{table.path}: {quoted(name)} only ever rises, so it may be a running counter or the energy of each "
            f"interval. Give --unit {role}={unit.as_counter} or --unit {role}={unit}."
        )
    return unit
