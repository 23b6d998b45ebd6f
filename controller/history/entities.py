"""Home Assistant's history: a row whenever an entity changes, at any spacing and with no unit."""

from collections.abc import Sequence
from zoneinfo import ZoneInfo

import numpy as np

from controller.core.series import HOUR_S, Floats
from controller.history.layout import Layout, Role, Unit
from controller.history.names import are_parts, find_name, role_of, says_counter, unit_in_name
from controller.history.power import (
    MAX_HOME_KW,
    SURELY_COUNTING_RISES,
    Channel,
    Extra,
    Measured,
    counter_kw,
    counting_rises,
    is_mean_of_a_home,
    mean_between,
    unknown_unit,
)
from controller.history.roles import find_candidates, several_for_role
from controller.tables.clock_changes import to_utc
from controller.tables.numbers import read_numbers
from controller.tables.rows import MAX_ROWS, too_large
from controller.tables.stamps import read_stamps
from controller.tables.table import Table
from controller.text import quoted, words
from drivers.errors import InputError
from drivers.language import tr

_STEPS_S = (60, 300, 600, 900, 1800, 3600)
_LONGEST_SILENCE_S = 6 * HOUR_S  # a sensor that shows the same power for longer is stuck, or was not recorded


def read_entities(table: Table, layout: Layout, extra_columns: Sequence[str] = ()) -> Measured:
    entity, state, changed = table.find("entity id"), table.find("state"), table.find("last changed", "last updated")
    if entity is None or state is None or changed is None:
        raise InputError(
            tr("{path}: a Home Assistant history has the columns entity_id, state and last_changed.", path=table.path)
        )
    names = list(dict.fromkeys(table.columns[entity]))
    found = find_candidates(table.path, names, [role_of(name, with_device_name=True) for name in names], layout)
    roles = {role: [names[index] for index in own] for role, own in found.columns.items() if role in found.needed}
    for role, own in roles.items():
        if role not in layout.columns and not are_parts(own):
            raise several_for_role(table.path, role, own)
    chosen = [(role, name) for role, own in roles.items() for name in own]

    def changes_of(name: str) -> tuple[Floats, Floats]:
        return _changes(table.select(table.columns[entity] == name), state, changed, layout)

    histories = [changes_of(name) for _, name in chosen]
    step_s, edges_s = _common_intervals(table, [read_s for read_s, _ in histories])

    channels = []
    for (role, name), (read_s, values) in zip(chosen, histories, strict=True):
        stated = layout.units.get(role) or unit_in_name(name)
        unit = _unit(stated, name, read_s, values, edges_s, role)
        if unit is None:
            raise unknown_unit(table.path, name, role)
        channels.append(Channel(name, role, unit, _kw(read_s, values, unit, edges_s), has_unit_by_size=not stated))

    extras = []
    for wanted in extra_columns:
        name = names[find_name(table.path, names, wanted, tr("the name"))]
        read_s, values = changes_of(name)
        unit = _unit(unit_in_name(name), name, read_s, values, edges_s, None)
        if unit is None:
            raise InputError(
                tr(
                    "{path}: {name} has no unit. End its name with one, such as _w or _kwh.",
                    path=table.path,
                    name=quoted(name),
                )
            )
        extras.append(Extra(name, unit, _kw(read_s, values, unit, edges_s)))
    notes = [tr("Home Assistant records changes; they were averaged over {minutes} min.", minutes=step_s // 60)]
    return Measured(edges_s[:-1], float(step_s), channels, found.needed, extras, names, notes)


def _common_intervals(table: Table, times_s: list[Floats]) -> tuple[int, Floats]:
    """A step that suits the entity that changes most often, and the edges of intervals that cover every entity."""
    spacing_s = min((np.median(np.diff(read_s)) for read_s in times_s if len(read_s) > 1), default=None)
    if spacing_s is None:
        raise InputError(
            tr("{path}: no entity changes. Choose a longer period in Home Assistant's History.", path=table.path)
        )
    step_s = max((step for step in _STEPS_S if step <= 1.1 * spacing_s), default=_STEPS_S[0])
    first_s = min(read_s[0] for read_s in times_s) // step_s * step_s
    end_s = max(read_s[-1] for read_s in times_s) + step_s
    if (end_s - first_s) / step_s > MAX_ROWS:
        raise too_large(table.path)
    return step_s, np.arange(first_s, end_s + 1, step_s, dtype=float)


def _changes(table: Table, state: int, changed: int, layout: Layout) -> tuple[Floats, Floats]:
    """When one entity changed, in order, and to what."""
    values = read_numbers(table, state, layout.decimal)
    stamps = read_stamps(table, changed, order=layout.date_order)
    read_s = to_utc(table, stamps.clock_s, stamps.offset_s, layout.zone or ZoneInfo("UTC"), values[:, None])
    rows = np.argsort(read_s, kind="stable")
    rows = rows[np.diff(read_s[rows], append=np.inf) > 0]  # of two states at one instant, the later stands
    if not len(rows):
        raise table.error(0, tr("this entity has no usable row. Leave it out of the download."))
    return read_s[rows], values[rows]


def _kw(read_s: Floats, values: Floats, unit: Unit, edges_s: Floats) -> Floats:
    kilo = values * unit.to_kilo
    if unit.is_counter:
        return counter_kw(*_standing_still(read_s, kilo, edges_s), edges_s, _LONGEST_SILENCE_S)
    ends_s = np.append(read_s[1:], max(edges_s[-1], read_s[-1]))
    trusted_until_s = np.where(kilo == 0, ends_s, np.minimum(ends_s, read_s + _LONGEST_SILENCE_S))
    # Each state gives two stretches: its power while it is trusted, and then a gap, which mostly has no length.
    stretch_starts_s = np.column_stack([read_s, trusted_until_s]).ravel()
    stretch_kw = np.column_stack([kilo, np.full(len(kilo), np.nan)]).ravel()
    return mean_between(np.append(stretch_starts_s, ends_s[-1]), stretch_kw, edges_s)


def _standing_still(read_s: Floats, totals_kwh: Floats, edges_s: Floats) -> tuple[Floats, Floats]:
    """A counter that stands still writes no rows: add the readings that it would have given."""
    if len(read_s) < 2:
        return read_s, totals_kwh
    usual_s = np.median(np.diff(read_s))
    changes_kwh = np.diff(totals_kwh)
    one_tick_kwh = 3 * np.median(changes_kwh[changes_kwh > 0]) if np.any(changes_kwh > 0) else 0
    was_silent = np.diff(read_s) > max(HOUR_S, 2 * usual_s)
    woke = np.flatnonzero(was_silent & (changes_kwh <= one_tick_kwh))  # after a larger rise, the silence was a gap
    read_s = np.insert(read_s, woke + 1, read_s[woke + 1] - usual_s)
    totals_kwh = np.insert(totals_kwh, woke + 1, totals_kwh[woke])
    if edges_s[-2] > read_s[-1] + usual_s:
        return np.append(read_s, edges_s[-2]), np.append(totals_kwh, totals_kwh[-1])
    return read_s, totals_kwh


def _unit(
    stated: Unit | None, name: str, read_s: Floats, values: Floats, edges_s: Floats, role: Role | None
) -> Unit | None:
    """The stated unit, or else the only one that gives the size of a home. An energy is always a running total."""
    if stated:
        return stated.as_counter if stated.is_energy else stated
    for unit in _possible_units(name, values):
        sizes_kw = np.abs(_kw(read_s, values, unit, edges_s))
        sizes_kw = sizes_kw[sizes_kw >= 0] if role is Role.LOAD else sizes_kw[sizes_kw > 0]  # the others rest for hours
        if len(sizes_kw) and is_mean_of_a_home(sizes_kw.mean()) and sizes_kw.max() < MAX_HOME_KW:
            return unit
    return None


def _possible_units(name: str, values: Floats) -> tuple[Unit, ...]:
    powers, counters = (Unit.KW, Unit.W), (Unit.KWH_COUNTER, Unit.WH_COUNTER)
    rises = counting_rises(values)
    if "energy" in words(name):
        return counters if rises else ()
    if "power" in words(name) or not (rises or says_counter(name)):
        return powers
    return counters if rises >= SURELY_COUNTING_RISES else ()
