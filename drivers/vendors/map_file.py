"""From a TOML file to a register map, or to one message that says what to change."""

import codecs
import re
import tomllib
from difflib import get_close_matches
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from drivers.errors import InputError
from drivers.language import tr
from drivers.settings import DeviceSettings
from drivers.vendors.register_map import Assignment, Condition, ControlMap, Limit, LimitsMap, RegisterMap, Term, Text

_LARGEST_BYTES = 100_000
_FORMS = (RegisterMap, Term, Condition, Text, LimitsMap, Limit, ControlMap, Assignment)
_KEYS = sorted({key for form in _FORMS for key in form.model_fields})
_EXAMPLE = '{ address = 100, type = "s16" }'


def map_for(settings: DeviceSettings, *needed: str) -> RegisterMap:
    """The map of the device that `settings` names. A user's own must have each `needed` quantity."""
    if settings.register_map is None:
        return _shipped_map(settings.kind)
    register_map = load_map(settings.register_map)
    for name in needed:
        if not getattr(register_map, name):
            raise InputError(
                tr(
                    "{register_map}: {name} is missing. Add a line such as {name} = {example}.",
                    register_map=settings.register_map,
                    name=name,
                    example=_EXAMPLE,
                )
            )
    return register_map


@cache
def _shipped_map(kind: str) -> RegisterMap:
    return parse_map((files("drivers.vendors") / "maps" / f"{kind}.toml").read_bytes(), kind)


def load_map(path: Path) -> RegisterMap:
    try:
        with path.open("rb") as file:
            content = file.read(_LARGEST_BYTES + 1)
    except OSError as error:
        raise InputError(
            tr(
                "{path}: {strerror}. register_map counts from the site file's folder.",
                path=path,
                strerror=error.strerror,
            )
        ) from None
    if len(content) > _LARGEST_BYTES:
        raise InputError(
            tr("{path} is far too large for a register map. Does register_map name the right file?", path=path)
        )
    return parse_map(content, str(path))


def parse_map(content: bytes, source: str) -> RegisterMap:
    text = _decoded(content)
    try:
        document = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source}: {error}. {_syntax_cure(text, str(error))}") from None
    try:
        return RegisterMap.model_validate(document)
    except ValidationError as error:
        raise InputError("\n".join(f"{source}: {_explained(fault, document)}" for fault in error.errors())) from None


def _decoded(content: bytes) -> str:
    """Only names and comments can be other than ASCII, so a wrong guess at a code page changes no number."""
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = content.decode("utf-16", "replace")
    else:
        try:
            text = content.decode("utf-8-sig")
        except UnicodeDecodeError:
            text = content.decode("cp1252", "replace")
    return re.sub(r"\r\n?", "\n", text).replace("\N{NO-BREAK SPACE}", " ")


def _syntax_cure(text: str, complaint: str) -> str:
    place = re.search(r"line (\d+)", complaint)
    line = text.split("\n")[int(place[1]) - 1] if place else ""
    if re.search("[“”‘’]", line):
        return tr('Type plain quotes (") in place of the curly ones.')
    if re.search(r"\d,\d", line):
        return tr("Write decimals with a point, as in 0.1.")
    if re.search(r"=\s*0\d", line):
        return tr("Leave out leading zeros, or write a hexadecimal number as 0x0034.")
    return tr("A line should look like grid_w = {example}; save the file as plain text.", example=_EXAMPLE)


def _explained(fault: ErrorDetails, document: dict[str, Any]) -> str:
    place, kind = _place(fault["loc"], document), fault["type"]
    if kind == "extra_forbidden":
        key = str(fault["loc"][-1])
        if key in _KEYS:
            return tr("{place} does not belong there. Keys for the whole map go above the first [table].", place=place)
        close = get_close_matches(key.lower(), _KEYS, n=1)
        cure = tr('Did you mean "{close}"?', close=close[0]) if close else tr("Remove it.")
        return tr("{place} is not a known key. ", place=place) + cure
    if kind == "missing":
        return tr("{place} is missing. Add it; docs/devices/register-map.md has an example.", place=place)
    if kind == "value_error":
        return f"{place} {fault['ctx']['error']}"
    if kind == "model_type":
        return tr("{place} should be a table, such as {example}.", place=place, example=_EXAMPLE)
    if kind == "string_pattern_mismatch":
        return tr("{place} should be one line of plain text.", place=place)
    cure = ""
    if isinstance(fault["input"], str) and kind in ("int_type", "float_type"):
        cure = tr(" Write it without quotes.")
    elif "address" in place and kind == "less_than_equal":
        cure = tr(" A manual's 400101 is holding register 100, and its 300101 is input register 100.")
    return tr(
        "{place} is {input:.40}, but {rule}.{cure}",
        place=place,
        input=repr(fault["input"]),
        rule=fault["msg"].removeprefix("Input "),
        cure=cure,
    )


def _place(location: tuple[int | str, ...], document: Any) -> str:
    """A key's dotted name. An entry is numbered only where the file has a list."""
    place = ""
    for step in location:
        if isinstance(step, str):
            place += f".{step if step.isprintable() else ascii(step)}"
            document = document.get(step) if isinstance(document, dict) else None
        elif isinstance(document, list):
            place += f"[{step + 1}]"
            document = document[step]
    return place.lstrip(".")
