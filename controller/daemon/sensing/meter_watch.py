"""Doubting a grid meter that stands still, or that does not add up with the other readings."""

import math

from controller.core.debounce import Debounce
from controller.core.learning.lags import Lags
from controller.core.learning.model import BatteryModel
from controller.core.reasons import Problem
from controller.core.series import DAY_S
from controller.core.snapshot import Snapshot
from controller.daemon.sensing.screening import SensorFault
from drivers.base import Command

_HELD_KW = 0.05  # an inverter holds the meter this near to zero, or to the export limit
_PINNED_SHARE = 0.02  # with that, how near to its command a battery is that does as it is told
_BATTERY_MOVED_KW = 0.3  # any meter shows a change of this size
_FORCED_KW = 0.1  # a smaller power, or a smaller gap between two, counts as none
_UNANSWERED_S = 16.0  # beyond the lags; a charge must be stopped before the breaker trips
_STILL_WHILE_CHARGING_S = 90.0  # beyond the lags; a stuck meter would hide a rise in load for this long
_NUDGE_AFTER_S = 50.0  # longer than a meter holds a value, and early enough for a late inverter to answer
_PROMPT_METER_S = 10.0  # only a meter whose values are usually younger than this is nudged
_FULL_WITHIN_PERCENT = 1
_IMBALANCE_KW = 0.5  # less may come from readings that were taken at different instants
_IMBALANCE_AFTER_S, _COVERED_LAG_S = 20.0, 4  # an inverter that is later than the second gets that much longer
_IMBALANCE_HELD_S = 300.0  # handing back hides a reversed meter, so do not try again at once
_UNSEEN_AFTER_S = 100.0  # longer than any lag
_OVER_COMMAND_FACTOR, _OVER_COMMAND_KW = 1.1, 0.2  # a charge this far above its command is the inverter's own doing


class StillMeter:
    """A quiet home can repeat a value, so each test needs a reason why this one should have moved."""

    def __init__(self) -> None:
        self.export_kw = 0.0  # the export limit
        self._unanswered, self._charging = Debounce(), Debounce()
        self._battery_kw_when_it_moved = 0.0
        self._is_frozen = False
        self.needs_nudge = False  # a change of the charging power would show whether it is alive

    def check(
        self, seen: Snapshot, window: Command | None, model: BatteryModel, lags: Lags, at_s: float
    ) -> SensorFault | None:
        grid, power = seen.grid_kw, seen.battery_kw
        assert grid and power
        if not grid.still_s:
            self._battery_kw_when_it_moved, self._is_frozen = power.number, False
        is_at_rest = min(abs(grid.number), abs(grid.number + self.export_kw)) < _HELD_KW
        is_pinned = window is not None and _keeps_to(window.low_kw, power.number)
        # Only a battery that follows the house, or sun that is held back, keeps the meter there.
        nothing_holds_it = is_at_rest and is_pinned and not _may_be_curtailing(seen, model, window)
        battery_moved = abs(power.number - self._battery_kw_when_it_moved) > _BATTERY_MOVED_KW
        should_move = grid.still_s > 0 and (nothing_holds_it or (battery_moved and not is_at_rest))
        is_charging = grid.still_s > 0 and not is_at_rest and window is not None and window.low_kw > _FORCED_KW

        late_s = lags.longest_meter_s + max(grid.age_s, seen.usual_grid_age_s)
        unanswered_s, charging_s = self._unanswered.for_s(should_move, at_s), self._charging.for_s(is_charging, at_s)
        # On a meter that is seldom refreshed, a nudge would take long to show, and hide a rise in load meanwhile.
        self.needs_nudge = charging_s >= _NUDGE_AFTER_S and seen.usual_grid_age_s < _PROMPT_METER_S
        self._is_frozen |= unanswered_s >= _UNANSWERED_S + late_s
        self._is_frozen |= charging_s >= _STILL_WHILE_CHARGING_S + late_s
        if self._is_frozen:
            return SensorFault(Problem.STALE_READING, f"The grid meter is stuck at {grid.number:g} kW.", ("grid_kw",))
        return None


