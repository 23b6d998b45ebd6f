"""Doubting a state of charge that the battery's power does not explain."""

from controller.core.debounce import Debounce
from controller.core.reasons import Problem
from controller.core.series import HOUR_S
from controller.core.site import Battery
from controller.core.snapshot import Value
from controller.daemon.sensing.screening import SensorFault

_LEAP_UP_PERCENT = 15.0
_LEAP_DOWN_PERCENT = 5.0  # smaller, because a false drop buys energy at any price
_POWER_FACTOR = 3  # the battery may be much smaller than is known so far
_LEAST_DOUBT_S = 60
_LONGEST_DOUBT_S = HOUR_S
_FLOWING_KW = 0.2
_STUCK_SHARE = 0.15


class ChargeWatch:
    def __init__(self) -> None:
        self._believed_percent: float | None = None
        self._believed_s = self._looked_s = self._still_s = 0.0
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
        frozen_s, self._still_s = self._still_s if charge.number > 0 else 0.0, still_s
        soc_percent, before_percent = charge.number, self._believed_percent
        if before_percent is None:
            has_leapt = soc_percent == 0 and battery.min_kwh > 0
        else:
            unseen_h = (at_s - self._believed_s + frozen_s) / HOUR_S
            most_kwh = _POWER_FACTOR * max(battery.charge_kw, battery.discharge_kw) * unseen_h
            leap_percent = _LEAP_UP_PERCENT if soc_percent > before_percent else _LEAP_DOWN_PERCENT + charge.resolution
            if self._unshown_kwh * (soc_percent - before_percent) > 0:  # a device may refresh it only now and then
                most_kwh += abs(self._unshown_kwh)
            has_leapt = abs(soc_percent - before_percent) > leap_percent + battery.percent_of(most_kwh)
        doubted_s = self._doubt.for_s(has_leapt, at_s)
        if doubted_s == 0:
            self._leapt_to_percent = soc_percent
        has_moved = soc_percent != self._leapt_to_percent
        is_full = battery.kwh_at(soc_percent) >= battery.max_kwh
        gives_power_from_nothing = soc_percent == 0 and (battery_kw or 0.0) < -_FLOWING_KW
        is_confirmed = doubted_s >= (_LEAST_DOUBT_S if has_moved or is_full else _LONGEST_DOUBT_S)
        if not has_leapt or (is_confirmed and not gives_power_from_nothing):
            flowed_kwh = (battery_kw or 0.0) * (at_s - self._believed_s) / HOUR_S
            goes_on = soc_percent == before_percent and flowed_kwh * self._unshown_kwh >= 0
            self._unshown_kwh = self._unshown_kwh + flowed_kwh if goes_on else 0.0
            self._believed_percent, self._believed_s = soc_percent, at_s
            return None
        if doubted_s > 0:  # the time in doubt must not come to explain the leap
            self._believed_s += at_s - self._looked_s
        self._looked_s = at_s
        detail = "The charge reads 0 %."
        if before_percent is not None:
            detail = f"The charge leapt from {before_percent:g} % to {soc_percent:g} %."
        return SensorFault(Problem.IMPLAUSIBLE_READING, detail, ("soc_percent",))

    def stuck(self, charge: Value, battery_kw: float, battery: Battery, seconds: float) -> SensorFault | None:
        if not charge.still_s:
            self._kwh_since_it_moved = 0.0
        # Near full and near empty, a battery's own estimate rests for a long time.
        elif 5 < charge.number < 95 and abs(battery_kw) > _FLOWING_KW:
            self._kwh_since_it_moved += battery_kw * seconds / HOUR_S
        if abs(self._kwh_since_it_moved) > _STUCK_SHARE * battery.capacity_kwh:
            detail = f"The charge is stuck at {charge.number:g} % while power flows."
            return SensorFault(Problem.STALE_READING, detail, ("soc_percent",))
        return None
