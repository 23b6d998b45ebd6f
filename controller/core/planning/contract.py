"""What the guard's reserve costs, and whether the contracted power suits the home."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from controller.core.forecast.day import PAST_DAYS
from controller.core.planning.exact import solve_exactly
from controller.core.planning.problem import pose
from controller.core.planning.reserve import GuardReserve, excess_kwh, taken_kwh
from controller.core.planning.terms import make_terms
from controller.core.series import DAY_S, HOUR_S, Floats, History, Series
from controller.core.site import Limits, Site
from controller.core.slots import between, mean_over
from controller.core.tariff.local_time import local_days


@dataclass(frozen=True, slots=True)
class Verdict:
    """`cannot_hold`: even a full battery would let the home go over. `larger_is_cheaper`: the next step pays."""

    advice: Literal["fits", "larger_is_cheaper", "cannot_hold"]
    days_not_held: int = 0
    contract_kva: float | None = None  # the step to take, where one is known
    saving: float | None = None  # what that step would have saved after its daily charge, if that is why


def reserve_cost(site: Site, history: History, spot: Series | None = None) -> float:
    """About what the reserve adds to the bill over this history: the best bill with it, less the best without."""
    if not math.isfinite(site.limits.import_kw):
        return 0.0
    reserves_kwh = _reserves_kwh(site, history)
    if not reserves_kwh.any():
        return 0.0
    with_reserve = _best_bill(site, history, spot, reserves_kwh)
    without = _best_bill(site, history, spot, np.zeros_like(reserves_kwh))
    return max(0.0, with_reserve - without)


def judge_contract(
    site: Site, history: History, daily_charges: Mapping[float, float], cost: float, spot: Series | None = None
) -> Verdict:
    """`daily_charges` has the steps on offer by kVA, and may be empty. `cost` is the reserve's over this history."""
    larger_kvas = sorted(kva for kva in daily_charges if kva > site.limits.contract_kw + 1e-6)
    if days := _days_not_held(site, history):
        holding_kvas = (kva for kva in larger_kvas if not _days_not_held(*_on_contract(site, history, kva)))
        return Verdict("cannot_hold", days, next(holding_kvas, None))
    if not larger_kvas:
        return Verdict("fits")
    next_kva = larger_kvas[0]
    days_known = np.isfinite(history.net_load_kw).sum() * history.slot_s / DAY_S
    extra_charge = (daily_charges[next_kva] - site.tariff.daily_charge) * days_known
    if cost > max(extra_charge, 0.0):
        saving = cost - reserve_cost(*_on_contract(site, history, next_kva), spot) - extra_charge
        if saving > 0:
            return Verdict("larger_is_cheaper", contract_kva=next_kva, saving=float(saving))
    return Verdict("fits")


def _reserves_kwh(site: Site, history: History) -> Floats:
    """For each slot, the reserve that the weeks around it teach."""
    starts_s, parts = history.starts_s, [np.empty(0)]
    periods = max(1, round(len(starts_s) * history.slot_s / (PAST_DAYS * DAY_S)))
    for period_s in filter(len, np.array_split(starts_s, periods)):
        end_s = period_s[-1] + history.slot_s
        reserve = GuardReserve(site, between(history, period_s[0], end_s), end_s)
        parts.append(reserve.planned_kwh(period_s))
    return np.concatenate(parts)


def _best_bill(site: Site, history: History, spot: Series | None, reserves_kwh: Floats) -> float:
    limits, net_load_kw = site.limits, history.net_load_kw
    known = np.isfinite(net_load_kw)
    if not known.any():
        return 0.0
    starts_s, hours = history.starts_s[known], np.full(known.sum(), history.slot_s / HOUR_S)
    buy = mean_over(lambda at_s: site.tariff.buy(at_s, spot), starts_s, history.slot_s)
    sell = mean_over(lambda at_s: site.tariff.sell(at_s, spot), starts_s, history.slot_s)
    target_kwh = limits.battery.min_kwh + reserves_kwh[known]
    keep, export_kw = np.zeros(len(hours)), np.full(len(hours), limits.export_kw)
    terms = make_terms(limits, hours, buy, sell, keep, target_kwh, export_kw)
    terms = replace(terms, leftover=max(0.0, float(buy.min())))
    problem = pose(limits, terms, net_load_kw[known], limits.battery.max_kwh)
    return problem.cost(solve_exactly(problem))


def _days_not_held(site: Site, history: History) -> int:
    """Days with a peak beyond the battery's power, or a run of peaks beyond its energy."""
    limits, battery, hours = site.limits, site.limits.battery, history.slot_s / HOUR_S
    contract_kw = limits.contract_kw
    if not math.isfinite(contract_kw):
        return 0
    most_discharge_kw = min(battery.ac_discharge_kw, battery.ac_limit_kw)
    too_high = history.highest_net_load_kw > contract_kw + most_discharge_kw + 1e-6
    used_kwh = _excess_over_kwh(history, limits, contract_kw) / battery.discharge_efficiency
    headroom_kw = np.fmin(contract_kw - history.net_load_kw, battery.ac_charge_kw)
    refilled_kwh = np.maximum(headroom_kw, 0.0) * battery.charge_efficiency * hours
    too_long = taken_kwh(used_kwh, refilled_kwh) > battery.usable_kwh
    days = local_days(history.starts_s[too_high | too_long], site.zone)
    return len(np.unique(days))


def _excess_over_kwh(history: History, limits: Limits, higher_kw: float) -> Floats:
    """The history knows the energy above today's limit. Of that, take the share of each peak that is still over."""
    peak_kw = np.fmax(history.highest_net_load_kw, limits.import_kw + 1e-9)
    over_today_kw, still_over_kw = peak_kw - limits.import_kw, np.maximum(peak_kw - higher_kw, 0.0)
    return np.asarray(excess_kwh(history, limits) * still_over_kw / over_today_kw)


def _on_contract(site: Site, history: History, kva: float) -> tuple[Site, History]:
    """The same home on a larger contract, with the margin in proportion."""
    limits = site.limits
    growth = kva / limits.contract_kw
    larger = replace(limits, import_kw=growth * limits.import_kw, margin_kw=growth * limits.margin_kw)
    history = replace(history, excess_kwh=_excess_over_kwh(history, limits, larger.import_kw))
    return replace(site, limits=larger), history
