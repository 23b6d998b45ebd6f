"""The simulated installation's ratings, and the records that describe its state."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple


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
    breaker: Literal["strict", "e-redes"] = "strict"
    trip_after_s: float = 30.0  # of the strict breaker
    reset_after_s: float = 300.0  # until someone finds the breaker
    meter_lag_s: float = 2.0
    inverter_lag_s: float = 2.0
    meter_noise_kw: float = 0.003  # a real meter's last digit never rests
    phase_shares: tuple[float, ...] = (1.0,)  # of the load; the inverter and the contract divide evenly
    taper_from_percent: float = 100.0  # above it the most charging power falls in a line, to a tenth at 100 %
    standby_kw: float = 0.0  # drawn from the cells, unseen; from the grid once they are at their floor
    ac_limit_kw: float = math.inf  # the inverter's rating, both ways
    reports_limits: bool = True  # otherwise the registers repeat the nameplate
    meter_period_s: float = 0.0  # the grid reading is sampled this often, and held
    battery_period_s: float = 0.0  # likewise the battery's power
    soc_step_percent: float = 0.0
    soc_drift_percent_per_day: float = 0.0  # positive reads too high, until the cells are full
    soc_reads_zero: bool = False
    meter_reads_zero: bool = False
    other_pv_share: float = 0.0  # of the sun, on a second inverter that the hybrid neither sees nor curtails
    other_battery_kwh: float = 0.0  # a second battery that follows the grid meter by itself
    other_battery_kw: float = 2.5
    other_battery_lag_s: float = 5.0

    def of_other_battery(self) -> "Hardware":
        power_kw = self.other_battery_kw
        return Hardware(capacity_kwh=self.other_battery_kwh, charge_kw=power_kw, discharge_kw=power_kw)

    def dc_kw(self, ac_kw: float) -> float:
        return ac_kw * self.charge_efficiency if ac_kw > 0 else ac_kw / self.discharge_efficiency

    def ac_kw(self, dc_kw: float) -> float:
        return dc_kw / self.charge_efficiency if dc_kw > 0 else dc_kw * self.discharge_efficiency


class Reported(NamedTuple):
    """What an inverter says of its limits just now. The battery's powers are at the cells."""

    floor_percent: float
    ceiling_percent: float
    capacity_kwh: float
    charge_kw: float
    discharge_kw: float
    ac_limit_kw: float | None

    @classmethod
    def of(cls, rated: Hardware) -> "Reported":
        return cls(
            floor_percent=rated.min_soc_percent,
            ceiling_percent=rated.max_soc_percent,
            capacity_kwh=rated.capacity_kwh,
            charge_kw=rated.charge_kw,
            discharge_kw=rated.discharge_kw,
            ac_limit_kw=rated.ac_limit_kw if rated.ac_limit_kw < math.inf else None,
        )


class Flows(NamedTuple):
    """The true powers. `grid_kw` is load less PV plus both batteries."""

    load_kw: float  # what is served, a charger included
    pv_kw: float  # of both inverters, after curtailment
    battery_kw: float
    grid_kw: float
    curtailed_kw: float
    unserved_kw: float
    grid_up: bool
    phases_kw: tuple[float, ...]
    is_curtailing: bool  # the hybrid, of its own panels
    other_pv_kw: float = 0.0
    other_battery_kw: float = 0.0
    charger_kw: float = 0.0
    appliances_kw: tuple[float, ...] = ()  # in the plant's order; part of `load_kw`


class Stretch(NamedTuple):
    """A time of constant powers."""

    start_s: float
    end_s: float
    flows: Flows
    start_kwh: float  # in the battery
    end_kwh: float

    def stored_kwh_at(self, instant_s: float) -> float:
        share = (instant_s - self.start_s) / (self.end_s - self.start_s)
        return self.start_kwh + share * (self.end_kwh - self.start_kwh)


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
    other_pv_kwh: float = 0.0
    other_charge_kwh: float = 0.0
    other_discharge_kwh: float = 0.0

    def add(self, flows: Flows, hours: float) -> None:
        load_kw, pv_kw, battery_kw, grid_kw, curtailed_kw, unserved_kw = flows[:6]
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
        self.other_pv_kwh += flows.other_pv_kw * hours
        if flows.other_battery_kw > 0:
            self.other_charge_kwh += flows.other_battery_kw * hours
        else:
            self.other_discharge_kwh -= flows.other_battery_kw * hours


class Shown(NamedTuple):
    """What the instruments show: late, and subject to faults. NaN is a value that the device does not have."""

    grid_kw: float
    phases_kw: tuple[float, ...]
    pv_kw: float  # the hybrid's own
    battery_kw: float
    battery_dc_kw: float
    soc_percent: float
    grid_up: bool
    pv_curtailed: bool
    import_kwh: float
    export_kwh: float
    pv_kwh: float
    other_pv_kw: float = 0.0
    other_pv_kwh: float = 0.0
    other_battery_kw: float = 0.0
    other_soc_percent: float = math.nan
