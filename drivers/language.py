"""Messages in the reader's language.

A message is written in English where it is used, as one whole sentence with named places. The language belongs to the
thread's context, and is English until `controller.wording.speaking` sets another. This module reads no file, so every
layer may use it.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from numbers import Real
from string import Formatter
from typing import Any


@dataclass(frozen=True)
class Language(Formatter):
    code: str
    messages: Mapping[str, str]  # by the English text
    decimal_mark: str = "."
    thousands_mark: str = ","

    def format_field(self, value: Any, format_spec: str) -> str:
        text = format(value, format_spec)
        marks = {ord("."): self.decimal_mark, ord(","): self.thousands_mark}
        return text.translate(marks) if isinstance(value, Real) else text


ENGLISH = Language("en", {})
_of_context: ContextVar[Language | None] = ContextVar("language", default=None)
_of_process = [ENGLISH]


def spoken() -> Language:
    return _of_context.get() or _of_process[-1]


@contextmanager
def speaking_in(language: Language, in_every_thread: bool) -> Iterator[None]:
    token = _of_context.set(language)
    if in_every_thread:
        _of_process.append(language)
    try:
        yield
    finally:
        if in_every_thread:
            _of_process.pop()
        _of_context.reset(token)


def tr(message: str, /, **parts: Any) -> str:
    """Numbers get the language's own marks. Pass one as text where it is to be typed into a file."""
    language = spoken()
    text = language.messages.get(message, message)
    return language.format(text, **parts) if parts else text


def tr_count(one: str, many: str, count: float, /, **parts: Any) -> str:
    return tr(one if count == 1 else many, count=count, **parts)


def mark(message: str) -> str:
    """Put a message in the catalogue without translating it yet. Whoever shows it calls `tr`."""
    return message


def figure(value: float, format_spec: str = "g") -> str:
    return spoken().format_field(value, format_spec)


def month_name(month: int) -> str:
    names = tr("January February March April May June July August September October November December")
    return names.split()[month - 1]


def weekday_name(weekday: int) -> str:
    return tr("Monday Tuesday Wednesday Thursday Friday Saturday Sunday").split()[weekday]
