"""Noticing that the battery does not do as it was told. A battery that only does less is learned instead."""

from controller.core.debounce import Debounce
from controller.core.learning.model import BatteryModel
from controller.core.learning.sample import FLOWING_KW
from controller.core.snapshot import Estimate
from drivers.base import Command

_PATIENCE_S = 90  # shorter warns sooner, but also of an inverter that is only slow
_FORGIVEN_AFTER_S = 60
_FADES_WITHIN_PERCENT = 5  # this near its floor or ceiling, a battery may do less than it is told
_FOLLOWING_KW = 0.1


class Obedience:
    def __init__(self) -> None:
        self._astray, self._behaving = Debounce(), Debounce()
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
        is_astray = abs(told_kw - seen.battery_kw) > 0.2 + 0.2 * abs(told_kw)
        is_astray = (
            is_astray and not (is_clipping and seen.battery_kw > told_kw) and not _has_excuse(told_kw, seen, model)
        )
        if self._astray.for_s(is_astray, at_s) >= _PATIENCE_S:
            self._complaint = f"The battery was told {told_kw:+.1f} kW and does {seen.battery_kw:+.1f} kW."
        if self._behaving.for_s(not is_astray, at_s) >= _FORGIVEN_AFTER_S:
            self._complaint = None
        return self._complaint


def _has_excuse(told_kw: float, seen: Estimate, model: BatteryModel) -> bool:
    battery_kw = seen.battery_kw
    does_less = FLOWING_KW < abs(battery_kw) < abs(told_kw) and battery_kw * told_kw > 0
    if does_less and abs(seen.grid_kw) > _FOLLOWING_KW:
        return True
    if -2 * FLOWING_KW < battery_kw < told_kw:
        return seen.soc_percent > model.ceiling_percent - _FADES_WITHIN_PERCENT
    if told_kw < battery_kw < 4 * FLOWING_KW:
        return seen.soc_percent < model.floor_percent + _FADES_WITHIN_PERCENT
    return False
