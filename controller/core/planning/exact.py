"""Hindsight: P_madeira over years of known net load, solved exactly in time that grows only with its length.

The worth of stored energy is a falling staircase over the level. Going back one slot merges that slot's own steps into
the staircase, and trims it to the battery's limits.
"""

from bisect import bisect_left, bisect_right
from itertools import pairwise

import numpy as np

from controller.core.planning.problem import PlanningProblem
from controller.core.planning.terms import ac_power_kw, cell_power_kw
from controller.core.series import Floats

_Step = tuple[float, float, bool]  # minus its worth, its size in kWh, and whether it is surplus going into the battery


def solve_exactly(problem: PlanningProblem) -> Floats:
    """The battery's AC power in each slot."""
    battery, hours = problem.limits.battery, problem.terms.hours
    level_kwh, changes_kwh = problem.stored_kwh, []
    most_changes_kwh = problem.changes_kwh(problem.most_kw).tolist()
    for change_kwh, steps in zip(most_changes_kwh, _placed_steps(problem, most_changes_kwh), strict=True):
        # Store all that the slot can, less each step that the level has passed.
        for from_kwh, size_kwh in steps:
            if level_kwh > from_kwh:
                change_kwh -= min(level_kwh - from_kwh, size_kwh)
        level_kwh += change_kwh
        changes_kwh.append(change_kwh)
    return ac_power_kw(battery, np.array(changes_kwh) / hours + battery.standby_kw)


def _placed_steps(problem: PlanningProblem, gains_kwh: list[float]) -> list[list[tuple[float, float]]]:
    """The backward pass. For each slot's own steps: the level from which each is taken, and its size."""
    own_steps = _steps(problem)
    lowest_kwh, highest_kwh = problem.lowest_kwh.tolist(), problem.highest_kwh.tolist()

    # The staircase starts at `bottom_kwh`, and its steps are sorted by their keys. A key is minus a worth.
    bottom_kwh, top_kwh = lowest_kwh[-1], highest_kwh[-1]
    keys, sizes_kwh = [-float(problem.terms.keep_with_leftover.sum())], [top_kwh - bottom_kwh]
    placed: list[list[tuple[float, float]]] = []
    for slot in reversed(range(len(gains_kwh))):
        if bottom_kwh < lowest_kwh[slot]:
            _trim(keys, sizes_kwh, lowest_kwh[slot] - bottom_kwh, 0)
            bottom_kwh = lowest_kwh[slot]
        if top_kwh > highest_kwh[slot]:
            _trim(keys, sizes_kwh, top_kwh - highest_kwh[slot], -1)
            top_kwh = highest_kwh[slot]
        bottom_kwh, top_kwh = bottom_kwh - gains_kwh[slot], top_kwh - gains_kwh[slot]
        steps, from_kwh = [], bottom_kwh
        for key, size_kwh, is_surplus in own_steps[slot]:
            # Of equal choices, store surplus and discharge early, and buy late.
            first, after = bisect_left(keys, key), bisect_right(keys, key)
            steps_below = after if is_surplus else first
            from_kwh = max(from_kwh, bottom_kwh + sum(sizes_kwh[:steps_below]))
            steps.append((from_kwh, size_kwh))
            from_kwh, top_kwh = from_kwh + size_kwh, top_kwh + size_kwh
            if after > first:
                sizes_kwh[first] += size_kwh
            else:
                keys.insert(first, key)
                sizes_kwh.insert(first, size_kwh)
        placed.append(steps)
    return placed[::-1]


def _steps(problem: PlanningProblem) -> list[list[_Step]]:
    """What each slot gains by storing less than it could, dearest first."""
    battery, terms, net_load_kw = problem.limits.battery, problem.terms, problem.net_load_kw
    least_kw, most_kw, export_kw = problem.least_kw, problem.most_kw, terms.export_kw
    # The battery's powers at which a slot's cost bends, by [corner, slot].
    corners_kw = np.sort([most_kw, 0 * net_load_kw, -net_load_kw, -net_load_kw - export_kw, least_kw], axis=0)
    earlier_rewards = np.cumsum(terms.keep) - terms.keep  # for outages, in the slots before each
    steps: list[list[_Step]] = [[] for _ in net_load_kw]
    for upper_kw, lower_kw in pairwise(np.clip(corners_kw[::-1], least_kw, most_kw)):
        power_kw = (upper_kw + lower_kw) / 2
        grid_kw = net_load_kw + power_kw
        price = np.select([grid_kw > 0, grid_kw > -export_kw], [terms.buy, terms.sell], terms.spill)
        discharged = price * battery.discharge_efficiency - terms.wear
        worths = np.where(power_kw > 0, price / battery.charge_efficiency, discharged)
        keys = np.round(-earlier_rewards - worths, 11)  # rounded, so that equal worths merge
        sizes_kwh = (cell_power_kw(battery, upper_kw) - cell_power_kw(battery, lower_kw)) * terms.hours
        slots = np.flatnonzero(sizes_kwh > 1e-12)
        is_surplus = (power_kw > 0) & (grid_kw < 0)
        columns = (keys[slots].tolist(), sizes_kwh[slots].tolist(), is_surplus[slots].tolist())
        for slot, step in zip(slots.tolist(), zip(*columns, strict=True), strict=True):
            steps[slot].append(step)
    return steps


def _trim(keys: list[float], sizes_kwh: list[float], amount_kwh: float, end: int) -> None:
    """Cut this much off the staircase, at its bottom (`end` is 0) or at its top (-1)."""
    while sizes_kwh and sizes_kwh[end] <= amount_kwh:
        amount_kwh -= sizes_kwh.pop(end)
        keys.pop(end)
    if sizes_kwh:
        sizes_kwh[end] -= amount_kwh
