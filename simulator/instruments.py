"""From the true state to what a device reports."""

import math
from collections import deque
from collections.abc import Set

from simulator.faults import Fault
from simulator.hardware import Energy, Flows, Hardware, Shown


class Instruments:
    """The grid meter runs late. The inverter knows its own PV and battery at once."""

    def __init__(self, hardware: Hardware) -> None:
        self._hardware = hardware
        self._recent: deque[tuple[float, Flows]] = deque()

    def record(self, now_s: float, flows: Flows) -> None:
        self._recent.append((now_s, flows))
        self._metered(now_s)

    def show(self, now_s: float, soc_percent: float, total: Energy) -> Shown:
        flows, metered = self._recent[-1][1], self._metered(now_s)
        noise_kw = self._hardware.meter_noise_kw * math.sin(now_s * 2.4) if metered.grid_up else 0.0
        return Shown(
            grid_kw=metered.grid_kw + noise_kw,
            phases_kw=(metered.phases_kw[0] + noise_kw, *metered.phases_kw[1:]),
            pv_kw=flows.pv_kw,
            battery_kw=flows.battery_kw,
            battery_dc_kw=self._hardware.dc_kw(flows.battery_kw),
            soc_percent=soc_percent,
            grid_up=flows.grid_up,
            pv_curtailed=flows.curtailed_kw > 0.001,
            import_kwh=total.import_kwh,
            export_kwh=total.export_kwh,
            pv_kwh=total.pv_kwh,
        )

    def _metered(self, now_s: float) -> Flows:
        recent, then_s = self._recent, now_s - self._hardware.meter_lag_s
        while len(recent) > 1 and recent[1][0] <= then_s:
            recent.popleft()
        return recent[0][1]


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
    return shown
