"""What energy costs, and when."""

from typing import Protocol, Self

from controller.core.series import Floats, Series
from controller.core.tariff.metering import Metered
from controller.core.tariff.statement import Statement
from controller.core.tariff.taxes import Taxes

PERIOD_NAMES = ("single", "off_peak", "standard", "shoulder", "peak", "day_ahead")


class Tariff(Protocol):
    """Prices and the daily charge include tax."""

    @property
    def currency(self) -> str: ...

    @property
    def taxes(self) -> Taxes: ...

    @property
    def daily_charge(self) -> float:
        """What a day costs whatever is used: the contracted power, and its share of the monthly fees."""

    def buy(self, instants_s: Floats, spot: Series | None = None) -> Floats:
        """What one more imported kWh costs, always finite: a day-ahead price that is not known yet is estimated."""

    def sell(self, instants_s: Floats, spot: Series | None = None) -> Floats:
        """Price per exported kWh, always finite: 0 under zero feed-in."""

    def period(self, instant_s: float) -> str:
        """One of PERIOD_NAMES."""

    def given_use(self, metered: Metered, spot: Series | None = None) -> Self:
        """This tariff for a home that buys about so much, which decides the VAT on its next kWh.

        Until it is told, a tariff takes the home to be far beyond any allowance.
        """

    def tax_on_next_kwh(self, metered: Metered, spot: Series | None = None) -> tuple[float, float] | None:
        """What `given_use` finds for the last bill: a factor on the price and a surcharge. None with no allowance."""

    def with_tax_on_next_kwh(self, tax: tuple[float, float] | None) -> Self: ...

    def statement(self, metered: Metered, spot: Series | None = None, is_one_bill: bool = False) -> Statement:
        """The sum of the monthly bills for these rows."""

    def row_costs(self, metered: Metered, spot: Series | None = None) -> Floats:
        """Each row's part of the statement's `energy_cost`."""
