"""The unit of each column: from a flag, its cells, its name, the table around it, or the size of a home."""

from dataclasses import dataclass

import numpy as np

from controller.core.series import HOUR_S, Floats
from controller.history import vocabulary as v
from controller.history.layout import Layout, Role, Unit
from controller.history.names import says, unit_in_name
from controller.history.power import HOME_MEAN_KW, MAX_HOME_KW, counting_rises
from controller.history.registers import unit_column
from controller.history.sources import Source
from controller.history.titles import unit_in_titles
from controller.tables.numbers import unit_in_cells
from controller.tables.table import Table
from controller.text import quoted
from drivers.errors import InputError
from drivers.language import tr

_SURELY_COUNTING_RISES = 20
_SMALLER = {Unit.KW: Unit.W, Unit.KWH: Unit.WH, Unit.KWH_COUNTER: Unit.WH_COUNTER}
_WHOLE_HOME = (Role.LOAD, Role.IMPORT, Role.GRID)


@dataclass(frozen=True, slots=True)
class Column:
    index: int
    role: Role | None  # none for one that the caller asked for by name
    values: Floats
    is_needed: bool


def find_units(
    table: Table, columns: list[Column], step_s: float, source: Source, layout: Layout
) -> list[tuple[Unit | None, bool]]:
    """Each column's unit, if it can be told, and whether only the size of its values told it."""
    stated = [_stated(table, column, layout) for column in columns]
    kinds = [unit or _kind(table, column, step_s, source) for column, unit in zip(columns, stated, strict=True)]
    if source.has_counters:
        kinds = _with_counters(table, columns, kinds, step_s, layout)
    unstated = [(column, kind) for column, kind, unit in zip(columns, kinds, stated, strict=True) if not unit]
    return [
        (kind, False) if unit or not kind else (_by_size(kind, [c for c, k in unstated if k is kind], step_s), True)
        for kind, unit in zip(kinds, stated, strict=True)
    ]


def _stated(table: Table, column: Column, layout: Layout) -> Unit | None:
    own = Unit.named(unit_in_cells(table, column.index)) or unit_in_name(table.header[column.index])
    unit = (layout.units.get(column.role) or own) if column.role else (own or layout.units.get(Role.LOAD))
    if unit is None and (units := unit_column(table)) is not None:
        named = {Unit.named(cell) for cell in set(table.columns[units].tolist()) if cell}
        if len(named) > 1:
            raise InputError(
                tr(
                    "{path}: {header} has several units. Keep the rows of one.",
                    path=table.path,
                    header=quoted(table.header[units]),
                )
            )
        unit = named.pop() if named else None
    return unit or unit_in_titles(table)


def _kind(table: Table, column: Column, step_s: float, source: Source) -> Unit | None:
    """kW or kWh, for a column that is known to hold power or energy but not at what scale."""
    name = table.header[column.index]
    if says(name, v.POWER) != says(name, v.ENERGY):
        return Unit.KW if says(name, v.POWER) else Unit.KWH
    if column.role is Role.BATTERY:  # it may be a state of charge
        return None
    is_energy = source.holds_energy or counting_rises(column.values) >= _SURELY_COUNTING_RISES
    return Unit.KWH if is_energy or step_s == HOUR_S else None  # over an hour, kW and kWh are the same number


def _with_counters(
    table: Table, columns: list[Column], units: list[Unit | None], step_s: float, layout: Layout
) -> list[Unit | None]:
    counts = [_is_counter(column, unit, step_s, layout) for column, unit in zip(columns, units, strict=True)]
    counter = next((unit for unit, is_counter in zip(units, counts, strict=True) if is_counter), None)
    found: list[Unit | None] = []
    for column, unit, is_counter in zip(columns, units, counts, strict=True):
        known = column.values[~np.isnan(column.values)]
        # Beside a counter, a column that never falls is one too: a tariff that was not in use stands still.
        if counter and (unit is None or unit.is_energy) and np.all(np.diff(known[known != 0]) >= 0):
            unit, is_counter = unit or counter, is_counter or not len(known) or known[0] > 0 or known[-1] == known.max()
        if unit is None or not unit.is_energy:
            found.append(unit)
            continue
        each = Unit.KWH if unit.to_kilo == 1 else Unit.WH
        if not is_counter and column.is_needed and column.role not in layout.units and counting_rises(known) >= 3:
            raise InputError(
                tr(
                    "{path}: {header} only ever rises, so it may be a running counter or the energy of each "
                    "interval. Give --unit {role}={as_counter} or --unit {role}={each}.",
                    path=table.path,
                    header=quoted(table.header[column.index]),
                    role=column.role,
                    as_counter=unit.as_counter,
                    each=each,
                )
            )
        found.append(unit.as_counter if is_counter else each)
    return found


def _is_counter(column: Column, unit: Unit | None, step_s: float, layout: Layout) -> bool:
    known = column.values[~np.isnan(column.values)]
    if unit is None or not unit.is_energy or not len(known):
        return False
    if unit.is_counter:  # a "reading" that keeps falling is the energy of each interval after all
        falls = np.sum(np.diff(known) < 0)
        return bool(column.role in layout.units or falls < max(_SURELY_COUNTING_RISES / 2, len(known) / 5))
    rises = counting_rises(known)
    is_beyond_a_home = known.min() * unit.to_kilo * HOUR_S / step_s > MAX_HOME_KW and np.ptp(known) < known.min() / 10
    return rises >= _SURELY_COUNTING_RISES or bool(rises and is_beyond_a_home)


def _by_size(kind: Unit, columns: list[Column], step_s: float) -> Unit | None:
    """Columns of one kind share their scale, and the whole home's shows it best."""
    role = next((role for role in (*_WHOLE_HOME, Role.PV) if any(column.role is role for column in columns)), None)
    size_kw = 0.0
    for column in columns:
        known = column.values[~np.isnan(column.values)]
        if role and column.role is role and len(known) > 1:
            amounts = np.maximum(np.diff(known), 0) if kind.is_counter else np.abs(known)
            size_kw += amounts.mean() * (HOUR_S / step_s if kind.is_energy else 1)
    fitting = (unit for unit in (kind, _SMALLER[kind]) if HOME_MEAN_KW[0] <= size_kw * unit.to_kilo <= HOME_MEAN_KW[1])
    return next(fitting, None)
