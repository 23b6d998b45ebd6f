"""The path from the devices to an estimate: poll, screen, observe and learn."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime

from controller.core.debounce import Debounce
from controller.core.learning.learner import Learner
from controller.core.learning.model import as_allowed
from controller.core.learning.steps import StepTimer
from controller.core.reasons import Problem, Reason
from controller.core.snapshot import Estimate, Snapshot
from controller.daemon.problems import Problems
from controller.daemon.sensing.charge_watch import ChargeWatch
from controller.daemon.sensing.gauges import Gauges
from controller.daemon.sensing.meter_watch import Balance, StillMeter
from controller.daemon.sensing.observer import Observer
from controller.daemon.sensing.polling import Polling
from controller.daemon.sensing.screening import SensorFault, in_range, missing, still_home
from controller.daemon.sensing.silence import Silence
from controller.settings import Settings
from drivers.base import Command, Reading
from drivers.clock import Clock

_OVER_CONTRACT_S = 15.0  # shorter warns sooner, but also of peaks that the guard is about to answer
_STEADY_GRID_S = 120.0  # a grid that has just returned may fail again
_LONGEST_STEP_S = 900.0  # of a longer gap between readings, only this much counts towards a stuck charge
_AGE_IN_LAG_SHARE = 0.75  # a step is timed from between two refreshes, so its lag holds most of the meter's age


@dataclass(frozen=True, slots=True)
class Sensed:
    """What one turn found. Without an estimate there is nothing to control with, and `why_not` says why."""

    reading: Reading = field(default_factory=Reading)
    estimate: Estimate | None = None
    why_not: Reason | None = None  # after a power cut it is set beside an estimate, until the grid is steady
    link_just_failed: bool = False
    own_pv_kw: float = 0.0  # known to come through the battery's own inverter


class Senses:
    def __init__(
        self,
        settings: Settings,
        polling: Polling,
        learner: Learner,
        clock: Clock,
        problems: Problems,
        assume_losses: Callable[[float, float], None],
    ) -> None:
        self._polling, self._learner, self._clock, self._problems = polling, learner, clock, problems
        self._assume_losses = assume_losses
        self._model, self._battery = learner.model, settings.battery.build()
        self._gauges, self._observer = Gauges(), Observer()
        self._charge, self._still_meter = ChargeWatch(), StillMeter()
        self._balance, self._silence, self._over_contract = Balance(), Silence(), Debounce()
        self.configure(settings)
        self._cut_until_s = -math.inf
        self._seen, self._seen_s = Snapshot(), clock.monotonic_s()

    def configure(self, settings: Settings) -> None:
        grid, self._zone, self._nameplate = settings.grid, settings.site.zone, settings.battery.build()
        self._contract_kva, self._still_meter.export_kw = grid.contract_kva or math.inf, grid.export_limit_kw
        self._observer.configure(grid.guard_each_phase, grid.import_limit_kw, self._contract_kva)

    def forget_devices(self) -> None:
        """What was held against the old meters must not be held against those that replace them."""
        self._gauges, self._balance, self._silence = Gauges(), Balance(), Silence()
        self._learner.steps = StepTimer()
        self._problems.set(Problem.DEVICE_SILENT, None)

    @property
    def reaction_s(self) -> float:
        """How long after a change of load the battery usually answers our command."""
        model, age_s = self._learner.model, self._seen.usual_grid_age_s
        meter_s = max(0.0, (model.meter_lag_s or 0.0) - _AGE_IN_LAG_SHARE * age_s)
        return age_s + meter_s + (model.inverter_lag_s or 0.0)

    @property
    def meter_needs_nudge(self) -> bool:
        return self._still_meter.needs_nudge

    def sense(self, window: Command | None, written: Command | None, may_linger: bool) -> Sensed:
        """`window` is what the battery is being kept in, by way of the command that is `written`.

        While an earlier command `may_linger`, nothing is asked of the battery but what it does.
        """
        self._polling.poll()
        at_s, problems = self._clock.monotonic_s(), self._problems
        problems.set(Problem.LINK_LOST, self._polling.link_failure)
        seen = self._gauges.snapshot(self._polling, at_s)
        if seen is None:
            self._learner.interrupt()
            self._end_problems_of_readings()
            why_not = Reason.LINK_LOST if self._polling.link_failure else Reason.STARTING
            return Sensed(why_not=why_not, link_just_failed=self._polling.link_just_failed)
        self._follow_model()
        is_cut = self._is_cut(seen.reading, at_s)
        seen, estimate, fault = self._screened(seen, window, at_s)
        self._seen, self._seen_s = seen, at_s
        self._name_problems(seen, None if is_cut else fault, is_cut, at_s)
        if estimate is None:
            self._learner.interrupt()
        else:
            asked = Command(estimate.battery_kw, estimate.battery_kw) if may_linger else written
            self._learn(seen, estimate, asked, at_s)
        if is_cut:
            return Sensed(seen.screened_reading(), estimate, Reason.POWER_CUT)
        why_not_sound = None if estimate else Reason.BAD_READING
        return Sensed(seen.screened_reading(), estimate, why_not_sound, own_pv_kw=seen.own_pv_kw or 0.0)

    def expect(self, power_kw: float) -> None:
        """A command was just sent that should bring the battery to this power."""
        if self._seen.battery_kw:
            self._observer.expect(power_kw, self._seen.battery_kw.number, self._clock.monotonic_s())
            self._learner.steps.commanded(power_kw, self._learner.known.lags)

    def _follow_model(self) -> None:
        if self._learner.model is not self._model:
            self._model = self._learner.model
            self._battery = as_allowed(self._model.battery, self._nameplate)
            self._assume_losses(*self._learner.known.converter_efficiencies(self._nameplate))

    def _is_cut(self, reading: Reading, at_s: float) -> bool:
        """From the first sign of a power cut until the grid has been steady."""
        no_sign_of_grid = reading.grid_up is None and reading.grid_kw is None
        if reading.grid_up is False or (no_sign_of_grid and at_s < self._cut_until_s):
            self._cut_until_s = at_s + _STEADY_GRID_S
        return at_s < self._cut_until_s

    def _screened(
        self, seen: Snapshot, window: Command | None, at_s: float
    ) -> tuple[Snapshot, Estimate | None, SensorFault | None]:
        """The snapshot without its bad values, and the estimate or else the fault."""
        model, battery, lags = self._model, self._battery, self._learner.known.lags
        seen, fault = in_range(seen, self._nameplate)
        if seen.soc_percent:
            battery_kw = seen.battery_kw and seen.battery_kw.number
            still_s = min(value.still_s for value in (seen.soc_percent, seen.battery_kw, seen.grid_kw) if value)
            fault = self._charge.leap(seen.soc_percent, battery_kw, still_s, battery, at_s) or fault
        fault = fault or missing(seen)
        if fault is None and seen.reading.grid_up is not False:
            assert seen.soc_percent and seen.battery_kw
            seconds = min(at_s - self._seen_s, _LONGEST_STEP_S)
            stuck_charge = self._charge.stuck(seen.soc_percent, seen.battery_kw.number, battery, seconds)
            stuck_meter = self._still_meter.check(seen, window, model, lags, at_s)
            if stuck_meter:
                self._balance.stop_waiting(at_s)
            fault = still_home(seen) or stuck_meter or stuck_charge
        if fault:
            return fault.removed_from(seen), None, fault
        if seen.reading.grid_up is False:
            return seen, None, None

        estimate = self._observer.see(seen, lags, battery, at_s)
        is_reversed = self._learner.steps.meter_is_reversed
        if fault := self._balance.check(seen, self._observer.most_net_load_kw, window, model, is_reversed, at_s):
            return fault.removed_from(seen), None, fault
        if self._balance.unseen_kw:  # there is more PV than is measured
            seen = seen._replace(pv_kw=None)
        return seen, estimate, None

    def _end_problems_of_readings(self) -> None:
        """With no readings, what the last ones showed may have passed. A power cut stays: it can take the link down."""
        self._over_contract = Debounce()
        for problem in (Problem.STALE_READING, Problem.IMPLAUSIBLE_READING, Problem.OVER_CONTRACT):
            self._problems.set(problem, None)

    def _name_problems(self, seen: Snapshot, fault: SensorFault | None, is_cut: bool, at_s: float) -> None:
        problems, meter = self._problems, self._polling.others.get("meter")
        problems.set(Problem.POWER_CUT, "The grid is down, or has only just returned." if is_cut else None)
        meter_failure = meter.failure if meter else None
        detail = fault and f"{fault.detail} {meter_failure or ''}".strip()
        for problem in (Problem.STALE_READING, Problem.IMPLAUSIBLE_READING):
            problems.set(problem, detail if fault and fault.problem is problem else None)
        grid_kw = seen.grid_kw.number if seen.grid_kw else -math.inf
        has_lasted = self._over_contract.for_s(grid_kw > self._contract_kva, at_s) >= _OVER_CONTRACT_S
        problems.set(Problem.OVER_CONTRACT, f"The home draws {grid_kw:.1f} kW." if has_lasted else None)
        if not self._balance.has_unseen_source(at_s):
            problems.set(Problem.UNSEEN_SOURCE, None)
        elif self._balance.unseen_kw:
            problems.set(Problem.UNSEEN_SOURCE, f"It gave at least {self._balance.unseen_kw:.1f} kW.")
        if self._polling.others:
            local_hour = datetime.fromtimestamp(self._clock.now_s(), self._zone).hour
            problems.set(Problem.DEVICE_SILENT, self._silence.complaint(self._polling, seen, local_hour, at_s))

    def _learn(self, seen: Snapshot, estimate: Estimate, written: Command | None, at_s: float) -> None:
        self._learner.learn(seen, estimate, written, at_s)
        if limits := self._polling.reported_limits():
            self._learner.report(limits, estimate.soc_percent)
