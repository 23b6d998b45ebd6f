"""Day-ahead prices: when they become known, and what to expect until then."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from controller.core.series import DAY_S, Floats, Indices, Series
from controller.core.tariff.local_time import local_months

# With no price at all any flat one will do, since it leads to self-consumption.
UNKNOWN_PRICE = 0.10
# The same time on each of the last seven days. Yesterday shows the weather, and a week ago the day of the week.
_DAY_WEIGHTS = np.array([4.0, 1.0, 1.0, 1.0, 1.0, 1.0, 2.0])
_TWO_MONTHS_S = 62 * DAY_S


@dataclass(frozen=True, slots=True)
class Publication:
    """A market gives all of tomorrow's prices at one time of its own day."""

    zone: ZoneInfo
    minute: int

    def known_until_s(self, now_s: float) -> float:
        """The end of the last market day whose prices are out."""
        now = datetime.fromtimestamp(now_s, self.zone)
        day = now.date() + timedelta(days=2 if now.hour * 60 + now.minute >= self.minute else 1)
        return datetime(day.year, day.month, day.day, tzinfo=self.zone).timestamp()

    def published_by(self, spot: Series, now_s: float) -> Series:
        """The part of a price history that was known at this instant."""
        count = spot.starts_s.searchsorted(self.known_until_s(now_s))
        return Series(spot.starts_s[:count], spot.ends_s[:count], spot.values[:count])


def known_or_estimated(spot: Series | None, instants_s: Floats) -> Floats:
    """The price at each instant. One that is missing is estimated from earlier prices, never from later ones."""
    if spot is None or not len(spot.values):
        return np.full(instants_s.shape, UNKNOWN_PRICE)
    prices = spot.at(instants_s)
    missing = ~np.isfinite(prices)
    if missing.any():
        prices[missing] = _estimate(spot, instants_s[missing])
    return prices


def monthly_means(
    spot: Series | None, instants_s: Floats, zone: ZoneInfo, period_at: Callable[[Floats], Indices]
) -> Floats:
    """For each instant, the mean of the known prices in its period and its calendar month.

    Where none is known, the mean of the nearest earlier month stands in.
    """
    means = np.full(instants_s.shape, UNKNOWN_PRICE)
    if spot is None or not instants_s.size:
        return means
    near = slice(*spot.starts_s.searchsorted([instants_s.min() - _TWO_MONTHS_S, instants_s.max() + _TWO_MONTHS_S]))
    known = np.isfinite(spot.values[near])
    starts_s, prices = spot.starts_s[near][known], spot.values[near][known]
    seconds = spot.ends_s[near][known] - starts_s
    known_periods, known_months = period_at(starts_s), local_months(starts_s, zone)
    periods, months = period_at(instants_s), local_months(instants_s, zone)
    for period in np.intersect1d(periods, known_periods):
        in_period, wanted = known_periods == period, periods == period
        listed_months, month_of_price = np.unique(known_months[in_period], return_inverse=True)
        weighted_sums = np.bincount(month_of_price, (prices * seconds)[in_period])
        by_month = weighted_sums / np.bincount(month_of_price, seconds[in_period])
        latest_listed = listed_months.searchsorted(months[wanted], side="right") - 1
        means[wanted] = by_month[np.maximum(latest_listed, 0)]
    return means


def _estimate(spot: Series, instants_s: Floats) -> Floats:
    """The weighted mean at the same time on the seven days up to the last known price, or else that price itself."""
    last_rows = spot.starts_s.searchsorted(instants_s, side="right") - 1
    days_unknown = np.maximum(0, (instants_s - spot.ends_s[last_rows]) // DAY_S)
    days_back = days_unknown[:, None] + np.arange(1, len(_DAY_WEIGHTS) + 1)
    earlier = spot.at(instants_s[:, None] - days_back * DAY_S)  # [instant, day]
    known = np.isfinite(earlier)
    weights = known @ _DAY_WEIGHTS
    means = np.where(known, earlier, 0.0) @ _DAY_WEIGHTS / np.maximum(weights, 1.0)
    last_prices = spot.values[last_rows]
    fallback = np.where((last_rows >= 0) & np.isfinite(last_prices), last_prices, UNKNOWN_PRICE)
    return np.where(weights > 0, means, fallback)
