"""The loads in one turn: sense before the accounting, and act once the battery has its orders."""

import logging
from concurrent.futures import Future, wait
from typing import Any

import numpy as np

from controller.core.debounce import Debounce
from controller.core.learning.model import BatteryModel
from controller.core.loads.load import Load, LoadKind, LoadPlan, LoadReason, LoadState
from controller.core.loads.sharing import HouseNow, share_out
from controller.core.plan import Plan
from controller.core.reasons import Problem, Reason
from controller.core.requests import Requests
from controller.core.site import Limits
from controller.core.status import LoadStatus
from controller.daemon.engine import Engine
from controller.daemon.fast.control import Orders
from controller.daemon.lines import Line
from controller.daemon.loads.house import HouseWatch
from controller.daemon.loads.link import SwitchLink
from controller.daemon.loads.switched import ControlledLoad
from controller.daemon.logs import log
from controller.daemon.problems import Problems
from controller.daemon.records.ledger import looks_curtailed
from controller.daemon.records.load_ledger import LoadsDrawn
from controller.daemon.runtime import Runtime
from controller.daemon.sensing.senses import Sensed
from controller.settings.loads import released_excess_kw
from drivers.clock import Clock

_BLIND_S = 60.0  # with no reading of the home, loads stay as they are for this long, and are then released
_RELEASE_WAIT_S = 4.0  # of real time
_SUNLIT_KW = 0.05  # with less PV it is dark, and no sun is being held back
_RUN_SHARE = 0.05  # of a load's least power: less in a slot of the plan is not worth announcing
_SHORT_KWH = 0.5  # a smaller shortfall is not worth a warning


