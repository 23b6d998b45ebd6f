"""Asking for full power for a moment, to find out how fast the battery charges today."""

import math

from controller.core.series import HOUR_S

_EVERY_S = 3 * HOUR_S  # a battery cools and warms over hours
_BEYOND_PATIENCE_S = 15.0


class ChargeTrial:
    def __init__(self) -> None:
        self._began_s = self._looked_s = -math.inf
        self._is_over = True

    def is_on(self, is_wanted: bool, patience_s: float, at_s: float) -> bool:
        """`patience_s` is how long the learner waits before it believes that the battery is held back."""
        turn_s, self._looked_s = at_s - self._looked_s, at_s
        if is_wanted and at_s - self._began_s >= _EVERY_S:
            self._began_s, self._is_over = at_s, False
        elif not is_wanted or at_s - self._began_s >= patience_s + _BEYOND_PATIENCE_S + 2 * min(turn_s, _EVERY_S / 30):
            self._is_over = True
        return not self._is_over
