"""Which columns may give the home's load and PV, going by the flags and by their names."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

from controller.history import vocabulary as v
from controller.history.layout import Layout, Role
from controller.history.names import find_name, listed, part_of, says, terms
from drivers.errors import InputError
from drivers.language import tr


@dataclass(frozen=True, slots=True)
class Candidates:
    columns: dict[Role, list[int]]
    needed: set[Role]  # the other roles can only check these


def find_candidates(path: Path, names: Sequence[str], roles: Sequence[Role | None], layout: Layout) -> Candidates:
    """The columns of the flags, completed by those whose `roles` are known."""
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


def several_for(path: Path, role: Role, names: Sequence[str]) -> InputError:
    return InputError(
        tr(
            "{path}: {names} could each be the {role}. Choose with --{role}-column; give it several "
            "times to add them up.",
            path=path,
            names=listed(names),
            role=role,
        )
    )


def meter_roles(present: Collection[Role]) -> set[Role]:
    """Two directions are better than one column, whose sign has to be checked."""
    if Role.IMPORT in present and (Role.EXPORT in present or Role.GRID not in present):
        return {Role.IMPORT, Role.EXPORT}
    return {Role.GRID} if Role.GRID in present else set()


def needed_roles(present: Collection[Role]) -> set[Role]:
    meter = meter_roles(present)
    has_exports = Role.GRID in present or Role.EXPORT in present
    if Role.LOAD in present and (Role.PV in present or not (meter and has_exports)):
        return {Role.LOAD, Role.PV, Role.EXPORT} if Role.PV not in present and not meter else {Role.LOAD, Role.PV}
    if Role.LOAD in present:
        return {Role.LOAD, Role.PV, Role.BATTERY} | meter
    return meter | {Role.PV, Role.BATTERY} if meter else set()


def are_parts(names: Sequence[str]) -> bool:
    """One name, or names that differ only in their phase, tariff or number."""
    parts = {part_of(name) for name in names}
    return len(names) == 1 or (len(set(map(stem_of, names))) == 1 and len(parts) == len(names) and () not in parts)


def stem_of(name: str) -> tuple[str, ...]:
    """A name without its part. Any word for consumption will do: "General usage" goes with "Controlled load"."""
    return tuple("load" if term in v.LOAD else term for term in terms(name) if term not in part_of(name))


def unused_notes(unused: Sequence[str], used: Collection[Role]) -> list[str]:
    """Where the load or the PV had to be assumed or worked out, a column that was passed over may matter."""
    unused = list(dict.fromkeys(unused))
    if {Role.LOAD, Role.PV} <= set(used):
        return [tr("Not used: {unused}.", unused=listed(unused, len(unused)))] if unused else []
    telling = [name for name in unused if says(name, v.BATTERY if Role.PV in used else v.BATTERY | v.PV)]
    first = telling or unused
    others = [name for name in unused if name not in first]
    cure = tr("To count panels or a battery, give --pv-column or --battery-column.")
    notes = [tr("Not used: {first}. {cure}", first=listed(first, len(first)), cure=cure)] if first else []
    return notes + ([tr("Not used either: {others}.", others=listed(others, len(others)))] if others else [])
