"""A regular full charge, which an LFP battery needs to balance its cells and to know its state of charge again."""

from dataclasses import replace

import numpy as np

from controller.core.planning.exact import solve_exactly
from controller.core.planning.problem import pose
from controller.core.planning.terms import Terms
from controller.core.series import Floats
from controller.core.site import Battery, Limits, Site
from controller.core.tariff.local_time import local_days

_FULL_WITHIN = 0.005  # of the capacity: half a step of a state of charge that counts in whole percent
_HELD_H = 1.0  # a battery takes its last few percent slowly
_CHEAP_TIMES = 3  # how many of the day's cheapest times are tried


def is_full(battery: Battery, stored_kwh: float) -> bool:
    return stored_kwh >= battery.max_kwh - _FULL_WITHIN * battery.capacity_kwh


def is_full_charge_due(site: Site, last_full_s: float | None, now_s: float) -> bool:
    """Whether today is the last day of the owner's interval, or later."""
    if site.full_every_days is None:
        return False
    if last_full_s is None:
        return True
    then, today = local_days(np.array([last_full_s, now_s]), site.zone)
    return bool(today - then >= site.full_every_days)


def with_full_charge(limits: Limits, terms: Terms, usual_net_load_kw: Floats, day_slots: int) -> Terms:
    """Ask for a full battery at the time of the terms' first day at which that adds least to a usual day's cost."""
    battery, held = limits.battery, max(1, round(_HELD_H / terms.hours[0]))

    def full_until(last: int) -> Terms:
        target_kwh = terms.target_kwh.copy()
        target_kwh[max(0, last + 1 - held) : last + 1] = battery.max_kwh
        return replace(terms, target_kwh=target_kwh)

    def shortfall_and_cost(last: int) -> tuple[float, float]:
        problem = pose(limits, full_until(last), usual_net_load_kw, battery.min_kwh)
        return round(battery.max_kwh - problem.lowest_kwh[last], 3), problem.cost(solve_exactly(problem))

    # A battery is best full just as cheap energy ends: before the price rises, or when the sun has done.
    prices = terms.buy[:day_slots]
    rises = np.flatnonzero(np.diff(prices, append=np.inf) > 0)
    cheapest = rises[np.argsort(prices[rises], kind="stable")[:_CHEAP_TIMES]]
    last_sun = np.flatnonzero(usual_net_load_kw[:day_slots] < 0)[-1:]
    candidates = [*last_sun.tolist(), *cheapest.tolist(), day_slots - 1]
    return full_until(min(candidates, key=shortfall_and_cost))
