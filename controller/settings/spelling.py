"""Suggestions for mistyped names."""

import unicodedata
from collections.abc import Iterable
from difflib import get_close_matches

from drivers.language import tr


def closest(typed: str, known: Iterable[str]) -> str | None:
    by_lower_case = {name.lower(): name for name in known}
    close = get_close_matches(typed.lower(), by_lower_case, n=1)
    return by_lower_case[close[0]] if close else None


def suggestion(typed: str, known: Iterable[str]) -> str:
    """A sentence to append to an error, or nothing if no name is close."""
    close = closest(typed, known)
    return tr(' Did you mean "{close}"?', close=close) if close else ""


def plainly(typed: str) -> str:
    """In small letters, with each accent joined to its letter however the keyboard sent it."""
    return unicodedata.normalize("NFKC", typed).strip().lower()
