"""The text of a site file: its TOML, and where each key stands.

No message quotes a line that cannot be parsed, because it may hold a password.
"""

import re
import tomllib
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import Any

from drivers.errors import InputError
from drivers.language import mark, tr

Place = Sequence[str | int]
"""A key with the sections around it, and positions in lists."""

_PASTED = str.maketrans(
    dict.fromkeys("“”„«»″", '"')
    | dict.fromkeys("‘’", "'")
    | dict.fromkeys("\xa0\u202f\u2009\u3000", " ")
    | dict.fromkeys("\u200b\ufeff", "")
)
_MAX_REPAIRS = 200  # the whole text is parsed again after each
_SECTION = re.compile(r"\s*(\[\[?)\s*([\w.\- \"]+?)\s*\]")
_SETTING = re.compile(r"\s*([\w.\- \"]+?)\s*=")
_NAME = re.compile(r"[\w-]+")
_CURES = (  # by what follows the key
    (r"=\s*(#.*)?$", mark("has no value. Give one, or remove the line.")),
    (r"=\s*[-+]?\d+,\d+\s*(#.*)?$", mark("has a decimal comma. Write a point, as in 3.45.")),
    (r"=\s*[-+]?\.\d", mark("starts with a point. Write the zero too, as in 0.95.")),
    (
        r"=\s*[-+]?[\d.,]+\s*(k?wh?|k?va|%|€|eur|s|h)\s*(#.*)?$",
        mark("has a unit after its number. Give the number alone."),
    ),
    (r"=\s*(true|false|yes|no|on|off)\s*(#.*)?$", mark("must be true or false, in small letters.")),
    (r"=\s*\".*\\", mark("has a backslash between double quotes. Put the value between single quotes instead.")),
    (r"=\s*(\"[^\"]*|'[^']*)$", mark("has a quotation mark that is never closed.")),
    (r"=\s*[^\s\"'\[{]", mark('is neither a number nor between quotes. Write text like key = "text".')),
    (r":", mark('is followed by a colon. Write "=" between a key and its value.')),
    (r"[^=]*$", mark('needs "=" before its value.')),
)


def parse_toml(path: Path, text: str, known_keys: Collection[str]) -> dict[str, Any]:
    return repaired_toml(path, text, known_keys)[1]


def repaired_toml(path: Path, text: str, known_keys: Collection[str]) -> tuple[str, dict[str, Any]]:
    """The text and its values. What a word processor does to quotes and spaces is undone, on lines that fail by it."""
    lines = ["" if re.fullmatch(r"\s*```\w*\s*", line) else line for line in text.split("\n")]
    repairs = 0
    while True:
        try:
            return "\n".join(lines), tomllib.loads("\n".join(lines))
        except tomllib.TOMLDecodeError as error:
            place = re.search(r"at line (\d+)", str(error))
            number = int(place[1]) if place else len("\n".join(lines).rstrip().split("\n"))
            repaired = _repaired(lines[number - 1])
            repairs += 1
            if repaired == lines[number - 1] or repairs > _MAX_REPAIRS:
                raise InputError(
                    tr(
                        "{path}, line {number}: {cure}",
                        path=path,
                        number=number,
                        cure=_cure(repaired, str(error), known_keys),
                    )
                ) from None
            lines[number - 1] = repaired
        except (RecursionError, ValueError):
            raise InputError(tr("{path}: has a value that is far too long or too deeply nested.", path=path)) from None


def _repaired(line: str) -> str:
    """The inside of quotes is left alone: a password may hold any of these characters."""
    parts = re.split(r"""("[^"“”]*"|'[^']*'|[“”„«"][^"“”»]*[”“»"]|[‘’][^‘’]*’)""", line)
    parts[0::2] = [outside.translate(_PASTED) for outside in parts[0::2]]
    parts[1::2] = [text[0].translate(_PASTED) + text[1:-1] + text[-1].translate(_PASTED) for text in parts[1::2]]
    return "".join(parts)


def _cure(line: str, error: str, known_keys: Collection[str]) -> str:
    word, rest = re.findall(r"^\s*(\w*)\s*(.*)", line)[0]
    key = word if word in known_keys else tr("the setting")
    if error.startswith("Cannot declare"):
        return tr("this section is there twice. Move its keys into the first one.")
    if error.startswith(("Cannot overwrite", "Duplicate")):
        return tr("{key} is set twice. Keep one.", key=key)
    if error.startswith("Unclosed array"):
        return tr('a list lacks a comma between its items, or its closing "]", here or on the line above.')
    if re.search(r"\{.*=\s*-?\d+,\d", line):
        return tr("a number has a decimal comma. Write a point, as in 0.15.")
    if not word and rest.startswith("["):
        return tr("a section's name stands alone between brackets, like [battery].")
    if not word and rest.startswith((";", "//")):
        return tr('a comment starts with "#".')
    for pattern, cure in _CURES if word else ():
        if re.match(pattern, rest, re.IGNORECASE):
            return f"{key} {tr(cure)}"
    return tr('cannot be read. Check its quotes, commas and brackets; a line looks like key = 5 or key = "text".')


def line_of(text: str, place: Place) -> int | None:
    """The line that sets a key, or else the line of the nearest thing around it."""
    around = [(len(here), number) for number, here in _places_by_line(text) if list(place[: len(here)]) == here]
    deepest = max((depth for depth, _ in around), default=0)
    return next((number for depth, number in around if depth == deepest > 0), None)


def _places_by_line(text: str) -> Iterator[tuple[int, list[str | int]]]:
    """The place that each line opens or sets. `tomllib` keeps no line numbers."""
    section: list[str | int] = []
    key: list[str | int] = []
    position = -1  # in the list of inline tables under `key`
    latest: dict[tuple[str, ...], int] = {}  # the position of the latest table in each [[list]]
    for number, line in enumerate(text.split("\n"), start=1):
        if heading := _SECTION.match(line):
            names = tuple(_NAME.findall(heading[2]))
            if heading[1] == "[[":
                latest[names] = latest.get(names, -1) + 1
            section = []
            for depth, name in enumerate(names, start=1):
                section += [name, latest[names[:depth]]] if names[:depth] in latest else [name]
            yield number, section
        elif setting := _SETTING.match(line):
            key = [*section, *_NAME.findall(setting[1])]
            position = line.count("{") - 1
            yield number, key
        elif line.lstrip().startswith("{"):
            position += 1
            yield number, [*key, position]
