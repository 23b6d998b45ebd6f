"""What a column's or an entity's name says that it measures, and in which unit."""

import re
from collections.abc import Sequence
from pathlib import Path

from controller.history.layout import Layout, Role, Unit
from controller.history.text import quoted, words
from drivers.errors import InputError


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


_UNITS = {"w": Unit.W, "watt": Unit.W, "watts": Unit.W, "kw": Unit.KW, "wh": Unit.WH, "kwh": Unit.KWH}
_PHASES = _set("a b c l1 l2 l3")
_COUNTER = _set("counter cumulative lifetime reading index zahlerstand leitura")
_FILLER = (
    _set("energy energie energia power potencia puissance leistung total gesamt active ativa mean average sensor")
    | _set("system meter today daily phase the le la de da na k h")
    | _PHASES
    | _COUNTER
    | frozenset(_UNITS)
)
_GRID = _set("grid net mains rede red reseau netz rete")
_LOAD = _set(
    "load consumption consumed usage demand house home household consumo consumida casa consommee consommation "
    "verbrauch hausverbrauch verbraucht verbrauchte consumata verbruik verbruikte"
)
_PV = _set(
    "pv solar photovoltaic photovoltaics production produced generation generated yield producao produzida "
    "produccion producida "
    "produite produktion erzeugung erzeugte produzierte prodotta produzione geproduceerde opgewekte"
)
_IMPORT = _set("import imported purchased bought importada importee importata importiert bezogen bezug netzbezug")
_EXPORT = _set(
    "export exported returned sold feed feedin injecao exportada exportee esportata exportiert eingespeist einspeisung"
)
_BATTERY = _set("battery batteries batterie bateria")
_FROM, _TO = _set("from depuis vom aus desde dalla"), _set("to in into vers ins para alla")
_SOMETHING_ELSE = _set("self battery forecast estimate voltage frequency price cost soc reactive apparent factor limit")


def unit_in_name(name: str) -> Unit | None:
    joined = re.sub(r"\b(k ?)?w( ?h)?\b", lambda unit: unit[0].replace(" ", ""), " ".join(words(name)))  # "kW h"
    unit = next((_UNITS[word] for word in reversed(joined.split()) if word in _UNITS), None)
    return unit.as_counter if unit and unit.is_energy and says_counter(name) else unit


def says_counter(name: str) -> bool:
    return not _COUNTER.isdisjoint(words(name))


def role_of(name: str, with_device_name: bool = False) -> Role | None:
    """Every word must fit, so that "self consumption" is not the load. Entities also carry their device's name."""
    said = set(words(name)) - _FILLER
    if words(name) == ("battery", "kw"):  # only this project's own name says which way is positive
        return Role.BATTERY
    if with_device_name and said.isdisjoint(_SOMETHING_ELSE):
        said &= _GRID | _LOAD | _PV | _IMPORT | _EXPORT | _FROM | _TO
        said = said - {"home", "house"} or said
    if not said:
        return None
    for role, vocabulary in ((Role.LOAD, _LOAD), (Role.PV, _PV), (Role.GRID, _GRID)):
        if said <= vocabulary:
            return role
    if said <= _GRID | _IMPORT | _FROM | _LOAD and said & (_GRID | _IMPORT) and said & (_IMPORT | _FROM | _LOAD):
        return Role.IMPORT
    if said <= _GRID | _EXPORT | _TO and said & (_GRID | _EXPORT):
        return Role.EXPORT
    return None


def find_name(path: Path, names: Sequence[str], wanted: str, flag: str) -> int:
    """The name that a flag gives: as written, or without its case and unit, or by its number."""

    def bare(name: str) -> list[str]:
        return [word for word in words(name) if word not in _UNITS and word != "sensor"]

    for spelling in (str, words, bare):
        matches = [index for index, name in enumerate(names) if spelling(name) == spelling(wanted)]
        if len(matches) == 1:
            return matches[0]
    if wanted in map(str, range(1, len(names) + 1)):
        return int(wanted) - 1
    raise InputError(f"{path}: {flag} {quoted(wanted)} does not pick out one of {listed(names)}.")


def assign_roles(
    path: Path, names: Sequence[str], roles: Sequence[Role | None], layout: Layout
) -> dict[Role, list[int]]:
    """The columns that give the home's load and PV: those of the flags, completed by those whose `roles` are known."""
    given = {
        role: list(dict.fromkeys(find_name(path, names, name, f"--{role}-column") for name in wanted))
        for role, wanted in layout.columns.items()
    }
    taken = {index for indices in given.values() for index in indices}
    found: dict[Role, list[int]] = {}
    for index, role in enumerate(roles):
        if role and index not in taken:
            found.setdefault(role, []).append(index)
    for source in (given, found):
        if needed := _needed(source):
            break
    else:
        raise InputError(
            f"{path}: cannot tell which of {listed(names)} is the home's consumption. Name it with --load-column "
            "(and --pv-column), or the meter's power with --grid-column, or with --import-column and --export-column."
        )
    chosen = {role: indices for role, indices in (found | given).items() if role in needed}
    for role, indices in chosen.items():
        if role not in given and not _are_phases([names[index] for index in indices]):
            raise InputError(
                f"{path}: {listed([names[index] for index in indices])} could each be the {role}. "
                f"Choose with --{role}-column; give it several times to add them up."
            )
    return chosen


def unused_note(names: Sequence[str], chosen: dict[Role, list[int]]) -> list[str]:
    """Where the load or the PV had to be assumed or worked out, a column that was passed over may matter."""
    used = {index for indices in chosen.values() for index in indices}
    telling = _BATTERY if Role.PV in chosen else _BATTERY | _PV
    unused = [
        name
        for index, name in enumerate(names)
        if index not in used and any(word.rstrip("0123456789") in telling for word in words(name))
    ]
    if not unused or {Role.LOAD, Role.PV} <= set(chosen):
        return []
    return [f"Not used: {listed(unused)}. To count panels or a battery, give --pv-column or --battery-column."]


def listed(names: Sequence[str]) -> str:
    shown = [quoted(name) for name in names if name]
    return ", ".join(shown[:20]) + (", ..." if len(shown) > 20 else "")


def _needed(present: dict[Role, list[int]]) -> set[Role]:
    meter = {Role.GRID} if Role.GRID in present else {Role.IMPORT, Role.EXPORT} if Role.IMPORT in present else set()
    has_exports = Role.GRID in present or Role.EXPORT in present
    if Role.LOAD in present and (Role.PV in present or not (meter and has_exports)):
        return {Role.LOAD, Role.PV, Role.EXPORT} if Role.PV not in present and not meter else {Role.LOAD, Role.PV}
    if Role.LOAD in present:
        return {Role.LOAD, Role.PV, Role.BATTERY} | meter
    return meter | {Role.PV, Role.BATTERY} if meter else set()


def _are_phases(names: list[str]) -> bool:
    """One name, or names that differ only in their phase."""
    stems = {tuple(word for word in words(name) if word not in _PHASES) for name in names}
    phases = {tuple(word for word in words(name) if word in _PHASES) for name in names}
    return len(names) == 1 or (len(stems) == 1 and len(phases) == len(names) and () not in phases)
