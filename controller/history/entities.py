"""Home Assistant's history: a row whenever an entity changes, at any spacing and with no unit."""

from zoneinfo import ZoneInfo

import numpy as np

from controller.core.series import HOUR_S, Floats
from controller.history.clock_changes import to_utc
from controller.history.columns import Measured
from controller.history.layout import Layout, Role, Unit
from controller.history.names import assign_roles, role_of, says_counter, unit_in_name, unused_note
from controller.history.numbers import read_numbers
from controller.history.power import MAX_HOME_KW, Channel, counter_kw, counting_rises, mean_between, unknown_unit
from controller.history.rows import MAX_ROWS, too_large
from controller.history.stamps import read_stamps
from controller.history.table import Table
from controller.history.text import quoted, words
from drivers.errors import InputError

_STEPS_S = (60, 300, 600, 900, 1800, 3600)
_LONGEST_SILENCE_S = 6 * HOUR_S  # a sensor that shows the same power for longer is stuck, or was not recorded
_HOME_MEAN_KW = (0.05, 8.0)  # narrower than a factor of 1,000, so that at most one of W and kW fits


def read_entities(table: Table, layout: Layout) -> Measured:
    entity, state, changed = table.find("entity id"), table.find("state"), table.find("last changed", "last updated")
    if entity is None or state is None or changed is None:
        raise InputError(f"{table.path}: a Home Assistant history has the columns entity_id, state and last_changed.")
    names = list(dict.fromkeys(table.columns[entity]))
    roles = assign_roles(table.path, names, [role_of(name, with_device_name=True) for name in names], layout)
    chosen = [(role, names[index]) for role, indices in roles.items() for index in indices]
    histories = [_changes(table.select(table.columns[entity] == name), state, changed, layout) for _, name in chosen]

    spacing_s = min((np.median(np.diff(read_s)) for read_s, _ in histories if len(read_s) > 1), default=np.inf)
    if spacing_s == np.inf:
        raise InputError(f"{table.path}: no entity changes. Choose a longer period in Home Assistant's History.")
    step_s = max((step for step in _STEPS_S if step <= 1.1 * spacing_s), default=_STEPS_S[0])
    first_s = min(read_s[0] for read_s, _ in histories) // step_s * step_s
    end_s = max(read_s[-1] for read_s, _ in histories) + step_s
    if (end_s - first_s) / step_s > MAX_ROWS:
        raise too_large(table.path)
    edges_s = np.arange(first_s, end_s + 1, step_s, dtype=float)

    channels, notes = [], [f"Home Assistant records changes; they were averaged over {step_s // 60} min."]
    for (role, name), (read_s, values) in zip(chosen, histories, strict=True):
        unit = layout.units.get(role) or unit_in_name(name)
        if unit is None:
            unit = _only_possible_unit(name, read_s, values, edges_s, role)
            if unit is None:
                raise unknown_unit(table.path, name, role)
            notes.append(f"{quoted(name)} has no unit; only {unit} gives the size of a home. --unit overrules that.")
        unit = unit.as_counter if unit.is_energy else unit
        channels.append(Channel(name, role, unit, _kw(read_s, values, unit, edges_s)))
    return Measured(edges_s[:-1], float(step_s), channels, notes + unused_note(names, roles))


def _changes(table: Table, state: int, changed: int, layout: Layout) -> tuple[Floats, Floats]:
    values = read_numbers(table, state, layout.decimal)
    stamps = read_stamps(table, changed, order=layout.date_order)
    read_s = to_utc(table, stamps.clock_s, stamps.offset_s, layout.zone or ZoneInfo("UTC"), values[:, None])
    rows = np.argsort(read_s, kind="stable")
    rows = rows[np.diff(read_s[rows], append=np.inf) > 0]  # of two states at one instant, the later stands
    if not len(rows):
        raise table.error(0, "this entity has no usable row. Leave it out of the download.")
    return read_s[rows], values[rows]


def _kw(read_s: Floats, values: Floats, unit: Unit, edges_s: Floats) -> Floats:
    kilo = values * unit.to_kilo
    if unit.is_counter:
        return counter_kw(*_standing_still(read_s, kilo, edges_s), edges_s, _LONGEST_SILENCE_S)
    ends_s = np.append(read_s[1:], max(edges_s[-1], read_s[-1]))
    trusted_until_s = np.where(kilo == 0, ends_s, np.minimum(ends_s, read_s + _LONGEST_SILENCE_S))
    changes_s = np.append(np.column_stack([read_s, trusted_until_s]), ends_s[-1])
    return mean_between(changes_s, np.column_stack([kilo, np.full(len(kilo), np.nan)]).ravel(), edges_s)


def _standing_still(read_s: Floats, totals_kwh: Floats, edges_s: Floats) -> tuple[Floats, Floats]:
    """A counter that stands still writes no rows: add the readings that it would have given."""
    if len(read_s) < 2:
        return read_s, totals_kwh
    usual_s = np.median(np.diff(read_s))
    changes_kwh = np.diff(totals_kwh)
    one_tick_kwh = 3 * np.median(changes_kwh[changes_kwh > 0]) if np.any(changes_kwh > 0) else 0
    woke = np.flatnonzero((np.diff(read_s) > max(HOUR_S, 2 * usual_s)) & (changes_kwh <= one_tick_kwh))
    read_s = np.insert(read_s, woke + 1, read_s[woke + 1] - usual_s)
    totals_kwh = np.insert(totals_kwh, woke + 1, totals_kwh[woke])
    if edges_s[-2] > read_s[-1] + usual_s:
        return np.append(read_s, edges_s[-2]), np.append(totals_kwh, totals_kwh[-1])
    return read_s, totals_kwh


def _only_possible_unit(name: str, read_s: Floats, values: Floats, edges_s: Floats, role: Role) -> Unit | None:
    said = words(name)
    rises = counting_rises(values)
    if "power" in said and "energy" not in said:
        is_counter = False
    elif "energy" in said or says_counter(name):
        is_counter = True
    else:
        is_counter = rises > 0
    if is_counter and rises < (1 if "energy" in said else 20):
        return None
    for unit in (Unit.KWH_COUNTER, Unit.WH_COUNTER) if is_counter else (Unit.KW, Unit.W):
        sizes_kw = np.abs(_kw(read_s, values, unit, edges_s))
        sizes_kw = sizes_kw[sizes_kw > 0] if role is not Role.LOAD else sizes_kw[sizes_kw >= 0]
        if len(sizes_kw) and _HOME_MEAN_KW[0] <= sizes_kw.mean() <= _HOME_MEAN_KW[1] and sizes_kw.max() < MAX_HOME_KW:
            return unit
    return None
