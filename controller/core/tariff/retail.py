"""A household's tariff: a price for each period, perhaps on top of the day-ahead market, and then the taxes."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self
from zoneinfo import ZoneInfo

import numpy as np

from controller.core.series import Floats, Indices, Series
from controller.core.tariff.day_ahead import known_or_estimated, monthly_means
from controller.core.tariff.metering import Metered
from controller.core.tariff.statement import Purchase, Statement
from controller.core.tariff.taxes import MONTH_DAYS, Taxes
from controller.core.tariff.time_of_use import TimeOfUse


@dataclass(frozen=True, slots=True)
class Rate:
    """Per kWh, before tax: the period's own price, plus a multiple of the day-ahead price."""

    by_period: Floats
    day_ahead_factor: float = 0.0
    bills_the_mean: bool = False  # of the day-ahead prices in each period, over a whole bill


class _NextKwh(NamedTuple):
    """For each bill, what `Taxes.on_next_kwh` gives. The first and last stand for earlier and later times too."""

    later_starts_s: Floats
    factors: Floats
    surcharges: Floats


class _Priced(NamedTuple):
    """Metered rows as they are billed. The first four are by [row, quarter hour of the row]."""

    periods: Indices
    bought_kwh: Floats
    cost: Floats  # before tax
    revenue: Floats
    sold_kwh: float
    bill_of_row: Indices
    days_by_bill: Floats

    def by_bill(self, values: Floats) -> Floats:
        return np.bincount(self.bill_of_row, values.sum(axis=1)).astype(float)


