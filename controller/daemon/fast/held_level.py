"""A band under a level that is being held, so that standby use and rounding do not keep restarting a charge."""

import math
from dataclasses import replace

from controller.core.plan import Dispatch
from controller.core.site import Battery

_BAND_PERCENT = 1.5  # wider tops up less often, and lets the level sag further
_ANNOUNCED_BAND_PERCENT = 0.4  # with a power cut announced, every kWh counts
_RESERVE_SHARE = 0.15  # the guard's reserve has a quarter in hand, and the band must stay inside that
_GENTLE_SHARE = 0.1  # of the charging power, for a top-up that nothing waits for
_LEAST_STANDBY_FACTOR = 3  # but a top-up must gain on the standby use
_REACHED_PERCENT = 0.02  # this near to a level, the battery has arrived
_RAISED_PERCENT = 0.2  # a level that has risen by more is a new one, and is charged to at full power
_MOST_BANDS_SHORT = 3  # so is a level that the battery has fallen this far under


class HeldLevel:
    def __init__(self) -> None:
        self._reached_percent: float | None = None  # the level that the battery is resting at
        self._is_topping_up = False

    def forget(self) -> None:
        """The guard has drawn on the level, so it is refilled at once."""
        self._reached_percent, self._is_topping_up = None, False

    def resting_kwh(self, stored_kwh: float, battery: Battery) -> float:
        """What a plan should start from, so that it does not buy the band back at any price."""
        return max(stored_kwh, battery.kwh_at(self._reached_percent or 0.0))

    def eased(
        self, dispatch: Dispatch, stored_kwh: float, battery: Battery, is_announced: bool
    ) -> tuple[Dispatch, float]:
        """The dispatch to follow, and a cap on grid charging. `battery` is the one that the plan was made for."""
        level_kwh = max(dispatch.reserve_kwh, dispatch.backup_kwh)
        short_kwh, reached_kwh = level_kwh - stored_kwh, battery.kwh_at(_REACHED_PERCENT)
        self._follow(level_kwh, short_kwh, _band_kwh(dispatch, level_kwh, battery, is_announced), battery)

        if level_kwh > battery.min_kwh and -reached_kwh <= short_kwh < 0:  # it has arrived, and stays where it is
            if dispatch.backup_kwh > dispatch.reserve_kwh:
                return replace(dispatch, backup_kwh=stored_kwh), math.inf
            return replace(dispatch, reserve_kwh=stored_kwh), math.inf
        plan_buys_more = dispatch.charge_to_kwh > level_kwh + reached_kwh
        if self._reached_percent is None or short_kwh <= 0 or plan_buys_more:
            return dispatch, math.inf
        if self._is_topping_up:
            return dispatch, max(_GENTLE_SHARE * battery.ac_charge_kw, _LEAST_STANDBY_FACTOR * battery.standby_kw)
        resting = replace(
            dispatch,
            reserve_kwh=min(dispatch.reserve_kwh, stored_kwh),
            backup_kwh=min(dispatch.backup_kwh, stored_kwh),
            charge_to_kwh=min(dispatch.charge_to_kwh, stored_kwh),
        )
        return resting, math.inf

    def _follow(self, level_kwh: float, short_kwh: float, band_kwh: float, battery: Battery) -> None:
        """Note whether the battery is at the level, on its way to a new one, or sagging under the one it had."""
        level_percent = battery.percent_of(level_kwh)
        was_raised = level_percent > (self._reached_percent or 0.0) + _RAISED_PERCENT
        if short_kwh <= battery.kwh_at(_REACHED_PERCENT):
            self._reached_percent, self._is_topping_up = level_percent, False
        elif was_raised or short_kwh > _MOST_BANDS_SHORT * band_kwh:
            self.forget()
        else:
            self._reached_percent = level_percent
            self._is_topping_up |= short_kwh > band_kwh


def _band_kwh(dispatch: Dispatch, level_kwh: float, battery: Battery, is_announced: bool) -> float:
    """How far the battery may sag under the level. The band is narrower where it reaches into the guard's reserve."""
    band_kwh = battery.kwh_at(_ANNOUNCED_BAND_PERCENT if is_announced else _BAND_PERCENT)
    if dispatch.reserve_kwh <= dispatch.backup_kwh - band_kwh:
        return band_kwh
    into_reserve_kwh = _RESERVE_SHARE * max(0.0, dispatch.reserve_kwh - battery.min_kwh)
    return min(band_kwh, level_kwh - dispatch.reserve_kwh + into_reserve_kwh)
