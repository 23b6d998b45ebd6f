"""Answers for a site file, from flags or by asking, each checked as the site file would be."""

from collections.abc import Callable
from typing import Any

import click
from pydantic import BaseModel, ValidationError

from controller.settings.complaints import first_complaint
from drivers.errors import InputError

Parser = Callable[[str], Any]
"""From what was typed to a value. It raises ValueError with the cure."""

REQUIRED = object()


class Questions:
    """Optional questions are put only once a required one had to be, so a full set of flags is never asked more."""

    def __init__(self, flags: dict[str, Any]) -> None:
        self._flags = flags
        self.is_conversation = False

    def is_given(self, flag: str) -> bool:
        return self._flags.get(flag) is not None

    def answer(self, flag: str, question: str, parse: Parser, default: Any = REQUIRED, hidden: bool = False) -> Any:
        """With a default of None, an empty answer is None."""
        name = f"--{flag.replace('_', '-')}"
        if (typed := self._flags.get(flag)) is not None:
            try:
                return parse(_printable(typed))
            except ValueError as error:
                raise InputError(f"{name}: {error}") from None
        if default is not REQUIRED and not (self.is_conversation and question):
            return parse(default) if default else None
        self.is_conversation = True
        while True:
            shown = None if default is REQUIRED else default or ""
            try:
                typed = click.prompt(question, shown, hide_input=hidden, show_default=bool(shown), err=True)
            except click.Abort as abort:
                if not isinstance(abort.__context__, EOFError):
                    raise
                if default is REQUIRED:
                    raise InputError(
                        f"\nNo answer was given. Give {name}; `madeira init --help` lists the flags."
                    ) from None
                typed = shown
            try:
                return parse(_printable(typed if hidden else typed.strip())) if typed else None
            except ValueError as error:
                click.echo(str(error), err=True)


def _printable(typed: str) -> str:
    if not typed.isprintable():
        raise ValueError("That has a control character in it. Type it again.")
    return typed


def number(typed: str) -> float:
    try:
        return float(typed.replace(",", "."))
    except ValueError:
        raise ValueError("Give a number alone, such as 3.45.") from None


def setting(model: type[BaseModel], name: str, convert: Parser = str) -> Parser:
    """A parser that holds one value, such as "battery.charge_kw", to its section's rules."""
    section, key = name.split(".")

    def parse(typed: str) -> Any:
        value = convert(typed)
        try:
            model.model_validate({key: value})
        except ValidationError as error:
            if about_key := [found for found in error.errors() if found["loc"][:1] == (key,)]:
                raise ValueError(first_complaint(about_key, [section])[1]) from None
        return value

    return parse


def one_of(*choices: str) -> Parser:
    def parse(typed: str) -> str:
        if typed.lower() not in choices:
            raise ValueError(f"Choose one of {', '.join(choices)}.")
        return typed.lower()

    return parse
