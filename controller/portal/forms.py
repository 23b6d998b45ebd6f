"""Questions as a page shows them. The page knows none of them: it sends what is typed, and draws what comes back."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from controller.settings.interview import Answers, Question, read_answers
from drivers.errors import InputError
from drivers.language import tr

Typed = Mapping[str, str]


@dataclass(frozen=True)
class Form:
    questions: tuple[Question, ...]
    answers: Answers
    complaints: Mapping[str, str]

    @classmethod
    def filled(cls, questions: Iterable[Question], typed: Typed) -> "Form":
        """The option and its cycle are one choice on a page, typed as "bi daily"."""
        questions = tuple(questions)
        option, _, cycle = typed.get("option", "").partition(" ")
        own = {key: text for key, text in typed.items() if any(key == question.key for question in questions)}
        answers, complaints = read_answers(questions, {**own, "option": option, "cycle": cycle})
        if "cycle" in complaints:
            complaints["option"] = complaints.pop("cycle")
        return cls(questions, answers, complaints)

    def whole(self, keys: Collection[str] | None = None) -> Answers:
        """The answers, if none of those named is wrong or missing."""
        for question in self.questions:
            if question.key in self.complaints and (keys is None or question.key in keys):
                raise InputError(f"{tr(question.text)} {self.complaints[question.key]}")
        return self.answers

    def rows(self) -> list[dict[str, Any]]:
        """Those that apply. No row repeats what was typed."""
        asked = (question for question in self.questions if question.key != "cycle")
        return [self._row(question) for question in asked if question.applies(self.answers)]

    def _row(self, question: Question) -> dict[str, Any]:
        return {
            "key": question.key,
            "text": tr(question.text),
            "hint": question.hint and tr(question.hint),
            "choices": self._choices(question) or None,
            "default": question.default(self.answers),
            "is_needed": question.needs_answer(self.answers),
            "is_secret": question.is_secret,
            "complaint": self.complaints.get(question.key),
        }

    def _choices(self, question: Question) -> list[tuple[str, str]]:
        choices = [(choice.value, tr(choice.label) or choice.value) for choice in question.choices]
        if question.key != "option":
            return choices
        cycle = next(other for other in self.questions if other.key == "cycle")
        joined = []
        for option, label in choices:
            if not cycle.applies({"option": option}):
                joined.append((option, label))
                continue
            for value, cycle_label in self._choices(cycle):
                mid_sentence = cycle_label[0].lower() + cycle_label[1:]
                joined.append((f"{option} {value}", f"{label.partition(':')[0]}, {mid_sentence}"))
        return joined
