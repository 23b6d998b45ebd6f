"""Which columns may play each role, going by the flags, by their names and, where those mislead, by their values."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from controller.core.series import Floats
from controller.history import vocabulary as v
from controller.history.balance import needed_roles, stops_for
from controller.history.layout import WHOLE_HOME_ROLES, Layout, Role
from controller.history.names import find_name, flow_of, is_bare_value, listed, part_of, says, terms, unit_in_name
from controller.history.sources import Source
from controller.history.titles import roles_in_titles
from controller.tables.numbers import read_numbers
from controller.tables.table import Table, Texts
from controller.text import quoted
from drivers.errors import InputError
from drivers.language import tr


@dataclass(frozen=True, slots=True)
class Candidates:
    columns: dict[Role, list[int]]
    needed: set[Role]  # for the load and the PV; columns of other roles serve only as a check


def find_candidates(path: Path, names: Sequence[str], roles: Sequence[Role | None], layout: Layout) -> Candidates:
    """The columns that flags name, and for every other role those that `roles` assigns to it."""
    given = {
        role: list(dict.fromkeys(find_name(path, names, name, f"--{role}-column") for name in wanted))
        for role, wanted in layout.columns.items()
    }
    taken = {index for indices in given.values() for index in indices}
    found: dict[Role, list[int]] = {}
    for index, role in enumerate(roles):
        if role and index not in taken:
            found.setdefault(role, []).append(index)
    needed = needed_roles(given) or needed_roles(found | given)
    if not needed:
        raise no_consumption(path, names)
    return Candidates(found | given, needed)


def no_consumption(path: Path, names: Sequence[str]) -> InputError:
    return InputError(
        tr(
            "{path}: cannot tell which of {names} is the home's consumption. Name it with --load-column "
            "(and --pv-column), or the meter's power with --grid-column, or with --import-column and "
            "--export-column.",
            path=path,
            names=listed(names),
        )
    )


def several_for_role(path: Path, role: Role, names: Sequence[str]) -> InputError:
    return InputError(
        tr(
            "{path}: {names} could each be the {role}. Choose with --{role}-column; give it several "
            "times to add them up.",
            path=path,
            names=listed(names),
            role=role,
        )
    )


def candidates_in(
    table: Table, source: Source, layout: Layout, time_columns: tuple[int, ...], numeric: list[int]
) -> Candidates:
    """`numeric` lists the columns that hold numbers."""
    roles = [None if at in time_columns else role for at, role in enumerate(source.roles_of(table))]
    roles = _without_doubtful(table, roles, numeric)
    if layout.columns:
        return find_candidates(table.path, table.header, roles, layout)
    if set(WHOLE_HOME_ROLES).isdisjoint(roles):
        if flows := _flows(table, numeric):
            return flows
        roles = _with_unnamed_meter(table, roles, numeric)
    candidates = find_candidates(table.path, table.header, roles, layout)
    _refuse_to_drop_exports(table, candidates, [at for at in numeric if roles[at] is None], layout)
    return candidates


def _without_doubtful(table: Table, roles: list[Role | None], numeric: list[int]) -> list[Role | None]:
    """Take the role from a column whose name only sounds like it."""
    filled = {roles[at] for at in numeric} - {None}
    panels = [at for at in numeric if roles[at] is Role.PV and not says(table.header[at], v.INVERTER)]
    loads = [at for at in numeric if roles[at] is Role.LOAD and says(table.header[at], v.LOAD)]

    def is_doubtful(at: int) -> bool:
        name, role = table.header[at], roles[at]
        if at not in numeric:  # an empty column is an error only if nothing stands in for it
            if role in filled:
                return not part_of(name)
            return bool(filled) and role in (Role.GRID, Role.IMPORT, Role.BATTERY)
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
        grid = next((at for at in meters if _goes_both_ways(table.columns[at])), None)
        return [Role.GRID if at == grid else role for at, role in enumerate(roles)]
    in_titles = roles_in_titles(table)
    titles_say_otherwise = bool(in_titles) and in_titles.isdisjoint({Role.LOAD, Role.IMPORT})
    are_numbered = any(
        term[-1].isdigit() and term not in v.PHASES for at in values for term in part_of(table.header[at])
    )
    if any(roles) or are_numbered or titles_say_otherwise:
        return roles
    return [Role.IMPORT if at in values else None for at in range(len(roles))]


def _goes_both_ways(cells: Texts) -> bool:
    negative_share = np.strings.startswith(cells, "-").mean()
    return bool(0.1 < negative_share < 0.9)


def _refuse_to_drop_exports(table: Table, candidates: Candidates, unknown: list[int], layout: Layout) -> None:
    """A column of an unknown name that runs whenever the import stops is what the panels give."""
    found = candidates.columns
    role = Role.IMPORT if Role.IMPORT in found else Role.LOAD
    if Role.EXPORT in found or Role.GRID in found or {Role.LOAD, Role.PV} <= set(found):
        return

    def sizes_in(at: int) -> Floats:
        try:
            return np.abs(np.nan_to_num(read_numbers(table, at, layout.decimal)))
        except InputError:
            return np.zeros(len(table.lines))

    for at in unknown:
        name = table.header[at]
        if unit_in_name(name) and not says(name, v.SOMETHING_ELSE) and not part_of(name):
            drawn = np.sum([sizes_in(column) for column in found[role]], axis=0)
            if stops_for(drawn, sizes_in(at)):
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
