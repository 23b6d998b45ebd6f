"""A battery's cells: what they hold, what they can take and give, and what their management system counts."""

import math

from simulator.hardware import Hardware

_CRUMB_KWH = 1e-6  # a battery this close to a limit has reached it
_CRUMB_KW = 1e-9
_TAPER_STEPS = 50  # powers must be constant between events; each step is 1.8 % of the full charging power
_TAPER_END_SHARE = 0.1


class CellPack:
    def __init__(self, hardware: Hardware) -> None:
        self._net_kw = self._drift_percent = 0.0
        self._fit(hardware, hardware.initial_soc_percent)

    def change(self, hardware: Hardware) -> None:
        """A new capacity keeps the state of charge."""
        self._fit(hardware, self.soc_percent)

    @property
    def soc_percent(self) -> float:
        return 100 * self.stored_kwh / self.hardware.capacity_kwh

    @property
    def counted_percent(self) -> float:
        """The state of charge as the battery itself believes it."""
        return min(max(self.soc_percent + self._drift_percent, 0.0), 100.0)

    @property
    def charge_limit_kw(self) -> float:
        """The most that the cells take at this state of charge."""
        steps_done = self._taper_steps_done()
        if steps_done < 0:
            return self.hardware.charge_kw
        progress = min(1.0, (steps_done + 0.5) / _TAPER_STEPS)
        return self.hardware.charge_kw * (1 - (1 - _TAPER_END_SHARE) * progress)

    def range_kw(self) -> tuple[float, float]:
        """The lowest and highest AC power. At the floor even the lowest is a draw: the standby, from the grid."""
        rated = self.hardware
        highest_kw = self.charge_limit_kw
        if self.stored_kwh >= self._max_kwh - _CRUMB_KWH:
            is_above_ceiling = self.stored_kwh > self._max_kwh + _CRUMB_KWH
            highest_kw = 0.0 if is_above_ceiling else min(highest_kw, rated.standby_kw)  # enough to stay full
        lowest_kw = rated.standby_kw if self._is_at_floor() else rated.ac_kw(-rated.discharge_kw)
        return lowest_kw, max(lowest_kw, rated.ac_kw(highest_kw))

    def carry(self, ac_kw: float) -> float:
        """Take this power from now on. Returns the seconds until the range of power changes."""
        net_kw = self.hardware.dc_kw(ac_kw) - self.hardware.standby_kw
        if abs(net_kw) < _CRUMB_KW or (net_kw < 0 and self._is_at_floor()):
            self._net_kw = 0.0
            return math.inf
        self._net_kw = net_kw
        if net_kw < 0:
            edge_kwh = self._max_kwh if self.stored_kwh > self._max_kwh + _CRUMB_KWH else self._min_kwh
        elif self._taper_step_kwh:
            next_step_kwh = self._taper_from_kwh + (self._taper_steps_done() + 1) * self._taper_step_kwh
            edge_kwh = min(self._max_kwh, next_step_kwh)
        else:
            edge_kwh = self._max_kwh
        return 3600 * (edge_kwh - self.stored_kwh) / net_kw

    def run(self, hours: float) -> None:
        self.stored_kwh += self._net_kw * hours
        if self.stored_kwh >= self.hardware.capacity_kwh - _CRUMB_KWH:
            self._drift_percent = 0.0  # only full cells tell the counter where it is
        else:
            self._drift_percent += self.hardware.soc_drift_percent_per_day * hours / 24

    def _fit(self, hardware: Hardware, soc_percent: float) -> None:
        self.hardware, percent_kwh = hardware, hardware.capacity_kwh / 100
        self.stored_kwh: float = hardware.capacity_kwh * soc_percent / 100
        self._min_kwh = percent_kwh * hardware.min_soc_percent
        self._max_kwh = percent_kwh * hardware.max_soc_percent
        self._taper_from_kwh = percent_kwh * hardware.taper_from_percent
        self._taper_step_kwh = percent_kwh * (100 - hardware.taper_from_percent) / _TAPER_STEPS

    def _is_at_floor(self) -> bool:
        return self.stored_kwh <= self._min_kwh + _CRUMB_KWH

    def _taper_steps_done(self) -> int:
        """-1 below the taper."""
        into_taper_kwh = self.stored_kwh + _CRUMB_KWH - self._taper_from_kwh
        return int(into_taper_kwh / self._taper_step_kwh) if self._taper_step_kwh and into_taper_kwh >= 0 else -1
