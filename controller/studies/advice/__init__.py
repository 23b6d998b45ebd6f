"""Which contract and which battery, from a home's own history."""

from controller.studies.advice.result import Advice
from controller.studies.advice.study import advise

__all__ = ["Advice", "advise"]
