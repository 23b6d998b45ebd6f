"""What is wrong just now. Each problem is logged when it starts and when it ends, however long it lasts."""

import logging
import math

from controller.core.reasons import Problem
from controller.daemon.logs import log
from drivers.clock import Clock

_QUIET_S = 900  # a problem that comes and goes is logged at most this often


class Problems:
    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._details: dict[Problem, str] = {}
        self._ends_s: dict[Problem, float] = {}
        self._logged_s: dict[Problem, float] = {}
        self._announced: set[Problem] = set()

    def __contains__(self, problem: Problem) -> bool:
        return problem in self._details

    def set(self, problem: Problem, detail: str | None, for_s: float = math.inf) -> None:
        """Raise the problem, or end it if there is no detail. `for_s` suits an event, which has no end of its own."""
        if detail is None:
            if self._details.pop(problem, None) is not None and problem in self._announced:
                self._announced.remove(problem)
                log("recovered", problem=problem)
            return
        now_s = self._clock.monotonic_s()
        self._details[problem], self._ends_s[problem] = detail, now_s + for_s
        if problem not in self._announced and now_s - self._logged_s.get(problem, -math.inf) >= _QUIET_S:
            self._announced.add(problem)
            self._logged_s[problem] = now_s
            log("problem", logging.WARNING, problem=problem, detail=detail)

    def current(self) -> dict[Problem, str]:
        """Most serious first."""
        if not self._details:
            return {}
        now_s = self._clock.monotonic_s()
        for problem in [problem for problem in self._details if self._ends_s[problem] <= now_s]:
            self.set(problem, None)
        return {problem: self._details[problem] for problem in Problem if problem in self._details}
