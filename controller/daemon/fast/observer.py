"""From readings that lag and are rounded to the steady picture that the follower needs."""

from collections import deque
from dataclasses import dataclass

from controller.core.series import HOUR_S
from controller.core.site import Limits
from drivers.base import Reading

SLOW_METER_S = 10.0
_LAG_S = 6.5  # the meter may show a change of battery power this much earlier or later than the inverter does
_PEAK_HOLD_S = 13.0  # longer than the lag, so that the guard never chases its own command
_METER_NOISE_KW = 0.02
_STEADY_GRID_S = 120.0


@dataclass(frozen=True, slots=True)
class Picture:
    stored_kwh: float
    grid_kw: float
    battery_kw: float
    net_load_kw: float  # never too high just because the battery's power has changed
    peak_net_load_kw: float  # the highest of the last seconds
    guard_load_kw: float


class Observer:
    def __init__(self, limits: Limits, guard_each_phase: bool) -> None:
        self._battery, self._guard_each_phase = limits.battery, guard_each_phase
        self._battery_kw: deque[tuple[float, float]] = deque()
        self._loads_kw: deque[tuple[float, float, float]] = deque()
        self._stored_kwh: float | None = None
        self._last_s = 0.0
        self._soc_step_percent = 1.0
        self._slow_until_s = self._cut_until_s = float("-inf")

    def is_cut(self, reading: Reading, at_s: float) -> bool:
        """From the first sign of a power cut until the grid has been steady."""
        no_sign_of_grid = reading.grid_up is None and reading.grid_kw is None
        if reading.grid_up is False or (no_sign_of_grid and at_s < self._cut_until_s):
            self._cut_until_s = at_s + _STEADY_GRID_S
        return at_s < self._cut_until_s

    def meter_is_slow(self, at_s: float) -> bool:
        return at_s < self._slow_until_s

    def expect(self, battery_kw: float, at_s: float) -> None:
        """Note a power just commanded, which the meter may show before the inverter reports it."""
        self._battery_kw.append((at_s, battery_kw))

    def see(self, reading: Reading, at_s: float) -> Picture:
        assert reading.grid_kw is not None and reading.battery_kw is not None and reading.soc_percent is not None
        if reading.grid_age_s > SLOW_METER_S:
            self._slow_until_s = at_s + HOUR_S
        self._battery_kw.append((at_s, reading.battery_kw))
        while self._battery_kw[0][0] < at_s - _LAG_S - reading.grid_age_s:
            self._battery_kw.popleft()
        battery_kw = max(kw for _, kw in self._battery_kw)

        guarded_kw = reading.grid_kw
        if self._guard_each_phase and reading.phases_kw:
            # Each phase has an equal share of the contract, and the battery is taken to load them equally.
            guarded_kw = max(guarded_kw, len(reading.phases_kw) * max(reading.phases_kw))
        self._loads_kw.append((at_s, reading.grid_kw - battery_kw, guarded_kw - battery_kw))
        while self._loads_kw[0][0] < at_s - _PEAK_HOLD_S - reading.grid_age_s:
            self._loads_kw.popleft()
        return Picture(
            stored_kwh=self._estimate_kwh(reading.soc_percent, reading.battery_kw, at_s),
            grid_kw=reading.grid_kw,
            battery_kw=reading.battery_kw,
            net_load_kw=reading.grid_kw - battery_kw,
            peak_net_load_kw=max(load[1] for load in self._loads_kw),
            guard_load_kw=max(load[2] for load in self._loads_kw) + _METER_NOISE_KW,
        )

    def _estimate_kwh(self, soc_percent: float, battery_kw: float, at_s: float) -> float:
        """Count energy between the steps of a rounded state of charge, or a level between two would never be held."""
        if abs(soc_percent - round(soc_percent)) > 1e-6:
            self._soc_step_percent = 0.1
        read_kwh, slack_kwh = self._battery.kwh_at(soc_percent), self._battery.kwh_at(self._soc_step_percent / 2)
        counted_kwh = read_kwh
        if self._stored_kwh is not None and self._battery.min_kwh < read_kwh < self._battery.max_kwh:
            counted_kwh = self._stored_kwh + self._battery.change_kwh(battery_kw, (at_s - self._last_s) / HOUR_S)
        self._stored_kwh, self._last_s = min(max(counted_kwh, read_kwh - slack_kwh), read_kwh + slack_kwh), at_s
        return self._stored_kwh
