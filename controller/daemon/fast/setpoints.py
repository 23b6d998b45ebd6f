"""Keeping a window on an inverter that takes only a setpoint.

Inside the window the inverter is handed back: its own self-consumption is faster than any loop of ours, and it finds PV
that is being curtailed, which the meter cannot show. Outside it, the battery is pinned to the nearer edge.
"""

import math
from typing import Literal

from controller.core.snapshot import Estimate
from drivers.base import Command, Reading

_Edge = Literal["low", "high"]

_NARROW_KW = 0.1  # a narrower window counts as a setpoint
_OUTSIDE_KW = 0.1  # the house must want this much beyond an edge before the battery is pinned to it
_INSIDE_KW = 0.04  # an inverter under zero feed-in keeps a little import, so "no import" must allow for it
_LEAST_PINNED_S = 20  # for a hold or a charge; longer saves writes, and leaves spare sun to the grid for longer
_DARK_KW = 0.05  # with less PV, and no voltage on the panels, a setpoint hides no sun
_ABOVE_PV_KW = 0.15  # the room that the panels get to show that they could make more
_PV_STEP_KW = 0.25  # so that passing clouds do not use up the budget of writes
_SWING_PERCENT = 10.0  # how far a level is overshot in weak sun, which makes a few reversals a day instead of hundreds


class SparingPv:
    """For a hybrid whose panels make only what a commanded battery takes, and so hide the sun from a hold.

    In daylight the setpoint is raised to just above the PV. If there is no room for that, the battery is handed back.
    """

    def __init__(self) -> None:
        self._above_pv_kw = 0.0
        self._until_percent: float | None = None  # where the present swing ends

    def setpoint(
        self, pinned: Command | None, reading: Reading, seen: Estimate, highest_kw: float, is_plan: bool
    ) -> Command | None:
        pv_kw = max(0.0, reading.pv_kw or 0.0)
        above_pv_kw = self._step_above(pv_kw)
        is_dark = not reading.daylight and pv_kw < _DARK_KW
        if is_dark or (pinned and pinned.low_kw >= above_pv_kw):
            self._until_percent = None
            return pinned
        has_spare_sun = seen.net_load_kw < 0
        is_swinging = is_plan and not has_spare_sun and seen.soc_percent < (self._until_percent or 0.0)
        if (pinned is None and not is_swinging) or above_pv_kw > highest_kw:
            self._until_percent = None
            return None
        self._until_percent = self._until_percent or seen.soc_percent + _SWING_PERCENT
        return Command(above_pv_kw, above_pv_kw)

    def _step_above(self, pv_kw: float) -> float:
        """A round power just above the PV. It stays the same until the PV comes too near or falls too far under."""
        least_room_kw, most_room_kw = _ABOVE_PV_KW / 2, _ABOVE_PV_KW + 1.5 * _PV_STEP_KW
        if not least_room_kw <= self._above_pv_kw - pv_kw <= most_room_kw:
            self._above_pv_kw = math.ceil((pv_kw + _ABOVE_PV_KW) / _PV_STEP_KW) * _PV_STEP_KW
        return self._above_pv_kw


class Pinning:
    """Chooses the edge of the window that the battery is pinned to. With none, it is handed back."""

    def __init__(self) -> None:
        self._edge: _Edge | None = None
        self._pinned_at_s = 0.0

    def setpoint(self, window: Command, seen: Estimate, at_s: float) -> Command | None:
        edge = self._next_edge(window, seen, at_s)
        if edge != self._edge:
            self._edge, self._pinned_at_s = edge, at_s
        if edge is None:
            return None
        power_kw = window.low_kw if edge == "low" else window.high_kw
        return Command(power_kw, power_kw)

    def _next_edge(self, window: Command, seen: Estimate, at_s: float) -> _Edge | None:
        low_kw, high_kw = window.low_kw, window.high_kw
        if high_kw - low_kw < _NARROW_KW:
            return "low"
        # What self-consumption would have the battery do now, and at the last seconds' highest load.
        wanted_kw, least_wanted_kw = -seen.net_load_kw, -seen.peak_net_load_kw
        if self._edge == "low":
            feeds_the_grid = low_kw < 0 and seen.battery_kw < 0 and seen.grid_kw < -_OUTSIDE_KW
            has_waited = low_kw < -_NARROW_KW or at_s - self._pinned_at_s >= _LEAST_PINNED_S
            is_back_inside = has_waited and least_wanted_kw >= low_kw - _INSIDE_KW
            return None if feeds_the_grid or is_back_inside else "low"
        if self._edge == "high":
            still_has_surplus = seen.grid_kw < _INSIDE_KW and wanted_kw >= high_kw - _OUTSIDE_KW
            return "high" if still_has_surplus else None
        discharges_but_may_not = low_kw >= 0 and seen.battery_kw < -_INSIDE_KW
        if wanted_kw < low_kw - _OUTSIDE_KW or discharges_but_may_not:
            return "low"
        charges_but_may_not = high_kw <= 0 and seen.battery_kw > _INSIDE_KW
        if least_wanted_kw > high_kw + _OUTSIDE_KW or charges_but_may_not:
            return "high"
        return None
