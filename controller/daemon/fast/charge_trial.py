"""Asking for full power for a moment, to find out how fast and how far the battery charges today."""

import math

from controller.core.series import HOUR_S

_USUAL_PAUSE_S = 3 * HOUR_S  # a battery cools and warms over hours
_SHORTEST_PAUSE_S = HOUR_S / 3  # however near the deadline: each trial buys at whatever the price is
_PAUSE_SHARE = 1 / 12  # of the time to a deadline: the most that a cold spell can take from it unnoticed
_BEYOND_PATIENCE_S = 15.0  # a trial outlasts the learner's patience by this and two turns, so that a limit is seen
_LONGEST_TURN_S = 360.0  # a longer gap between turns does not lengthen a trial


class ChargeTrial:
    def __init__(self) -> None:
        self._began_s = self._last_turn_s = -math.inf
        self._is_over = True

    def is_on(self, is_wanted: bool, goes_on: bool, deadline_in_s: float, patience_s: float, at_s: float) -> bool:
        """`patience_s` is how long the learner waits before it believes that the battery is held back.

        A trial does not end for as long as it `goes_on` to find something out.
        """
        turn_s = min(at_s - self._last_turn_s, _LONGEST_TURN_S)
        self._last_turn_s = at_s
        pause_s = min(max(_PAUSE_SHARE * deadline_in_s, _SHORTEST_PAUSE_S), _USUAL_PAUSE_S)
        has_had_its_time = at_s - self._began_s >= patience_s + _BEYOND_PATIENCE_S + 2 * turn_s
        if is_wanted and at_s - self._began_s >= pause_s:
            self._began_s, self._is_over = at_s, False
        elif not is_wanted or (has_had_its_time and not goes_on):
            self._is_over = True
        return not self._is_over
