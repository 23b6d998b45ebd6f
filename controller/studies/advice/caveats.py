"""What the data and the settings leave in doubt."""

from collections.abc import Iterator

import numpy as np

from controller.core.series import DAY_S, SLOT_S, Samples
from controller.settings import Settings
from controller.studies.advice.result import FEWEST_DAYS, Bill, Size
from controller.studies.amounts import length, money
from controller.studies.backtest import Replay
from drivers.language import tr

_FULL_MONTH_DAYS = 10
_LEAST_COVER = 0.9


def about_data(samples: Samples, rows: Replay) -> Iterator[str]:
    months = rows.starts_s.astype("int64").astype("datetime64[s]").astype("datetime64[M]").astype("int64") % 12
    seen = int((np.bincount(months, rows.hours) >= 24 * _FULL_MONTH_DAYS).sum())
    span_days = (rows.starts_s[-1] - rows.starts_s[0] + samples.step_s) / DAY_S
    if rows.days < FEWEST_DAYS:
        yield (
            tr(
                "The history is too short to decide on: {days}, all in one season. The controller is still "
                "learning the home, and yearly figures are a guess. Use a whole year if you can.",
                days=length(rows.days),
            )
        )
    elif seen < 11:
        cover = tr("only one season") if seen <= 4 else tr("only {seen} months of the year", seen=seen)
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
        yield (
            tr(
                "The data has grid power alone, so it cannot tell what solar panels save. Solar power that "
                "was curtailed, or a battery that was already at work, does not show in it."
            )
        )


def about_peaks(step_s: float) -> Iterator[str]:
    if step_s >= SLOT_S:
        yield (
            tr(
                "Readings over {minutes:.0f} minutes hide short peaks, such as a kettle on top of the oven, "
                "and those trip the breaker. Before you lower your contract, check with finer data or stay "
                "one step higher.",
                minutes=step_s / 60,
            )
        )


def about_limits(samples: Samples, settings: Settings, contracts: tuple[Bill, ...], none: Size) -> Iterator[str]:
    best = contracts[0]
    if best.contract_kva is None:
        return
    for warning in about_peaks(samples.step_s):
        yield warning + _price_of_caution(contracts, settings.tariff.currency)
    if best.feasible and not none.contract.feasible:
        yield (
            tr(
                "{contract_kva:g} kVA holds only while the battery and the controller work. Without them, no "
                "step does.",
                contract_kva=best.contract_kva,
            )
        )
    elif best.feasible and best.contract_kva < (none.contract.contract_kva or 0):
        yield (
            tr(
                "{contract_kva:g} kVA holds only while the battery and the controller work. Without them the "
                "home needs {needed_kva:g} kVA.",
                contract_kva=best.contract_kva,
                needed_kva=none.contract.contract_kva,
            )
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
    if policy in ("self-consumption", "none"):
        yield tr('The policy "{policy}" keeps no backup reserve, so its cost is not worked out.', policy=policy)


def _price_of_caution(contracts: tuple[Bill, ...], currency: str) -> str:
    best = contracts[0]
    same = [bill for bill in contracts if bill.kind == best.kind]
    steps = sorted(same, key=lambda bill: bill.contract_kva or 0.0)
    if best is steps[-1]:
        return ""
    higher = steps[steps.index(best) + 1]
    if not higher.feasible or higher.yearly_cost <= best.yearly_cost:
        return ""
    extra = money((higher.likely_yearly_cost or higher.yearly_cost) - best.yearly_cost, currency)
    if higher.likely_yearly_cost is None:
        return tr(
            " {contract_kva:g} kVA costs at least {extra} a year more.", contract_kva=higher.contract_kva, extra=extra
        )
    return tr(" {contract_kva:g} kVA costs {extra} a year more.", contract_kva=higher.contract_kva, extra=extra)
