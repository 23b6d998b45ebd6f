"""From a table with a row for each interval and a column for each quantity, to channels."""

from collections.abc import Sequence
from dataclasses import replace
from zoneinfo import ZoneInfo

import numpy as np

from controller.core.series import HOUR_S, Floats
from controller.history.intervals import in_order, regular_intervals, row_intervals, usual_step_s
from controller.history.layout import Layout, Role, Unit
from controller.history.names import find_name, part_of
from controller.history.power import Channel, Extra, Measured, counter_kw, no_values, unknown_unit
from controller.history.registers import spread_registers
from controller.history.roles import Candidates, candidates_in
from controller.history.sources import Source
from controller.history.time_columns import find_time_columns, with_date_and_time
from controller.history.timing import read_timing
from controller.history.units import Column, find_units
from controller.tables.numbers import read_numbers
from controller.tables.table import Table, holds_numbers
from drivers.errors import InputError
from drivers.language import tr


def read_columns(
    table: Table, source: Source, zone: ZoneInfo, layout: Layout, extra_columns: Sequence[str] = ()
) -> Measured:
    table = table if layout.time_columns else with_date_and_time(table)
    time_columns = find_time_columns(table, layout)
    wanted = [*extra_columns, *(name for names in layout.columns.values() for name in names)]
    if (spread := spread_registers(table, time_columns, wanted)) is not table:
        table, time_columns = spread, tuple(range(len(time_columns)))
    numeric = [at for at, cells in enumerate(table.columns) if at not in time_columns and holds_numbers(cells)]
    candidates = candidates_in(table, source, layout, time_columns, numeric)
    columns = _read_candidates(table, candidates, layout)
    for name in extra_columns:
        index = find_name(table.path, table.header, name, tr("the name"))
        columns.append(Column(index, None, read_numbers(table, index, layout.decimal), is_needed=False))

    notes = list(table.notes)
    readings = np.column_stack([column.values for column in columns if column.is_needed])
    timing = read_timing(table, time_columns, readings, source, zone, layout, notes)
    instants_s, rows = in_order(table, timing, readings, zone, notes)
    step_s = usual_step_s(table, instants_s)
    columns = [replace(column, values=column.values[rows]) for column in columns]
    units = find_units(table, columns, step_s, source, layout)
    needed_units = _needed_units(table, columns, [unit for unit, _ in units])

    # A power that is stamped at the end of its interval is the mean since the stamp before, so it spreads as energy.
    holds_energy = timing.marks_end or any(unit.is_energy for unit in needed_units)
    intervals = row_intervals(table, instants_s, step_s, timing.marks_end, holds_energy)
    starts_s = intervals.starts_s
    if all(unit.is_counter for unit in needed_units):  # readings that are late, or skip a row, still share their energy
        starts_s = regular_intervals(table, instants_s, step_s)
    elif timing.marks_end:
        notes.append(tr("Each stamp marks the end of its interval."))
    elif timing.is_start_assumed:
        notes.append(tr("Each stamp was taken for the start of its interval. If it marks the end, give --stamps end."))

    def mean_kw(values: Floats, unit: Unit) -> Floats:
        kilo = values * unit.to_kilo
        if unit.is_counter:
            edges_s = np.append(starts_s, starts_s[-1] + step_s)
            return counter_kw(instants_s, kilo, edges_s, longest_s=max(HOUR_S, 1.5 * step_s))
        kw = kilo[intervals.rows] * (HOUR_S / intervals.row_s if unit.is_energy else 1)
        return kw if starts_s is intervals.starts_s else _on_other_starts(kw, intervals.starts_s, starts_s, step_s)

    channels, extras = [], []
    for column, (unit, is_by_size) in zip(columns, units, strict=True):
        name = table.header[column.index]
        if column.role is None:
            unit = unit or needed_units[0]  # a circuit without a unit of its own has the home's
            extras.append(Extra(name, unit, mean_kw(column.values, unit)))
        elif unit:
            channels.append(Channel(name, column.role, unit, mean_kw(column.values, unit), is_by_size))
    with_numbers = [*(table.header[at] or tr("column {at}", at=at + 1) for at in numeric), *table.passed_over]
    return Measured(starts_s, step_s, channels, candidates.needed, extras, with_numbers, notes)


def _on_other_starts(kw: Floats, own_starts_s: Floats, starts_s: Floats, step_s: float) -> Floats:
    """Each interval takes the last row that starts before its middle, unless that row is a step old."""
    row = np.searchsorted(own_starts_s, starts_s + step_s / 2, "right") - 1
    is_recent = (row >= 0) & (starts_s - own_starts_s[row] < step_s)
    return np.where(is_recent, kw[row], np.nan)


def _read_candidates(table: Table, candidates: Candidates, layout: Layout) -> list[Column]:
    """A column that could only check the others is passed over if it cannot be read."""
    columns = []
    for role, indices in candidates.columns.items():
        is_needed = role in candidates.needed and (role is not Role.BATTERY or role in layout.columns)
        for index in indices:
            try:
                columns.append(Column(index, role, read_numbers(table, index, layout.decimal), is_needed))
            except InputError:
                if role in candidates.needed:
                    raise
    return columns


def _needed_units(table: Table, columns: list[Column], units: list[Unit | None]) -> list[Unit]:
    """Raises InputError for a needed column with no unit, unless another column can play its role."""
    needed = [(column, unit) for column, unit in zip(columns, units, strict=True) if column.is_needed]
    for column, unit in needed:
        name = table.header[column.index]
        has_stand_in = any(other.role is column.role and known for other, known in needed) and not part_of(name)
        if unit is None and column.role and not has_stand_in:
            if np.isnan(column.values).all() and column.role is not Role.EXPORT:
                raise no_values(table.path, name)
            raise unknown_unit(table.path, name, column.role)
    return [unit for _, unit in needed if unit]
