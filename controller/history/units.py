"""The unit of each column: from a flag, its cells, its name, the table around it, or the size of a home."""

from dataclasses import dataclass

import numpy as np

from controller.core.series import HOUR_S, Floats
from controller.history import vocabulary as v
from controller.history.layout import WHOLE_HOME_ROLES, Layout, Role, Unit
from controller.history.names import says, unit_in_name
from controller.history.power import MAX_HOME_KW, SURELY_COUNTING_RISES, counting_rises, is_mean_of_a_home
from controller.history.registers import unit_column
from controller.history.sources import Source
from controller.history.titles import unit_in_titles
from controller.tables.numbers import unit_in_cells
from controller.tables.table import Table
from controller.text import quoted
from drivers.errors import InputError
from drivers.language import tr

_PERHAPS_COUNTING_RISES = 3  # from here up to the sure number, the user is asked
_SMALLER = {Unit.KW: Unit.W, Unit.KWH: Unit.WH, Unit.KWH_COUNTER: Unit.WH_COUNTER}


@dataclass(frozen=True, slots=True)
class Column:
    index: int
    role: Role | None  # none for one that the caller asked for by name
    values: Floats
    is_needed: bool  # for the load and the PV, and not only as a check

    @property
    def known(self) -> Floats:
        return self.values[~np.isnan(self.values)]


def find_units(
    table: Table, columns: list[Column], step_s: float, source: Source, layout: Layout
) -> list[tuple[Unit | None, bool]]:
    """Each column's unit, if it can be told, and whether only the size of its values told it."""
    stated = [_stated(table, column, layout) for column in columns]
    kinds = [unit or _kind(table, column, step_s, source) for column, unit in zip(columns, stated, strict=True)]
    if source.has_counters:
        kinds = _with_counters(table, columns, kinds, step_s, layout)
    unscaled = [(column, kind) for column, kind, unit in zip(columns, kinds, stated, strict=True) if not unit]
    found: list[tuple[Unit | None, bool]] = []
    for kind, unit in zip(kinds, stated, strict=True):
        if unit or not kind:
            found.append((kind, False))
        else:
            of_this_kind = [column for column, other in unscaled if other is kind]
            found.append((_by_size(kind, of_this_kind, step_s), True))
    return found


def _stated(table: Table, column: Column, layout: Layout) -> Unit | None:
    own = Unit.named(unit_in_cells(table, column.index)) or unit_in_name(table.header[column.index])
    # A flag overrules a column's own unit. A further column has no flag, and borrows the load's only if it must.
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
    is_energy = source.holds_energy or counting_rises(column.values) >= SURELY_COUNTING_RISES
    return Unit.KWH if is_energy or step_s == HOUR_S else None  # over an hour, kW and kWh are the same number


def _with_counters(
    table: Table, columns: list[Column], units: list[Unit | None], step_s: float, layout: Layout
) -> list[Unit | None]:
    """Settle for each column of energy whether it is a running counter or the energy of each interval."""
    counts = [_is_counter(column, unit, step_s, layout) for column, unit in zip(columns, units, strict=True)]
    counter = next((unit for unit, is_counter in zip(units, counts, strict=True) if is_counter), None)
    found: list[Unit | None] = []
    for column, unit, is_counter in zip(columns, units, counts, strict=True):
        known = column.known
        # Beside a counter, a column that never falls is one too: a tariff that was not in use stands still.
        if counter and (unit is None or unit.is_energy) and np.all(np.diff(known[known != 0]) >= 0):
            unit = unit or counter
            is_counter = is_counter or not len(known) or known[0] > 0 or known[-1] == known.max()
        if unit is None or not unit.is_energy:
            found.append(unit)
            continue
        is_unsettled = not is_counter and column.role not in layout.units
        if is_unsettled and column.is_needed and counting_rises(known) >= _PERHAPS_COUNTING_RISES:
            raise InputError(
                tr(
                    "{path}: {header} only ever rises, so it may be a running counter or the energy of each "
                    "interval. Give --unit {role}={as_counter} or --unit {role}={each}.",
                    path=table.path,
                    header=quoted(table.header[column.index]),
                    role=column.role,
                    as_counter=unit.as_counter,
                    each=unit.as_interval_energy,
                )
            )
        found.append(unit.as_counter if is_counter else unit.as_interval_energy)
    return found


def _is_counter(column: Column, unit: Unit | None, step_s: float, layout: Layout) -> bool:
    known = column.known
    if unit is None or not unit.is_energy or not len(known):
        return False
    if unit.is_counter:  # a "reading" that keeps falling is the energy of each interval after all
        falls = np.sum(np.diff(known) < 0)
        return bool(column.role in layout.units or falls < max(SURELY_COUNTING_RISES / 2, len(known) / 5))
    rises = counting_rises(known)
    least_kw_if_no_counter = known.min() * unit.to_kilo * HOUR_S / step_s
    hardly_moves = np.ptp(known) < known.min() / 10
    is_beyond_a_home = least_kw_if_no_counter > MAX_HOME_KW and hardly_moves
    return rises >= SURELY_COUNTING_RISES or bool(rises and is_beyond_a_home)


def _by_size(kind: Unit, columns: list[Column], step_s: float) -> Unit | None:
    """Columns of one kind share their scale, and the whole home's shows it best."""
    role = next((role for role in (*WHOLE_HOME_ROLES, Role.PV) if any(column.role is role for column in columns)), None)
    mean_power = 0.0  # in kW or in W, which is the question
    for column in columns:
        known = column.known
        if role and column.role is role and len(known) > 1:
            amounts = np.maximum(np.diff(known), 0) if kind.is_counter else np.abs(known)
            mean_power += amounts.mean() * (HOUR_S / step_s if kind.is_energy else 1)
    return next((unit for unit in (kind, _SMALLER[kind]) if is_mean_of_a_home(mean_power * unit.to_kilo)), None)
