"""The simulated hardware of a site file."""

import math
from dataclasses import replace

from controller.settings import Settings
from simulator.hardware import Hardware

_THREE_PHASES = (0.4, 0.3, 0.3)  # each one's share of the load; uneven, so that guarding each phase matters
_OTHER_BATTERY_KWH, _OTHER_BATTERY_KW = 5.0, 2.5  # of each, since the site file does not give their size


def hardware_of(settings: Settings) -> Hardware:
    """The truth: the nameplate, the other devices that the site file lists, and what [simulator] says."""
    other_pv, other_batteries = len(settings.other_pv), len(settings.other_batteries)
    listed = replace(
        nameplate_of(settings),
        other_pv_share=other_pv / (other_pv + 1),
        other_battery_kwh=_OTHER_BATTERY_KWH * other_batteries,
        other_battery_kw=_OTHER_BATTERY_KW * max(other_batteries, 1),
    )
    return replace(listed, **settings.simulator.model_dump(exclude_none=True))


def nameplate_of(settings: Settings) -> Hardware:
    battery = settings.battery
    return Hardware(
        capacity_kwh=battery.capacity_kwh,
        charge_kw=battery.charge_kw,
        discharge_kw=battery.discharge_kw,
        min_soc_percent=battery.min_soc_percent,
        max_soc_percent=battery.max_soc_percent,
        initial_soc_percent=battery.initial_soc_percent,
        charge_efficiency=battery.charge_efficiency,
        discharge_efficiency=battery.discharge_efficiency,
        contract_kva=settings.grid.contract_kva or math.inf,
        export_limit_kw=settings.grid.export_limit_kw,
        breaker=settings.grid.breaker,
        phase_shares=_THREE_PHASES if settings.grid.guard_each_phase else (1.0,),
    )
