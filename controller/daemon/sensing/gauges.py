"""From the devices' last answers to a snapshot, in which every value has its age and its resolution."""

import math
from collections import deque

from controller.core.learning.lags import LONGEST_LAG_S
from controller.core.snapshot import Snapshot, Value
from controller.daemon.sensing.polling import Polling
from drivers.combined import combined, other_batteries_kw

_KEPT_CHANGES = 12  # more are surer to hold the smallest step, and follow a change of the device later
_LEAST_CHANGES = 3  # before a period is believed
_COARSEST_KW, _COARSEST_PERCENT = 0.1, 5.0  # a larger step is a real change, and not the device's rounding
_KEPT_AGES, _USUAL_AGE_SHARE = 150, 0.8  # so that one late message says nothing of a meter's pace


class Gauge:
    """Watches one quantity. Its smallest step is its resolution, and its shortest rest is its device's period."""

    def __init__(self, coarsest: float) -> None:
        self._coarsest = coarsest
        self._steps: deque[float] = deque(maxlen=_KEPT_CHANGES)
        self._rests_s: deque[float] = deque(maxlen=_KEPT_CHANGES)
        self._number: float | None = None
        self._changed_s = self._read_s = 0.0
        self._resolution = self._period_s = 0.0

    def value(self, number: float | None, age_s: float, at_s: float, last_digit: float = 0.0) -> Value | None:
        if number is None:
            return None
        if number != self._number:
            if self._number is not None:
                self._note_change(abs(number - self._number), at_s)
            self._number, self._changed_s = number, at_s
        self._read_s = at_s
        still_s = at_s - self._changed_s
        since_refresh_s = still_s % self._period_s if self._period_s else 0.0
        return Value(number, max(age_s, since_refresh_s), max(self._resolution, last_digit), still_s)

    def _note_change(self, step: float, at_s: float) -> None:
        was_held = self._read_s > self._changed_s
        self._rests_s.append(at_s - self._changed_s if was_held else 0.0)
        # A value that changes at every reading may be taking many steps at a time.
        if step <= self._coarsest and (was_held or step < self._resolution):
            self._steps.append(step)
            self._resolution = min(self._steps)
        if len(self._rests_s) >= _LEAST_CHANGES:
            shortest_s = min(self._rests_s)
            self._period_s = shortest_s if shortest_s <= LONGEST_LAG_S else 0.0  # longer is a quiet home


class Gauges:
    def __init__(self) -> None:
        self._grid, self._pv, self._battery, self._others = (Gauge(_COARSEST_KW) for _ in range(4))
        self._soc = Gauge(_COARSEST_PERCENT)
        self._grid_ages_s: deque[float] = deque(maxlen=_KEPT_AGES)

    def snapshot(self, polling: Polling, at_s: float) -> Snapshot | None:
        """None without the inverter."""
        own = polling.inverter.answer
        if own is None:
            return None
        others = polling.other_readings()
        reading = combined(own, others) if others else own
        own_age_s = at_s - polling.inverter.answered_s

        def age_s(*prefixes: str) -> float:
            """Of the oldest answer among these devices. Without any, the value is the inverter's own."""
            ages_s = (at_s - poll.answered_s for place, poll in polling.others.items() if place.startswith(prefixes))
            return max(ages_s, default=own_age_s)

        grid = self._grid.value(reading.grid_kw, age_s("meter") + reading.grid_age_s, at_s)
        if grid:
            self._grid_ages_s.append(grid.age_s)
        return Snapshot(
            grid_kw=grid,
            pv_kw=self._pv.value(reading.pv_kw, age_s("pv", "other_pv"), at_s),
            battery_kw=self._battery.value(reading.battery_kw, own_age_s, at_s),
            soc_percent=self._soc.value(reading.soc_percent, own_age_s, at_s, reading.soc_step_percent or 0.0),
            other_batteries_kw=self._others.value(other_batteries_kw(others), age_s("other_batteries"), at_s),
            reading=reading,
            own_pv_kw=own.pv_kw,
            usual_grid_age_s=self._usual_grid_age_s(),
        )

    def _usual_grid_age_s(self) -> float:
        ages_s = sorted(self._grid_ages_s)
        return ages_s[math.floor(_USUAL_AGE_SHARE * (len(ages_s) - 1))] if ages_s else 0.0
