"""From the true state to what a device reports."""

import math
from collections import deque
from collections.abc import Set

from simulator.faults import Fault
from simulator.hardware import Energy, Flows, Hardware, Shown

_NOISE_RADIANS_PER_S = 2.4  # the noise is a sine, so that it does not depend on how often the meter is read


class Instruments:
    """The grid meter runs late. The inverter knows its own PV and battery at once, unless it samples them."""

    def __init__(self, hardware: Hardware) -> None:
        self.hardware = hardware
        self._recent: deque[tuple[float, Flows]] = deque()

    def record(self, now_s: float, flows: Flows) -> None:
        recent, hardware = self._recent, self.hardware
        recent.append((now_s, flows))
        oldest_needed_s = now_s - max(hardware.meter_lag_s + hardware.meter_period_s, hardware.battery_period_s)
        while len(recent) > 1 and recent[1][0] <= oldest_needed_s:
            recent.popleft()

    def show(self, now_s: float, soc_percent: float, other_soc_percent: float, total: Energy) -> Shown:
        hardware, flows = self.hardware, self._recent[-1][1]
        grid_kw, phases_kw = self._metered_kw(now_s)
        battery_kw = self._flows_at(_last_sample_s(now_s, hardware.battery_period_s)).battery_kw
        if step_percent := hardware.soc_step_percent:
            soc_percent = min(100.0, round(soc_percent / step_percent) * step_percent)
        return Shown(
            grid_kw=grid_kw,
            phases_kw=phases_kw,
            pv_kw=flows.pv_kw - flows.other_pv_kw,
            battery_kw=battery_kw,
            battery_dc_kw=hardware.dc_kw(battery_kw),
            soc_percent=0.0 if hardware.soc_reads_zero else soc_percent,
            grid_up=flows.grid_up,
            pv_curtailed=flows.is_curtailing,
            import_kwh=total.import_kwh,
            export_kwh=total.export_kwh,
            pv_kwh=max(0.0, total.pv_kwh - total.other_pv_kwh),
            other_pv_kw=flows.other_pv_kw,
            other_pv_kwh=total.other_pv_kwh,
            other_battery_kw=flows.other_battery_kw,
            other_soc_percent=other_soc_percent,
        )

    def _metered_kw(self, now_s: float) -> tuple[float, tuple[float, ...]]:
        hardware = self.hardware
        sampled_s = _last_sample_s(now_s, hardware.meter_period_s)
        metered = self._flows_at(sampled_s - hardware.meter_lag_s)
        if hardware.meter_reads_zero:
            return 0.0, (0.0,) * len(metered.phases_kw)
        noise_kw = hardware.meter_noise_kw * math.sin(sampled_s * _NOISE_RADIANS_PER_S) if metered.grid_up else 0.0
        return metered.grid_kw + noise_kw, (metered.phases_kw[0] + noise_kw, *metered.phases_kw[1:])

    def _flows_at(self, then_s: float) -> Flows:
        for since_s, flows in reversed(self._recent):
            if since_s <= then_s:
                return flows
        return self._recent[0][1]


def _last_sample_s(now_s: float, period_s: float) -> float:
    return now_s - now_s % period_s if period_s else now_s


def distorted(shown: Shown, faults: Set[Fault]) -> Shown:
    factor = -1.0 if Fault.REVERSED_METER in faults else 1.0
    if Fault.WRONG_UNIT in faults:
        factor /= 1000
    if Fault.SENTINELS in faults or Fault.LOST_METER in faults:
        factor = math.nan
    shown = shown._replace(grid_kw=shown.grid_kw * factor, phases_kw=tuple(kw * factor for kw in shown.phases_kw))
    if Fault.IMPLAUSIBLE in faults:
        phases = len(shown.phases_kw)
        shown = shown._replace(grid_kw=3000.0, phases_kw=(3000.0 / phases,) * phases, soc_percent=250.0)
    if Fault.SENTINELS in faults:
        shown = shown._replace(pv_kw=math.nan, battery_kw=math.nan, battery_dc_kw=math.nan, soc_percent=math.nan)
        shown = shown._replace(other_pv_kw=math.nan, other_battery_kw=math.nan, other_soc_percent=math.nan)
    return shown
