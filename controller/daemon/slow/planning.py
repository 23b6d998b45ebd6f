"""The slow loop: the table of jobs that fetch, refit, review and re-plan, and what they have found."""

import logging
import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from controller.core.plan import Dispatch, Plan, Situation
from controller.core.planning import usual_peak_kw
from controller.core.reasons import Problem
from controller.core.series import HOUR_S, History
from controller.daemon.engine import Engine
from controller.daemon.jobs import Job, Timetable
from controller.daemon.logs import log
from controller.daemon.problems import Problems
from controller.daemon.runtime import Runtime
from controller.daemon.slow.fitting import Arma
from controller.daemon.slow.review import Review, ReviewResult
from drivers.clock import Clock

_NEAR_ENOUGH_PERCENT = 0.5  # of a backup level; the state of charge is known no better
_GRACE_S = 60  # the last dispatch stands this long past its slot, while the next is worked out
_RETRY_S = 60  # after a plan has failed
_HUNG_S = 120  # of real time, after which a solver is left behind
_LEAST_SLOTS_TO_FIT = 96  # a day


class Planning:
    def __init__(self, runtime: Runtime, review: Review, clock: Clock, engine: Engine, problems: Problems) -> None:
        self._runtime, self.review, self._clock, self._engine, self._problems = runtime, review, clock, engine, problems
        self._planner = engine.planner(runtime.site)
        self._scheduler = engine.scheduler(self._jobs(), clock)
        self._history: Callable[[], History]
        self._situation: Callable[[], Situation] | None = None
        self._made: tuple[Situation, Plan] | None = None
        self._feed_checks = Timetable(minute="*")
        self._arma: Arma = None
        self._retry_s = 0.0
        self.plan: Plan | None = None
        self.planning_ms: float | None = None
        self.usual_peak_kw: float | None = None

    def configure(self, runtime: Runtime) -> None:
        """Every job runs again, and results in progress are dropped. The last plan stands until there is a new one."""
        self._scheduler.close()
        self._runtime, self._planner, self._retry_s = runtime, self._engine.planner(runtime.site), 0.0
        self._scheduler = self._engine.scheduler(self._jobs(), self._clock)

    def dispatch(self, now_s: float) -> Dispatch | None:
        plan = self.plan
        if plan is None:
            return None
        from_s = plan.starts_s[0] - _GRACE_S
        until_s = plan.dispatch.until_s + _GRACE_S * self._engine.speed
        return plan.dispatch if from_s <= now_s < until_s else None

    def forget(self) -> None:
        """After a clock jump, the plan belongs to another time."""
        self.plan = None
        self.replan()

    def replan(self, refit: bool = False) -> None:
        self._retry_s = 0.0
        self._scheduler.run_soon("plan")
        if refit:
            self._scheduler.run_soon("refit")
            self._scheduler.run_soon("review")

    def tend(
        self, history: Callable[[], History], situation: Callable[[], Situation] | None
    ) -> tuple[Situation, Plan] | None:
        """Give the jobs their inputs, and return a plan that has just been made. With no situation, plans wait."""
        self._history, self._situation, self._made = history, situation, None
        self._scheduler.tend()
        if self._feed_checks.is_due(self._clock.now_s()):  # a fetch that hangs or raises has no result to take in
            self._name_stale_feeds()
        return self._made

    def close(self) -> None:
        self._scheduler.close()

    def _jobs(self) -> list[Job[Any]]:
        """In the order in which lockstep runs those that fall due together."""
        zone, hung_s = self._runtime.site.zone, _HUNG_S * self._engine.speed
        return [
            Job("feeds", Timetable(minute="*"), self._prepare_feeds, self._take_feeds, _logged("feeds_failed")),
            Job("refit", Timetable(zone, hour="0"), self._prepare_fit, self._take_fit, _logged("fit_failed")),
            Job("review", Timetable(zone, hour="0"), self._prepare_review, self._take_review, _logged("review_failed")),
            Job("plan", Timetable(minute="*/15"), self._prepare_plan, self._take_plan, self._plan_failed, hung_s),
        ]

    def _prepare_feeds(self) -> Callable[[], None]:
        feeds, recent = self._runtime.feeds, self._history()
        return lambda: feeds.refresh(recent)

    def _take_feeds(self, _: None) -> None:
        self._name_stale_feeds()

    def _name_stale_feeds(self) -> None:
        found = self._runtime.feeds.problems()
        for problem in (Problem.PRICES_STALE, Problem.WEATHER_STALE):
            self._problems.set(problem, found.get(problem))

    def _prepare_fit(self) -> Callable[[], Arma]:
        recent, zone, arma = self._history(), self._runtime.site.zone, self._arma
        return lambda: self._engine.fit(recent, zone) if len(recent.load_kw) >= _LEAST_SLOTS_TO_FIT else arma

    def _take_fit(self, arma: Arma) -> None:
        self._arma = arma

    def _prepare_review(self) -> Callable[[], ReviewResult]:
        return self.review.prepare(self._runtime, self._history(), self._clock.now_s())

    def _take_review(self, findings: ReviewResult) -> None:
        if self.review.take(findings):
            self._scheduler.run_soon("plan")

    def _prepare_plan(self) -> Callable[[], tuple[Situation, Plan, float]] | None:
        if self._situation is None or self._clock.monotonic_s() < self._retry_s:
            return None
        planner, feeds = self._planner, self._runtime.feeds
        situation = replace(self._situation(), arma=self._arma, spot=feeds.spot(), pv_forecast=feeds.pv_forecast())

        def plan() -> tuple[Situation, Plan, float]:
            began_s = time.perf_counter()
            return situation, planner.plan(situation), time.perf_counter() - began_s

        return plan

    def _take_plan(self, made: tuple[Situation, Plan, float]) -> None:
        situation, plan, took_s = made
        self._made, self.plan, self.planning_ms = (situation, plan), plan, 1000 * took_s
        if math.isfinite(self._runtime.site.limits.import_kw):
            self.usual_peak_kw = usual_peak_kw(situation.history)
        self._problems.set(Problem.SOLVER_FAILED, "No solver gave a sound plan." if plan.solver == "fallback" else None)
        self._name_shortfalls(situation, plan)
        log("plan", logging.DEBUG, solver=plan.solver, setpoint_kw=plan.dispatch.setpoint_kw)

    def _name_shortfalls(self, situation: Situation, plan: Plan) -> None:
        short = {shortfall.kind: shortfall for shortfall in reversed(plan.shortfalls)}  # the first of each kind
        battery = situation.battery or self._runtime.site.limits.battery
        if "backup" in short and short["backup"].amount < battery.kwh_at(_NEAR_ENOUGH_PERCENT):
            del short["backup"]
        for problem, kind, words in (
            (Problem.CONTRACT_SHORTFALL, "contract", "kW over the contract"),
            (Problem.BACKUP_SHORTFALL, "backup", "kWh short of the backup level"),
        ):
            detail = None
            if kind in short:
                hours = max(0.0, short[kind].at_s - situation.now_s) / HOUR_S
                detail = f"The plan is {short[kind].amount:.2f} {words} in {hours:.1f} h."
            self._problems.set(problem, detail)

    def _plan_failed(self, error: Exception) -> None:
        detail = f"Planning failed: {type(error).__name__}: {error}"
        if isinstance(error, TimeoutError):
            detail = "The solver has not answered for two minutes."
        self._problems.set(Problem.SOLVER_FAILED, detail)
        self._planner = self._engine.planner(self._runtime.site)  # the old one may be in any state, or still in use
        self._retry_s = self._clock.monotonic_s() + _RETRY_S
        self._scheduler.run_soon("plan")


def _logged(event: str) -> Callable[[Exception], None]:
    """For a job whose last result stays in use."""
    return lambda error: log(event, logging.WARNING, detail=str(error))
