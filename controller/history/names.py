"""What a column's or an entity's name says that it measures, and in which unit."""

import re
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path

from controller.history import vocabulary as v
from controller.history.layout import Role, Unit
from controller.text import quoted, words
from drivers.errors import InputError
from drivers.language import tr

_UNITS = {"w": Unit.W, "watt": Unit.W, "watts": Unit.W, "kw": Unit.KW, "wh": Unit.WH, "kwh": Unit.KWH}
_HOW = v.ENERGY | v.POWER | v.COUNTER | v.TOTAL | v.VALUE | v.FILLER | frozenset(_UNITS)
_WHAT = v.LOAD | v.PV | v.GRID | v.IMPORT | v.EXPORT | v.FROM | v.TO
_KNOWN = _HOW | _WHAT | v.TARIFFS | v.LOAD_UNLESS_A_DEVICE | v.INVERTER | v.BATTERY | v.CHARGE | v.DISCHARGE
_ONLY_OF_A_BATTERY = v.BATTERY | (v.CHARGE - v.LOAD_UNLESS_A_DEVICE) | (v.DISCHARGE - v.IMPORT)
_LONGEST_WORD = 20  # longer than any in the vocabulary
_SHORT_PREFIXES = ("pv", "el", "wr")  # the only words of two letters that may start a compound
_NUMBERED_PART = re.compile(r"[tlfeb]?\d")  # tariff T1, phase L1, band F1, registers E1 and B1
_SPELLED_OUT = (  # meters' notations become words, and what says nothing about the quantity is dropped
    # OBIS codes: 1.8.1 is the import on tariff 1, 2.8.1 the export, and tariff 0 the total.
    (r"(?:\d-\d:)?(?<![\d.])1\.(?:8|9|29)\.(\d)\b", r" import energy t\1 "),
    (r"(?:\d-\d:)?(?<![\d.])2\.(?:8|9|29)\.(\d)\b", r" export energy t\1 "),
    (r"\bt0\b", " "),
    # A+ and A- are active energy in and out, as are Spain's AE and AS. P+ and P- are the powers.
    (r"\ba\+|(?<!\S)\+a\b|^ae(?=[ _(]+kwh)", " import energy "),
    (r"\ba[-−](?!\w)|(?<!\S)[-−]a\b|^as(?=[ _(]+kwh)", " export energy "),
    (r"\bp\+", " import power "),
    (r"\bp[-−](?!\w)", " export power "),
    (r"\b(?:energy|kwh) delivered\b|^delivered\b", " import energy "),
    (r"\b(?:energy|kwh) received\b|^received\b", " export energy "),
    # The "in" of "in kWh", a step such as "15 min", and serial numbers.
    (r"\b(?:in|en|em) (?=k?wh?\b)|\b\d+[ -]?min\w*|\b[a-z]*\d{6}\w*", " "),
    # A share or a cost gets a word that fits no role.
    (r"[%€$£]", " other "),
)


@lru_cache(maxsize=4096)
def terms(name: str) -> tuple[str, ...]:
    """A name's words, with compounds such as "Netzbezug" and "pvPower" taken apart."""
    text = name.lower()
    for notation, meaning in _SPELLED_OUT:
        text = re.sub(notation, meaning, text)
    return tuple(term for word in words(text) for term in _taken_apart(word) or (word,))


def _taken_apart(word: str, most_parts: int = 4) -> tuple[str, ...]:
    """The known words that make up this one, or nothing if it cannot be made of them."""
    if word in _KNOWN or _NUMBERED_PART.fullmatch(word):
        return (word,)
    if most_parts == 1:
        return ()
    for cut in range(min(len(word) - 1, _LONGEST_WORD), 1, -1):
        head, tail = word[:cut], word[cut:]
        head_fits = head in _KNOWN and (len(head) > 2 or head in _SHORT_PREFIXES)
        tail_fits = len(tail) > 1 or tail.isdigit()
        if head_fits and tail_fits and (rest := _taken_apart(tail, most_parts - 1)):
            return (head, *rest)
    return ()


def unit_in_name(name: str) -> Unit | None:
    name = re.sub(r"(?<=w)h ?/ ?h\b", "", name, flags=re.IGNORECASE)  # kWh/h is kW
    joined = re.sub(r"\b(k ?)?w( ?h)?\b", lambda unit: unit[0].replace(" ", ""), " ".join(words(name)))  # "kW h"
    unit = next((_UNITS[word] for word in reversed([*terms(name), *joined.split()]) if word in _UNITS), None)
    return unit.as_counter if unit and unit.is_energy and says_counter(name) else unit


def says(name: str, vocabulary: frozenset[str]) -> bool:
    return not vocabulary.isdisjoint(terms(name))


def says_counter(name: str) -> bool:
    return says(name, v.COUNTER)