def _keeps_to(command_kw: float, battery_kw: float) -> bool:
    return abs(battery_kw - command_kw) < _HELD_KW + _PINNED_SHARE * abs(command_kw)


def _may_be_curtailing(seen: Snapshot, model: BatteryModel, window: Command | None) -> bool:
    assert seen.battery_kw and window
    if seen.other_batteries_kw:  # which follow the house in our battery's place
        return True
    may_be_sunny = seen.pv_kw is None or seen.pv_kw.number > max(_HELD_KW, seen.battery_kw.number)
    may_take_no_more = _is_full(seen, model) or window.high_kw - seen.battery_kw.number < _FORCED_KW
    return may_be_sunny and may_take_no_more


def _is_full(seen: Snapshot, model: BatteryModel) -> bool:
    assert seen.soc_percent
    return seen.soc_percent.number + _FULL_WITHIN_PERCENT >= model.ceiling_percent


class Balance:
    """When the house seems to make power, either the meter is wrong or there is a source that nothing measures."""

    def __init__(self) -> None:
        self._wrong, self._unseen = Debounce(), Debounce()
        self._wrong_until_s = self._unseen_until_s = -math.inf
        self.unseen_kw = 0.0  # just now

    def has_unseen_source(self, at_s: float) -> bool:
        return at_s < self._unseen_until_s

    def stop_waiting(self, at_s: float) -> None:
        """The meter is stuck as well, so an imbalance needs no more time to prove itself."""
        if self._wrong.holds:
            self._wrong_until_s = at_s + _IMBALANCE_HELD_S
            self._wrong = Debounce()

    def check(
        self,
        seen: Snapshot,
        most_net_load_kw: float,
        window: Command | None,
        model: BatteryModel,
        meter_is_reversed: bool,
        at_s: float,
    ) -> SensorFault | None:
        assert seen.grid_kw
        # PV is often measured before the inverter's losses, which only makes the load look higher.
        others_kw = seen.other_batteries_kw.number if seen.other_batteries_kw else 0.0
        load_kw = most_net_load_kw + seen.pv_kw.number - others_kw if seen.pv_kw else 0.0
        makes_power = load_kw < -_IMBALANCE_KW
        is_real = makes_power and not meter_is_reversed and self._inverter_agrees(seen, window, model, at_s)
        self.unseen_kw = -load_kw if is_real else 0.0
        if self._unseen.for_s(is_real, at_s) >= _UNSEEN_AFTER_S:
            self._unseen_until_s = at_s + DAY_S
        further_lag_s = max(0.0, (model.inverter_lag_s or 0.0) - _COVERED_LAG_S)
        patience_s = _IMBALANCE_AFTER_S + 2 * seen.grid_kw.age_s + further_lag_s
        if self._wrong.for_s(makes_power and not is_real, at_s) >= patience_s:
            self._wrong_until_s = at_s + _IMBALANCE_HELD_S
        if at_s < self._wrong_until_s:
            detail = (
                "The readings say that the house makes power: the grid meter is reversed, stuck or in the wrong unit, "
                "or a second battery answers ours."
            )
            return SensorFault(Problem.IMPLAUSIBLE_READING, detail, ("grid_kw",))
        return None

    def _inverter_agrees(self, seen: Snapshot, window: Command | None, model: BatteryModel, at_s: float) -> bool:
        """Whether the battery does what it would if the meter were right."""
        assert seen.grid_kw and seen.battery_kw
        grid_kw, battery_kw = seen.grid_kw.number, seen.battery_kw.number
        forced_kw = max(0.0, window.low_kw) if window else 0.0
        charges_by_itself = battery_kw > _OVER_COMMAND_FACTOR * forced_kw + _OVER_COMMAND_KW
        is_at_top = window is not None and forced_kw < _FORCED_KW and battery_kw > window.high_kw - _FORCED_KW
        takes_what_is_spare = abs(grid_kw) <= _FORCED_KW and self.has_unseen_source(at_s)
        is_importing = grid_kw > _FORCED_KW
        return charges_by_itself or is_at_top or takes_what_is_spare or is_importing or _is_full(seen, model)
