"""A household's tariff: a price for each period, perhaps on top of the day-ahead market."""

from dataclasses import dataclass
from zoneinfo import ZoneInfo

import numpy as np

from controller.core.series import Floats, Series
from controller.core.tariff.day_ahead import known_or_estimated
from controller.core.tariff.timetable import Timetable


@dataclass(frozen=True, slots=True)
class Rate:
    """Per kWh: the period's own price, plus a multiple of the day-ahead price."""

    by_period: Floats
    day_ahead_factor: float = 0.0


@dataclass(frozen=True, slots=True)
class RetailTariff:
    zone: ZoneInfo
    timetable: Timetable
    period_names: tuple[str, ...]
    buying: Rate
    selling: Rate
    daily_charge: float = 0.0
    currency: str = "EUR"

    def buy(self, instants_s: Floats, spot: Series | None = None) -> Floats:
        return self._price(self.buying, instants_s, spot)

    def sell(self, instants_s: Floats, spot: Series | None = None) -> Floats:
        return self._price(self.selling, instants_s, spot)

    def period(self, instant_s: float) -> str:
        return self.period_names[self.timetable.rows(np.array([instant_s], dtype=float), self.zone)[0]]

    def _price(self, rate: Rate, instants_s: Floats, spot: Series | None) -> Floats:
        flat_s = np.asarray(instants_s, dtype=float).ravel()
        prices = rate.by_period[self.timetable.rows(flat_s, self.zone)]
        if rate.day_ahead_factor:
            prices += rate.day_ahead_factor * known_or_estimated(spot, flat_s)
        return prices.reshape(np.shape(instants_s))
