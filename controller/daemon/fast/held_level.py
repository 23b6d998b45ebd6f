"""A band under a level that is being held, so that standby use and rounding do not keep restarting a charge."""

import math
from dataclasses import replace

from controller.core.plan import Dispatch
from controller.core.site import Battery

_BAND_PERCENT = 1.5  # wider tops up less often, and lets the level sag further
_ANNOUNCED_BAND_PERCENT = 0.4  # with a power cut announced, every kWh counts
_RESERVE_SHARE = 0.15  # the guard's reserve has a quarter in hand, and the band must stay inside that
_GENTLE_SHARE = 0.1  # of the charging power, for a top-up that nothing waits for
_REACHED_PERCENT = 0.02
_RAISED_PERCENT = 0.2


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
        kept_kwh = max(dispatch.reserve_kwh, dispatch.backup_kwh)
        kept_percent, short_kwh = battery.percent_of(kept_kwh), kept_kwh - stored_kwh
        band_kwh = battery.kwh_at(_ANNOUNCED_BAND_PERCENT if is_announced else _BAND_PERCENT)
        if dispatch.reserve_kwh > dispatch.backup_kwh - band_kwh:
            reserve_band_kwh = _RESERVE_SHARE * max(0.0, dispatch.reserve_kwh - battery.min_kwh)
            band_kwh = min(band_kwh, kept_kwh - dispatch.reserve_kwh + reserve_band_kwh)
        if short_kwh <= battery.kwh_at(_REACHED_PERCENT):
            self._reached_percent, self._is_topping_up = kept_percent, False
        elif kept_percent > (self._reached_percent or 0.0) + _RAISED_PERCENT or short_kwh > 3 * band_kwh:
            self.forget()
        else:
            self._reached_percent = kept_percent
            self._is_topping_up |= short_kwh > band_kwh

        if kept_kwh > battery.min_kwh and -battery.kwh_at(_REACHED_PERCENT) <= short_kwh < 0:  # it has arrived
            if dispatch.backup_kwh > dispatch.reserve_kwh:
                return replace(dispatch, backup_kwh=stored_kwh), math.inf
            return replace(dispatch, reserve_kwh=stored_kwh), math.inf
        plan_buys_more = dispatch.charge_to_kwh > kept_kwh + battery.kwh_at(_REACHED_PERCENT)
        if self._reached_percent is None or short_kwh <= 0 or plan_buys_more:
            return dispatch, math.inf
        if self._is_topping_up:
            return dispatch, max(_GENTLE_SHARE * battery.ac_charge_kw, 3 * battery.standby_kw)
        resting = replace(
            dispatch,
            reserve_kwh=min(dispatch.reserve_kwh, stored_kwh),
            backup_kwh=min(dispatch.backup_kwh, stored_kwh),
            charge_to_kwh=min(dispatch.charge_to_kwh, stored_kwh),
        )
        return resting, math.inf
