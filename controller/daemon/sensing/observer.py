"""From readings that lag and are rounded to the steady estimate that the follower needs.

The net load is the meter's value less the battery's power at the instant that the meter measured. That instant is
known only to within the lags, so a reading gives a range. The estimate moves no further than into that range: it
then never follows the echo of our own command.
"""

import math
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

from controller.core.learning.lags import LONGEST_LAG_S, Lags
from controller.core.series import HOUR_S
from controller.core.site import Battery
from controller.core.snapshot import Estimate, Snapshot, Value

_SLACK_S = 4.5  # two turns, which is how well a lag can be timed
_PEAK_HOLD_S = 13.0  # so that a thermostat's short pause does not restart a charge
_LONGEST_PEAK_HOLD_S = 120.0  # on top of that, while the meter has not moved
_METER_NOISE_KW = 0.02  # the guard keeps this much further under the limit
_AT_ZERO_KW = 0.06  # an inverter that follows the house keeps the meter this near to zero
_RISE_KW = 0.1  # a net load that has grown by more in one turn is taken for a new load
_LEAST_STEP_KW = 0.03  # the echo of a smaller command is too small to matter


@dataclass(slots=True)
class _Expected:
    """A power that was commanded, which the meter may show before the battery's own reading does."""

    at_s: float
    power_kw: float
    from_kw: float
    is_shown: bool = False


class _RecentLoad(NamedTuple):
    at_s: float
    net_kw: float
    guarded_kw: float


