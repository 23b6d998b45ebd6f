"""Asking for full power for a moment, to find out how fast the battery charges today."""

import math

from controller.core.series import HOUR_S

_EVERY_S = 3 * HOUR_S  # a battery cools and warms over hours
_BEYOND_PATIENCE_S = 15.0
_LEAST_TURNS = 3


class ChargeTrial:
    def __init__(self) -> None:
        self._began_s = -math.inf
        self._turns = _LEAST_TURNS
        self._is_over = True

    def is_on(self, is_wanted: bool, patience_s: float, at_s: float) -> bool:
        """`patience_s` is how long the learner waits before it believes that the battery is held back."""
        if is_wanted and at_s - self._began_s >= _EVERY_S:
            self._began_s, self._turns, self._is_over = at_s, 0, False
        has_told = self._turns >= _LEAST_TURNS and at_s - self._began_s >= patience_s + _BEYOND_PATIENCE_S
        self._is_over |= has_told or not is_wanted
        self._turns += 1
        return not self._is_over
