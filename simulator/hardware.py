"""The simulated installation's ratings, and the records that describe its state."""

import math
from dataclasses import dataclass
from typing import NamedTuple


@dataclass(frozen=True, slots=True)
class Hardware:
    capacity_kwh: float = 10.0
    charge_kw: float = 5.0  # at the cells
    discharge_kw: float = 5.0
    min_soc_percent: float = 10.0
    max_soc_percent: float = 100.0
    initial_soc_percent: float = 50.0
    charge_efficiency: float = 0.95
    discharge_efficiency: float = 0.95
    contract_kva: float = math.inf
    export_limit_kw: float = 0.0
    trip_after_s: float = 30.0
    reset_after_s: float = 300.0  # until someone finds the breaker
    meter_lag_s: float = 2.0
    inverter_lag_s: float = 2.0
    meter_noise_kw: float = 0.003  # a real meter's last digit never rests
    phase_shares: tuple[float, ...] = (1.0,)  # of the load; the inverter and the contract divide evenly

    def dc_kw(self, ac_kw: float) -> float:
        return ac_kw * self.charge_efficiency if ac_kw > 0 else ac_kw / self.discharge_efficiency

    def ac_kw(self, dc_kw: float) -> float:
        return dc_kw / self.charge_efficiency if dc_kw > 0 else dc_kw * self.discharge_efficiency


class Flows(NamedTuple):
    """The true powers. `grid_kw` is load less PV plus battery."""

    load_kw: float  # what is served
    pv_kw: float  # after curtailment
    battery_kw: float
    grid_kw: float
    curtailed_kw: float
    unserved_kw: float
    grid_up: bool
    phases_kw: tuple[float, ...]


@dataclass(slots=True)
class Energy:
    import_kwh: float = 0.0
    export_kwh: float = 0.0
    load_kwh: float = 0.0
    pv_kwh: float = 0.0
    curtailed_kwh: float = 0.0
    charge_kwh: float = 0.0
    discharge_kwh: float = 0.0
    unserved_kwh: float = 0.0

    def add(self, flows: Flows, hours: float) -> None:
        load_kw, pv_kw, battery_kw, grid_kw, curtailed_kw, unserved_kw, _, _ = flows
        self.load_kwh += load_kw * hours
        self.pv_kwh += pv_kw * hours
        self.curtailed_kwh += curtailed_kw * hours
        self.unserved_kwh += unserved_kw * hours
        if grid_kw > 0:
            self.import_kwh += grid_kw * hours
        else:
            self.export_kwh -= grid_kw * hours
        if battery_kw > 0:
            self.charge_kwh += battery_kw * hours
        else:
            self.discharge_kwh -= battery_kw * hours


class Shown(NamedTuple):
    """What the instruments show: late, and subject to faults. NaN is a value that the device does not have."""

    grid_kw: float
    phases_kw: tuple[float, ...]
    pv_kw: float
    battery_kw: float
    battery_dc_kw: float
    soc_percent: float
    grid_up: bool
    pv_curtailed: bool
    import_kwh: float
    export_kwh: float
    pv_kwh: float