class Observer:
    def __init__(self) -> None:
        self._guard_each_phase, self._import_kw, self._contract_kva = False, math.inf, math.inf
        self._battery_kw: deque[tuple[float, float]] = deque()  # when it was read, and what
        self._expected: list[_Expected] = []
        self._loads: deque[_RecentLoad] = deque()
        self._net_load_kw: float | None = None
        self._soc_percent: float | None = None
        self._last_s = 0.0
        self.most_net_load_kw = 0.0  # the top of the range

    def configure(self, guard_each_phase: bool, import_kw: float, contract_kva: float) -> None:
        self._guard_each_phase, self._import_kw, self._contract_kva = guard_each_phase, import_kw, contract_kva

    def expect(self, power_kw: float, from_kw: float, at_s: float) -> None:
        if abs(power_kw - from_kw) > _LEAST_STEP_KW:
            self._expected.append(_Expected(at_s, power_kw, from_kw))

    def see(self, seen: Snapshot, lags: Lags, battery: Battery, at_s: float) -> Estimate:
        """`battery` has the owner's limits."""
        grid, power, charge = seen.grid_kw, seen.battery_kw, seen.soc_percent
        assert grid and power and charge
        before_kw = self._net_load_kw
        net_load_kw = self._estimate_net_load_kw(grid, power, lags, at_s)
        phase_loads_kw = self._phase_loads_kw(seen, grid.number, net_load_kw)

        guarded_kw = phase_loads_kw[1] if phase_loads_kw else net_load_kw
        is_over_contract = grid.number + guarded_kw - net_load_kw > self._contract_kva
        if is_over_contract:
            has_risen = before_kw is not None and net_load_kw > before_kw + _RISE_KW
            guarded_kw += max(0.0, self._feared_net_load_kw(grid, has_risen, lags, at_s) - net_load_kw)
        self._remember(_RecentLoad(at_s, net_load_kw, guarded_kw), grid)
        guard_load_kw = max(load.guarded_kw for load in self._loads)
        others_kw = seen.other_batteries_kw.number if seen.other_batteries_kw else 0.0
        if seen.pv_kw:  # the house itself makes no power, whatever a faulty meter says
            guard_load_kw = max(guard_load_kw, others_kw - seen.pv_kw.number)
        return Estimate(
            soc_percent=self._estimate_soc_percent(charge, power.number, battery, at_s),
            grid_kw=grid.number,
            battery_kw=power.number,
            net_load_kw=net_load_kw,
            peak_net_load_kw=max(load.net_kw for load in self._loads),
            guard_load_kw=guard_load_kw + _METER_NOISE_KW,
            phase_loads_kw=phase_loads_kw,
            other_batteries_kw=others_kw,
        )

    def _phase_loads_kw(self, seen: Snapshot, grid_kw: float, net_load_kw: float) -> tuple[float, float] | None:
        """The net load if every phase were like the lightest, and if every one were like the heaviest."""
        phases_kw = seen.reading.phases_kw
        if not self._guard_each_phase or not phases_kw:
            return None
        # Each phase has an equal share of the contract, and the battery is taken to load them equally.
        under_kw = len(phases_kw) * min(phases_kw) - grid_kw
        over_kw = len(phases_kw) * max(phases_kw) - grid_kw
        return net_load_kw + min(under_kw, 0.0), net_load_kw + max(over_kw, 0.0)

    def _remember(self, load: _RecentLoad, grid: Value) -> None:
        """A meter that has not moved is no news, so the last peak stands until it does."""
        no_news_s = min(max(grid.still_s, grid.age_s), _LONGEST_PEAK_HOLD_S)
        self._loads.append(load)
        while self._loads[0].at_s < load.at_s - _PEAK_HOLD_S - no_news_s:
            self._loads.popleft()

    def _keep_expecting(self, battery_kw: float, window_s: float, lags: Lags, at_s: float) -> None:
        """A command counts until the meter must have shown it, and for longer while the battery has not answered."""
        kept = []
        for expected in self._expected:
            half_step_kw = abs(expected.power_kw - expected.from_kw) / 2
            expected.is_shown |= abs(battery_kw - expected.from_kw) > half_step_kw
            inverter_lag_s = lags.longest_inverter_s if expected.is_shown else LONGEST_LAG_S
            if at_s - expected.at_s <= window_s + inverter_lag_s:
                kept.append(expected)
        self._expected = kept

    def _estimate_net_load_kw(self, grid: Value, power: Value, lags: Lags, at_s: float) -> float:
        window_s, recent = lags.longest_meter_s + _SLACK_S + grid.age_s, self._battery_kw
        recent.append((at_s, power.number))
        while recent[0][0] < at_s - window_s:
            recent.popleft()
        self._keep_expecting(power.number, window_s, lags, at_s)
        possible_kw = [kw for _, kw in recent] + [expected.power_kw for expected in self._expected]
        least_kw = grid.number - max(possible_kw)
        self.most_net_load_kw = grid.number - min(possible_kw)
        # With the meter at zero and no command on its way, the inverter is following the house, and shows its load.
        if self._net_load_kw is None or (abs(grid.number) < _AT_ZERO_KW and not self._expected):
            self._net_load_kw = grid.number - power.number
        self._net_load_kw = min(max(self._net_load_kw, least_kw), self.most_net_load_kw)
        return self._net_load_kw

    def _feared_net_load_kw(self, grid: Value, has_risen: bool, lags: Lags, at_s: float) -> float:
        """Over the contract, our own last step down may be hiding a rise in load, and there is no time to wait and see.

        Going by the usual lags may overshoot once. That ends at self-consumption, which does no harm.
        """
        measured_s = at_s - grid.age_s - (lags.usual_meter_s or 0.0) - _SLACK_S / 2
        battery_kw = max(kw for read_s, kw in self._battery_kw if read_s >= measured_s)
        commanded_by_s = measured_s - (lags.usual_inverter_s or _SLACK_S)
        if due_kw := [expected.power_kw for expected in self._expected if expected.at_s <= commanded_by_s]:
            battery_kw = min(battery_kw, due_kw[-1])
        # After a rise, the load is taken to be high enough to stop a charge, as far as the range allows.
        stops_charging_kw = min(self.most_net_load_kw, self._import_kw - _METER_NOISE_KW)
        return max(grid.number - battery_kw, stops_charging_kw) if has_risen else grid.number - battery_kw

    def _estimate_soc_percent(self, charge: Value, battery_kw: float, battery: Battery, at_s: float) -> float:
        """Count energy between the steps of a rounded state of charge, or a level between two would never be held."""
        counted_percent, slack_percent = charge.number, charge.resolution / 2
        if self._soc_percent is not None and battery.min_kwh < battery.kwh_at(charge.number) < battery.max_kwh:
            hours = (at_s - self._last_s) / HOUR_S
            change_kwh = battery.change_kwh(battery_kw, hours) - battery.standby_kw * hours
            counted_percent = self._soc_percent + 100 * change_kwh / battery.capacity_kwh
        self._last_s = at_s
        self._soc_percent = min(max(counted_percent, charge.number - slack_percent), charge.number + slack_percent)
        return self._soc_percent
