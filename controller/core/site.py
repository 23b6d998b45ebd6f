"""What stays the same about a home from one slot to the next."""

import math
from dataclasses import dataclass
from zoneinfo import ZoneInfo

from controller.core.loads.load import Load
from controller.core.tariff import Tariff


@dataclass(frozen=True, slots=True)
class Battery:
    """`charge_kw` and `discharge_kw` limit the cells; the AC side differs by the efficiencies."""

    capacity_kwh: float
    charge_kw: float
    discharge_kw: float
    min_kwh: float
    max_kwh: float
    charge_efficiency: float
    discharge_efficiency: float
    wear_per_kwh: float = 0.0  # for each kWh taken from the cells
    standby_kw: float = 0.0  # always drawn from the cells
    ac_limit_kw: float = math.inf  # a hybrid's AC rating: PV beyond it is lost unless the battery takes it

    @property
    def usable_kwh(self) -> float:
        return self.max_kwh - self.min_kwh

    @property
    def ac_charge_kw(self) -> float:
        return self.charge_kw / self.charge_efficiency

    @property
    def ac_discharge_kw(self) -> float:
        return self.discharge_kw * self.discharge_efficiency

    def kwh_at(self, soc_percent: float) -> float:
        return self.capacity_kwh * soc_percent / 100

    def percent_of(self, stored_kwh: float) -> float:
        return round(100 * stored_kwh / self.capacity_kwh, 9)

    def hours_of(self, load_kw: float, stored_kwh: float) -> float:
        """How long the battery alone could carry this load."""
        return max(0.0, stored_kwh - self.min_kwh) / (load_kw / self.discharge_efficiency + self.standby_kw)

    def ac_power_kw(self, change_kwh: float, hours: float) -> float:
        """The AC power that changes the stored energy by this much."""
        cells_kw = change_kwh / hours
        return cells_kw / self.charge_efficiency if cells_kw > 0 else cells_kw * self.discharge_efficiency

    def change_kwh(self, ac_kw: float, hours: float) -> float:
        """What this AC power does to the stored energy."""
        return hours * (ac_kw * self.charge_efficiency if ac_kw > 0 else ac_kw / self.discharge_efficiency)


@dataclass(frozen=True, slots=True)
class Limits:
    """All that the follower must respect."""

    battery: Battery
    import_kw: float = math.inf  # the contract less its margin
    export_kw: float = 0.0  # 0 is zero feed-in
    grid_charge_kw: float = math.inf  # lowered for a weak fail-safe or a slow meter
    margin_kw: float = 0.0  # between `import_kw` and the contract itself
    can_curtail: bool = False  # the inverter can be told to export nothing

    @property
    def contract_kw(self) -> float:
        return self.import_kw + self.margin_kw


@dataclass(frozen=True, slots=True)
class Site:
    zone: ZoneInfo
    limits: Limits
    tariff: Tariff
    policy: str = "mpc"  # or "paper"
    outage_weight: float = 0.001  # the paper's λ
    caution: str = "normal"  # how much charge is kept for the contract guard
    full_every_days: int | None = None
    loads: tuple[Load, ...] = ()  # in the order in which the guard pauses them
