"""Asking for full power for a moment, to find out how fast and how far the battery charges today."""

import math

from controller.core.series import HOUR_S

_USUAL_PAUSE_S = 3 * HOUR_S  # a battery cools and warms over hours
_SHORTEST_PAUSE_S = HOUR_S / 3
_PAUSE_SHARE = 1 / 12  # of the time to a deadline: the most that a cold spell can take from it unnoticed
_BEYOND_PATIENCE_S = 15.0
_LONGEST_TURN_S = 360.0


class ChargeTrial:
    def __init__(self) -> None:
        self._began_s = self._looked_s = -math.inf
        self._is_over = True

    def is_on(self, is_wanted: bool, goes_on: bool, deadline_in_s: float, patience_s: float, at_s: float) -> bool:
        """`patience_s` is how long the learner waits before it believes that the battery is held back.

        A trial does not end for as long as it `goes_on` to find something out.
        """
        turn_s, self._looked_s = min(at_s - self._looked_s, _LONGEST_TURN_S), at_s
        pause_s = min(max(_PAUSE_SHARE * deadline_in_s, _SHORTEST_PAUSE_S), _USUAL_PAUSE_S)
        if is_wanted and at_s - self._began_s >= pause_s:
            self._began_s, self._is_over = at_s, False
        elif not is_wanted or (not goes_on and at_s - self._began_s >= patience_s + _BEYOND_PATIENCE_S + 2 * turn_s):
            self._is_over = True
        return not self._is_over
