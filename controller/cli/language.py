"""The language in which a command answers."""

import copy
from typing import Any

import click

from controller.wording.languages import LANGUAGES, language_of_locale, speaking


def with_language(command: click.Command) -> click.Command:
    """JSON stays in English, so that a script gets the same text on every computer."""
    work = command.callback
    assert work is not None

    def answer(lang: str | None, **options: Any) -> Any:
        with speaking("en" if options.get("as_json") else lang or language_of_locale(), in_every_thread=True):
            return work(**options)

    meaning = "English or Portuguese.  [default: by the locale]"
    speaker = copy.copy(command)
    speaker.params = [*command.params, click.Option(["--lang"], type=click.Choice(LANGUAGES, False), help=meaning)]
    speaker.callback = answer
    return speaker
