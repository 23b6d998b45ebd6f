"""Doubting a state of charge that the battery's power does not explain."""

from controller.core.debounce import Debounce
from controller.core.reasons import Problem
from controller.core.series import HOUR_S
from controller.core.site import Battery
from controller.core.snapshot import Value
from controller.daemon.sensing.screening import SensorFault

_LEAP_UP_PERCENT = 15.0  # a change counts as a leap when it is this much more than the battery's power explains
_LEAP_DOWN_PERCENT = 5.0  # smaller, because a false drop buys energy at any price
_POWER_FACTOR = 3  # the battery may be much smaller than is known so far
_LEAST_DOUBT_S = 60  # for a new value that has moved on, or that reads full
_LONGEST_DOUBT_S = HOUR_S  # for one that stands still. The battery is handed back meanwhile
_FLOWING_KW = 0.2  # less power is no evidence against the charge
_STUCK_SHARE = 0.15  # of the capacity, which may flow before the charge must have moved
_MOVES_FROM_PERCENT, _MOVES_TO_PERCENT = 5, 95  # nearer to empty or full, a battery's own estimate rests for long


class ChargeWatch:
    def __init__(self) -> None:
        self._believed_percent: float | None = None
        self._believed_s = self._last_doubted_s = self._still_s = 0.0
        self._doubt = Debounce()
        self._leapt_to_percent = 0.0
        self._unshown_kwh = 0.0  # has flowed one way since the believed value last changed
        self._kwh_since_it_moved = 0.0

    def leap(
        self, charge: Value, battery_kw: float | None, still_s: float, battery: Battery, at_s: float
    ) -> SensorFault | None:
        """A battery does recalibrate itself. Its new value then goes on moving, as a placeholder never does.

        `still_s` is how long all of the readings have stood still. If they were frozen, the charge moved unseen.
        """
        soc_percent, before_percent = charge.number, self._believed_percent
        frozen_s = self._still_s if soc_percent > 0 else 0.0
        self._still_s = still_s
        has_leapt = self._has_leapt(charge, battery, unseen_s=at_s - self._believed_s + frozen_s)
        doubted_s = self._doubt.for_s(has_leapt, at_s)
        if doubted_s == 0:
            self._leapt_to_percent = soc_percent
        if not has_leapt or self._is_confirmed(soc_percent, battery_kw or 0.0, battery, doubted_s):
            self._believe(soc_percent, battery_kw or 0.0, at_s)
            return None
        if doubted_s > 0:  # the time in doubt must not come to explain the leap
            self._believed_s += at_s - self._last_doubted_s
        self._last_doubted_s = at_s
        detail = "The charge reads 0 %."
        if before_percent is not None:
            detail = f"The charge leapt from {before_percent:g} % to {soc_percent:g} %."
        return SensorFault(Problem.IMPLAUSIBLE_READING, detail, ("soc_percent",))

    def stuck(self, charge: Value, battery_kw: float, battery: Battery, seconds: float) -> SensorFault | None:
        if not charge.still_s:
            self._kwh_since_it_moved = 0.0
        elif _MOVES_FROM_PERCENT < charge.number < _MOVES_TO_PERCENT and abs(battery_kw) > _FLOWING_KW:
            self._kwh_since_it_moved += battery_kw * seconds / HOUR_S
        if abs(self._kwh_since_it_moved) > _STUCK_SHARE * battery.capacity_kwh:
            detail = f"The charge is stuck at {charge.number:g} % while power flows."
            return SensorFault(Problem.STALE_READING, detail, ("soc_percent",))
        return None

    def _has_leapt(self, charge: Value, battery: Battery, unseen_s: float) -> bool:
        if self._believed_percent is None:  # at the start, only a zero under the floor can be doubted
            return charge.number == 0 and battery.min_kwh > 0
        change_percent = charge.number - self._believed_percent
        explained_kwh = _POWER_FACTOR * max(battery.charge_kw, battery.discharge_kw) * (unseen_s / HOUR_S)
        if self._unshown_kwh * change_percent > 0:  # a device may refresh it only now and then
            explained_kwh += abs(self._unshown_kwh)
        leap_percent = _LEAP_UP_PERCENT if change_percent > 0 else _LEAP_DOWN_PERCENT + charge.resolution
        return abs(change_percent) > leap_percent + battery.percent_of(explained_kwh)

    def _is_confirmed(self, soc_percent: float, battery_kw: float, battery: Battery, doubted_s: float) -> bool:
        gives_power_from_nothing = soc_percent == 0 and battery_kw < -_FLOWING_KW
        has_moved = soc_percent != self._leapt_to_percent
        is_full = battery.kwh_at(soc_percent) >= battery.max_kwh
        patience_s = _LEAST_DOUBT_S if has_moved or is_full else _LONGEST_DOUBT_S
        return doubted_s >= patience_s and not gives_power_from_nothing

    def _believe(self, soc_percent: float, battery_kw: float, at_s: float) -> None:
        flowed_kwh = battery_kw * (at_s - self._believed_s) / HOUR_S
        is_still_unshown = soc_percent == self._believed_percent and flowed_kwh * self._unshown_kwh >= 0
        self._unshown_kwh = self._unshown_kwh + flowed_kwh if is_still_unshown else 0.0
        self._believed_percent, self._believed_s = soc_percent, at_s