@dataclass(frozen=True, slots=True)
class RetailTariff:
    zone: ZoneInfo
    time_of_use: TimeOfUse
    period_names: tuple[str, ...]  # of each of the rows of `time_of_use`
    buying: Rate
    selling: Rate
    power_per_day: float = 0.0  # before tax
    currency: str = "EUR"
    taxes: Taxes = field(default_factory=Taxes)
    next_kwh: _NextKwh | None = None

    @property
    def daily_charge(self) -> float:
        return self.taxes.standing_cost(self.power_per_day, days=1, months=1 / MONTH_DAYS)

    def buy(self, instants_s: Floats, spot: Series | None = None) -> Floats:
        prices = self._before_tax(self.buying, instants_s, spot)
        if self.next_kwh is None:
            return prices * (1 + self.taxes.normal_vat) + self.taxes.excise_with_vat
        bills = self.next_kwh.later_starts_s.searchsorted(instants_s, side="right")
        return prices * self.next_kwh.factors[bills] + self.next_kwh.surcharges[bills]

    def sell(self, instants_s: Floats, spot: Series | None = None) -> Floats:
        return self._before_tax(self.selling, instants_s, spot)

    def period(self, instant_s: float) -> str:
        return self.period_names[self.time_of_use.rows(np.array([instant_s], dtype=float), self.zone)[0]]

    def given_use(self, metered: Metered, spot: Series | None = None) -> Self:
        if not self.taxes.allowance_kwh_per_day:
            return self
        priced = self._priced(metered, spot)
        bought_kwh = priced.by_bill(priced.bought_kwh)
        mean_prices = priced.by_bill(priced.cost) / np.where(bought_kwh > 0, bought_kwh, 1.0)
        factors, surcharges = np.transpose(
            [self.taxes.on_next_kwh(*bill) for bill in zip(bought_kwh, mean_prices, priced.days_by_bill, strict=True)]
        )
        later_starts_s = metered.starts_s[1:][np.diff(priced.bill_of_row) > 0]
        return replace(self, next_kwh=_NextKwh(later_starts_s, factors, surcharges))

    def tax_on_next_kwh(self, metered: Metered, spot: Series | None = None) -> tuple[float, float] | None:
        next_kwh = self.given_use(metered, spot).next_kwh
        return None if next_kwh is None else (float(next_kwh.factors[-1]), float(next_kwh.surcharges[-1]))

    def with_tax_on_next_kwh(self, tax: tuple[float, float] | None) -> Self:
        if tax is None:
            return self
        factor, surcharge = tax
        return replace(self, next_kwh=_NextKwh(np.empty(0), np.array([factor]), np.array([surcharge])))

    def statement(self, metered: Metered, spot: Series | None = None, is_one_bill: bool = False) -> Statement:
        priced = self._priced(metered, spot, is_one_bill)
        bought = {}
        for number, name in enumerate(self._distinct_names):
            inside = priced.periods == number
            bought[name] = Purchase(float(priced.bought_kwh[inside].sum()), float(priced.cost[inside].sum()))
        return Statement(
            taxes=self.taxes,
            days=float(priced.days_by_bill.sum()),
            power_per_day=self.power_per_day,
            bought=bought,
            reduced_energy=float(priced.by_bill(priced.cost) @ self._reduced_shares(priced)),
            sold=Purchase(priced.sold_kwh, float(priced.revenue.sum())),
        )

    def row_costs(self, metered: Metered, spot: Series | None = None) -> Floats:
        priced = self._priced(metered, spot)
        vat_by_bill = np.array([self.taxes.blended_vat(share) for share in self._reduced_shares(priced)])
        vat = vat_by_bill[priced.bill_of_row]
        costs = priced.cost * (1 + vat[:, None]) + priced.bought_kwh * self.taxes.excise_with_vat - priced.revenue
        return costs.sum(axis=1)

    def statement_for(self, kwh_by_period: Mapping[str, float], days: float) -> Statement:
        """One bill from its own kWh. Only for periods that each have one fixed price."""
        prices = dict(zip(self.period_names, self.buying.by_period.tolist(), strict=True))
        bought = {name: Purchase(kwh, kwh * prices[name]) for name, kwh in kwh_by_period.items()}
        share = self.taxes.reduced_share(sum(kwh_by_period.values()), days)
        return Statement(self.taxes, days, self.power_per_day, bought, share * sum(one.cost for one in bought.values()))

    @property
    def _distinct_names(self) -> list[str]:
        return list(dict.fromkeys(self.period_names))

    def _periods(self, instants_s: Floats) -> Indices:
        """For each instant, the place of its period among the distinct names."""
        names = self._distinct_names
        period_of_row = np.array([names.index(name) for name in self.period_names])
        return period_of_row[self.time_of_use.rows(instants_s, self.zone)]

    def _before_tax(self, rate: Rate, instants_s: Floats, spot: Series | None) -> Floats:
        flat_s = np.asarray(instants_s, dtype=float).ravel()
        prices = rate.by_period[self.time_of_use.rows(flat_s, self.zone)]
        if rate.bills_the_mean:
            prices += rate.day_ahead_factor * monthly_means(spot, flat_s, self.zone, self._periods)
        elif rate.day_ahead_factor:
            prices += rate.day_ahead_factor * known_or_estimated(spot, flat_s)
        return prices.reshape(np.shape(instants_s))

    def _priced(self, metered: Metered, spot: Series | None, is_one_bill: bool = False) -> _Priced:
        if self.taxes.nets_quarter_hours:
            metered = metered.netted()
        quarters_s = metered.quarters_s()
        shares = np.full(quarters_s.shape, 1 / quarters_s.shape[1])
        bill_of_row = np.zeros(len(quarters_s), dtype=np.intp) if is_one_bill else metered.bill_of_row(self.zone)
        periods = self._periods(quarters_s)
        prices = self._before_tax(Rate(self.buying.by_period), quarters_s, None)  # without the market's part
        if self.buying.day_ahead_factor:
            market = known_or_estimated(spot, quarters_s.ravel()).reshape(quarters_s.shape)
            if self.buying.bills_the_mean:
                groups = bill_of_row[:, None] * len(self.period_names) + periods
                market = _mean_by_group(market, groups, weights=shares * metered.hours[:, None])
            prices += self.buying.day_ahead_factor * market
        bought_kwh = metered.import_kwh[:, None] * shares
        days = metered.calendar_days(self.zone) if self.taxes.counts_calendar_days else metered.hours / 24
        return _Priced(
            periods=periods,
            bought_kwh=bought_kwh,
            cost=bought_kwh * prices,
            revenue=metered.export_kwh[:, None] * shares * self.sell(quarters_s, spot),
            sold_kwh=float(metered.export_kwh.sum()),
            bill_of_row=bill_of_row,
            days_by_bill=np.bincount(bill_of_row, days).astype(float),
        )

    def _reduced_shares(self, priced: _Priced) -> Floats:
        bills = zip(priced.by_bill(priced.bought_kwh), priced.days_by_bill, strict=True)
        return np.array([self.taxes.reduced_share(bought_kwh, days) for bought_kwh, days in bills])


def _mean_by_group(values: Floats, groups: Indices, weights: Floats) -> Floats:
    """Each value replaced by the mean of its group."""
    weighted_sums = np.bincount(groups.ravel(), (values * weights).ravel())
    total_weights = np.bincount(groups.ravel(), weights.ravel())
    return weighted_sums[groups] / total_weights[groups]
