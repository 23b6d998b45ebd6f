"""What the state adds to a supplier's prices."""

from dataclasses import dataclass

YEAR_DAYS = 365
MONTH_DAYS = YEAR_DAYS / 12
_MONTH_SLACK_DAYS = 3  # a bill of 28 to 33 days charges a monthly fee once


@dataclass(frozen=True, slots=True)
class Taxes:
    """For one contract. VAT rates are fractions, and amounts are before VAT."""

    normal_vat: float = 0.0
    reduced_vat: float = 0.0
    allowance_kwh_per_day: float = 0.0  # energy at the reduced rate, shared among the periods by their kWh
    reduced_charge_per_day: float = 0.0  # the part of the daily charge that is at the reduced rate
    excise_per_kwh: float = 0.0  # at the normal rate
    dgeg_fee_per_month: float = 0.0  # at the normal rate
    broadcasting_fee_per_month: float = 0.0  # at the reduced rate
    broadcasting_from_kwh_per_year: float = 0.0  # a home that buys less does not pay that fee
    nets_quarter_hours: bool = False  # export cancels import within each clock quarter hour
    counts_calendar_days: bool = False  # a day with a clock change is billed as one day, and not by its hours

    def reduced_share(self, bought_kwh: float, days: float) -> float:
        """How much of one bill's energy is at the reduced rate."""
        allowance_kwh = self.allowance_kwh_per_day * days
        if not allowance_kwh:
            return 0.0
        return 1.0 if bought_kwh <= allowance_kwh else allowance_kwh / bought_kwh

    def blended_vat(self, reduced_share: float) -> float:
        return self.normal_vat - (self.normal_vat - self.reduced_vat) * reduced_share

    def on_next_kwh(self, bought_kwh: float, mean_price: float, days: float) -> tuple[float, float]:
        """One more kWh at the price p adds p × factor + surcharge to a bill that holds `bought_kwh` already.

        Beyond the allowance it also thins the share of all the other kWh that is at the reduced rate.
        """
        share = self.reduced_share(bought_kwh, days)
        thinning = mean_price * (self.normal_vat - self.reduced_vat) * share if share < 1 else 0.0
        return 1 + self.blended_vat(share), self.excise_with_vat + thinning

    def standing_cost(self, power_per_day: float, days: float, months: float) -> float:
        """The contracted power and the monthly fees, with VAT."""
        reduced = self.reduced_charge_per_day * days + self.broadcasting_fee_per_month * months
        normal = (power_per_day - self.reduced_charge_per_day) * days + self.dgeg_fee_per_month * months
        return reduced * (1 + self.reduced_vat) + normal * (1 + self.normal_vat)

    @property
    def excise_with_vat(self) -> float:
        return self.excise_per_kwh * (1 + self.normal_vat)


def months_billed(days: float) -> float:
    """How many times a monthly fee is due. Only a span that is no whole number of bills pays for part of a month."""
    months = days / MONTH_DAYS
    is_whole = round(months) > 0 and abs(days - round(months) * MONTH_DAYS) <= _MONTH_SLACK_DAYS
    return float(round(months)) if is_whole else months