class LoadControl:
    """A load's state goes by its name, and so outlives a change of the settings."""

    def __init__(self, runtime: Runtime, clock: Clock, engine: Engine, problems: Problems) -> None:
        self._clock, self._engine, self._problems = clock, engine, problems
        self._loads: dict[str, ControlledLoad] = {}
        self._lines: dict[str, Line] = {}
        self._house, self._blind = HouseWatch(), Debounce()
        self._news: object = None
        self._plan: Plan | None = None
        self._plans: dict[str, LoadPlan] = {}
        self.configure(runtime)

    def configure(self, runtime: Runtime) -> None:
        """Releases the switches that are no longer ours, so it comes before their broker is stopped."""
        self._site, self._may_write = runtime.site, not runtime.is_dry_run
        switches = runtime.devices.switches
        before, self._loads = self._loads, {}
        let_go = [controlled for name, controlled in before.items() if self._lets_go(controlled, switches.get(name))]
        if not _wait_for([controlled.link.release() for controlled in let_go]):
            log("hand_back_failed", logging.WARNING, detail="A load could not be released. Check that it runs.")
        for load, settings in zip(runtime.site.loads, runtime.settings.loads, strict=True):
            if settings.switch is None:
                continue
            line = self._lines.setdefault(settings.switch.address, Line("load", self._engine.runner))
            link = SwitchLink(switches[load.name], line, self._engine.speed)
            self._loads[load.name] = _carried_over(before.get(load.name), load, link)
        for problem in (Problem.LOAD_SILENT, Problem.LOAD_REFUSED, Problem.LOAD_SHORTFALL):
            self._problems.set(problem, None)
        if excess_kw := released_excess_kw(runtime.settings.loads, runtime.settings.grid.contract_kva):
            detail = f"With no controller, the loads alone could draw {excess_kw:.1f} kW more than the contract."
            log("loads_exceed_contract", logging.WARNING, detail=detail)

    def to_json(self) -> dict[str, Any]:
        return {name: controlled.to_json() for name, controlled in self._loads.items()}

    def restore(self, saved: dict[str, Any]) -> None:
        for name, controlled in self._loads.items():
            controlled.restore(saved.get(name, {}))

    def sense(self, sensed: Sensed, requests: Requests) -> LoadsDrawn:
        if not self._loads:
            return LoadsDrawn()
        now_s, at_s = self._clock.now_s(), self._clock.monotonic_s()
        for name, controlled in self._loads.items():
            if sensed.why_not is Reason.POWER_CUT:
                controlled.link.doubt()
            run_now = next((run for run in requests.run_now if run.load == name), None)
            controlled.sense(run_now, self._may_write, self._site.zone, now_s, at_s)
        if sensed.estimate:
            draws = {name: draw for name, controlled in self._loads.items() if (draw := controlled.draw(at_s))}
            self._house.see(sensed.estimate, draws, at_s)
        measured = tuple(slot for controlled in self._loads.values() if (slot := controlled.measured()))
        return LoadsDrawn(measured, self._house.lasting_kw)

    def take_news(self) -> bool:
        """Whether something has happened that the plan does not know."""
        before, self._news = self._news, [controlled.news() for controlled in self._loads.values()]
        return bool(self._loads) and before != self._news

    def states(self) -> tuple[LoadState, ...]:
        now_s, at_s = self._clock.now_s(), self._clock.monotonic_s()
        return tuple(controlled.state(now_s, at_s) for controlled in self._loads.values() if controlled.can_be_switched)

    def act(self, sensed: Sensed, model: BatteryModel, orders: Orders, plan: Plan | None) -> tuple[LoadStatus, ...]:
        """`plan` is the one in force, if any."""
        if not self._site.loads:
            return ()
        at_s, is_cut = self._clock.monotonic_s(), sensed.why_not is Reason.POWER_CUT
        if plan is not self._plan:
            self._plan = plan
            self._plans = {own.name: own for own in plan.loads} if plan else {}
        is_blind = sensed.estimate is None and not is_cut
        is_lost = self._blind.for_s(is_blind, at_s) >= _BLIND_S
        for controlled in self._loads.values():
            _stand_aside_if_need_be(controlled, is_lost)
        ours = [controlled for controlled in self._loads.values() if controlled.can_be_switched and not is_lost]
        if is_blind:
            allowances = [controlled.allowance for controlled in ours]
        else:
            orders_by_load = {name: own.order for name, own in self._plans.items()}
            claims = [controlled.claim(orders_by_load.get(controlled.load.name), at_s) for controlled in ours]
            limits = Limits(orders.battery, self._site.limits.import_kw)
            allowances = share_out(claims, self._house_now(sensed, model, orders), limits, orders.dispatch)
        for controlled, allowance in zip(ours, allowances, strict=True):
            if not np.isnan(allowance.kw):
                controlled.allow(allowance, self._may_write, at_s)
        self._name_problems()
        return tuple(self._status(load.name) for load in self._site.loads)

    def hand_back(self, wait_s: float = 0.0) -> bool:
        """Return whether every load is known to be free of our limits."""
        for controlled in self._loads.values():
            controlled.stand_aside(LoadReason.NO_PLAN)
        return _wait_for([controlled.link.release() for controlled in self._loads.values()], wait_s)

    def _lets_go(self, controlled: ControlledLoad, switch: object) -> bool:
        return controlled.link.switch is not switch or not self._may_write

    def _house_now(self, sensed: Sensed, model: BatteryModel, orders: Orders) -> HouseNow:
        estimate, pv_kw, surplus_kw = sensed.estimate, sensed.reading.pv_kw, self._house.surplus_kw
        if estimate is None or sensed.why_not:
            return HouseNow(0.0, 0.0, orders.battery.min_kwh, grid_up=False)
        is_held_back = sensed.reading.pv_curtailed or looks_curtailed(
            sensed.reading, estimate, model, self._site.limits.export_kw
        )
        if is_held_back and self._loads and pv_kw is not None and pv_kw > _SUNLIT_KW:
            # No meter sees curtailed sun. Go by the forecast, or try as much as the battery could make up for.
            expected_kw = float(self._plan.pv_kw[0]) - pv_kw if self._plan else 0.0
            least_kw = min(controlled.load.least_kw for controlled in self._loads.values())
            surplus_kw += max(expected_kw, min(least_kw, orders.battery.ac_discharge_kw))
        return HouseNow(surplus_kw, self._house.peak_kw, orders.battery.kwh_at(estimate.soc_percent))

    def _name_problems(self) -> None:
        silent, refused, short = [], [], []
        for load in self._site.loads:
            controlled, plan = self._loads.get(load.name), self._plans.get(load.name)
            if controlled is None:
                silent.append(f"{load.name}: It has no switch in the site file.")
            elif controlled.link.silence:
                silent.append(f"{load.name}: {controlled.link.silence}")
            elif reading := controlled.link.reading:
                if why := controlled.link.refusal or controlled.tracker.complaint(load, reading, self._clock.now_s()):
                    refused.append(f"{load.name}: {why}")
                need_is_assumed = load.kind is LoadKind.CAR and not reading.need_kwh  # which is no reason for alarm
                if plan and plan.short_kwh > _SHORT_KWH and not need_is_assumed:
                    short.append(f"{load.name}: It will be {plan.short_kwh:.1f} kWh short.")
        self._problems.set(Problem.LOAD_SILENT, " ".join(silent) or None)
        self._problems.set(Problem.LOAD_REFUSED, " ".join(refused) or None)
        self._problems.set(Problem.LOAD_SHORTFALL, " ".join(short) or None)

    def _status(self, name: str) -> LoadStatus:
        if (controlled := self._loads.get(name)) is None:
            return LoadStatus(name, LoadReason.UNREACHABLE)
        next_run_s = None
        if self._plan and (plan := self._plans.get(name)):
            runs = np.flatnonzero(plan.kw[1:] > _RUN_SHARE * controlled.load.least_kw)
            next_run_s = float(self._plan.starts_s[1 + runs[0]]) if len(runs) else None
        return controlled.status(next_run_s)


def _carried_over(before: ControlledLoad | None, load: Load, new_link: SwitchLink) -> ControlledLoad:
    """A load keeps its counts unless its kind has changed, and its link unless its switch has."""
    if before is None:
        return ControlledLoad(load, new_link)
    has_same_switch = before.link.switch is new_link.switch
    if before.load.kind is not load.kind:
        return ControlledLoad(load, before.link if has_same_switch else new_link)
    before.load = load
    if not has_same_switch:
        before.link, before.tracker.has_meter = new_link, False
    return before


def _stand_aside_if_need_be(controlled: ControlledLoad, is_lost: bool) -> None:
    """A load is left to itself if its switch is silent, its owner has switched it off, or the home cannot be read."""
    link = controlled.link
    if link.reading is None:
        controlled.stand_aside(LoadReason.UNREACHABLE if link.silence else LoadReason.NO_PLAN)
    elif controlled.is_off_by_hand:
        controlled.stand_aside(LoadReason.OFF_BY_HAND)
        link.leave_alone()
    elif is_lost:
        controlled.stand_aside(LoadReason.NO_PLAN)
        link.release()


def _wait_for(releases: list[Future[None] | None], wait_s: float = _RELEASE_WAIT_S) -> bool:
    """Return whether all of them have worked."""
    done, not_done = wait([release for release in releases if release], wait_s)
    return not not_done and not any(release.exception() for release in done)
