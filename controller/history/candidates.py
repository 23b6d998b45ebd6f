"""The roles of a table's columns, where a name alone does not settle them."""

import numpy as np

from controller.core.series import Floats
from controller.history import vocabulary as v
from controller.history.balance import stops_for
from controller.history.layout import Layout, Role
from controller.history.names import flow_of, is_bare_value, part_of, says, terms, unit_in_name
from controller.history.roles import Candidates, find_candidates
from controller.history.sources import Source
from controller.history.titles import roles_in_titles
from controller.tables.numbers import read_numbers
from controller.tables.table import Table
from controller.text import quoted
from drivers.errors import InputError
from drivers.language import tr


def candidates_in(
    table: Table, source: Source, layout: Layout, time_columns: tuple[int, ...], numeric: list[int]
) -> Candidates:
    roles = [None if at in time_columns else role for at, role in enumerate(source.roles_of(table))]
    roles = _without_doubtful(table, roles, numeric)
    if layout.columns:
        return find_candidates(table.path, table.header, roles, layout)
    if {Role.LOAD, Role.GRID, Role.IMPORT}.isdisjoint(roles):
        if flows := _flows(table, numeric):
            return flows
        roles = _with_unnamed_meter(table, roles, numeric)
    candidates = find_candidates(table.path, table.header, roles, layout)
    _refuse_to_drop_exports(table, candidates, [at for at in numeric if roles[at] is None], layout)
    return candidates


def _without_doubtful(table: Table, roles: list[Role | None], numeric: list[int]) -> list[Role | None]:
    filled = {roles[at] for at in numeric} - {None}
    panels = [at for at in numeric if roles[at] is Role.PV and not says(table.header[at], v.INVERTER)]
    loads = [at for at in numeric if roles[at] is Role.LOAD and says(table.header[at], v.LOAD)]

    def is_doubtful(at: int) -> bool:
        name, role = table.header[at], roles[at]
        if at not in numeric:  # an empty column is an error only if nothing stands in for it
            return (role in filled and not part_of(name)) or (
                role not in filled and role in (Role.GRID, Role.IMPORT, Role.BATTERY) and bool(filled)
            )
        if role is Role.LOAD and loads and at not in loads:  # beside a "consumption", "carga" is some charger's
            return not part_of(name)
        if role is Role.PV and at not in panels:  # an inverter's output includes its battery's
            return bool(panels) or Role.BATTERY in filled
        return panels == [at] and any(map(str.isdigit, part_of(name)))  # "PV1" says that there are other strings

    return [None if is_doubtful(at) else role for at, role in enumerate(roles)]


def _flows(table: Table, numeric: list[int]) -> Candidates | None:
    """With columns like "PV to battery", the load is all that goes to the home and the PV all that leaves it."""
    flows = {at: flow for at in numeric if (flow := flow_of(table.header[at]))}
    if not {(Role.GRID, Role.LOAD), (Role.PV, Role.LOAD), (Role.PV, Role.GRID)} <= set(flows.values()):
        return None
    load = [at for at, (_, sink) in flows.items() if sink is Role.LOAD]
    pv = [at for at, (origin, _) in flows.items() if origin is Role.PV]
    return Candidates({Role.LOAD: load, Role.PV: pv}, {Role.LOAD, Role.PV})


def _with_unnamed_meter(table: Table, roles: list[Role | None], numeric: list[int]) -> list[Role | None]:
    """Beside PV, a "meter" or a "feed-in" that goes both ways is the grid. Alone, a "value" is the import."""
    values = [at for at in numeric if is_bare_value(table.header[at])]
    if Role.PV in roles:
        meters = [
            at for at in numeric if roles[at] is Role.EXPORT or (at in values and "meter" in terms(table.header[at]))
        ]
        signed = [at for at in meters if 0.1 < np.strings.startswith(table.columns[at], "-").mean() < 0.9]
        return [Role.GRID if at in signed[:1] else role for at, role in enumerate(roles)]
    stated = roles_in_titles(table)
    are_numbered = any(
        term[-1].isdigit() and term not in v.PHASES for at in values for term in part_of(table.header[at])
    )
    if any(roles) or are_numbered or (stated and not stated & {Role.LOAD, Role.IMPORT}):
        return roles
    return [Role.IMPORT if at in values else None for at in range(len(roles))]


def _refuse_to_drop_exports(table: Table, candidates: Candidates, unknown: list[int], layout: Layout) -> None:
    """A column of an unknown name that runs whenever the import stops is what the panels give."""
    found = candidates.columns
    role = Role.IMPORT if Role.IMPORT in found else Role.LOAD
    if Role.EXPORT in found or Role.GRID in found or {Role.LOAD, Role.PV} <= set(found):
        return

    def values(at: int) -> Floats:
        try:
            return np.abs(np.nan_to_num(read_numbers(table, at, layout.decimal)))
        except InputError:
            return np.zeros(len(table.lines))

    for at in unknown:
        name = table.header[at]
        if unit_in_name(name) and not says(name, v.SOMETHING_ELSE) and not part_of(name):
            drawn = np.sum([values(column) for column in found[role]], axis=0)
            if stops_for(drawn, values(at)):
                raise InputError(
                    tr(
                        "{path}: {name} runs when {header} stops, as exports or production do. Name it with "
                        "--export-column or --pv-column. To leave it out, give --{role}-column alone.",
                        path=table.path,
                        name=quoted(name),
                        header=quoted(table.header[found[role][0]]),
                        role=role,
                    )
                )
