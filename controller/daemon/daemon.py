"""One turn of the controller: sense, account for the energy, plan when due, act, and show the result."""

import logging
import math
import threading
from collections.abc import Callable
from dataclasses import replace

from controller.core.learning.learner import Learner
from controller.core.reasons import Problem, Reason
from controller.core.requests import Requests
from controller.core.series import DAY_S, HOUR_S, SLOT_S
from controller.core.status import Slot, Status
from controller.daemon.devices import Devices
from controller.daemon.engine import Engine
from controller.daemon.fast.charge_cap import grid_charge_cap_kw
from controller.daemon.fast.control import STEP_S, Control
from controller.daemon.loads.control import LoadControl
from controller.daemon.loan import Lender, Loan
from controller.daemon.logs import log
from controller.daemon.problems import Problems
from controller.daemon.records.accounting import Accounting
from controller.daemon.records.recorder import Recorder
from controller.daemon.reporting import Reporter
from controller.daemon.requests import StandingRequests, requests_from_state, requests_to_state
from controller.daemon.runtime import Runtime, build_runtime, rebuild_runtime
from controller.daemon.slow.briefing import Briefing
from controller.daemon.slow.planning import Planning
from controller.daemon.slow.review import Review
from controller.daemon.timekeeper import Timekeeper
from controller.daemon.wiring import Wiring
from controller.settings import Settings
from drivers.base import Identity
from drivers.clock import Clock
from drivers.errors import InputError

_ALIVE_S = 60  # without a turn for this long, the displays say that the loop has stalled
_ERROR_SHOWN_S, _JUMP_SHOWN_S = 5 * 60, 15 * 60  # an event of one turn must stay long enough to be seen
_SHOWN_HISTORY_S = 2 * DAY_S
_LAST_HAND_BACK_S = 25.0  # of real time; only the exit waits this long for the inverter
_LAST_RELEASE_S = 4.0  # and this long for the loads, which their own timers free too


