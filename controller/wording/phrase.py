"""One thing said in both languages, as the status document holds it."""

from collections.abc import Callable
from functools import wraps
from typing import NamedTuple, ParamSpec

from controller.wording.languages import speaking
from drivers.language import tr

P = ParamSpec("P")


class Phrase(NamedTuple):
    en: str
    pt: str


def in_both_languages(say: Callable[P, str]) -> Callable[P, Phrase]:
    @wraps(say)
    def both(*arguments: P.args, **keywords: P.kwargs) -> Phrase:
        texts = []
        for language in Phrase._fields:
            with speaking(language):
                texts.append(say(*arguments, **keywords))
        return Phrase(*texts)

    return both


translated = in_both_languages(tr)
