"""Trying a measured floor again. With the guard's reserve above it, the battery never gets there by itself."""

from dataclasses import replace

from controller.core.learning.model import BatteryModel
from controller.core.plan import Dispatch
from controller.core.series import DAY_S, HOUR_S, History
from controller.core.snapshot import Estimate

_LONGEST_S = 3 * HOUR_S
_QUIET_FOR_S = _LONGEST_S + HOUR_S  # and the time to refill
_QUIET_SHARE = 0.9  # of the import limit, which no day so far may have passed at these hours
_BUSY_SHARE = 0.6  # a house that draws this much just now ends the check
_NEAR_RESERVE_PERCENT = 2.0
_LEAST_DAYS = 2


class FloorCheck:
    """At most once a day, in hours that have never had a peak, the house may use the reserve up."""

    def __init__(self, import_kw: float) -> None:
        self._import_kw = import_kw
        self._began_s: float | None = None
        self._is_on = False

    def consider(
        self, dispatch: Dispatch, model: BatteryModel, estimate: Estimate, history: History, now_s: float
    ) -> None:
        """With each new plan."""
        is_at_reserve = estimate.soc_percent < model.battery.percent_of(dispatch.reserve_kwh) + _NEAR_RESERVE_PERCENT
        has_rested = self._began_s is None or abs(now_s - self._began_s) > DAY_S - _LONGEST_S
        if model.floor_is_in_doubt and is_at_reserve and has_rested and self._is_quiet(history):
            self._began_s, self._is_on = now_s, True

    def watch(self, model: BatteryModel, estimate: Estimate | None, has_deadline: bool, now_s: float) -> None:
        if self._is_on:
            is_calm = estimate is not None and estimate.peak_net_load_kw < _BUSY_SHARE * self._import_kw
            is_in_time = abs(now_s - (self._began_s or 0.0)) < _LONGEST_S
            self._is_on = model.floor_is_in_doubt and is_calm and is_in_time and not has_deadline

    def applied(self, dispatch: Dispatch) -> Dispatch:
        return replace(dispatch, reserve_kwh=0.0, floor_kwh=0.0, charge_to_kwh=0.0) if self._is_on else dispatch

    def _is_quiet(self, history: History) -> bool:
        per_day, ahead = round(DAY_S / history.slot_s), round(_QUIET_FOR_S / history.slot_s)
        days = len(history.peak_kw) // per_day
        if days < _LEAST_DAYS:
            return False
        at_these_hours_kw = history.peak_kw[-days * per_day :].reshape(days, per_day)[:, :ahead]
        return not (at_these_hours_kw > _QUIET_SHARE * self._import_kw).any()
