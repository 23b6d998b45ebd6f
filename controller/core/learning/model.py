"""What has been learned, as the rest of the controller uses it."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from controller.core.learning.power import band_of
from controller.core.site import Battery


class Difference(NamedTuple):
    """A line of the site file's [battery] that the battery contradicts."""

    key: str
    in_file: float
    found: float


@dataclass(frozen=True, slots=True)
class BatteryModel:
    """Always inside the owner's limits. Powers are at the cells, for each band of charge from empty to full."""

    battery: Battery  # for the planner: with one power each way, the mean over a full charge or discharge
    charge_kw: tuple[float, ...]
    discharge_kw: tuple[float, ...]
    sure_charge_kw: tuple[float, ...]  # for a deadline: at levels that were not seen lately, a taper is assumed
    inverter_lag_s: float | None = None
    meter_lag_s: float | None = None
    sure_floor_percent: float = 0.0  # it is known to go this low; an unreported floor may lie anywhere below
    floor_is_in_doubt: bool = False  # it was measured above the owner's, and is due to be tried again
    ceiling_is_in_doubt: bool = False  # it was measured below the owner's, and the device does not confirm it
    differences: tuple[Difference, ...] = ()

    @property
    def floor_percent(self) -> float:
        return self.battery.percent_of(self.battery.min_kwh)

    @property
    def ceiling_percent(self) -> float:
        return self.battery.percent_of(self.battery.max_kwh)

    def ac_powers_kw_at(self, soc_percent: float) -> tuple[float, float]:
        """The lowest and the highest AC power at this level."""
        band, battery = band_of(soc_percent), self.battery
        return -self.discharge_kw[band] * battery.discharge_efficiency, self.charge_kw[band] / battery.charge_efficiency


def as_allowed(learned: Battery, nameplate: Battery) -> Battery:
    """The learned battery with the owner's limits. Commands go by it, so a battery can show that it has recovered."""
    return replace(
        learned,
        min_kwh=learned.kwh_at(nameplate.percent_of(nameplate.min_kwh)),
        max_kwh=learned.kwh_at(nameplate.percent_of(nameplate.max_kwh)),
        # Whichever efficiency is right, the cells get no more than the owner allows.
        charge_kw=min(nameplate.charge_kw, nameplate.ac_charge_kw * learned.charge_efficiency),
        discharge_kw=min(nameplate.discharge_kw, nameplate.ac_discharge_kw / learned.discharge_efficiency),
    )
