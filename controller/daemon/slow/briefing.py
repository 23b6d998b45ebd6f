"""Between the two loops: the situation that a plan is made for, and the orders that follow from it."""

import math
from typing import Any

from controller.core import deadlines
from controller.core.learning.model import BatteryModel
from controller.core.plan import Dispatch, Outage, Situation
from controller.core.planning.full_charge import is_full
from controller.core.reasons import Problem, Reason
from controller.core.requests import Requests
from controller.core.series import HOUR_S
from controller.core.snapshot import Estimate
from controller.daemon.fast.control import Orders
from controller.daemon.loads.control import LoadControl
from controller.daemon.problems import Problems
from controller.daemon.records.accounting import Accounting
from controller.daemon.runtime import Runtime
from controller.daemon.slow.floor_watch import FloorWatch
from controller.daemon.slow.planning import Planning
from controller.daemon.wiring import Wiring

# With no history, the first plan is made again if the load turns out this different within this time.
_OTHER_LOAD_KW, _FIRST_LOOK_S = 0.3, 120


class Briefing:
    def __init__(
        self,
        runtime: Runtime,
        accounting: Accounting,
        planning: Planning,
        wiring: Wiring,
        loads: LoadControl,
        problems: Problems,
    ) -> None:
        self._loads = loads
        self._accounting, self._planning, self._wiring, self._problems = accounting, planning, wiring, problems
        self._floor_watch = FloorWatch(runtime.site.limits.import_kw)
        self.configure(runtime)
        self._situation: Situation | None = None  # of the plan in force
        self._first_plan_s: float | None = None
        self._guard_reserve_percent = 0.0  # as last planned, for when there is no plan
        self._last_full_s: float | None = None

    def configure(self, runtime: Runtime) -> None:
        self._floor_watch.import_kw = runtime.site.limits.import_kw
        self._settings, self._given_probability = runtime.settings, runtime.outage_probability
        self._scheduled_outages = runtime.settings.scheduled_outages()

    def to_json(self) -> dict[str, Any]:
        return {"guard_reserve_percent": self._guard_reserve_percent, "last_full_s": self._last_full_s}

    def restore(self, saved: dict[str, Any]) -> None:
        self._guard_reserve_percent = saved.get("guard_reserve_percent", 0.0)
        self._last_full_s = saved.get("last_full_s")

    def backup_soc_percent(self, requests: Requests) -> float:
        asked = requests.backup_soc_percent
        return self._settings.backup.reserve_percent if asked is None else asked

    def plan_if_due(
        self,
        estimate: Estimate | None,
        model: BatteryModel,
        requests: Requests,
        grid_charge_kw: float,
        now_s: float,
    ) -> None:
        def situation() -> Situation:
            assert estimate is not None
            given, battery, outages = self._given_probability, model.battery, self._outages(requests)
            return Situation(
                now_s=now_s,
                stored_kwh=self._wiring.held_level.resting_kwh(battery.kwh_at(estimate.soc_percent), battery),
                history=self._accounting.history(now_s),
                net_load_kw=self._accounting.load_kw(estimate),
                outages=outages,
                outage_probability=self._accounting.logged_outage_probability() if given is None else given,
                backup_soc_percent=self.backup_soc_percent(requests),
                grid_charge_kw=grid_charge_kw,
                battery=battery,
                due_levels=deadlines.due_levels(outages, model, now_s),
                can_curtail=self._wiring.control.curtailing.is_possible,
                last_full_s=self._last_full_s,
                loads=self._loads.states(),
                tax_on_next_kwh=self._accounting.tax_on_next_kwh,
            )

        if estimate and is_full(model.battery, model.battery.kwh_at(estimate.soc_percent)):
            self._last_full_s = now_s
        if estimate and self._first_look_was_wrong(estimate, now_s):
            self._planning.replan()
        made = self._planning.tend(lambda: self._accounting.history(now_s), situation if estimate else None)
        if made:
            self._situation, plan = made
            self._accounting.add_plan(self._situation, plan)
            self._first_plan_s = self._first_plan_s or now_s
            planned_for = self._situation.battery or model.battery
            self._guard_reserve_percent = planned_for.percent_of(plan.dispatch.reserve_kwh)
            if estimate:
                self._warn_of_a_miss(self._outages(requests), model, estimate.soc_percent, now_s)
                self._floor_watch.look_ahead(plan.dispatch, model, estimate, self._situation.history, now_s)
        self._floor_watch.watch(model, estimate, bool(requests.outages), now_s)

    def orders(
        self, model: BatteryModel, requests: Requests, grid_charge_kw: float, knows_time: bool, now_s: float
    ) -> Orders:
        outages = self._outages(requests)
        announced_percent = [outage.soc_percent for outage in outages if outage.start_s <= now_s < outage.end_s]
        if knows_time and self._situation and (dispatch := self._planning.dispatch(now_s)):
            coming = deadlines.coming(outages, now_s)
            battery = self._situation.battery or model.battery
            dispatch = self._floor_watch.applied(dispatch, battery, model)
            return Orders(
                dispatch,
                battery,
                requests.override,
                grid_charge_kw,
                deadline_percent=max((outage.soc_percent for outage in coming), default=0.0),
                deadline_in_s=min((outage.start_s - now_s for outage in coming), default=math.inf),
                is_announced=bool(announced_percent),
            )
        # With no plan the battery follows the house, but the reserves do not depend on one.
        battery = model.battery
        backup_percent = max([self.backup_soc_percent(requests), *announced_percent])
        reserves = Dispatch(
            until_s=math.inf,
            reserve_kwh=battery.kwh_at(self._guard_reserve_percent),
            backup_kwh=min(battery.kwh_at(backup_percent), battery.max_kwh),
        )
        return Orders(reserves, battery, requests.override, grid_charge_kw, why_no_plan=Reason.NO_PLAN)

    def _outages(self, requests: Requests) -> tuple[Outage, ...]:
        return (*self._scheduled_outages, *requests.outages)

    def _first_look_was_wrong(self, estimate: Estimate, now_s: float) -> bool:
        """With no history a plan rests on one reading, and the first may still echo an earlier command."""
        planned = self._situation
        if planned is None or len(planned.history.load_kw) or now_s - (self._first_plan_s or 0.0) > _FIRST_LOOK_S:
            return False
        return abs(self._accounting.load_kw(estimate) - (planned.net_load_kw or 0.0)) > _OTHER_LOAD_KW

    def _warn_of_a_miss(
        self, outages: tuple[Outage, ...], model: BatteryModel, soc_percent: float, now_s: float
    ) -> None:
        """The plan's own warning knows one charging power. This one knows the whole curve, and the ceiling."""
        if miss := deadlines.first_miss(outages, model, soc_percent, self._settings.battery.max_soc_percent, now_s):
            hours, asked_percent = (miss.outage.start_s - now_s) / HOUR_S, miss.outage.soc_percent
            detail = f"It can reach {miss.reachable_percent:.0f} % of the {asked_percent:g} % due in {hours:.1f} h."
            self._problems.set(Problem.BACKUP_SHORTFALL, detail)
