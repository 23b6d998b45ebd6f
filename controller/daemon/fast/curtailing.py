"""Holding back PV while export costs money.

The limit is on the inverter's whole output, discharge included. So it is lifted as soon as the house draws anything.
"""

import math
from collections.abc import Callable
from concurrent.futures import Future

from controller.core.debounce import Debounce
from controller.core.reasons import Problem
from controller.core.snapshot import Estimate
from controller.daemon.lines import Line
from controller.daemon.problems import Problems
from drivers.base import Curtailer
from drivers.errors import DeviceError

_KEPT_EXPORT_KW = 0.05  # so that the meter tells a house that has enough from one that is starved
_WORTH_CURTAILING_KW = 0.15
_STARVED_KW = 0.02
_SETTLED_S = 10.0  # beyond the lags: the battery gets the first go at a surplus
_RETRY_S = 60.0
_SHOWN_FOR_S = 15 * 60


class Curtailing:
    def __init__(self, curtailer: Callable[[], Curtailer | None], line: Line, problems: Problems) -> None:
        """A device shows whether it can curtail only once it has been read, and may cease to."""
        self._curtailer, self._line, self._problems = curtailer, line, problems
        self._in_use: Curtailer | None = None
        self._unanswered: Future[None] | None = None
        self._exporting = Debounce()
        self._written_s = self._retry_s = -math.inf
        self.limit_kw: float | None = None

    @property
    def is_possible(self) -> bool:
        return self._curtailer() is not None

    def keep(self, seen: Estimate, own_pv_kw: float, reaction_s: float, at_s: float, step_s: float) -> None:
        """Let no more out than the house takes."""
        self._collect(at_s)
        curtailer = self._curtailer()
        exported_s = self._exporting.for_s(seen.grid_kw < -_WORTH_CURTAILING_KW, at_s)
        if curtailer is None or seen.grid_kw > _STARVED_KW or own_pv_kw < _WORTH_CURTAILING_KW or at_s < self._retry_s:
            self.lift()
            return
        limit_kw = self.limit_kw
        if exported_s >= _SETTLED_S + reaction_s:
            limit_kw, self._exporting = max(0.0, seen.net_load_kw + own_pv_kw) + _KEPT_EXPORT_KW, Debounce()
        is_due = limit_kw != self.limit_kw or at_s - self._written_s + step_s / 2 >= curtailer.refresh_s
        if limit_kw is not None and is_due and self._unanswered is None:
            self._in_use, self.limit_kw, self._written_s = curtailer, limit_kw, at_s
            self._unanswered = self._line.submit(lambda: curtailer.limit_output(limit_kw))

    def lift(self) -> None:
        """If this fails too, the device's own timer ends the limit."""
        if self._in_use is not None:
            self._unanswered, self._in_use, self.limit_kw = self._line.submit(self._in_use.lift_limit), None, None

    def forget_writing(self) -> None:
        """A hand-back of the battery has lifted the limit with it."""
        self._written_s = -math.inf

    def _collect(self, at_s: float) -> None:
        if self._unanswered is None or not self._unanswered.done():
            return
        outcome, self._unanswered = self._unanswered, None
        try:
            outcome.result()
        except DeviceError as error:
            self._problems.set(Problem.CURTAILMENT_REFUSED, str(error), for_s=_SHOWN_FOR_S)
            self._retry_s = at_s + _RETRY_S
