"""Finishing a regular full charge. A count that has drifted upwards reads 100 % before the cells are full."""

from dataclasses import replace

from controller.core.debounce import Debounce
from controller.core.follower import Decision, Observation, follow
from controller.core.reasons import Reason
from controller.core.requests import Mode, Override
from controller.core.series import DAY_S, HOUR_S
from controller.core.site import Limits
from controller.core.snapshot import Estimate

_READS_FULL_PERCENT = 99.4  # low enough for a count that is rounded to whole points
_TAKING_KW = 0.1  # a battery that takes less has stopped
_REFUSED_FOR_S = 90.0  # longer than any lag
_LONGEST_S = HOUR_S  # for a battery that never stops by itself
_POWER_SHARE = 0.25  # of the charging power
_EARLY_DAYS = 0.5  # a full charge need not come at the same hour as the last one


class ToppingOff:
    """It goes on charging until the battery itself stops, which is when it corrects its count."""

    def __init__(self) -> None:
        self._began_s: float | None = None
        self._is_on = False
        self._refusing = Debounce()

    def applied(
        self, decision: Decision, seen: Observation, estimate: Estimate, limits: Limits, every_days: float, at_s: float
    ) -> Decision:
        battery = limits.battery
        is_due = self._began_s is None or at_s - self._began_s > (every_days - _EARLY_DAYS) * DAY_S
        reads_full = estimate.soc_percent >= _READS_FULL_PERCENT and battery.max_kwh >= battery.capacity_kwh
        if is_due and reads_full and estimate.battery_kw > _TAKING_KW:
            self._began_s, self._is_on = at_s, True
        if not self._is_on or self._began_s is None:
            return decision
        has_stopped = self._refusing.for_s(estimate.battery_kw < _TAKING_KW, at_s) >= _REFUSED_FOR_S
        if has_stopped or not reads_full or at_s - self._began_s > _LONGEST_S:
            self._is_on, self._refusing = False, Debounce()
            return decision
        # The follower would stop at the ceiling, so it is given one that is out of reach.
        without_top = replace(limits, battery=replace(battery, max_kwh=2 * battery.capacity_kwh))
        charge = Override(Mode.CHARGE, _POWER_SHARE * battery.ac_charge_kw, seen.now_s, seen.now_s + _LONGEST_S)
        topping = follow(seen, None, without_top, charge)
        return topping if topping.reason is Reason.CONTRACT_GUARD else replace(topping, reason=Reason.BATTERY_FULL)
