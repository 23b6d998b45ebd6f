"""What energy is worth in each slot, in the convex form that every solver here needs."""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from controller.core.plan import Outage
from controller.core.series import DAY_S, HOUR_S, SLOT_S, Floats
from controller.core.site import Battery, Site
from controller.core.tariff.local_time import local_time


@dataclass(frozen=True, slots=True)
class Terms:
    """One value for each slot."""

    hours: Floats
    buy: Floats  # per kWh imported
    sell: Floats  # per kWh exported
    spill: Floats  # per kWh of surplus beyond the export limit
    wear: Floats  # per kWh taken from the cells
    keep: Floats  # per kWh stored at the slot's end: λ P h
    target_kwh: Floats  # the lowest level wanted at the slot's end
    grid_charge_kw: Floats
    leftover: float = 0.0  # per kWh stored when the horizon ends

    @property
    def keep_with_leftover(self) -> Floats:
        return np.append(self.keep[:-1], self.keep[-1] + self.leftover)

    def window(self, first: int, count: int, first_hours: float) -> Self:
        """The slots of one plan, of which the first is partly over."""
        names = [field.name for field in fields(self) if field.name != "leftover"]
        window = replace(self, **{name: getattr(self, name)[first : first + count].copy() for name in names})
        window.keep[0] *= first_hours / window.hours[0]
        window.hours[0] = first_hours
        return window


def make_terms(
    site: Site, hours: Floats, buy: Floats, sell: Floats, keep: Floats, target_kwh: Floats, grid_charge_kw: float
) -> Terms:
    """Bend awkward prices just enough that no optimum goes both ways at once, at the meter or in the battery."""
    battery = site.limits.battery
    sell = np.minimum(sell if site.limits.export_kw > 0 else 0.0, buy)
    spill = np.minimum(sell, 0.0)
    # At a negative price, cycling would earn money by wasting energy. Charge each cycle what it would earn.
    wasted_share = 1 / battery.charge_efficiency - battery.discharge_efficiency
    wear = np.maximum(battery.wear_per_kwh, -spill * wasted_share)
    charge_kw = np.full(hours.shape, min(grid_charge_kw, site.limits.grid_charge_kw, battery.ac_charge_kw))
    return Terms(hours, buy, sell, spill, wear, keep, target_kwh, charge_kw)


def outage_reward(site: Site, starts_s: Floats, hours: Floats, probability: Floats | None) -> Floats:
    """The paper's λ P h."""
    if probability is None:
        return np.zeros(hours.shape)
    quarters = (local_time(starts_s, site.zone)[0] % DAY_S // SLOT_S).astype(np.intp)
    return site.outage_weight * np.clip(np.nan_to_num(probability), 0, 1)[quarters] * hours


def backup_levels_kwh(
    battery: Battery, ends_s: Floats, hours: Floats, outages: tuple[Outage, ...], standing_percent: float
) -> Floats:
    """The level asked for at the end of each slot: from the last boundary before an outage until its time is up."""
    levels_kwh = np.full(ends_s.shape, battery.kwh_at(standing_percent))
    next_ends_s = np.concatenate([ends_s[1:], ends_s[-1:] + hours[-1:] * HOUR_S])
    for outage in outages:
        held = (next_ends_s > outage.start_s) & (ends_s - hours * HOUR_S < outage.end_s - 1e-3)
        levels_kwh[held] = np.maximum(levels_kwh[held], battery.kwh_at(outage.soc_percent))
    return np.minimum(levels_kwh, battery.max_kwh)


def cell_power_kw(battery: Battery, ac_kw: Floats) -> Floats:
    return np.minimum(ac_kw * battery.charge_efficiency, ac_kw / battery.discharge_efficiency)


def ac_power_kw(battery: Battery, cells_kw: Floats) -> Floats:
    return np.maximum(cells_kw / battery.charge_efficiency, cells_kw * battery.discharge_efficiency)