def part_of(name: str) -> tuple[str, ...]:
    """The phase, tariff or number that makes this one of several columns to add up."""
    return tuple(term for term in terms(name) if _is_part(term))


def _is_part(term: str) -> bool:
    return term in v.PHASES or term in v.TARIFFS or bool(_NUMBERED_PART.fullmatch(term))


def are_parts(names: Sequence[str]) -> bool:
    """One name, or names that differ only in their phase, tariff or number."""
    parts = {part_of(name) for name in names}
    each_has_its_own_part = len(parts) == len(names) and () not in parts
    return len(names) == 1 or (each_has_its_own_part and len(set(map(stem_of, names))) == 1)


def stem_of(name: str) -> tuple[str, ...]:
    """A name without its part. Any word for consumption will do: "General usage" goes with "Controlled load"."""
    return tuple("load" if term in v.LOAD else term for term in terms(name) if term not in part_of(name))


def subject_of(name: str) -> frozenset[str]:
    """The words that say what is measured, as against how and in which part."""
    return frozenset(
        term for term in terms(name) if term in v.LOAD_UNLESS_A_DEVICE or not (term in _HOW or _is_part(term))
    )


def is_bare_value(name: str) -> bool:
    """Like "Value", "kWh" or "Energy": a measurement that does not say of what."""
    return not subject_of(name) and says(name, v.VALUE | v.ENERGY | v.POWER | frozenset(_UNITS))


def role_of(name: str, with_device_name: bool = False) -> Role | None:
    """Every word must fit, so that "self consumption" is not the load. Entities also carry their device's name."""
    said = subject_of(name)
    if with_device_name:
        said = frozenset(words(name))  # a make such as SolarNet must not be taken apart
        if not said.isdisjoint(v.SOMETHING_ELSE):
            return Role.BATTERY if is_plain_battery(name) else None
        said &= _WHAT
        said = said - v.HOME or said  # "home_solar" is a device called home
    if not said:
        return None
    if said & _ONLY_OF_A_BATTERY:
        return Role.BATTERY if said <= v.BATTERY | v.CHARGE | v.DISCHARGE | v.FROM | v.TO else None
    load = v.LOAD | v.LOAD_UNLESS_A_DEVICE
    for role, vocabulary in ((Role.LOAD, load), (Role.PV, v.PV | v.INVERTER), (Role.GRID, v.GRID)):
        if said <= vocabulary:
            return role
    if said <= v.GRID | v.IMPORT | v.FROM | load and said & (v.GRID | v.IMPORT):
        return Role.IMPORT
    if said <= v.GRID | v.EXPORT | v.TO and said & (v.GRID | v.EXPORT):
        return Role.EXPORT
    return Role.EXPORT if said <= v.GRID | v.EXPORT | v.TO | v.PV and said & v.EXPORT else None


def flow_of(name: str) -> tuple[Role, Role] | None:
    """The two ends of a name like "PV to battery"."""
    ends = re.split(r" to | -> | → ", name.lower().replace("_", " "))
    roles = [role for end in ends if (role := role_of(end))]
    return (roles[0], roles[1]) if len(roles) == len(ends) == 2 else None


def charging_sign(name: str) -> int | None:
    """1 for a battery's charge, -1 for its discharge, and None if the name does not say which is positive."""
    charges, discharges = says(name, v.CHARGE | v.TO), says(name, v.DISCHARGE | v.FROM)
    if charges != discharges:
        return 1 if charges else -1
    return 1 if is_plain_battery(name) else None


def is_plain_battery(name: str) -> bool:
    """The `battery_kw` of the plain format, which is known to be positive on charge."""
    return words(name) == ("battery", "kw")


def find_name(path: Path, names: Sequence[str], wanted: str, flag: str) -> int:
    """The index of the name that a flag gives: as written, or without its case and unit, or by its number."""
    if (index := match_name(names, wanted)) is not None:
        return index
    if wanted in map(str, range(1, len(names) + 1)):
        return int(wanted) - 1
    raise InputError(
        tr(
            "{path}: {flag} {name} does not pick out one of {names}.",
            path=path,
            flag=flag,
            name=quoted(wanted),
            names=listed(names),
        )
    )


def match_name(names: Sequence[str], wanted: str) -> int | None:
    def bare(name: str) -> list[str]:
        return [word for word in words(name) if word not in _UNITS and word != "sensor"]

    for spelling in (str, str.casefold, quoted, words, bare):  # a message may have shortened the name
        matches = [index for index, name in enumerate(names) if spelling(name) == spelling(wanted)]
        if len(matches) == 1:
            return matches[0]
    return None


def listed(names: Sequence[str], most: int = 20) -> str:
    """Names for a message."""
    shown = [quoted(name) for name in names if name]
    return ", ".join(shown[:most]) + (", ..." if len(shown) > most else "")
