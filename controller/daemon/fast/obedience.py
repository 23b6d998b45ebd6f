"""Noticing that the battery does not do as it was told. A battery that only does less is learned instead."""

from controller.core.debounce import Debounce
from controller.core.learning.lags import LONGEST_LAG_S
from controller.core.learning.model import BatteryModel
from controller.core.learning.sample import FLOWING_KW
from controller.core.snapshot import Estimate
from drivers.base import Command

_PATIENCE_S = 90  # shorter warns sooner, but also of an inverter that is only slow
_SLOWEST_REFRESH_S = 300  # of an inverter that is read through its maker's cloud
_FORGIVEN_AFTER_S = 60  # of obeying, so that the warning does not flicker
_TOLERANCE_KW, _TOLERANCE_SHARE = 0.2, 0.2  # added up, they are how far the battery may be from what it was told
_FADES_WITHIN_PERCENT = 5  # this near its floor or ceiling, a battery may do less than it is told
_FOLLOWING_KW = 0.1  # with less at the meter, the battery may just be following the house
# A battery that rests at its ceiling may still give this much, and one at its floor may still take this much.
_GIVES_WHEN_FULL_KW, _TAKES_WHEN_EMPTY_KW = 2 * FLOWING_KW, 4 * FLOWING_KW


class Obedience:
    def __init__(self) -> None:
        self._astray, self._behaving = Debounce(), Debounce()
        self._grid_before_kw = 0.0  # when the battery was last seen to obey
        self._too_early: Estimate | None = None  # the last readings from before the inverter had to answer
        self._complaint: str | None = None

    def complaint(
        self,
        command: Command | None,
        seen: Estimate,
        model: BatteryModel,
        unmet_kw: float,
        is_clipping: bool,
        at_s: float,
    ) -> str | None:
        """`unmet_kw` is a power that the house has been asking for in vain."""
        told_kw = unmet_kw or (seen.battery_kw if command is None else command.clip(seen.battery_kw))
        differs = abs(told_kw - seen.battery_kw) > _TOLERANCE_KW + _TOLERANCE_SHARE * abs(told_kw)
        is_held_by_rating = is_clipping and seen.battery_kw > told_kw
        is_astray = differs and not is_held_by_rating and not _has_excuse(told_kw, seen, model)

        astray_s = self._astray.for_s(is_astray, at_s)
        if not is_astray:
            self._grid_before_kw = seen.grid_kw
        if astray_s <= LONGEST_LAG_S:
            self._too_early = seen
        elif astray_s >= self._patience_s(told_kw, seen):
            self._complaint = f"The battery was told {told_kw:+.1f} kW and does {seen.battery_kw:+.1f} kW."
        if self._behaving.for_s(not is_astray, at_s) >= _FORGIVEN_AFTER_S:
            self._complaint = None
        return self._complaint

    def _patience_s(self, told_kw: float, seen: Estimate) -> float:
        """A battery's reading that has not changed may only be old, unless a live meter bears it out."""
        early = self._too_early
        assert early is not None
        meter_is_still = seen.grid_kw == early.grid_kw
        share_at_the_meter = (seen.grid_kw - self._grid_before_kw) / (told_kw - seen.battery_kw)
        may_be_old = seen.battery_kw == early.battery_kw and (meter_is_still or share_at_the_meter > 1 / 2)
        return _SLOWEST_REFRESH_S + LONGEST_LAG_S if may_be_old else _PATIENCE_S


def _has_excuse(told_kw: float, seen: Estimate, model: BatteryModel) -> bool:
    battery_kw = seen.battery_kw
    does_less = FLOWING_KW < abs(battery_kw) < abs(told_kw) and battery_kw * told_kw > 0
    if does_less and abs(seen.grid_kw) > _FOLLOWING_KW:
        return True
    if -_GIVES_WHEN_FULL_KW < battery_kw < told_kw:
        return seen.soc_percent > model.ceiling_percent - _FADES_WITHIN_PERCENT
    if told_kw < battery_kw < _TAKES_WHEN_EMPTY_KW:
        return seen.soc_percent < model.floor_percent + _FADES_WITHIN_PERCENT
    return False
