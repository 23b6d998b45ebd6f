"""Timing the inverter and the meter on the steps of power that the controller itself commands."""

from collections import deque
from typing import NamedTuple

from controller.core.learning.lags import LONGEST_LAG_S, Lags

_LEAST_STEP_KW = 0.25  # a smaller step is not timed
_ANSWERED_SHARE = 0.6  # a reading has answered once it has moved by this share of the step
_MATCHING_SHARE = 0.3  # within which the meter must move as the battery did, and the battery have been still before
_AT_REST_KW = 0.02  # a battery that moves less from one turn to the next has come to rest
_GIVE_UP_S = 100.0  # on a step that has not been answered
_SETTLING_S = 6.0  # after both readings have answered, before they are compared
_PROMPT_S = 2.0  # one turn: nothing quicker can be seen
_MOST_SWINGS = 4  # this many in a row, and the timings are forgotten


class Powers(NamedTuple):
    """What one turn read."""

    at_s: float
    battery_kw: float
    dc_kw: float | None
    grid_kw: float
    grid_age_s: float


class _Step:
    def __init__(self, before: Powers, expected_kw: float, began_at_rest: bool) -> None:
        self.before, self.expected_kw, self.began_at_rest = before, expected_kw, began_at_rest
        self.sign = 1 if expected_kw > before.battery_kw else -1
        self.is_disturbed = False  # by a further command
        self.turns = [before]

    def battery_moved_kw(self, turn: Powers) -> float:
        return self.sign * (turn.battery_kw - self.before.battery_kw)

    def grid_moved_kw(self, turn: Powers) -> float:
        return self.sign * (turn.grid_kw - self.before.grid_kw)

    def size_kw(self) -> float | None:
        """As commanded, or as far as a cold battery goes. None until the battery has answered."""
        commanded_kw = abs(self.expected_kw - self.before.battery_kw)
        moved_kw = [self.battery_moved_kw(turn) for turn in self.turns]
        if max(moved_kw) >= _ANSWERED_SHARE * commanded_kw:
            return commanded_kw
        has_come_to_rest = moved_kw[-1] >= _LEAST_STEP_KW and abs(moved_kw[-1] - moved_kw[-2]) < _AT_REST_KW
        return moved_kw[-1] if has_come_to_rest else None

    def battery_answer(self, size_kw: float) -> tuple[float, float]:
        """When its reading showed the step, and the lag. Between turns that are far apart, it is taken to be prompt."""
        answered_kw = _ANSWERED_SHARE * size_kw
        first = next(number for number, turn in enumerate(self.turns) if self.battery_moved_kw(turn) >= answered_kw)
        shown_s, turn_before_s = self.turns[first].at_s, self.turns[first - 1].at_s
        return shown_s, min(shown_s, turn_before_s + _PROMPT_S) - self.before.at_s

    def meter_answer(self, size_kw: float) -> Powers | None:
        """The meter may first show an earlier step the other way, so its move counts from its furthest point."""
        furthest_kw = 0.0
        for turn in self.turns:
            furthest_kw = min(furthest_kw, self.grid_moved_kw(turn))
            if self.grid_moved_kw(turn) - furthest_kw >= _ANSWERED_SHARE * size_kw:
                return turn
        return None


class StepTimer:
    def __init__(self) -> None:
        self._recent: deque[Powers] = deque()
        self._step: _Step | None = None
        self._last: _Step | None = None
        self._wrong_ways = self._swings = 0

    @property
    def meter_is_reversed(self) -> bool:
        """The meter answered the last two steps the wrong way."""
        return self._wrong_ways >= 2

    def commanded(self, expected_kw: float, lags: Lags) -> None:
        """A command has just been sent, on the strength of the last turn's readings."""
        if self._step:
            self._step.is_disturbed |= abs(expected_kw - self._step.expected_kw) > _LEAST_STEP_KW
            return
        if not self._recent or abs(size_kw := expected_kw - self._recent[-1].battery_kw) < _LEAST_STEP_KW:
            return
        now = self._recent[-1]
        echoing = (turn for turn in self._recent if turn.at_s >= now.at_s - lags.longest_meter_s - _SETTLING_S)
        is_at_rest = all(abs(turn.battery_kw - now.battery_kw) < _MATCHING_SHARE * abs(size_kw) for turn in echoing)
        self._step = _Step(now, expected_kw, is_at_rest)

    def abandon(self) -> None:
        self._step = None
        self._recent.clear()

    def watch(self, now: Powers, lags: Lags) -> tuple[Powers, Powers] | None:
        """Add to `lags`. Return the powers before and after a step, once it has settled undisturbed."""
        self._recent.append(now)
        while self._recent[0].at_s < now.at_s - 2 * LONGEST_LAG_S:
            self._recent.popleft()
        if (step := self._step) is None:
            return None
        step.turns.append(now)
        if now.at_s - step.before.at_s > _GIVE_UP_S:
            self._step = None
        if (size_kw := step.size_kw()) is None:
            return None
        shown_s, inverter_s = step.battery_answer(size_kw)
        answer = step.meter_answer(size_kw)
        moved_kw, grid_moved_kw = step.battery_moved_kw(now), step.grid_moved_kw(now)
        if answer is None:
            has_had_time = now.at_s - shown_s >= min(lags.longest_meter_s, 2 * _SETTLING_S) + _SETTLING_S
            is_mirrored = abs(grid_moved_kw + moved_kw) < _MATCHING_SHARE / 2 * moved_kw
            if has_had_time and is_mirrored and not step.is_disturbed:
                self._step, self._wrong_ways = None, self._wrong_ways + 1
            return None
        if now.at_s < max(shown_s, answer.at_s) + _SETTLING_S:
            return None

        self._step = None
        meter_s = answer.at_s - answer.grid_age_s - shown_s
        is_its_own = inverter_s <= LONGEST_LAG_S + _SETTLING_S  # later, it is the answer to something else
        is_clean = step.began_at_rest and is_its_own and abs(grid_moved_kw - moved_kw) < _MATCHING_SHARE * moved_kw
        if is_clean or meter_s > lags.longest_meter_s:  # too long a lag does no harm, so it needs less proof
            lags.add(inverter_s, meter_s)
        self._count_swings(step, is_clean, lags)
        if not is_clean:
            return None
        self._wrong_ways = 0
        return None if step.is_disturbed else (step.before, now)

    def _count_swings(self, step: _Step, is_clean: bool, lags: Lags) -> None:
        """A loop that swings makes no clean step. Its lags have grown, so assume the worst until it has settled."""
        last, self._last = self._last, step
        is_swing = last is not None and last.sign != step.sign and step.before.at_s - last.before.at_s < _GIVE_UP_S
        self._swings = self._swings + 1 if is_swing and not is_clean else 0
        if self._swings >= _MOST_SWINGS:
            self._swings = 0
            lags.forget()
