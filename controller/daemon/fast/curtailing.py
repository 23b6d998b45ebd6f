"""Holding back PV while export costs money.

The limit is on the inverter's whole output, discharge included. So it is lifted as soon as the house draws anything.
"""

import math
from collections.abc import Callable
from concurrent.futures import Future, wait

from controller.core.debounce import Debounce
from controller.core.reasons import Problem
from controller.core.snapshot import Estimate
from controller.daemon.lines import Line
from controller.daemon.problems import Problems
from drivers.base import Curtailer
from drivers.errors import DeviceError

_KEPT_EXPORT_KW = 0.05  # so that the meter tells a house that has enough from one that is starved
_WORTH_CURTAILING_KW = 0.15  # less export, or less PV, is left alone
_STARVED_KW = 0.02  # a home that imports this much needs its PV back
_SETTLED_S = 10.0  # beyond the lags: the battery gets the first go at a surplus
_RETRY_S = 60.0  # after the inverter has refused a limit
_SHOWN_FOR_S = 15 * 60


class Curtailing:
    def __init__(self, curtailer: Callable[[], Curtailer | None], line: Line, problems: Problems) -> None:
        """A device shows whether it can curtail only once it has been read, and may cease to."""
        self._curtailer, self._line, self._problems = curtailer, line, problems
        self._in_use: Curtailer | None = None  # until its limit is known to be lifted
        self._limiting: Future[None] | None = None
        self._lifting: Future[None] | None = None
        self._exporting = Debounce()
        self._written_s = self._retry_s = -math.inf
        self.limit_kw: float | None = None

    @property
    def is_possible(self) -> bool:
        return self._curtailer() is not None

    def keep(self, seen: Estimate, own_pv_kw: float, reaction_s: float, at_s: float, step_s: float) -> None:
        """Let no more out than the house takes."""
        self._collect_limit(at_s)
        self._collect_lift()
        curtailer = self._curtailer()
        exported_s = self._exporting.for_s(seen.grid_kw < -_WORTH_CURTAILING_KW, at_s)
        has_nothing_to_spare = seen.grid_kw > _STARVED_KW or own_pv_kw < _WORTH_CURTAILING_KW
        if curtailer is None or has_nothing_to_spare or at_s < self._retry_s:
            self.lift()
            return
        limit_kw = self.limit_kw
        if exported_s >= _SETTLED_S + reaction_s:
            house_takes_kw = max(0.0, seen.net_load_kw + own_pv_kw)
            limit_kw, self._exporting = house_takes_kw + _KEPT_EXPORT_KW, Debounce()
        needs_refresh = at_s - self._written_s + step_s / 2 >= curtailer.refresh_s
        is_due = limit_kw != self.limit_kw or needs_refresh
        if limit_kw is None:
            self.lift()
        elif is_due and self._limiting is None and self._lifting is None:
            self._in_use, self.limit_kw, self._written_s = curtailer, limit_kw, at_s
            self._limiting = self._line.submit(lambda: curtailer.limit_output(limit_kw))

    def lift(self) -> None:
        """A failed lift is repeated: the limit holds back the guard, and our polls may keep its timer running."""
        self._collect_lift()
        self.limit_kw = None
        if self._in_use is not None and self._lifting is None:
            self._lifting = self._line.submit(self._in_use.lift_limit)

    def await_lift(self, wait_s: float) -> bool:
        """Return whether the limit is known to be lifted."""
        self.lift()
        if self._lifting is not None:
            wait([self._lifting], wait_s)
            self._collect_lift()
        return self._in_use is None

    def forget_writing(self) -> None:
        """A hand-back of the battery has lifted the limit with it."""
        self._written_s = -math.inf

    def _collect_lift(self) -> None:
        """Raises nothing, since the battery's hand-back comes next."""
        if self._lifting is None or not self._lifting.done():
            return
        error, self._lifting = self._lifting.exception(), None
        if error is None:
            self._in_use = None
        else:
            self._problems.set(Problem.CURTAILMENT_REFUSED, str(error), for_s=_SHOWN_FOR_S)

    def _collect_limit(self, at_s: float) -> None:
        if self._limiting is None or not self._limiting.done():
            return
        outcome, self._limiting = self._limiting, None
        try:
            outcome.result()
        except DeviceError as error:
            self._problems.set(Problem.CURTAILMENT_REFUSED, str(error), for_s=_SHOWN_FOR_S)
            self._retry_s = at_s + _RETRY_S
