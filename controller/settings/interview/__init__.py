"""What `init` and `advise` ask about a home, as data: a terminal and a web page can put the same questions.

answers, complaints = read_answers(SET_UP, {"kind": "none", "capacity_kwh": "10", ...})
sections = set_up_sections(answers)
"""

from controller.settings.interview.question import Answers, Choice, Question, read_answers
from controller.settings.interview.questions import ADVICE, SET_UP, WEAK_FAILSAFE
from controller.settings.interview.sections import advice_sections, set_up_sections

__all__ = [
    "ADVICE",
    "SET_UP",
    "WEAK_FAILSAFE",
    "Answers",
    "Choice",
    "Question",
    "advice_sections",
    "read_answers",
    "set_up_sections",
]
