"""What a driver needs to know about the battery."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class BatteryRating:
    """`charge_kw` and `discharge_kw` are on the AC side. Many inverters count on the DC side, hence the losses."""

    capacity_kwh: float
    charge_kw: float
    discharge_kw: float
    charge_efficiency: float = 0.95
    discharge_efficiency: float = 0.95

    @property
    def cells_charge_w(self) -> int:
        """The rating at the cells, for a device that does not give its own."""
        return round(1000 * self.dc_kw(self.charge_kw))

    @property
    def cells_discharge_w(self) -> int:
        return round(-1000 * self.dc_kw(-self.discharge_kw))

    def dc_kw(self, ac_kw: float) -> float:
        return ac_kw * self.charge_efficiency if ac_kw > 0 else ac_kw / self.discharge_efficiency

    def ac_kw(self, dc_kw: float) -> float:
        return dc_kw / self.charge_efficiency if dc_kw > 0 else dc_kw * self.discharge_efficiency
