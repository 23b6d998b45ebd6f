"""What users are told, in English and European Portuguese."""

from controller.wording.languages import speaking
from controller.wording.phrase import Phrase
from controller.wording.problems import PROBLEMS
from controller.wording.reasons import REASONS, explain, explain_next

__all__ = ["PROBLEMS", "REASONS", "Phrase", "explain", "explain_next", "speaking"]
