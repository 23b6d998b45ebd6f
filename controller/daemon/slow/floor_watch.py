"""Keeping the guard's reserve real while the battery's floor is not known for sure."""

from dataclasses import replace

from controller.core.learning.model import BatteryModel
from controller.core.plan import Dispatch
from controller.core.series import DAY_S, HOUR_S, Floats, History
from controller.core.site import Battery
from controller.core.snapshot import Estimate

_LONGEST_CHECK_S = 3 * HOUR_S  # the guard may have no reserve for this long
_QUIET_FOR_S = _LONGEST_CHECK_S + HOUR_S  # no peak may be expected during a check, or while the battery refills
_QUIET_SHARE = 0.9  # of the import limit, which no day so far may have passed at these hours
_BUSY_SHARE = 0.6  # a house that draws this much just now ends a check
_NEAR_RESERVE_PERCENT = 2.0  # two levels that are this close count as one
_LOW_WITHIN_PERCENT = 3 * _NEAR_RESERVE_PERCENT  # a check starts only this near to the lowest level that was seen
_LEAST_DAYS = 2  # of history, before any hour counts as quiet
_NOTICE_S, _HABIT_SHARE = HOUR_S / 2, 0.3  # a peak is expected if one came this soon on this share of the days


class FloorWatch:
    """A floor is found by running into it, and a peak is the worst time for that.

    So around a peak, the reserve is counted from the lowest level that the battery has been seen to reach. In hours
    that have no peaks, a check lets the house draw the battery down: to the reserve, so that this caution can end; or
    through it, to try a measured floor that the battery would otherwise never get to again.
    """

    def __init__(self, import_kw: float) -> None:
        self.import_kw = import_kw
        self._soc_percent = 100.0
        self._checked_s: float | None = None
        self._is_checking = self._expects_peak = self._is_in_peak = False
        self._has_held_back = False  # the caution has kept charge since the last check, so one is worth making

    def look_ahead(
        self, dispatch: Dispatch, model: BatteryModel, estimate: Estimate, history: History, now_s: float
    ) -> None:
        """With each new plan."""
        peaks_kw = _by_day_from_now(history)
        if len(peaks_kw) < _LEAST_DAYS:
            return
        soon_kw = peaks_kw[:, : round(_NOTICE_S / history.slot_s)]
        later_kw = peaks_kw[:, : round(_QUIET_FOR_S / history.slot_s)]
        had_peak_soon = (soon_kw > self.import_kw).any(axis=1)  # by day
        self._expects_peak = had_peak_soon.mean() >= _HABIT_SHARE
        is_quiet = not (later_kw > _QUIET_SHARE * self.import_kw).any()
        is_at_reserve = estimate.soc_percent < model.battery.percent_of(dispatch.reserve_kwh) + _NEAR_RESERVE_PERCENT
        has_rested = self._checked_s is None or abs(now_s - self._checked_s) > DAY_S - _LONGEST_CHECK_S
        is_low = estimate.soc_percent < model.sure_floor_percent + _LOW_WITHIN_PERCENT
        is_due = is_at_reserve if model.floor_is_in_doubt else self._has_held_back and is_low
        if is_due and is_quiet and has_rested:
            self._checked_s, self._is_checking, self._has_held_back = now_s, True, False

    def watch(self, model: BatteryModel, estimate: Estimate | None, has_deadline: bool, now_s: float) -> None:
        """With each turn."""
        self._soc_percent = estimate.soc_percent if estimate else self._soc_percent
        self._is_in_peak = estimate is not None and estimate.peak_net_load_kw > self.import_kw
        if self._is_checking:
            is_calm = estimate is not None and estimate.peak_net_load_kw < _BUSY_SHARE * self.import_kw
            is_in_time = abs(now_s - (self._checked_s or 0.0)) < _LONGEST_CHECK_S
            is_open = model.floor_is_in_doubt or model.sure_floor_percent > model.floor_percent
            self._is_checking = is_open and is_calm and is_in_time and not has_deadline

    def applied(self, dispatch: Dispatch, battery: Battery, model: BatteryModel) -> Dispatch:
        """`battery` is the one that the plan was made for."""
        sure_floor_kwh = battery.kwh_at(model.sure_floor_percent)
        # Once the battery has been down to its reserve, it can prove no more.
        is_untried = sure_floor_kwh > dispatch.reserve_kwh + battery.kwh_at(_NEAR_RESERVE_PERCENT)
        self._is_checking &= model.floor_is_in_doubt or is_untried
        if self._is_checking:
            reserve_kwh = 0.0 if model.floor_is_in_doubt else dispatch.reserve_kwh
            return replace(dispatch, reserve_kwh=reserve_kwh, floor_kwh=0.0, charge_to_kwh=0.0)
        has_reserve = dispatch.reserve_kwh > battery.min_kwh
        is_near_peak = self._expects_peak or self._is_in_peak
        if not (has_reserve and is_untried and is_near_peak):
            return dispatch
        sure_reserve_kwh = min(sure_floor_kwh + dispatch.reserve_kwh - battery.min_kwh, battery.max_kwh)
        self._has_held_back |= battery.kwh_at(self._soc_percent - _NEAR_RESERVE_PERCENT) < sure_reserve_kwh
        if self._expects_peak:
            return replace(dispatch, reserve_kwh=sure_reserve_kwh)
        return replace(dispatch, floor_kwh=max(dispatch.floor_kwh, sure_reserve_kwh))


def _by_day_from_now(history: History) -> Floats:
    """The peaks by [day, slot], with each day starting at the present time of day."""
    per_day = round(DAY_S / history.slot_s)
    days = len(history.peak_kw) // per_day
    return history.peak_kw[len(history.peak_kw) - days * per_day :].reshape(days, per_day)
