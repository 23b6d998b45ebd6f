"""One turn of the controller: look, keep the books, plan when due, act, and show the result."""

import logging
import threading
from collections.abc import Callable
from dataclasses import replace

from controller.core.follower import Decision
from controller.core.plan import Situation
from controller.core.reasons import Problem, Reason
from controller.core.requests import Requests
from controller.core.series import DAY_S, HOUR_S
from controller.core.status import NextAction, Slot, Status
from controller.daemon.devices import Devices, grid_charge_cap_kw, require_opt_in
from controller.daemon.fast.control import STEP_S, Control, Look
from controller.daemon.jobs import Timetable
from controller.daemon.logs import log
from controller.daemon.problems import Problems
from controller.daemon.records.books import Books
from controller.daemon.records.recorder import Recorder
from controller.daemon.requests import requests_from_json, requests_to_json
from controller.daemon.slow.outlook import changes_of_course
from controller.daemon.slow.planning import Engine, Planning
from controller.feeds import Feeds
from controller.feeds.outages import read_outage_probability
from controller.settings import Settings
from drivers.clock import Clock
from drivers.errors import InputError

_CLOCK_JUMP_S = 30
_ALIVE_S = 60
_LEAST_BACKUP_LOAD_KW = 0.05


class Daemon:
    """Implements `Controls`. `step` and `close` belong to one thread; the rest may be called from any."""

    def __init__(
        self, settings: Settings, devices: Devices, clock: Clock, engine: Engine | None = None, dry_run: bool = False
    ) -> None:
        self._settings, self._devices, self._clock = settings, devices, clock
        self._engine = engine = engine or Engine()
        self._site = site = settings.to_site()
        self._dry_run = dry_run or not devices.inverter.traits.controllable
        if not self._dry_run:
            require_opt_in(settings, devices.inverter.traits)
        probability_file, state_dir = settings.backup.probability_file, settings.site.state_dir
        self._given_probability = read_outage_probability(probability_file, site.zone) if probability_file else None
        self._feeds = Feeds(settings, state_dir, clock, devices.broker)
        self.problems = Problems(clock)
        self._recorder = Recorder(state_dir, clock, engine.runner, self.problems)
        self._books = Books(site, state_dir, self._recorder)
        self._planning = Planning(site, self._feeds, clock, engine, self.problems)
        self._control = Control(settings, site.limits, devices, clock, self.problems, self._books.admit, self._dry_run)

        self.wake = threading.Event()  # set when a request should not wait for the next turn
        self._requests_lock = threading.Lock()
        self._requests = self._requests_acted_on = Requests()
        self._turned_s, self._clock_offset_s = clock.monotonic_s(), clock.now_s() - clock.monotonic_s()
        self._midnights, self._writes_at_midnight = Timetable(site.zone, hour="0"), 0
        self._looked_s: float | None = None
        self._changes: list[NextAction] = []
        self._restore()
        self._status = Status(clock.now_s(), identity=self._books.identity, dry_run=self._dry_run)

    def step(self, next_in_s: float = STEP_S) -> None:
        """Raises InputError if the device that answers does not belong to this store, and nothing else."""
        try:
            self._turn(next_in_s)
        except InputError:
            raise
        except Exception as error:
            if Problem.INTERNAL_ERROR not in self.problems:
                logging.getLogger("madeira").exception("internal_error")
            self.problems.set(Problem.INTERNAL_ERROR, f"{type(error).__name__}: {error}", for_s=5 * 60)
            self._control.hand_back()
            blank = Status(self._clock.now_s(), Reason.INTERNAL_ERROR, problems=self.problems.current())
            self._status = replace(blank, identity=self._books.identity, dry_run=self._dry_run)
        self._turned_s = self._clock.monotonic_s()

    def close(self) -> None:
        try:
            if not self._control.hand_back():
                log("hand_back_failed", logging.ERROR, detail="The inverter did not answer. Run `madeira hand-back`.")
        finally:
            self._take_requests(self._clock.now_s())
            self._books.checkpoint()
            self._recorder.close()

    def status(self) -> Status:
        requests = self._requests
        return replace(self._status, requests=requests, backup_soc_percent=self._backup_soc_percent(requests))

    def recent_slots(self) -> list[Slot]:
        since_s = self._status.now_s - 2 * DAY_S
        return [slot for slot in self._recorder.slots[-2 * 96 :] if slot.start_s >= since_s]

    def is_alive(self) -> bool:
        return self._clock.monotonic_s() - self._turned_s < _ALIVE_S * self._engine.speed

    def request(self, change: Callable[[Requests, float], Requests]) -> Requests:
        with self._requests_lock:
            now_s = self._clock.now_s()
            self._requests = requests = change(self._requests.unexpired(now_s), now_s)
        self.wake.set()
        return requests

    def wait_until_saved(self, requests: Requests, timeout_s: float) -> bool:
        return self._recorder.wait_until(lambda saved: requests_from_json(saved.get("requests")) == requests, timeout_s)

    def _turn(self, step_s: float) -> None:
        look = self._control.look()
        now_s, at_s = self._clock.now_s(), self._clock.monotonic_s()
        elapsed_s = at_s - self._looked_s if self._looked_s is not None else 0.0
        self._looked_s = at_s
        self._notice_clock_jump(now_s - at_s)
        self._restore()
        if look.reading.grid_up is False:  # the announced cut has come, so there is nothing left to wait for
            with self._requests_lock:
                self._requests = self._requests.without_outages(due_by_s=now_s)
        requests = self._take_requests(now_s)
        self._books.add(look, now_s, elapsed_s, self._feeds.spot())
        cap_kw = grid_charge_cap_kw(
            self._site.limits, self._devices.inverter.traits, self._control.meter_is_slow, self._planning.usual_peak_kw
        )
        self._plan_if_due(look, now_s, requests, cap_kw)
        decision = self._control.act(look, self._planning.dispatch(now_s), requests.override, cap_kw, step_s)
        self._books.add_decision(decision, now_s, at_s)
        self._recorder.tend()
        self._status = self._describe(look, decision, now_s)

    def _restore(self) -> None:
        if self._books.restore():
            with self._requests_lock:
                if self._requests == Requests():
                    self._requests = self._requests_acted_on = requests_from_json(self._recorder.saved.get("requests"))
            self._planning.replan(refit=True)

    def _notice_clock_jump(self, offset_s: float) -> None:
        jump_s, self._clock_offset_s = offset_s - self._clock_offset_s, offset_s
        if abs(jump_s) < _CLOCK_JUMP_S * self._engine.speed:
            return
        self.problems.set(Problem.CLOCK_JUMPED, f"The clock jumped by {jump_s / HOUR_S:+.2f} h.", for_s=15 * 60)
        self._planning.forget()
        self._books.checkpoint(review=True)
        if jump_s < 0:  # an override must not last longer for it
            with self._requests_lock:
                if (override := self._requests.override) and override == self._requests_acted_on.override:
                    moved = replace(override, start_s=override.start_s + jump_s, until_s=override.until_s + jump_s)
                    self._requests = replace(self._requests, override=moved)

    def _take_requests(self, now_s: float) -> Requests:
        with self._requests_lock:
            self._requests = requests = self._requests.unexpired(now_s)
        if requests != self._requests_acted_on:
            self._requests_acted_on, override = requests, requests.override
            log("requests", override=override.mode if override else "none", outages=len(requests.outages))
            self._recorder.waiting.state["requests"] = requests_to_json(requests)
            self._recorder.flush()
            self._planning.replan()
        return requests

    def _backup_soc_percent(self, requests: Requests) -> float:
        asked = requests.backup_soc_percent
        return self._settings.backup.reserve_percent if asked is None else asked

    def _plan_if_due(self, look: Look, now_s: float, requests: Requests, grid_charge_kw: float) -> None:
        picture = look.picture

        def situation() -> Situation:
            assert picture is not None
            given = self._given_probability
            return Situation(
                now_s=now_s,
                stored_kwh=picture.stored_kwh,
                history=self._books.history(now_s),
                net_load_kw=picture.net_load_kw,
                outages=(*self._settings.scheduled_outages(), *requests.outages),
                outage_probability=self._books.logged_outage_probability() if given is None else given,
                backup_soc_percent=self._backup_soc_percent(requests),
                grid_charge_kw=grid_charge_kw,
            )

        if made := self._planning.tend(now_s, lambda: self._books.history(now_s), situation if picture else None):
            self._books.add_plan(*made)
            self._changes = changes_of_course(made[1])

    def _describe(self, look: Look, decision: Decision, now_s: float) -> Status:
        books, reading, limits = self._books, look.reading, self._site.limits
        if self._midnights.is_due(now_s):
            self._writes_at_midnight = self._devices.inverter.writes
        plan = self._planning.plan if self._planning.dispatch(now_s) else None
        grid_kw = 0.0 if reading.grid_up is False else reading.grid_kw
        load_kw = stored_kwh = backup_hours = headroom_kw = None
        if grid_kw is not None and reading.pv_kw is not None and reading.battery_kw is not None:
            load_kw = max(0.0, grid_kw + reading.pv_kw - reading.battery_kw)
        if reading.grid_kw is not None and self._settings.grid.contract_kva is not None:
            headroom_kw = self._settings.grid.contract_kva - reading.grid_kw
        if reading.soc_percent is not None:
            stored_kwh = limits.battery.kwh_at(reading.soc_percent)
            usable_kwh = max(0.0, stored_kwh - limits.battery.min_kwh) * limits.battery.discharge_efficiency
            if (usual_kw := books.usual_load_kw or load_kw) is not None:
                backup_hours = usable_kwh / max(usual_kw, _LEAST_BACKUP_LOAD_KW)
        today, month, total = books.ledger.savings() if books.is_restored else (None, None, None)
        return Status(
            now_s=now_s,
            reason=decision.reason,
            reading=reading,
            load_kw=load_kw,
            stored_kwh=stored_kwh,
            command=decision.command,
            plan=plan,
            next_action=next((change for change in self._changes if change.at_s > now_s), None) if plan else None,
            price=books.prices(now_s, self._feeds.spot()).buy,
            period=books.period,
            headroom_kw=headroom_kw,
            backup_hours=backup_hours,
            energy=books.energy(),
            saved_today=today,
            saved_month=month,
            saved_total=total,
            forecast_error_kw=books.forecast_error_kw,
            planning_ms=self._planning.planning_ms,
            link_up=self._control.link_up,
            writes_today=self._devices.inverter.writes - self._writes_at_midnight,
            problems=self.problems.current(),
            identity=books.identity,
            dry_run=self._dry_run,
        )
