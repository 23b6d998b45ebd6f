"""Suggestions for mistyped names."""

import unicodedata
from collections.abc import Iterable
from difflib import get_close_matches

from drivers.language import tr


def suggestion(typed: str, known: Iterable[str]) -> str:
    """A sentence to append to an error, or nothing if no name is close."""
    by_lower_case = {name.lower(): name for name in known}
    close = get_close_matches(typed.lower(), by_lower_case, n=1)
    return tr(' Did you mean "{close}"?', close=by_lower_case[close[0]]) if close else ""


def plainly(typed: str) -> str:
    """In small letters, with each accent joined to its letter however the keyboard sent it."""
    return unicodedata.normalize("NFKC", typed).strip().lower()
