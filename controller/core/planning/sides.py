"""A replay's shortcut for choosing when to sell where selling pays more than buying costs.

The model asks HiGHS, which takes too long for years of data. This dynamic programme rounds the stored energy instead,
so its choice is close to the best, but not proven to be.
"""

import numpy as np

from controller.core.planning.problem import PlanningProblem
from controller.core.series import Flags, Floats

_LEVELS, _POWERS = 64, 9  # more of either is closer to the best, and slower
_SHORTFALL_PRICES = 100  # what each kWh below the lowest level costs, in usual prices


def estimate_sides(problem: PlanningProblem) -> Flags:
    """The two-sided slots in which to sell."""
    terms, net_load_kw = problem.terms, problem.net_load_kw
    # The powers that are tried, by [power, slot]: those at which a slot's cost bends, and some in between.
    corners_kw = [-net_load_kw - terms.export_kw, -net_load_kw, 0 * net_load_kw]
    between_kw = np.linspace(problem.least_kw, problem.most_kw, _POWERS)
    powers_kw = np.clip(np.sort([*corners_kw, *between_kw], axis=0), problem.least_kw, problem.most_kw)
    changes_kwh = problem.changes_kwh(powers_kw).T.copy()  # [slot, power], like the costs
    costs = problem.slot_costs(powers_kw).T.copy()
    keep, shortfall_price = terms.keep_with_leftover, _SHORTFALL_PRICES * terms.usual_price
    rounded_kwh = np.linspace(problem.lowest_kwh.min(), problem.highest_kwh.max(), _LEVELS)
    to_go = np.zeros((len(keep) + 1, _LEVELS))  # the least cost from here on, by [slot, level]

    def choices(slot: int, from_kwh: Floats) -> tuple[Floats, Floats]:
        """The level that each power leads to, and all that it costs from here on. [power, level]"""
        wanted_kwh = from_kwh + changes_kwh[slot, :, None]
        to_kwh = np.minimum(np.maximum(wanted_kwh, problem.lowest_kwh[slot]), problem.highest_kwh[slot])
        slot_cost = np.interp(to_kwh - from_kwh, changes_kwh[slot], costs[slot])
        short_kwh = np.maximum(problem.lowest_kwh[slot] - wanted_kwh[-1], 0.0)  # even at the highest power
        later_cost = np.interp(to_kwh, rounded_kwh, to_go[slot + 1] - keep[slot] * rounded_kwh)
        return to_kwh, slot_cost + shortfall_price * short_kwh + later_cost

    for slot in reversed(range(len(keep))):
        to_go[slot] = choices(slot, rounded_kwh)[1].min(axis=0)
    levels_kwh = [np.array([problem.stored_kwh])]
    for slot in range(len(keep)):
        to_kwh, totals = choices(slot, levels_kwh[-1])
        levels_kwh.append(to_kwh[totals.argmin()])
    return problem.selling(problem.powers_kw(np.concatenate(levels_kwh[1:])))
