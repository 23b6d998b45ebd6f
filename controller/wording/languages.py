"""The languages, and the catalogue that holds the Portuguese of every message."""

import os
from contextlib import AbstractContextManager
from functools import cache
from importlib.resources import files

from drivers.language import ENGLISH, Language, speaking_in

LANGUAGES = ("en", "pt")
CATALOGUE = files("controller.wording") / "pt.po"


@cache
def language_named(code: str) -> Language:
    """The catalogue is read as translators write it, so that installing needs no step that compiles it."""
    if code != "pt":
        return ENGLISH
    import polib

    messages = {}
    for entry in polib.pofile(CATALOGUE.read_text(encoding="utf-8")).translated_entries():
        messages[entry.msgid] = entry.msgstr_plural.get(0, entry.msgstr)
        if entry.msgid_plural:
            messages[entry.msgid_plural] = entry.msgstr_plural[1]
    return Language("pt", messages, decimal_mark=",", thousands_mark="\N{NO-BREAK SPACE}")


def speaking(code: str, in_every_thread: bool = False) -> AbstractContextManager[None]:
    """A command speaks in every thread, since a connection reports from its own. A page's request speaks in one."""
    return speaking_in(language_named(code), in_every_thread)


def language_of_locale() -> str:
    """By gettext's rules: LANGUAGE may list several, and counts for nothing in the C locale."""
    locale = next(filter(None, map(os.environ.get, ("LC_ALL", "LC_MESSAGES", "LANG"))), "")
    wishes = [] if locale in ("C", "POSIX") else [*os.environ.get("LANGUAGE", "").split(":"), locale]
    return next((wish[:2].lower() for wish in wishes if wish[:2].lower() in LANGUAGES), "en")
