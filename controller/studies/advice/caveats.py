"""What the data and the settings leave in doubt."""

from collections.abc import Iterator

import numpy as np

from controller.core.series import DAY_S, SLOT_S, Samples
from controller.core.tariff.local_time import local_months
from controller.settings import Settings
from controller.studies.advice.result import FEWEST_DAYS, Bill, Size
from controller.studies.amounts import length, money
from controller.studies.backtest import Replay
from controller.studies.backtest.running import UNPLANNED_POLICIES
from drivers.language import tr

_FULL_MONTH_DAYS = 10  # a month of the year counts as covered with this much data
_SEASON_MONTHS, _NEARLY_ALL_MONTHS = 4, 11
_LEAST_COVER = 0.9  # of the history's span; with less, its gaps are mentioned


def about_data(samples: Samples, rows: Replay) -> Iterator[str]:
    month_of_year = local_months(rows.starts_s, rows.site.zone) % 12
    days_by_month = np.bincount(month_of_year, rows.hours) / 24
    seen = int((days_by_month >= _FULL_MONTH_DAYS).sum())
    span_days = (rows.starts_s[-1] - rows.starts_s[0] + samples.step_s) / DAY_S
    if rows.days < FEWEST_DAYS:
        yield tr(
            "The history is too short to decide on: {days}, all in one season. The controller is still "
            "learning the home, and yearly figures are a guess. Use a whole year if you can.",
            days=length(rows.days),
        )
    elif seen < _NEARLY_ALL_MONTHS:
        cover = tr("only one season") if seen <= _SEASON_MONTHS else tr("only {seen} months of the year", seen=seen)
        yield tr(
            "The history covers {cover}. Sun, use and peaks differ in the rest, so yearly figures may be far out.",
            cover=cover,
        )
    if rows.days < _LEAST_COVER * span_days:
        yield tr(
            "{share:.0%} of the time has no data. Yearly figures suppose it was like the rest.",
            share=1 - rows.days / span_days,
        )
    if not samples.has_pv:
        yield tr(
            "The data has grid power alone, so it cannot tell what solar panels save. Solar power that "
            "was curtailed, or a battery that was already at work, does not show in it."
        )


def about_peaks(step_s: float, holds: bool) -> Iterator[str]:
    """`holds` says whether the contract held in the replay. If it did not, finer data would not change that."""
    if step_s < SLOT_S:
        return
    warning = tr(
        "Readings over {minutes:.0f} minutes hide short peaks, such as a kettle on top of the oven, and those trip "
        "the breaker.",
        minutes=step_s / 60,
    )
    if holds:
        warning += " " + tr("So the contract may still trip: check with finer data, or go one step higher.")
    yield warning


def about_limits(samples: Samples, settings: Settings, contracts: tuple[Bill, ...], none: Size) -> Iterator[str]:
    best = contracts[0]
    if best.contract_kva is None:
        return
    for warning in about_peaks(samples.step_s, best.feasible):
        yield warning + _cost_of_next_step(contracts, settings.tariff.currency)
    if best.feasible and not none.contract.feasible:
        yield tr(
            "{contract_kva:g} kVA holds only while the battery and the controller work. Without them, no "
            "step that was compared does.",
            contract_kva=best.contract_kva,
        )
    elif best.feasible and best.contract_kva < (none.contract.contract_kva or 0):
        yield tr(
            "{contract_kva:g} kVA holds only while the battery and the controller work. Without them the "
            "home needs {needed_kva:g} kVA.",
            contract_kva=best.contract_kva,
            needed_kva=none.contract.contract_kva,
        )
    if settings.grid.guard_each_phase:
        yield tr(
            "The data is the sum of all phases. One phase can trip the breaker while the sum is within the contract."
        )


def about_settings(settings: Settings, contracts: tuple[Bill, ...], policy: str) -> Iterator[str]:
    tariff, prices = settings.tariff, settings.advice
    if len(contracts) > 1 and not any(bill.is_current for bill in contracts):
        yield tr("To compare with the contract that you have, set grid.contract_kva to the step on your bill.")
    if tariff.currency != "EUR" and not {"price_per_kwh", "sizes"} & prices.model_fields_set:
        yield tr(
            "The default battery prices are meant as euros. Set the prices under [advice] in {currency}.",
            currency=tariff.currency,
        )
    if policy == "perfect":
        yield tr("Perfect foresight is a bound. A real controller saves less and may need a larger contract.")
    if policy in UNPLANNED_POLICIES:
        yield tr('The policy "{policy}" keeps no backup reserve, so its cost is not worked out.', policy=policy)


def _cost_of_next_step(contracts: tuple[Bill, ...], currency: str) -> str:
    """A sentence to add, or nothing if the next step up is not known to cost more."""
    best = contracts[0]
    same = [bill for bill in contracts if bill.kind == best.kind]
    steps = sorted(same, key=lambda bill: bill.contract_kva or 0.0)
    if best is steps[-1]:
        return ""
    higher = steps[steps.index(best) + 1]
    if not higher.feasible or higher.yearly_cost <= best.yearly_cost:
        return ""
    higher_cost = higher.likely_yearly_cost or higher.yearly_cost
    extra = money(round(higher_cost) - round(best.yearly_cost), currency)  # as the tables show them
    if higher.likely_yearly_cost is None:
        return tr(
            " {contract_kva:g} kVA costs at least {extra} a year more.", contract_kva=higher.contract_kva, extra=extra
        )
    return tr(" {contract_kva:g} kVA costs {extra} a year more.", contract_kva=higher.contract_kva, extra=extra)
