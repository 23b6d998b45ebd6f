"""From a decision to what this kind of inverter is told, and what it should then do."""

import math
from collections.abc import Callable

from controller.core.follower import Decision
from controller.core.learning.sample import FLOWING_KW
from controller.core.site import Limits
from controller.core.snapshot import Estimate
from controller.daemon.fast.commander import Commander
from controller.daemon.fast.setpoints import Pinning, SparingPv
from drivers.base import Command, Reading, Traits

_UNBOUNDED = Command(-math.inf, math.inf)
_BEYOND_RATING = 1.05  # more than this share of the site file's power is no error of measurement
_INSIDE_RATING = 0.99  # a driver writes an edge at this share of that power, and does not leave it open
_MOVED_KW = 0.03  # the observer is not told of a smaller move of a grid setpoint


class Actuator:
    def __init__(self, traits: Traits, commander: Commander, expect: Callable[[float], None]) -> None:
        """`expect` is told each power that the battery is about to take up."""
        self._traits, self._commander, self._expect = traits, commander, expect
        self._pinning, self._sparing_pv = Pinning(), SparingPv()
        self._outdoes_its_rating = False
        self._grid_setpoint_kw = 0.0
        self.aimed_kw = 0.0  # what the battery should do under the last decision
        self.changed_s = -math.inf  # when the inverter was last told something new

    def apply(
        self,
        decision: Decision,
        reading: Reading,
        estimate: Estimate,
        limits: Limits,
        is_plan: bool,
        at_s: float,
        step_s: float,
    ) -> bool:
        """Return whether the inverter was told something new."""
        window = command = decision.command
        if window is not None:
            if self._traits.takes_window:
                command = self._enforced(window, estimate, limits)
            else:
                command = self._setpoint(window, reading, estimate, limits, is_plan, at_s)
        # While guarding, a grid setpoint that is worked out from the peak load equals the limit, so no lag swings it.
        net_load_kw = estimate.peak_net_load_kw if decision.is_guarding else estimate.net_load_kw
        if command is not None:
            command = Command(command.low_kw, command.high_kw, net_load_kw)
        bounds = command or window or _UNBOUNDED
        self.aimed_kw = bounds.clip(-estimate.net_load_kw)
        is_new = self._commander.send(command, decision.is_guarding, at_s, step_s) and not self._commander.is_paused
        if is_new:
            self.changed_s = at_s
        if self._traits.needs_net_load:
            self._expect_from_grid_setpoint(net_load_kw + self.aimed_kw, estimate)
        elif is_new:
            self._expect(self.aimed_kw)
        return is_new

    def _enforced(self, window: Command, estimate: Estimate, limits: Limits) -> Command:
        """A driver leaves an edge open where it is the inverter's own rating. That rating may be understated."""
        least_kw, most_kw = -limits.battery.ac_discharge_kw, limits.battery.ac_charge_kw
        is_within_rating = _BEYOND_RATING * least_kw <= estimate.battery_kw <= _BEYOND_RATING * most_kw
        self._outdoes_its_rating |= not is_within_rating
        if not self._outdoes_its_rating:
            return window
        inside = Command(_INSIDE_RATING * least_kw, _INSIDE_RATING * most_kw)
        return Command(inside.clip(window.low_kw), inside.clip(window.high_kw))

    def _setpoint(
        self, window: Command, reading: Reading, estimate: Estimate, limits: Limits, is_plan: bool, at_s: float
    ) -> Command | None:
        setpoint = self._pinning.setpoint(window, estimate, at_s)
        allowed_kw = limits.import_kw - estimate.guard_load_kw
        # Self-consumption is no guard on an inverter that takes a while to resume it.
        is_slow_to_resume = self._commander.may_linger or (self._traits.hand_back_s and self._commander.in_force)
        if setpoint is None and allowed_kw < 0 and is_slow_to_resume:
            setpoint = Command(window.clip(allowed_kw), window.clip(allowed_kw))
        if self._traits.setpoint_caps_pv:
            return self._sparing_pv.setpoint(setpoint, reading, estimate, min(window.high_kw, allowed_kw), is_plan)
        return setpoint

    def _expect_from_grid_setpoint(self, setpoint_kw: float, estimate: Estimate) -> None:
        """An inverter that holds the meter at a setpoint moves the battery by as much as that setpoint moves."""
        setpoint_kw = setpoint_kw if self._commander.in_force else 0.0
        if abs(setpoint_kw - self._grid_setpoint_kw) > _MOVED_KW:
            was_resting = abs(estimate.battery_kw) < FLOWING_KW and abs(self.aimed_kw) < FLOWING_KW
            self._expect(0.0 if was_resting else estimate.battery_kw + setpoint_kw - self._grid_setpoint_kw)
            self._grid_setpoint_kw = setpoint_kw
