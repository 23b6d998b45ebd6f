"""An electricity bill, line by line."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from controller.core.tariff.taxes import YEAR_DAYS, Taxes, months_billed


@dataclass(frozen=True, slots=True)
class Purchase:
    kwh: float
    cost: float  # before VAT


@dataclass(frozen=True, slots=True)
class BillTotals:
    """The first three are before VAT, and the first four add up to the last."""

    energy: float  # less what was sold
    power: float
    levies: float
    vat: float
    total: float


@dataclass(frozen=True, slots=True)
class Statement:
    """One bill, or the sum of several. Amounts are before VAT unless they say otherwise."""

    taxes: Taxes
    days: float
    power_per_day: float
    bought: Mapping[str, Purchase]  # by the name of the period
    reduced_energy: float  # the part of what was bought that is at the reduced rate
    sold: Purchase = Purchase(0.0, 0.0)

    @property
    def bought_kwh(self) -> float:
        return sum(purchase.kwh for purchase in self.bought.values())

    @property
    def energy(self) -> float:
        return sum(purchase.cost for purchase in self.bought.values())

    @property
    def power(self) -> float:
        return self.power_per_day * self.days

    @property
    def excise(self) -> float:
        return self.taxes.excise_per_kwh * self.bought_kwh

    @property
    def dgeg_fee(self) -> float:
        return self.taxes.dgeg_fee_per_month * months_billed(self.days)

    @property
    def broadcasting_fee(self) -> float:
        # Only a whole year shows that a home is exempt: a sunny month does not.
        is_a_year = months_billed(self.days) >= 12
        if is_a_year and self.bought_kwh * YEAR_DAYS / self.days < self.taxes.broadcasting_from_kwh_per_year:
            return 0.0
        return self.taxes.broadcasting_fee_per_month * months_billed(self.days)

    @property
    def levies(self) -> float:
        return self.excise + self.dgeg_fee + self.broadcasting_fee

    @property
    def reduced_base(self) -> float:
        return self.reduced_energy + self.taxes.reduced_charge_per_day * self.days + self.broadcasting_fee

    @property
    def normal_base(self) -> float:
        return self.energy + self.power + self.levies - self.reduced_base

    @property
    def vat(self) -> float:
        return self.reduced_base * self.taxes.reduced_vat + self.normal_base * self.taxes.normal_vat

    @property
    def to_pay(self) -> float:
        """With VAT, and before anything sold, which is usually settled apart."""
        return self.energy + self.power + self.levies + self.vat

    @property
    def energy_cost(self) -> float:
        """All that follows the kWh, with VAT: energy and its excise, less what was sold."""
        relief = self.reduced_energy * (self.taxes.normal_vat - self.taxes.reduced_vat)
        return (self.energy + self.excise) * (1 + self.taxes.normal_vat) - relief - self.sold.cost

    @property
    def fixed_cost(self) -> float:
        """The rest, with VAT: the contracted power and the monthly fees."""
        taxes = self.taxes if self.broadcasting_fee else replace(self.taxes, broadcasting_fee_per_month=0.0)
        return taxes.standing_cost(self.power_per_day, self.days, months_billed(self.days))

    def totals(self) -> BillTotals:
        sold = self.sold.cost
        return BillTotals(self.energy - sold, self.power, self.levies, self.vat, self.to_pay - sold)
