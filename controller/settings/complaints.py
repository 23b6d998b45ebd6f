"""A sentence with a cure for each thing that validation finds."""

import re
from collections.abc import Iterator
from difflib import get_close_matches
from typing import Any, get_args

from pydantic import BaseModel
from pydantic_core import ErrorDetails

from controller.settings.model import Settings
from controller.settings.site_text import Place
from controller.settings.spelling import suggestion
from controller.text import quoted
from drivers.language import mark, tr

SECRET = re.compile(r"pass(?!word_file)|secret|token|api_?key|url", re.IGNORECASE)
# A validator's message that starts with a verb goes on from the key's name. Any other follows a colon.
_VERB = re.compile(r"(is|has|needs|must|holds|looks|takes|names|gives|does|cannot)\b")
_CURES = {  # by how the error's type starts
    "float": mark("Give a number, such as 3.45, with a point and no unit."),
    "finite": mark("Give an ordinary number."),
    "int": mark("Give a whole number."),
    "bool": mark("Give true or false."),
    "string_type": mark("Put it between quotes."),
    "path": mark("Give a file's name between quotes."),
    "datetime": mark("Give a date and a time, such as 2027-01-05T06:00:00."),
    "tuple": mark("Give a list between square brackets."),
    "dict": mark("Give names with values, like {{ name = 1 }}."),
    "greater_than_equal": mark("It must be at least {ge:g}."),
    "greater_than": mark("It must be more than {gt:g}."),
    "less_than_equal": mark("It can be at most {le:g}."),
    "less_than": mark("It must be less than {lt:g}."),
    "string_too_short": mark("It cannot be empty."),
    "string_too_long": mark("It can have at most {max_length} characters."),
    "string_pattern": mark("It must match the pattern {pattern}."),
    "too_long": mark("It can have at most {max_length} items."),
}


def _keys(model: type[BaseModel], section: tuple[str, ...]) -> Iterator[tuple[str, ...]]:
    def models(annotation: Any) -> Iterator[type[BaseModel]]:
        if isinstance(annotation, type) and issubclass(annotation, BaseModel):
            yield annotation
        for inner in get_args(annotation):
            yield from models(inner)

    for name, field in model.model_fields.items():
        key = (*section, field.alias or name)
        yield key
        for inner in models(field.annotation):
            yield from _keys(inner, key)


KNOWN_KEYS = tuple(_keys(Settings, ()))
"""Every section and key, as a path such as ("battery", "capacity_kwh")."""

KEY_NAMES = frozenset(key[-1] for key in KNOWN_KEYS)


def first_complaint(errors: list[ErrorDetails], section: Place = ()) -> tuple[Place, str]:
    """A misspelt key comes first, because it is also why the right one is missing."""
    first = min(errors, key=lambda found: found["type"] != "extra_forbidden")
    # Pydantic also names the branch of a union that failed, like "float" or "literal['x']".
    place = [part for part in (*section, *first["loc"]) if not re.search(r"\[|^(float|int|str)$", str(part))]
    return place, _sentence(place, first)


def dotted(place: Place) -> str:
    """Like tariff.periods[2].price, counting from 1."""
    name = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in place)[1:]
    return quoted(name)[1:-1]


def unknown_key(place: Place, is_section: bool = False) -> str:
    """The complaint about a key that is no setting, with the one that was probably meant."""
    *section, typed = map(str, (part for part in place if not isinstance(part, int)))
    if is_section and not section:
        sections = [key[0] for key in KNOWN_KEYS if len(key) == 1]
        hint = suggestion(typed, sections) or tr(" The sections are {sections}.", sections=", ".join(sections))
        return tr("[{place}] is not a section.{hint}", place=dotted(place), hint=hint)
    while section and tuple(section) not in KNOWN_KEYS:  # a name of the user's choosing, as in inverter.readings.grid
        section.pop()
    beside = [key[-1] for key in KNOWN_KEYS if list(key[:-1]) == section] if section else []
    elsewhere = [key for key in KNOWN_KEYS if len(key) == 2 and [key[0]] != section]
    closest = get_close_matches(typed.lower(), {*beside, *(key[1] for key in elsewhere)}, n=1, cutoff=0.8)
    longer = [name for name in beside if name.startswith(f"{typed.lower()}_")]  # "capacity" lacks only its unit
    if closest and closest[0] not in beside and not longer:
        homes = f" {tr('or')} ".join(f"[{key[0]}]" for key in elsewhere if key[1] == closest[0])
        hint = tr(' Did you mean "{closest}"? It belongs under {homes}.', closest=closest[0], homes=homes)
        if closest[0] == typed:
            return tr("{place} is in the wrong place. It belongs under {homes}.", place=dotted(place), homes=homes)
    else:
        hint = suggestion(typed, longer or beside)
    if not hint and beside:
        hint = tr(" The keys here are {beside}.", beside=", ".join(beside))
    hint = hint or tr(" Every key stands under a [section].")
    return tr("{place} is not a setting.{hint}", place=dotted(place), hint=hint)


def _sentence(place: Place, error: ErrorDetails) -> str:
    kind, value = error["type"], error["input"]
    name = f"[{dotted(place)}]" if len(place) == 1 else dotted(place)
    if kind == "extra_forbidden":
        return unknown_key(place, is_section=isinstance(value, dict))
    if kind == "missing":
        if len(place) == 1:
            return tr("the section {name} is missing. Add it; `madeira init` writes a whole site file.", name=name)
        section = dotted(tuple(part for part in place[:-1] if not isinstance(part, int)))
        return tr(
            "{name} is missing. Add {key} = ... under [{section}].",
            name=name,
            key=place[-1],
            section=f"[{section}]" if isinstance(place[-2], int) else section,
        )
    if kind == "value_error":
        said = str(error["ctx"]["error"])
        if not place:
            return said
        return f"{name} {said}" if _VERB.match(said) else f"{name}: {said}"
    if kind.startswith("model"):
        form = (
            tr("one section, under a line {name}", name=name)
            if len(place) == 1
            else tr("keys with values, like { key = 1 }")
        )
        return tr("{place} must be {form}.", place=dotted(place), form=form)
    if SECRET.search(name) or isinstance(value, dict | list):
        return tr("{name} cannot be used. {cure}", name=name, cure=_cure(error))
    shown = quoted(value) if isinstance(value, str) else str(value).lower()[:30]
    return tr("{name} is {value}. {cure}", name=name, value=shown, cure=_cure(error))


def _cure(error: ErrorDetails) -> str:
    kind, value, context = error["type"], error["input"], error.get("ctx", {})
    if kind == "literal_error":
        choices = context["expected"]  # as pydantic lists them: 'low', 'normal' or 'high'
        hint = suggestion(value, re.findall(r"'([^']*)'", choices)) if isinstance(value, str) else ""
        return tr("Choose {expected}.", expected=choices.replace("' or '", f"' {tr('or')} '")) + hint
    cure = next((cure for start, cure in _CURES.items() if kind.startswith(start)), None)
    return tr(cure).format(**context) if cure else f"{error['msg']}."
