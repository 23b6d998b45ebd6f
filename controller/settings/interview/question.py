"""One question, and how typed text becomes its answer."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from drivers.language import tr

Answers = Mapping[str, Any]
"""By the question's key: the value of each earlier question, and the text that is already given for later ones."""

Parser = Callable[[str], Any]
"""From what was typed to a value. It raises ValueError with the cure."""


class Choice(NamedTuple):
    value: str
    label: str


def always(answers: Answers) -> bool:
    return True


def never(answers: Answers) -> bool:
    return False


@dataclass(frozen=True, slots=True)
class Question:
    key: str  # also the flag, with hyphens
    text: str
    parse: Parser = str
    hint: str = ""  # whole sentences, shown with the question
    choices: tuple[Choice, ...] = ()
    applies: Callable[[Answers], bool] = always  # if not, its answer is None whatever was typed
    is_asked: Callable[[Answers], bool] = always  # if not, it is for those who know to give it
    is_required: Callable[[Answers], bool] = always  # unless it has a default
    default: Callable[[Answers], str | None] = lambda answers: None
    is_secret: bool = False

    def needs_answer(self, answers: Answers) -> bool:
        return self.is_asked(answers) and self.is_required(answers) and self.default(answers) is None

    def read(self, typed: str | None, answers: Answers) -> Any:
        """With nothing typed, the default's value or None. Raises ValueError with the cure."""
        text = (typed if self.is_secret else (typed or "").strip()) or self.default(answers)
        if not text:
            if self.needs_answer(answers):
                raise ValueError(tr("This needs an answer."))
            return None
        if not text.replace("\N{NO-BREAK SPACE}", " ").isprintable():
            raise ValueError(tr("That has a control character in it. Type it again."))
        return self.parse(text)


def read_answers(questions: Iterable[Question], typed: Mapping[str, str]) -> tuple[dict[str, Any], dict[str, str]]:
    """A whole form at once: the answers, and a complaint for each key that is wrong or missing.

    A question with a complaint counts as unanswered, so a form that is half filled in shows what applies so far.
    """
    answers: dict[str, Any] = {key: text for key, text in typed.items() if text}
    complaints = {}
    for question in questions:
        try:
            value = question.read(typed.get(question.key), answers) if question.applies(answers) else None
        except ValueError as error:
            value, complaints[question.key] = None, str(error)
        answers[question.key] = value
    return answers, complaints
