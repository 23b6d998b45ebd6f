"""The daily look at the recent weeks: the tax on the next kWh, what the guard's reserve costs, and the contract."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from controller.core.learning.learner import Learner
from controller.core.planning.contract import judge_contract, reserve_cost
from controller.core.series import DAY_S, HOUR_S, SLOT_S, History, Series
from controller.core.site import Site
from controller.core.status import ContractReview, Slot
from controller.core.tariff.metering import Metered
from controller.core.tariff.taxes import MONTH_DAYS
from controller.daemon.records.accounting import Accounting
from controller.daemon.runtime import Runtime

_BILL_DAYS = 28  # the shortest month, so that the rows make one bill
_LEAST_METERED_SLOTS = 96  # less than a day has only a night or only a noon
_LEAST_DAYS_TO_JUDGE = 3  # fewer would give advice sooner, from hardly any peaks


class ReviewResult(NamedTuple):
    tax_on_next_kwh: tuple[float, float] | None
    contract: ContractReview | None


class Review:
    def __init__(self, accounting: Accounting, learner: Learner) -> None:
        self._accounting, self._learner = accounting, learner
        self.contract: ContractReview | None = None

    def prepare(self, runtime: Runtime, history: History, now_s: float) -> Callable[[], ReviewResult]:
        site = replace(runtime.site, limits=replace(runtime.site.limits, battery=self._learner.model.battery))
        slots, spot = self._accounting.slots_since(now_s - _BILL_DAYS * DAY_S), runtime.feeds.spot()

        def review() -> ReviewResult:
            tax = _tax_on_next_kwh(site, slots, spot)
            taxed = replace(site, tariff=site.tariff.with_tax_on_next_kwh(tax))
            return ReviewResult(tax, _review_contract(taxed, history, runtime.settings.daily_charges, spot))

        return review

    def take(self, findings: ReviewResult) -> bool:
        """Return whether prices have changed."""
        self.contract = findings.contract
        return self._accounting.set_tax_on_next_kwh(findings.tax_on_next_kwh)


def _tax_on_next_kwh(site: Site, slots: list[Slot], spot: Series | None) -> tuple[float, float] | None:
    measured = [(slot.start_s, slot.grid_kw) for slot in slots if slot.grid_kw is not None]
    if len(measured) < _LEAST_METERED_SLOTS:
        return None
    starts_s, grid_kw = np.array(measured).T
    hours = np.full(len(starts_s), SLOT_S / HOUR_S)
    return site.tariff.tax_on_next_kwh(Metered.of(starts_s, hours, grid_kw, site.limits.export_kw), spot)


def _review_contract(
    site: Site, history: History, daily_charges: Callable[[], dict[float, float]], spot: Series | None
) -> ContractReview | None:
    known_slots = int(np.isfinite(history.net_load_kw).sum())
    days = known_slots * history.slot_s / DAY_S
    if not math.isfinite(site.limits.import_kw) or days < _LEAST_DAYS_TO_JUDGE:
        return None
    cost, months = reserve_cost(site, history, spot), days / MONTH_DAYS
    verdict = judge_contract(site, history, daily_charges(), cost, spot)
    return ContractReview(
        days=round(days),
        reserve_cost_per_month=cost / months,
        advice=verdict.advice,
        days_not_held=verdict.days_not_held,
        better_kva=verdict.contract_kva,
        saving_per_month=None if verdict.saving is None else verdict.saving / months,
    )
