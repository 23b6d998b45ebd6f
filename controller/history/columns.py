"""Tables with a row for each interval and a column for each quantity."""

from dataclasses import dataclass
from zoneinfo import ZoneInfo

import numpy as np

from controller.core.series import HOUR_S, Floats
from controller.history.intervals import in_order, regular_intervals, row_intervals, usual_step_s
from controller.history.layout import Layout, Role, Unit
from controller.history.names import assign_roles, find_name, listed, unit_in_name, unused_note
from controller.history.numbers import read_numbers, unit_in_cells
from controller.history.power import MAX_HOME_KW, Channel, counter_kw, counting_rises, unknown_unit
from controller.history.sources import Source
from controller.history.stamps import read_stamps
from controller.history.table import Table, is_stamp
from controller.history.text import quoted, words
from drivers.errors import InputError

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
    notes = unused_note(table.header, roles)
    instants_s, rows = in_order(table, stamps, readings, given_zone or zone, marks_end, not given_zone, notes)
    step_s = usual_step_s(table, instants_s)

    units = [
        _unit(table, column, role, readings[rows, at], step_s, source, layout)
        for at, (role, column) in enumerate(columns)
    ]
    holds_energy = any(unit.is_energy for unit in units)
    intervals = row_intervals(table, instants_s, step_s, marks_end, holds_energy)
    starts_s = intervals.starts_s
    if all(unit.is_counter for unit in units):  # readings that are late, or skip a row, still share out their energy
        starts_s = regular_intervals(table, instants_s, step_s)
    elif marks_end:
        notes.append("Each stamp marks the end of its interval.")

    channels = []
    for values, unit, (role, column) in zip(readings[rows].T, units, columns, strict=True):
        kilo = values * unit.to_kilo
        if unit.is_counter:
            kw = counter_kw(instants_s, kilo, np.append(starts_s, starts_s[-1] + step_s), max(HOUR_S, 1.5 * step_s))
        else:
            kw = kilo[intervals.rows] * (HOUR_S / intervals.row_s if unit.is_energy else 1)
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
