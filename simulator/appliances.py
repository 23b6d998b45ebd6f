"""A hot-water tank, a car and a pump. Each knows only its own physics, and what its switch lets through.

`use` is what the appliance would draw if left alone. It is owed the running sum of that, less what it has drawn.
"""

import math
from abc import ABC, abstractmethod
from typing import Literal

from simulator.homes import Home

_CRUMB_KWH = 1e-7  # less than this is a rounding error
_SHORTEST_STEP_S = 1e-3  # so that time always moves on
_THERMOSTAT_KWH = 0.15  # a little over a degree in 100 litres
_HOT_C, _COLD_C, _MAINS_C = 65.0, 40.0, 15.0  # the water is cold once the whole store is owed
_LONGEST_SESSION_S = 24 * 3600


class Appliance(ABC):
    def __init__(self, name: str, power_kw: float, use: Home) -> None:
        self.name, self.power_kw, self._use = name, power_kw, use
        self.allowed_kw: float | None = None  # by its switch. None: it has none
        self.trouble: Literal["silent", "stuck"] | None = None  # of its switch
        self.kw = self.owed_kwh = self.drawn_kwh = 0.0
        self._use_kw, self._use_until_s = 0.0, -math.inf

    def settle(self, now_s: float) -> float:
        """Set the power from now on, and return when it next changes by itself."""
        if now_s >= self._use_until_s:
            self._use_kw, _, self._use_until_s = self._use.at(now_s)
        most_kw = self.power_kw if self.allowed_kw is None else min(self.power_kw, self.allowed_kw)
        self.kw, hours = self._draw(most_kw)
        return min(self._use_until_s, now_s + max(3600 * hours, _SHORTEST_STEP_S))

    def run(self, hours: float) -> None:
        self.drawn_kwh += self.kw * hours
        self.owed_kwh = max(0.0, self.owed_kwh + (self._use_kw - self.kw) * hours)

    @abstractmethod
    def _draw(self, most_kw: float) -> tuple[float, float]:
        """The power, and for how many hours it can last."""

    def _hours_to_catch_up(self, kw: float) -> float:
        return self.owed_kwh / (kw - self._use_kw) if kw > self._use_kw else math.inf


class Tank(Appliance):
    def __init__(self, name: str, power_kw: float, use: Home, store_kwh: float) -> None:
        super().__init__(name, power_kw, use)
        self.store_kwh, self.most_owed_kwh = store_kwh, 0.0
        self._wants_heat = False

    @property
    def temperature_c(self) -> float:
        return max(_MAINS_C, _HOT_C - (_HOT_C - _COLD_C) * self.owed_kwh / self.store_kwh)

    def run(self, hours: float) -> None:
        super().run(hours)
        self.most_owed_kwh = max(self.most_owed_kwh, self.owed_kwh)

    def _draw(self, most_kw: float) -> tuple[float, float]:
        """The thermostat closes once the water has cooled a little, and opens when it is hot again."""
        threshold_kwh = _CRUMB_KWH if self._wants_heat else _THERMOSTAT_KWH - _CRUMB_KWH
        self._wants_heat = self.owed_kwh > threshold_kwh
        if self._wants_heat:
            return most_kw, self._hours_to_catch_up(most_kw)
        cooling_hours = (_THERMOSTAT_KWH - self.owed_kwh) / self._use_kw if self._use_kw else math.inf
        return 0.0, cooling_hours


class Car(Appliance):
    """It is plugged in from when it would have started until it has had all of that session."""

    @property
    def is_plugged_in(self) -> bool:
        return self._use_kw > 0 or self.owed_kwh > _CRUMB_KWH

    def need_kwh(self, now_s: float) -> float:
        """What it is owed, and the rest of the session that is under way."""
        need_kwh, at_s, end_s = self.owed_kwh, now_s, now_s + _LONGEST_SESSION_S
        while at_s < end_s:
            use_kw, _, until_s = self._use.at(at_s)
            if use_kw <= 0:
                break
            until_s = min(until_s, end_s)
            need_kwh += use_kw * (until_s - at_s) / 3600
            at_s = until_s
        return need_kwh

    def _draw(self, most_kw: float) -> tuple[float, float]:
        if self.owed_kwh > _CRUMB_KWH:
            return most_kw, self._hours_to_catch_up(most_kw)
        return min(most_kw, self._use_kw), math.inf


class Pump(Appliance):
    """It runs whenever its switch is on, and by its own timer where it has no switch."""

    def _draw(self, most_kw: float) -> tuple[float, float]:
        return self._use_kw if self.allowed_kw is None else most_kw, math.inf
