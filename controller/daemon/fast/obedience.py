"""Noticing that the battery does not do as it was told."""

from controller.core.site import Battery
from controller.daemon.fast.lasting import Lasting
from controller.daemon.fast.observer import Picture
from drivers.base import Command

_PATIENCE_S = 90
_FORGIVEN_AFTER_S = 60
_TAPERS_ABOVE_PERCENT = 90
_FADES_WITHIN_PERCENT = 5


class Obedience:
    def __init__(self, battery: Battery) -> None:
        self._battery = battery
        self._astray, self._behaving = Lasting(), Lasting()
        self._complaint: str | None = None

    def complaint(self, command: Command | None, seen: Picture, at_s: float) -> str | None:
        told_kw = seen.battery_kw if command is None else command.clip(seen.battery_kw)
        is_astray = abs(told_kw - seen.battery_kw) > 0.2 + 0.2 * abs(told_kw) and not self._has_excuse(told_kw, seen)
        if self._astray.for_s(is_astray, at_s) >= _PATIENCE_S:
            self._complaint = f"The battery was told {told_kw:+.1f} kW and does {seen.battery_kw:+.1f} kW."
        if self._behaving.for_s(not is_astray, at_s) >= _FORGIVEN_AFTER_S:
            self._complaint = None
        return self._complaint

    def _has_excuse(self, told_kw: float, seen: Picture) -> bool:
        battery = self._battery
        if -0.1 < seen.battery_kw < told_kw:
            return seen.stored_kwh > battery.kwh_at(_TAPERS_ABOVE_PERCENT)
        if told_kw < seen.battery_kw < 0.1:
            return seen.stored_kwh < battery.min_kwh + battery.kwh_at(_FADES_WITHIN_PERCENT)
        return False
