"""What energy costs, and when."""

from typing import Protocol

from controller.core.series import Floats, Series


class Tariff(Protocol):
    currency: str
    daily_charge: float

    def buy(self, instants_s: Floats, spot: Series | None = None) -> Floats:
        """Price per imported kWh, always finite: a day-ahead price that is not known yet is estimated."""

    def sell(self, instants_s: Floats, spot: Series | None = None) -> Floats:
        """Price per exported kWh, always finite: 0 under zero feed-in."""

    def period(self, instant_s: float) -> str: ...
