"""Writing to the inverter: only on change or to refresh, and within a budget."""

from controller.core.reasons import Problem
from controller.daemon.problems import Problems
from drivers.base import Command, Inverter
from drivers.errors import DeviceError

_DEADBAND_KW = 0.05
_GUARD_DEADBAND_KW = 0.015
_NO_POWER_KW = 0.01
BURST_CHANGES = 240
SECONDS_PER_CHANGE = 10.0
_RESUME_CHANGES = 30
_LONGEST_RETRY_S = 16.0


class Commander:
    def __init__(self, inverter: Inverter, problems: Problems) -> None:
        self._inverter, self._problems = inverter, problems
        self.in_force: Command | None = None
        self._is_known = False  # at the start, and after a failed write, the inverter may be doing anything
        self._written_s = self._budgeted_s = self._retry_s = 0.0
        self._wait_s = 0.0
        self._budget = float(BURST_CHANGES)

    def forget(self) -> None:
        """The inverter was out of reach, and may have restarted."""
        self._is_known, self._retry_s = False, 0.0

    def send(self, command: Command | None, is_guard: bool, at_s: float, step_s: float) -> bool:
        """Bring the inverter to `command`, or hand it back for None. Return whether a new command was written."""
        self._budget = min(BURST_CHANGES, self._budget + (at_s - self._budgeted_s) / SECONDS_PER_CHANGE)
        self._budgeted_s = at_s
        is_capped = self._budget < (_RESUME_CHANGES if Problem.WRITE_CAP in self._problems else 1)
        self._problems.set(Problem.WRITE_CAP, "Commands changed too often, so they are paused." if is_capped else None)
        if command is None or at_s < self._retry_s or (is_capped and not is_guard):
            self.hand_back()
            return False
        command = Command(_without_dust(command.low_kw), _without_dust(command.high_kw))
        is_new = not self._is_known or self.in_force is None or _differs(self.in_force, command, is_guard)
        if not is_new and at_s - self._written_s + step_s / 2 < self._inverter.traits.refresh_s:
            return False
        try:
            self._inverter.write(command)
        except DeviceError as error:
            self._problems.set(Problem.WRITE_REFUSED, str(error))
            self._wait_s = min(_LONGEST_RETRY_S, 2 * self._wait_s or 2.0)
            self._is_known, self._retry_s = False, at_s + self._wait_s
            self.hand_back()
            return False
        self._problems.set(Problem.WRITE_REFUSED, None)
        self.in_force, self._is_known, self._written_s, self._wait_s = command, True, at_s, 0.0
        self._budget -= is_new and not is_guard
        return is_new

    def hand_back(self) -> bool:
        """Return whether the inverter is now known to be on its own."""
        if self._is_known and self.in_force is None:
            return True
        self.in_force = None
        try:
            self._inverter.hand_back()
        except DeviceError as error:
            self._is_known = False
            if Problem.LINK_LOST not in self._problems:
                self._problems.set(Problem.WRITE_REFUSED, str(error))
            return False
        self._is_known = True
        if not self._wait_s:
            self._problems.set(Problem.WRITE_REFUSED, None)
        return True


def _without_dust(power_kw: float) -> float:
    return 0.0 if abs(power_kw) < _NO_POWER_KW else power_kw


def _differs(old: Command, new: Command, is_guard: bool) -> bool:
    if is_guard and new.low_kw < old.low_kw - _GUARD_DEADBAND_KW:
        return True
    edges = ((old.low_kw, new.low_kw), (old.high_kw, new.high_kw))
    return any(abs(before - after) > _DEADBAND_KW or (after == 0 and before != 0) for before, after in edges)
