"""Putting questions in a terminal. A flag answers one ahead."""

import textwrap
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import click

from controller.settings.interview import Answers, Question
from controller.settings.interview.parsers import YES_OR_NO
from drivers.errors import InputError
from drivers.language import tr


def flag_of(key: str) -> str:
    return f"--{key.replace('_', '-')}"


def question_flags(questions: Iterable[Question]) -> Callable[[Any], Any]:
    """A flag for each question, except for secrets, which must stay out of the shell's history."""

    def with_flags(command: Any) -> Any:
        for question in reversed([question for question in questions if not question.is_secret]):
            values = ", ".join(choice.value for choice in question.choices)
            meaning = f"{question.text} One of: {values}." if values else question.text
            command = click.option(flag_of(question.key), help=meaning)(command)
        return command

    return with_flags


class Conversation:
    """Optional questions are put only if a required one has to be, so a full set of flags is never asked more."""

    def __init__(self, flags: Mapping[str, str | None]) -> None:
        self._flags = {key: typed for key, typed in flags.items() if typed is not None}
        self.has_begun = False
        self._hints_given = ""

    def hold(self, questions: Iterable[Question], earlier: Answers | None = None) -> dict[str, Any]:
        answers: dict[str, Any] = {**self._flags, **(earlier or {})}
        for question in questions:
            applies = question.applies(answers)
            if question.key in self._flags and not applies:
                click.echo(
                    tr("{key} does not go with the other answers, and is not used.", key=flag_of(question.key)),
                    err=True,
                )
            answers[question.key] = self.answer(question, answers) if applies else None
        return answers

    def answer(self, question: Question, answers: Answers) -> Any:
        if question.key in self._flags:
            try:
                return question.read(self._flags[question.key], answers)
            except ValueError as error:
                raise InputError(f"{flag_of(question.key)}: {error}") from None
        if not (question.needs_answer(answers) or (self.has_begun and question.is_asked(answers))):
            return question.read(None, answers)
        self.has_begun = True
        _introduce(question, with_hint=question.hint not in self._hints_given)
        self._hints_given += question.hint
        while True:
            try:
                return question.read(_prompt(question, answers), answers)
            except ValueError as error:
                click.echo(str(error), err=True)


def _introduce(question: Question, with_hint: bool) -> None:
    lines = textwrap.wrap(tr(question.hint), 100) if with_hint else []
    if question.choices != YES_OR_NO:
        lines += [f"  {choice.value:<18}{tr(choice.label)}" for choice in question.choices]
    if lines:
        click.echo("\n".join(["", *lines]), err=True)


def _prompt(question: Question, answers: Answers) -> str:
    default, is_needed = question.default(answers), question.needs_answer(answers)
    remark = "" if is_needed else tr(" [Enter to skip]")
    if default:
        remark = f" [{tr(default) if question.choices == YES_OR_NO else default}]"
    try:
        typed: str = click.prompt(
            tr(question.text) + remark, "", question.is_secret, prompt_suffix=" ", show_default=False, err=True
        )
    except click.Abort as abort:
        if not isinstance(abort.__context__, EOFError):
            raise
        if is_needed:
            raise InputError(
                "\n" + tr("No answer was given. Give {key}; --help lists the flags.", key=flag_of(question.key))
            ) from None
        return ""
    return typed
