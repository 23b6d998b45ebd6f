"""Finds every message in the source with Babel. `make messages` runs this, to bring the catalogue up to date."""

import ast
import re
import tomllib
from html import unescape
from pathlib import Path

from babel.messages import Catalog
from babel.messages.extract import extract_from_file
from babel.messages.pofile import read_po, write_po

ROOT = Path(__file__).parents[2]
PATH = ROOT / "controller" / "wording" / "pt.po"
KEYWORDS = {"tr": None, "mark": None, "tr_count": (1, 2)}


def marked_calls(file, keywords, comment_tags, options):
    """Before Python 3.12, Babel's own reader does not see a call inside an f-string."""
    calls = [node for node in ast.walk(ast.parse(file.read())) if isinstance(node, ast.Call)]
    for call in sorted(calls, key=lambda call: (call.lineno, call.col_offset)):
        if (name := getattr(call.func, "id", None)) in keywords:
            assert not isinstance(call.args[0], ast.JoinedStr), f"{file.name}:{call.lineno}: name the parts instead"
            if isinstance(call.args[0], ast.Constant):
                yield call.lineno, name, tuple(text.value for text in call.args[: len(KEYWORDS[name] or [1])]), []


def marked_elements(file, keywords, comment_tags, options):
    """The text of a page's elements that have `data-tr`."""
    for text in re.findall(r"\bdata-tr\b[^>]*>([^<]+)<", file.read().decode()):
        yield 0, "tr", " ".join(unescape(text).split()), []


def preset_caveats(file, keywords, comment_tags, options):
    if caveat := tomllib.load(file).get("caveat"):
        yield 0, "tr", caveat, []


METHODS = {
    "controller/settings/presets/*.toml": preset_caveats,
    "controller/**/*.py": marked_calls,
    "drivers/**/*.py": marked_calls,
    "controller/**/static/*.js": "javascript",
    "controller/**/static/*.html": marked_elements,
    "controller/**/templates/*.html": "jinja2.ext:babel_extract",
}


def in_source():
    found, options = Catalog(), {"parse_template_string": True, "silent": "false"}
    for pattern, method in METHODS.items():
        for path in sorted(ROOT.glob(pattern)):
            if re.search(r"\b(tr|tr_count|mark)\(|data-tr|caveat =", path.read_text()):
                for _, message, _, _ in extract_from_file(method, path, KEYWORDS, options=options):
                    found.add(message, locations=[(path.relative_to(ROOT).as_posix(), None)])
    return found


def in_catalogue():
    with PATH.open("rb") as file:
        return read_po(file, abort_invalid=True)


def save(catalogue):
    for message in catalogue:
        message.flags.discard("python-format")  # Babel takes "20 % of" for one
    with PATH.open("wb") as file:
        write_po(file, catalogue, width=120, sort_by_file=True, ignore_obsolete=True, include_lineno=False)


if __name__ == "__main__":
    catalogue = in_catalogue()
    catalogue.update(in_source(), no_fuzzy_matching=True, update_creation_date=False)
    save(catalogue)
    missing = [
        message for message in catalogue if not all(message.string if message.pluralizable else [message.string])
    ]
    print(f"{PATH.relative_to(ROOT)}: {len(missing)} of {len(catalogue)} messages have no Portuguese yet.")
