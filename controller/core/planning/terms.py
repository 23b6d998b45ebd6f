"""What energy is worth in each slot, in the convex form that every solver here needs."""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from controller.core.plan import Outage
from controller.core.series import DAY_S, HOUR_S, SLOT_S, Flags, Floats, Indices
from controller.core.site import Battery, Limits, Site
from controller.core.tariff.local_time import wall_clock_s

_CHEAP_QUANTILE = 0.1  # a low price, but not one that a single odd slot sets


@dataclass(frozen=True, slots=True)
class Terms:
    """One value for each slot."""

    hours: Floats
    buy: Floats  # per kWh imported
    sell: Floats  # per kWh exported
    offered: Floats  # the export price as it really is. Where it is above `sell`, the slot must choose a side
    spill: Floats  # per kWh of surplus beyond `export_kw`
    wear: Floats  # per kWh taken from the cells
    keep: Floats  # per kWh stored at the slot's end: λ P h
    target_kwh: Floats  # the lowest level wanted at the slot's end
    grid_charge_kw: Floats  # the most that the battery may take from the grid
    export_kw: Floats  # the most that can be sold
    is_curtailed: Flags  # export would cost money, and the inverter can stop it
    leftover: float = 0.0  # per kWh stored when the horizon ends
    insured_kwh: float = 0.0  # energy below this level is worth a little more, in case of a peak

    @property
    def keep_with_leftover(self) -> Floats:
        return np.append(self.keep[:-1], self.keep[-1] + self.leftover)

    @property
    def usual_price(self) -> float:
        """A positive price of the size of the others, to scale by."""
        sizes = np.maximum(np.abs(self.buy), np.abs(self.sell))
        return max(float(sizes.mean()), float(sizes.max()) / 5) or 1.0

    @property
    def cheap_price(self) -> float:
        """What a kWh costs to something that can wait for it."""
        return float(np.sort(self.buy)[int(_CHEAP_QUANTILE * len(self.buy))])

    @property
    def is_two_sided(self) -> Flags:
        """Where selling pays more than buying costs, which is not convex."""
        return (self.offered > self.sell) & (self.export_kw > 0)

    def selling_in(self, selling: Flags) -> Self:
        """Convex terms in which these two-sided slots trade at the export price, and the others at the import price.

        Neither price flatters a slot that goes the other way after all, so a plan costs at most what it says.
        """
        return replace(
            self, buy=np.where(selling, self.offered, self.buy), sell=np.where(selling, self.offered, self.sell)
        )

    def picked(self, slots: Indices) -> Self:
        """A copy with only these slots."""
        names = [field.name for field in fields(self) if np.ndim(getattr(self, field.name))]
        return replace(self, **{name: getattr(self, name)[slots] for name in names})

    def window(self, first: int, count: int, first_hours: float) -> Self:
        """The slots of one plan, of which the first is partly over."""
        window = self.picked(np.arange(first, min(first + count, len(self.hours))))
        window.keep[0] *= first_hours / window.hours[0]
        window.hours[0] = first_hours
        return window


def make_terms(
    limits: Limits, hours: Floats, buy: Floats, offered: Floats, keep: Floats, target_kwh: Floats, export_kw: Floats
) -> Terms:
    """Bend awkward prices just enough that no optimum goes both ways at once, at the meter or in the battery."""
    battery = limits.battery
    is_curtailed = (offered < 0) & limits.can_curtail
    export_kw = np.where(is_curtailed, 0.0, export_kw)
    offered = np.where(is_curtailed | (limits.export_kw == 0), 0.0, offered)
    sell = np.minimum(offered, buy)
    spill = np.minimum(sell, 0.0)
    # At a negative price, cycling would earn money by wasting energy. Charge each cycle what it would earn.
    wasted_share = 1 / battery.charge_efficiency - battery.discharge_efficiency
    wear = np.maximum(battery.wear_per_kwh, -spill * wasted_share)
    charge_kw = np.full(hours.shape, min(limits.grid_charge_kw, battery.ac_charge_kw))
    return Terms(hours, buy, sell, offered, spill, wear, keep, target_kwh, charge_kw, export_kw, is_curtailed)


def export_room_kw(limits: Limits, load_kw: Floats) -> Floats:
    """A hybrid's output feeds the house first, so it can sell only what the load leaves of its AC rating."""
    return np.clip(limits.battery.ac_limit_kw - load_kw, 0.0, limits.export_kw)


def outage_reward(site: Site, starts_s: Floats, hours: Floats, probability: Floats | None) -> Floats:
    """The paper's λ P h."""
    if probability is None:
        return np.zeros(hours.shape)
    quarters = (wall_clock_s(starts_s, site.zone) % DAY_S // SLOT_S).astype(np.intp)
    return site.outage_weight * np.clip(np.nan_to_num(probability), 0, 1)[quarters] * hours


def backup_levels_kwh(
    battery: Battery, ends_s: Floats, hours: Floats, outages: tuple[Outage, ...], standing_percent: float
) -> Floats:
    """The level asked for at the end of each slot: from the last boundary before an outage until its time is up."""
    levels_kwh = np.full(ends_s.shape, battery.kwh_at(standing_percent))
    starts_s = ends_s - hours * HOUR_S
    next_ends_s = np.concatenate([ends_s[1:], ends_s[-1:] + hours[-1:] * HOUR_S])
    for outage in outages:
        held = (next_ends_s > outage.start_s) & (starts_s < outage.end_s - 1e-3)
        levels_kwh[held] = np.maximum(levels_kwh[held], battery.kwh_at(outage.soc_percent))
    return np.minimum(levels_kwh, battery.max_kwh)


def cell_power_kw(battery: Battery, ac_kw: Floats) -> Floats:
    return np.minimum(ac_kw * battery.charge_efficiency, ac_kw / battery.discharge_efficiency)


def ac_power_kw(battery: Battery, cells_kw: Floats) -> Floats:
    return np.maximum(cells_kw / battery.charge_efficiency, cells_kw * battery.discharge_efficiency)
