"""A hybrid inverter: it follows a rule, late, within what its battery, its rating and the export limit allow."""

import math
from collections import deque

from simulator.cells import CellPack
from simulator.rules import Rule, self_consumption


class HybridInverter:
    def __init__(self, cells: CellPack) -> None:
        self._cells = cells
        self.ignores_commands = False
        self.rule: Rule | None = None
        self._rule_after: Rule | None = None
        self._caps_pv = False
        self.output_limit_kw: float | None = None
        self._rule_ends_s = self._limit_ends_s = math.inf
        self._aim_kw = 0.0
        self._coming_aims: deque[tuple[float, float]] = deque()  # when each takes hold, and its power

    @property
    def next_event_s(self) -> float:
        return min(self._rule_ends_s, self._limit_ends_s, self._coming_aims[0][0] if self._coming_aims else math.inf)

    def steer(self, rule: Rule | None, until_s: float, then: Rule | None, caps_pv: bool) -> None:
        self.rule, self._rule_ends_s, self._rule_after, self._caps_pv = rule, until_s, then, caps_pv

    def limit_output(self, kw: float | None, until_s: float) -> None:
        self.output_limit_kw, self._limit_ends_s = kw, until_s

    def answer(self, now_s: float, load_kw: float, sun_kw: float, grid_up: bool, at_once: bool) -> tuple[float, float]:
        """The PV and the battery's power from now on. `load_kw` is all else behind the meter, and may be negative."""
        if now_s >= self._rule_ends_s:
            self.steer(self._rule_after, math.inf, None, caps_pv=False)
            at_once = True
        if now_s >= self._limit_ends_s:
            self.limit_output(None, math.inf)
        rated = self._cells.hardware
        command = None if self.ignores_commands else self.rule
        most_output_kw = rated.ac_limit_kw
        if self.output_limit_kw is not None and grid_up and not self.ignores_commands:
            most_output_kw = min(most_output_kw, self.output_limit_kw)
        wanted_kw = _wanted_kw(command or self_consumption, load_kw, sun_kw, most_output_kw)
        self._take_aim(now_s, wanted_kw, at_once or not grid_up)  # an island has no grid to bridge a lag

        accepted_kw = load_kw + (rated.export_limit_kw if grid_up else 0.0)  # what the home and the grid will take
        lowest_kw, highest_kw = self._cells.range_kw()
        highest_kw = min(highest_kw, sun_kw + rated.ac_limit_kw)
        if not grid_up:
            spare_sun_kw = max(0.0, sun_kw - min(load_kw, most_output_kw))
            highest_kw = min(highest_kw, spare_sun_kw)
        # At the export limit PV gives way to a discharge. At the inverter's own limit, the discharge gives way.
        lowest_kw = max(lowest_kw, min(0.0, -accepted_kw), min(0.0, sun_kw - most_output_kw))
        battery_kw = min(max(self._aim_kw, lowest_kw), highest_kw)

        room_for_pv_kw = max(0.0, min(accepted_kw, most_output_kw) + battery_kw)
        pv_kw = min(sun_kw, room_for_pv_kw)
        if self._caps_pv and command and grid_up:
            coming_charge_kw = min(wanted_kw, highest_kw)  # the battery is a lag behind this
            pv_kw = min(pv_kw, max(0.0, battery_kw, coming_charge_kw))
        return pv_kw, battery_kw

    def _take_aim(self, now_s: float, wanted_kw: float, at_once: bool) -> None:
        """A new command, or a new load, is answered one lag later."""
        coming = self._coming_aims
        if at_once:
            coming.clear()
            self._aim_kw = wanted_kw
        elif wanted_kw != (coming[-1][1] if coming else self._aim_kw):
            coming.append((now_s + self._cells.hardware.inverter_lag_s, wanted_kw))
        while coming and coming[0][0] <= now_s:
            self._aim_kw = coming.popleft()[1]


def _wanted_kw(rule: Rule, load_kw: float, sun_kw: float, most_output_kw: float) -> float:
    """Sun that cannot leave the inverter is stored, as far as the rule leaves the battery free to take a surplus."""
    wanted_kw = rule(load_kw, sun_kw)
    trapped_kw = sun_kw - most_output_kw
    if trapped_kw <= max(wanted_kw, 0.0):
        return wanted_kw
    return max(wanted_kw, min(trapped_kw, rule(most_output_kw, sun_kw)))