class Daemon:
    """Implements `Controls`. `step`, `swap`, `refuse_settings` and `close` belong to one thread, the rest to any."""

    def __init__(
        self, settings: Settings, devices: Devices, clock: Clock, engine: Engine | None = None, dry_run: bool = False
    ) -> None:
        self._engine = engine = engine or Engine()
        self._clock = clock = Timekeeper(clock, engine.is_synchronised, engine.speed)
        self.is_always_dry = dry_run
        self.runtime = runtime = build_runtime(settings, devices, clock, dry_run)
        self._last_admitted: Settings | None = None  # to go back to, until another inverter has answered
        state_dir = settings.site.state_dir
        self.problems = problems = Problems(clock)
        self._learner = Learner(runtime.site.limits)
        self._requests = StandingRequests()
        self._recorder = Recorder(state_dir, clock, engine.runner, problems)
        self._accounting = Accounting(runtime.site, state_dir, self._recorder, self._state_to_store)
        self._planning = Planning(runtime, Review(self._accounting, self._learner), clock, engine, problems)
        self._wiring = Wiring(runtime, self._learner, clock, engine, problems, self._admit)
        self._lender = Lender(self._wiring, self._accounting.checkpoint)
        self._loads = LoadControl(runtime, clock, engine, problems)
        self._briefing = Briefing(runtime, self._accounting, self._planning, self._wiring, self._loads, problems)
        self._reporter = Reporter(runtime, self._accounting, self._planning, problems)

        self.wake = threading.Event()  # set when a request should not wait for the next turn
        self._turned_s = clock.monotonic_s()
        self._sensed_s: float | None = None
        self._restore()
        self._status = Status(clock.now_s(), identity=self._accounting.identity, dry_run=self.runtime.is_dry_run)

    def step(self, next_in_s: float = STEP_S) -> None:
        """Raises InputError if the device that answers does not belong to this store, and nothing else."""
        try:
            self._turn(next_in_s)
        except InputError as error:
            if (settings := self._last_admitted) is None:
                raise
            self.swap(self.prepare(settings))
            self._last_admitted = None
            self.refuse_settings(f"[inverter] in the site file: {error}")
        except Exception as error:
            if Problem.INTERNAL_ERROR not in self.problems:
                logging.getLogger("madeira").exception("internal_error")
            self.problems.set(Problem.INTERNAL_ERROR, f"{type(error).__name__}: {error}", for_s=_ERROR_SHOWN_S)
            _has_let_go(self._control.hand_back)
            _has_let_go(self._loads.hand_back)
            blank = Status(self._clock.now_s(), Reason.INTERNAL_ERROR, problems=self.problems.current())
            self._status = replace(blank, identity=self._accounting.identity, dry_run=self.runtime.is_dry_run)
        self._turned_s = self._clock.monotonic_s()

    def prepare(self, settings: Settings) -> Runtime:
        """Raises InputError for settings that cannot be used. Nothing changes until `swap`."""
        return rebuild_runtime(self.runtime, settings, self._clock, self.is_always_dry)

    def swap(self, runtime: Runtime) -> None:
        """Between turns. Only what was made from the settings is replaced; all state stays."""
        self.problems.set(Problem.SETTINGS_INVALID, None)
        if runtime is self.runtime:
            return
        if runtime.devices.inverter is not self.runtime.devices.inverter:
            self._last_admitted = self._last_admitted or self.runtime.settings
        self._learner.configure(runtime.site.limits)
        self._loads.configure(runtime)
        self._wiring.configure(runtime)
        self._accounting.configure(runtime.site)
        self._planning.configure(runtime)
        self._briefing.configure(runtime)
        self._reporter.configure(runtime)
        self.runtime = runtime
        log("reloaded", dry_run=runtime.is_dry_run)

    def refuse_settings(self, why: str) -> None:
        log("reload_refused", logging.WARNING, detail=why)  # every time: a problem that returns soon is not logged
        self.problems.set(Problem.SETTINGS_INVALID, why)

    @property
    def may_command(self) -> bool:
        """Whether the inverter may hold a command of ours."""
        return self._control.may_command or self.has_lent_devices

    @property
    def has_lent_devices(self) -> bool:
        """Nothing may be swapped meanwhile."""
        return self._lender.loan is not None

    @property
    def clock(self) -> Clock:
        return self._clock

    @property
    def speed(self) -> float:
        """How many of the clock's seconds pass in a real one."""
        return self._engine.speed

    def lend_devices(self, loan: Loan) -> None:
        """A later turn grants the loan, but only in a dry run that has no command left in the inverter."""
        self._lender.asked = loan

    def close(self) -> None:
        try:
            self._lender.recall(self.runtime)
            if not _has_let_go(lambda: self._control.hand_back(_LAST_HAND_BACK_S)):
                log("hand_back_failed", logging.ERROR, detail="The inverter did not answer. Run `madeira hand-back`.")
            elif self._control.is_admitted and self._control.may_command:
                self._lender.note_hand_back()
            if not _has_let_go(lambda: self._loads.hand_back(_LAST_RELEASE_S)):
                log("hand_back_failed", logging.ERROR, detail="A load did not answer. Run `madeira hand-back`.")
        finally:
            self._planning.close()
            self._take_requests(self._clock.now_s())
            self._accounting.checkpoint()
            self._recorder.close()

    def status(self) -> Status:
        status, requests = self._status, self._requests.current
        return replace(
            status,
            requests=requests,
            backup_soc_percent=self._briefing.backup_soc_percent(requests),
            is_changing=status.is_changing or requests.override != status.requests.override,
        )

    def recent_slots(self) -> list[Slot]:
        latest = self._recorder.slots[-(_SHOWN_HISTORY_S // SLOT_S) :]
        return [slot for slot in latest if slot.start_s >= self._status.now_s - _SHOWN_HISTORY_S]

    def is_alive(self) -> bool:
        return self._clock.monotonic_s() - self._turned_s < _ALIVE_S * self._engine.speed

    def request(self, change: Callable[[Requests, float], Requests]) -> Requests:
        requests = self._requests.change(change, self._clock.now_s())
        self.wake.set()
        return requests

    def wait_until_saved(self, requests: Requests, timeout_s: float) -> bool:
        return self._recorder.wait_until(lambda saved: requests_from_state(saved) == requests, timeout_s)

    @property
    def _control(self) -> Control:
        """A reload with another inverter replaces it."""
        return self._wiring.control

    def _turn(self, step_s: float) -> None:
        control, accounting, briefing = self._control, self._accounting, self._briefing
        self._lender.tend(self.runtime)
        sensed = control.stand_aside() if self.has_lent_devices else control.sense()
        self._restore()
        self._watch_clock()
        now_s, at_s, knows_time = self._clock.now_s(), self._clock.monotonic_s(), not self._clock.doubt
        elapsed_s, self._sensed_s = 0.0 if self._sensed_s is None else at_s - self._sensed_s, at_s
        self._requests.watch_grid(sensed.reading.grid_up is False, now_s, at_s)
        requests, model = self._take_requests(now_s), self._learner.model
        drawn = self._loads.sense(sensed, requests)
        if knows_time:
            accounting.add(sensed, drawn, model, now_s, elapsed_s, self.runtime.feeds.spot())
        else:
            accounting.add_untimed(sensed, now_s, elapsed_s)
        if control.balancing_load.is_confirmed:
            accounting.note_balancing_load(now_s)

        cap_kw = self._grid_charge_cap_kw()
        if self._loads.take_news():
            accounting.checkpoint()
            self._planning.replan()
        if self._learner.take_news():
            self._planning.replan()
        if knows_time:
            briefing.plan_if_due(sensed.estimate, model, requests, cap_kw, now_s)
        orders = briefing.orders(model, requests, cap_kw, knows_time, now_s)
        decision = control.act(sensed, orders, step_s)
        loads = self._loads.act(sensed, model, orders, None if orders.why_no_plan else self._planning.plan)
        accounting.add_decision(decision, now_s, at_s)
        self._recorder.tend()
        status = self._reporter.status(sensed, decision, model, requests, orders, now_s)
        self._status = replace(
            status,
            dry_run=self.runtime.is_dry_run,
            is_changing=control.is_changing,
            loads=loads,
            output_limit_kw=control.curtailing.limit_kw,
        )

    def _admit(self, identity: Identity) -> None:
        self._control.connected(lambda: self._accounting.admit(identity))
        self._last_admitted = None

    def _restore(self) -> None:
        if self._accounting.restore():
            saved = self._recorder.saved
            self._clock.restore(saved.get("clock"))
            self._requests.restore(saved)
            self._loads.restore(saved.get("loads", {}))
            self._learner.restore(saved.get("battery"))
            self._briefing.restore(saved.get("briefing", {}))
            if saved.get("trial_owes_hand_back") and not self.is_always_dry:
                self._lender.owes_hand_back = True
            self._planning.replan(refit=True)
            if self._clock.doubt:  # the recent weeks were looked for at the wrong date
                self._recorder.flush(review=True)

    def _state_to_store(self) -> dict[str, object]:
        return {
            "clock": self._clock.to_json(),
            "battery": self._learner.to_json(),
            "briefing": self._briefing.to_json(),
            "loads": self._loads.to_json(),
            "trial_owes_hand_back": self._lender.owes_hand_back,
        }

    def _watch_clock(self) -> None:
        was_in_doubt, jump_s = bool(self._clock.doubt), self._clock.take_jump_s()
        self.problems.set(Problem.CLOCK_IN_DOUBT, self._clock.doubt)
        if not jump_s:
            return
        if not was_in_doubt:
            self.problems.set(
                Problem.CLOCK_JUMPED, f"The clock jumped by {jump_s / HOUR_S:+.2f} h.", for_s=_JUMP_SHOWN_S
            )
        self._planning.forget()
        self._accounting.checkpoint(review=True)
        self._requests.follow_jump(jump_s)

    def _take_requests(self, now_s: float) -> Requests:
        requests, are_new = self._requests.take(now_s)
        if are_new:
            override = requests.override
            log("requests", override=override.mode if override else "none", outages=len(requests.outages))
            self._recorder.waiting.state |= requests_to_state(requests)
            self._recorder.flush()
            self._planning.replan()
        return requests

    def _grid_charge_cap_kw(self) -> float:
        is_slow = self._control.meter_is_slow
        limits, traits = self.runtime.site.limits, self.runtime.devices.inverter.traits
        cap_kw = grid_charge_cap_kw(limits, traits, is_slow, self._planning.usual_peak_kw)
        is_capped = is_slow and math.isfinite(limits.import_kw) and math.isfinite(cap_kw)
        self.problems.set(Problem.SLOW_METER, f"Grid charging is kept to {cap_kw:.1f} kW." if is_capped else None)
        return cap_kw


def _has_let_go(hand_back: Callable[[], bool]) -> bool:
    """A bug in one hand-back counts as its failure, and must not prevent the next."""
    try:
        return hand_back()
    except Exception:
        return False
