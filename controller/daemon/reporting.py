"""Making the `Status` that the displays read, at the end of each turn."""

import math

from controller.core.follower import Decision
from controller.core.learning.model import BatteryModel
from controller.core.plan import Plan
from controller.core.reasons import Problem, Reason
from controller.core.requests import Requests
from controller.core.status import NextAction, Status
from controller.daemon.fast.control import Orders
from controller.daemon.jobs import Timetable
from controller.daemon.problems import Problems
from controller.daemon.records.accounting import Accounting
from controller.daemon.runtime import Runtime
from controller.daemon.sensing.senses import Sensed
from controller.daemon.slow.outlook import changes_of_course
from controller.daemon.slow.planning import Planning
from controller.wording.battery import lines_to_change

_LEAST_BACKUP_LOAD_KW = 0.05  # so that a house that draws nothing is not promised a backup without end


class Reporter:
    def __init__(self, runtime: Runtime, accounting: Accounting, planning: Planning, problems: Problems) -> None:
        self._runtime, self._accounting, self._planning, self._problems = runtime, accounting, planning, problems
        self._midnights, self._writes_at_midnight = Timetable(runtime.site.zone, hour="0"), 0
        self._plan: Plan | None = None
        self._changes: list[NextAction] = []

    def configure(self, runtime: Runtime) -> None:
        before, self._runtime = self._runtime, runtime
        self._writes_at_midnight += runtime.devices.inverter.writes - before.devices.inverter.writes
        if runtime.site.zone != before.site.zone:
            self._midnights = Timetable(runtime.site.zone, hour="0")

    def status(
        self, sensed: Sensed, decision: Decision, model: BatteryModel, requests: Requests, orders: Orders, now_s: float
    ) -> Status:
        accounting, reading, runtime = self._accounting, sensed.reading, self._runtime
        writes, contract_kva = runtime.devices.inverter.writes, runtime.settings.grid.contract_kva
        self._problems.set(Problem.BATTERY_DIFFERS, lines_to_change(model.differences) if model.differences else None)
        if self._midnights.is_due(now_s):
            self._writes_at_midnight = writes
        plan = self._planning.plan if self._planning.dispatch(now_s) else None
        load_kw = _load_kw(sensed)
        stored_kwh = backup_hours = headroom_kw = None
        if reading.grid_kw is not None and contract_kva is not None:
            headroom_kw = contract_kva - reading.grid_kw
        if reading.soc_percent is not None:
            stored_kwh = model.battery.kwh_at(reading.soc_percent)
            if (usual_kw := accounting.usual_load_kw or load_kw) is not None:
                backup_hours = model.battery.hours_of(max(usual_kw, _LEAST_BACKUP_LOAD_KW), stored_kwh)
        today, month, total = accounting.ledger.savings.shown() if accounting.is_restored else (None, None, None)
        return Status(
            now_s=now_s,
            reason=decision.reason,
            reading=reading,
            load_kw=load_kw,
            stored_kwh=stored_kwh,
            command=decision.command,
            requests=requests,
            plan=plan,
            plan_capacity_kwh=orders.battery.capacity_kwh,
            next_action=self._next_action(plan, now_s),
            price=accounting.prices(now_s, runtime.feeds.spot()).buy,
            period=accounting.period,
            headroom_kw=headroom_kw,
            backup_hours=backup_hours,
            energy=accounting.energy(),
            saved_today=today,
            saved_month=month,
            saved_total=total,
            forecast_error_kw=accounting.forecast_error_kw,
            planning_ms=self._planning.planning_ms,
            link_up=sensed.why_not not in (Reason.LINK_LOST, Reason.STARTING),
            writes_today=writes - self._writes_at_midnight,
            problems=self._problems.current(),
            identity=accounting.identity,
            battery_model=model,
            contract_review=self._planning.review.contract,
            grid_charge_cap_kw=orders.grid_charge_kw if math.isfinite(orders.grid_charge_kw) else None,
        )

    def _next_action(self, plan: Plan | None, now_s: float) -> NextAction | None:
        if plan is not self._plan:
            self._plan = plan
            self._changes = changes_of_course(plan) if plan else []
        return next((change for change in self._changes if change.at_s > now_s), None)


def _load_kw(sensed: Sensed) -> float | None:
    reading = sensed.reading
    if reading.pv_kw is None or reading.battery_kw is None:
        return None
    if reading.grid_up is False:
        return max(0.0, reading.pv_kw - reading.battery_kw)
    if estimate := sensed.estimate:
        return max(0.0, estimate.net_load_kw + reading.pv_kw - estimate.other_batteries_kw)
    return None if reading.grid_kw is None else max(0.0, reading.grid_kw + reading.pv_kw - reading.battery_kw)
