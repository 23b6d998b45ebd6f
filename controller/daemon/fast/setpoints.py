"""Keeping a window on an inverter that takes only a setpoint.

Inside the window the inverter is handed back: its own self-consumption is faster than any loop of ours, and it finds PV
that is being curtailed, which the meter cannot show. Outside it, the battery is pinned to the nearer edge.
"""

import math

from controller.core.snapshot import Estimate
from drivers.base import Command, Reading

_NARROW_KW = 0.1  # a narrower window counts as a setpoint
_OUTSIDE_KW = 0.1
_INSIDE_KW = 0.04  # an inverter under zero feed-in keeps a little import, so "no import" must allow for it
_LEAST_PINNED_S = 20
_DARK_KW = 0.05
_ABOVE_PV_KW = 0.15
_PV_STEP_KW = 0.25  # so that passing clouds do not use up the budget of writes
_SWING_PERCENT = 10.0  # how far a level is overshot in weak sun, which makes a few reversals a day instead of hundreds


class SparingPv:
    """For a hybrid whose panels make only what a commanded battery takes, and so hide the sun from a hold.

    In daylight the setpoint is raised to just above the PV. If there is no room for that, the battery is handed back.
    """

    def __init__(self) -> None:
        self._above_pv_kw = 0.0
        self._until_percent: float | None = None

    def setpoint(
        self, pinned: Command | None, reading: Reading, seen: Estimate, highest_kw: float, is_plan: bool
    ) -> Command | None:
        pv_kw = max(0.0, reading.pv_kw or 0.0)
        if not _ABOVE_PV_KW / 2 <= self._above_pv_kw - pv_kw <= _ABOVE_PV_KW + 1.5 * _PV_STEP_KW:
            self._above_pv_kw = math.ceil((pv_kw + _ABOVE_PV_KW) / _PV_STEP_KW) * _PV_STEP_KW
        above_pv_kw = self._above_pv_kw
        if (not reading.daylight and pv_kw < _DARK_KW) or (pinned and pinned.low_kw >= above_pv_kw):
            self._until_percent = None
            return pinned
        has_spare_sun = seen.net_load_kw < 0
        if pinned is None and (not is_plan or has_spare_sun or seen.soc_percent >= (self._until_percent or 0.0)):
            self._until_percent = None
            return None
        if above_pv_kw > highest_kw:
            self._until_percent = None
            return None
        self._until_percent = self._until_percent or seen.soc_percent + _SWING_PERCENT
        return Command(above_pv_kw, above_pv_kw)


class Pinning:
    def __init__(self) -> None:
        self._edge: str | None = None
        self._pinned_at_s = 0.0

    def setpoint(self, window: Command, seen: Estimate, at_s: float) -> Command | None:
        edge = self._next_edge(window, seen, at_s)
        if edge != self._edge:
            self._edge, self._pinned_at_s = edge, at_s
        if edge is None:
            return None
        power_kw = window.low_kw if edge == "low" else window.high_kw
        return Command(power_kw, power_kw)

    def _next_edge(self, window: Command, seen: Estimate, at_s: float) -> str | None:
        low_kw, high_kw = window.low_kw, window.high_kw
        if high_kw - low_kw < _NARROW_KW:
            return "low"
        wanted_kw, least_wanted_kw = -seen.net_load_kw, -seen.peak_net_load_kw
        if self._edge == "low":
            feeds_the_grid = low_kw < 0 and seen.battery_kw < 0 and seen.grid_kw < -_OUTSIDE_KW
            has_waited = low_kw < -_NARROW_KW or at_s - self._pinned_at_s >= _LEAST_PINNED_S
            return None if feeds_the_grid or (has_waited and least_wanted_kw >= low_kw - _INSIDE_KW) else "low"
        if self._edge == "high":
            return "high" if seen.grid_kw < _INSIDE_KW and wanted_kw >= high_kw - _OUTSIDE_KW else None
        if wanted_kw < low_kw - _OUTSIDE_KW or (low_kw >= 0 and seen.battery_kw < -_INSIDE_KW):
            return "low"
        if least_wanted_kw > high_kw + _OUTSIDE_KW or (high_kw <= 0 and seen.battery_kw > _INSIDE_KW):
            return "high"
        return None
