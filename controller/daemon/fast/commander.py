"""Writing to the inverter: off the turn, only on change or to refresh, and within a budget."""

import math
from collections import deque
from concurrent.futures import Future, wait

from controller.core.reasons import Problem
from controller.daemon.lines import Line
from controller.daemon.problems import Problems
from drivers.base import BatteryControl, Command
from drivers.clock import Clock
from drivers.errors import DeviceError

_DEADBAND_KW = 0.05  # wider saves writes, and follows the plan less closely
_GUARD_DEADBAND_KW = 0.015  # narrower, for a change that keeps the home under its contract
_NO_POWER_KW = 0.01
BURST_CHANGES = 240
SECONDS_PER_CHANGE = 10.0
_RESUME_CHANGES = 30  # a spent budget must regain this many, so that commands do not stop and start
_LONGEST_RETRY_S = 16.0
WAIT_S = 0.5  # of real time. A slower answer is collected in a later turn


class Commander:
    def __init__(self, inverter: BatteryControl, line: Line, clock: Clock, problems: Problems) -> None:
        self._inverter, self._line, self._clock, self._problems = inverter, line, clock, problems
        self._unanswered: deque[tuple[Command | None, Future[None]]] = deque()  # None is a hand-back
        self.in_force: Command | None = None
        self._is_known = False  # at the start, and after a failed write, the inverter may be doing anything
        self._written_s = self._budgeted_s = self._retry_s = 0.0
        self._released_s = -math.inf
        self._wait_s = 0.0
        self._budget = float(BURST_CHANGES)

    @property
    def is_paused(self) -> bool:
        """Whether the inverter is left to itself, whatever is decided."""
        return self.in_force is None and (self._wait_s > 0 or Problem.WRITE_CAP in self._problems)

    def continue_budget_of(self, other: "Commander") -> None:
        """It may well be the same inverter, reopened."""
        self._budget, self._budgeted_s = other._budget, other._budgeted_s

    @property
    def may_linger(self) -> bool:
        """Some inverters keep a hold for a while after they were handed back."""
        return (
            self.in_force is None and self._clock.monotonic_s() - self._released_s < self._inverter.traits.hand_back_s
        )

    def forget(self) -> None:
        """The inverter was out of reach, and may have restarted."""
        self._is_known, self._retry_s = False, 0.0

    def send(self, command: Command | None, is_guard: bool, at_s: float, step_s: float) -> bool:
        """Bring the inverter to `command`, or hand it back for None. Return whether that changes what it does."""
        self._budget = min(BURST_CHANGES, self._budget + (at_s - self._budgeted_s) / SECONDS_PER_CHANGE)
        self._budgeted_s = at_s
        self._collect(0.0)
        is_capped = self._budget < (_RESUME_CHANGES if Problem.WRITE_CAP in self._problems else 1)
        self._problems.set(Problem.WRITE_CAP, "Commands changed too often, so they are paused." if is_capped else None)
        if command is None or at_s < self._retry_s or (is_capped and not is_guard):
            was_commanded = self.in_force is not None
            self.hand_back()
            return was_commanded
        if self._unanswered:  # commands must not queue up behind a slow inverter
            return False
        command = Command(_without_dust(command.low_kw), _without_dust(command.high_kw), command.net_load_kw)
        is_new = not self._is_known or self.in_force is None or _differs(self.in_force, command, is_guard)
        if not is_new and at_s - self._written_s + step_s / 2 < self._inverter.traits.refresh_s:
            return False
        self._unanswered.append((command, self._line.submit(lambda: self._inverter.write(command))))
        self.in_force, self._written_s = command, at_s
        self._budget -= is_new and not is_guard
        self._collect(WAIT_S)
        return is_new and self.in_force is not None

    def hand_back(self, wait_s: float = WAIT_S) -> bool:
        """Return whether the inverter is now known to be on its own."""
        is_on_its_way = bool(self._unanswered) and self._unanswered[-1][0] is None
        if not is_on_its_way and not self._is_free():
            self._ask_hand_back()
        self._collect(wait_s)
        return self._is_free()

    def _is_free(self) -> bool:
        return self._is_known and self.in_force is None and not self._unanswered

    def _ask_hand_back(self) -> None:
        self._unanswered.append((None, self._line.submit(self._inverter.hand_back)))
        self.in_force, self._released_s = None, self._clock.monotonic_s()

    def _collect(self, wait_s: float) -> None:
        while self._unanswered:
            command, outcome = self._unanswered[0]
            if not outcome.done() and not wait([outcome], wait_s).done:
                return
            self._unanswered.popleft()
            self._is_known = False
            try:
                outcome.result()
            except DeviceError as error:
                self._failed(command, error)
                continue
            self._is_known = True
            if command is not None:
                self._wait_s = 0.0
            if not self._wait_s:
                self._problems.set(Problem.WRITE_REFUSED, None)

    def _failed(self, command: Command | None, error: DeviceError) -> None:
        if command is not None or Problem.LINK_LOST not in self._problems:
            self._problems.set(Problem.WRITE_REFUSED, str(error))
        if command is not None:
            self._wait_s = min(_LONGEST_RETRY_S, 2 * self._wait_s or 2.0)
            self._retry_s = self._budgeted_s + self._wait_s
            if not self._unanswered:
                self._ask_hand_back()


def _without_dust(power_kw: float) -> float:
    return 0.0 if abs(power_kw) < _NO_POWER_KW else power_kw


def _differs(old: Command, new: Command, is_guard: bool) -> bool:
    if is_guard and min(new.low_kw - old.low_kw, new.high_kw - old.high_kw) < -_GUARD_DEADBAND_KW:
        return True
    edges = ((old.low_kw, new.low_kw), (old.high_kw, new.high_kw))
    return any(abs(before - after) > _DEADBAND_KW or (after == 0 and before != 0) for before, after in edges)
