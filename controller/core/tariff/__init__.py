"""What energy costs, and when."""

from typing import Protocol

from controller.core.series import Floats, Series

PERIOD_NAMES = ("single", "off_peak", "standard", "shoulder", "peak", "day_ahead")


class Tariff(Protocol):
    """Prices and the daily charge include tax."""

    @property
    def currency(self) -> str: ...

    @property
    def daily_charge(self) -> float: ...

    def buy(self, instants_s: Floats, spot: Series | None = None) -> Floats:
        """Price per imported kWh, always finite: a day-ahead price that is not known yet is estimated."""

    def sell(self, instants_s: Floats, spot: Series | None = None) -> Floats:
        """Price per exported kWh, always finite: 0 under zero feed-in."""

    def period(self, instant_s: float) -> str:
        """One of PERIOD_NAMES."""
