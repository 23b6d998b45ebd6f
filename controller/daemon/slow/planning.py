"""The slow loop: refit, fetch and re-plan on time, without ever making the fast loop wait."""

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from zoneinfo import ZoneInfo

from controller.core.plan import Dispatch, Plan, Situation
from controller.core.planning import Planner, usual_peak_kw
from controller.core.reasons import Problem
from controller.core.series import HOUR_S, History
from controller.core.site import Site
from controller.daemon.jobs import Job, Runner, Timetable, in_thread
from controller.daemon.logs import log
from controller.daemon.problems import Problems
from controller.daemon.slow.fitting import Arma, fit_apart
from controller.daemon.timekeeper import time_server_has_answered
from controller.feeds import Feeds
from drivers.clock import Clock

_GRACE_S = 60  # the last dispatch stands this long past its slot, while the next is worked out
_RETRY_S = 60
_HUNG_S = 120
_MOST_HUNG = 3  # a thread cannot be killed, so stop piling them up
_LEAST_SLOTS_TO_FIT = 96


@dataclass(frozen=True)
class Engine:
    """How background work is done. A simulation in lockstep does it at once; a test can make it fail."""

    runner: Runner = in_thread
    fit: Callable[[History, ZoneInfo], Arma] = fit_apart
    planner: Callable[[Site], Planner] = Planner
    speed: float = 1.0  # of the clock, so that a solver gets its real seconds
    is_synchronised: Callable[[], bool | None] = time_server_has_answered


class Planning:
    def __init__(self, site: Site, feeds: Feeds, clock: Clock, engine: Engine, problems: Problems) -> None:
        self._site, self._feeds, self._clock, self._engine, self._problems = site, feeds, clock, engine, problems
        self._planner = engine.planner(site)
        self._plan_job: Job[tuple[Situation, Plan]] = Job("plan", engine.runner, clock)
        self._fit_job: Job[Arma] = Job("fit", engine.runner, clock)
        self._feed_job: Job[None] = Job("feeds", engine.runner, clock)
        self._hung: list[Job[tuple[Situation, Plan]]] = []
        self._plans, self._fetches = Timetable(minute="*/15"), Timetable(minute="*")
        self._fits = Timetable(site.zone, hour="0")
        self._arma: Arma = None
        self._wants_plan = self._wants_fit = True
        self._retry_s = 0.0
        self.plan: Plan | None = None
        self.planning_ms: float | None = None
        self.usual_peak_kw: float | None = None

    def dispatch(self, now_s: float) -> Dispatch | None:
        plan = self.plan
        if (
            plan is None
            or not plan.starts_s[0] - _GRACE_S <= now_s < plan.dispatch.until_s + _GRACE_S * self._engine.speed
        ):
            return None
        return plan.dispatch

    def forget(self) -> None:
        """After a clock jump, the plan belongs to another time."""
        self.plan = None
        self.replan()

    def replan(self, refit: bool = False) -> None:
        self._wants_plan, self._wants_fit, self._retry_s = True, self._wants_fit or refit, 0.0

    def tend(
        self, now_s: float, history: Callable[[], History], situation: Callable[[], Situation] | None
    ) -> tuple[Situation, Plan] | None:
        """Start what is due and return a plan that has just been made. No situation means no reading to plan from."""
        self._wants_plan |= self._plans.is_due(now_s)
        self._wants_fit |= self._fits.is_due(now_s)
        if self._fetches.is_due(now_s) and self._feed_job.is_idle:
            recent = history()
            self._feed_job.start(lambda: self._feeds.refresh(recent))
        if self._feed_job.collect():
            found = self._feeds.problems()
            for problem in (Problem.PRICES_STALE, Problem.WEATHER_STALE):
                self._problems.set(problem, found.get(problem))
        self._tend_fit(history)
        self._give_up_if_hung()
        can_start = self._plan_job.is_idle and len(self._hung) < _MOST_HUNG
        if self._wants_plan and situation and can_start and self._clock.monotonic_s() >= self._retry_s:
            inputs = replace(
                situation(), arma=self._arma, spot=self._feeds.spot(), pv_forecast=self._feeds.pv_forecast()
            )
            planner, self._wants_plan = self._planner, False
            self._plan_job.start(lambda: (inputs, planner.plan(inputs)))
        return self._collect_plan()

    def _tend_fit(self, history: Callable[[], History]) -> None:
        if self._wants_fit and self._fit_job.is_idle:
            self._wants_fit, recent = False, history()
            if len(recent.load_kw) >= _LEAST_SLOTS_TO_FIT:
                self._fit_job.start(lambda: self._engine.fit(recent, self._site.zone))
        if outcome := self._fit_job.collect():
            if error := outcome.exception():
                log("fit_failed", logging.WARNING, detail=str(error))  # the last coefficients stay
            else:
                self._arma = outcome.result()

    def _give_up_if_hung(self) -> None:
        self._hung = [job for job in self._hung if not job.collect()]
        if self._plan_job.running_for_s > _HUNG_S * self._engine.speed:
            self._hung.append(self._plan_job)
            self._plan_job = Job("plan", self._engine.runner, self._clock)
            self._failed("The solver has not answered for two minutes.")

    def _collect_plan(self) -> tuple[Situation, Plan] | None:
        outcome = self._plan_job.collect()
        if outcome is None:
            return None
        if error := outcome.exception():
            self._failed(f"Planning failed: {type(error).__name__}: {error}")
            return None
        situation, plan = outcome.result()
        self.plan, self.planning_ms = plan, 1000 * self._plan_job.took_s
        if math.isfinite(self._site.limits.import_kw):
            self.usual_peak_kw = usual_peak_kw(situation.history)
        self._problems.set(Problem.SOLVER_FAILED, "No solver gave a sound plan." if plan.solver == "fallback" else None)
        short = {shortfall.kind: shortfall for shortfall in reversed(plan.shortfalls)}
        for problem, kind, words in (
            (Problem.CONTRACT_SHORTFALL, "contract", "kW over the contract"),
            (Problem.BACKUP_SHORTFALL, "backup", "kWh short of the backup level"),
        ):
            detail = None
            if kind in short:
                hours = max(0.0, short[kind].at_s - situation.now_s) / HOUR_S
                detail = f"The plan is {short[kind].amount:.2f} {words} in {hours:.1f} h."
            self._problems.set(problem, detail)
        log("plan", logging.DEBUG, solver=plan.solver, setpoint_kw=plan.dispatch.setpoint_kw)
        return situation, plan

    def _failed(self, detail: str) -> None:
        self._problems.set(Problem.SOLVER_FAILED, detail)
        self._planner = self._engine.planner(self._site)  # the old one may be in any state, or still in use
        self._wants_plan, self._retry_s = True, self._clock.monotonic_s() + _RETRY_S
