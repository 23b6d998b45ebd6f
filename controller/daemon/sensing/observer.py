"""From readings that lag and are rounded to the steady estimate that the follower needs.

The net load is the meter's value less the battery's power at the instant that the meter measured. That instant is
known only to within the lags, so a reading gives a range. The estimate moves no further than into that range: it
then never follows the echo of our own command.
"""

import math
from collections import deque
from dataclasses import dataclass

from controller.core.learning.lags import LONGEST_LAG_S, Lags
from controller.core.series import HOUR_S
from controller.core.site import Battery
from controller.core.snapshot import Estimate, Snapshot, Value

_SLACK_S = 4.5  # two turns, which is how well a lag can be timed
_PEAK_HOLD_S = 13.0  # so that a thermostat's short pause does not restart a charge
_LONGEST_PEAK_HOLD_S = 120.0
_METER_NOISE_KW = 0.02
_AT_ZERO_KW = 0.06
_RISE_KW = 0.1
_LEAST_STEP_KW = 0.03


@dataclass(slots=True)
class _Expected:
    """A power that was commanded, which the meter may show before the battery's own reading does."""

    at_s: float
    power_kw: float
    from_kw: float
    is_shown: bool = False


class Observer:
    def __init__(self) -> None:
        self._guard_each_phase, self._import_kw, self._contract_kva = False, math.inf, math.inf
        self._battery_kw: deque[tuple[float, float]] = deque()
        self._expected: list[_Expected] = []
        self._loads_kw: deque[tuple[float, float, float]] = deque()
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
        before_kw, net_load_kw = self._net_load_kw, self._estimate_net_load_kw(grid, power, lags, at_s)
        phase_loads_kw = None
        if self._guard_each_phase and (phases_kw := seen.reading.phases_kw):
            # Each phase has an equal share of the contract, and the battery is taken to load them equally.
            lightest_kw, heaviest_kw = (len(phases_kw) * pick(phases_kw) - grid.number for pick in (min, max))
            phase_loads_kw = net_load_kw + min(lightest_kw, 0.0), net_load_kw + max(heaviest_kw, 0.0)

        guarded_kw = phase_loads_kw[1] if phase_loads_kw else net_load_kw
        if grid.number + guarded_kw - net_load_kw > self._contract_kva:
            has_risen = before_kw is not None and net_load_kw > before_kw + _RISE_KW
            guarded_kw += max(0.0, self._feared_net_load_kw(grid, has_risen, lags, at_s) - net_load_kw)
        # A meter that has not moved is no news, so the last peak stands until it does.
        loads_kw = self._loads_kw
        loads_kw.append((at_s, net_load_kw, guarded_kw))
        while loads_kw[0][0] < at_s - _PEAK_HOLD_S - min(max(grid.still_s, grid.age_s), _LONGEST_PEAK_HOLD_S):
            loads_kw.popleft()
        guard_load_kw = max(load[2] for load in loads_kw)
        others_kw = seen.other_batteries_kw.number if seen.other_batteries_kw else 0.0
        if seen.pv_kw:  # the house itself makes no power, whatever a faulty meter says
            guard_load_kw = max(guard_load_kw, others_kw - seen.pv_kw.number)
        return Estimate(
            soc_percent=self._estimate_soc_percent(charge, power.number, battery, at_s),
            grid_kw=grid.number,
            battery_kw=power.number,
            net_load_kw=net_load_kw,
            peak_net_load_kw=max(load[1] for load in loads_kw),
            guard_load_kw=guard_load_kw + _METER_NOISE_KW,
            phase_loads_kw=phase_loads_kw,
            other_batteries_kw=others_kw,
        )

    def _estimate_net_load_kw(self, grid: Value, power: Value, lags: Lags, at_s: float) -> float:
        window_s, recent = lags.longest_meter_s + _SLACK_S + grid.age_s, self._battery_kw
        recent.append((at_s, power.number))
        while recent[0][0] < at_s - window_s:
            recent.popleft()
        for expected in self._expected:
            expected.is_shown |= abs(power.number - expected.from_kw) > abs(expected.power_kw - expected.from_kw) / 2
        self._expected = [
            expected
            for expected in self._expected
            if at_s - expected.at_s <= window_s + (lags.longest_inverter_s if expected.is_shown else LONGEST_LAG_S)
        ]
        possible_kw = [kw for _, kw in recent] + [expected.power_kw for expected in self._expected]
        least_kw, self.most_net_load_kw = grid.number - max(possible_kw), grid.number - min(possible_kw)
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
