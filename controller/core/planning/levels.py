"""The worth of stored energy over scenarios, and the levels that follow from it, for many instants at once.

At a given worth v, the best action in a slot is plain. So one backward pass finds, for each v and each scenario, the
level below which energy is worth more than v. With one scenario this solves P_madeira exactly.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from controller.core.planning.terms import Terms
from controller.core.series import Floats
from controller.core.site import Limits

Singles = NDArray[np.float32]

_TIE = 1e-7
_MOST_WORTHS = 16  # with several scenarios; day-ahead prices would otherwise need hundreds
_SHORTFALL_PRICES = 20  # energy that the contract or a backup needs is worth this many times the dearest price


class Levels(NamedTuple):
    """For the end of the first slot of each plan. See Dispatch."""

    charge_to_kwh: Floats
    floor_kwh: Floats
    absorb_to_kwh: Floats
    export_to_kwh: Floats


class _Thresholds(NamedTuple):
    """The worth above which each action pays, counted at the end of the first slot. [slot, instant]"""

    buy: Floats
    hold: Floats
    absorb_sellable: Floats
    hold_sellable: Floats
    absorb_spill: Floats


def find_levels(limits: Limits, terms: Terms, scenarios_kw: Singles, weights: Floats) -> Levels:
    """`scenarios_kw` is the net load by [slot, scenario, instant], and `weights` is by [scenario, instant]."""
    battery = limits.battery
    kept = np.cumsum(terms.keep, axis=0)
    kept_so_far = kept - terms.keep
    thresholds = _Thresholds(
        buy=terms.buy / battery.charge_efficiency + kept_so_far,
        hold=terms.buy * battery.discharge_efficiency - terms.wear + kept_so_far,
        absorb_sellable=terms.sell / battery.charge_efficiency + kept_so_far,
        hold_sellable=terms.sell * battery.discharge_efficiency - terms.wear + kept_so_far,
        absorb_spill=terms.spill / battery.charge_efficiency + kept_so_far,
    )
    if limits.export_kw == 0:
        thresholds = thresholds._replace(absorb_sellable=thresholds.absorb_spill, hold_sellable=thresholds.hold)
    edges = _edges(thresholds, kept[-1], exact=len(weights) == 1)
    # One worth between each pair of edges stands for all of them, and the last is what a shortfall would cost.
    worths = np.concatenate([(edges[:-1] + edges[1:]) / 2, edges[-1:] + 1])
    rises = np.diff(edges, axis=0, append=edges[-1:] + _SHORTFALL_PRICES * np.abs(edges).max(axis=0) + 1e-3)
    levels_kwh = _backward_pass(limits, terms, thresholds, worths, kept[-1], scenarios_kw)

    # The mean worth is a staircase that rises by one step at each of those levels, going down from full.
    levels_kwh = levels_kwh.reshape(-1, levels_kwh.shape[-1])
    steps = (rises[:, None] * (weights / weights.sum(axis=0))).reshape(levels_kwh.shape)
    order = np.argsort(-levels_kwh, axis=0)
    levels_kwh = np.take_along_axis(levels_kwh, order, axis=0)
    mean_worth = edges[0] + np.cumsum(np.take_along_axis(steps, order, axis=0), axis=0)

    def level_worth_more_than(worth: Floats) -> Floats:
        found_kwh = levels_kwh[np.argmax(mean_worth > worth, axis=0), np.arange(len(worth))].astype(float)
        return np.where(edges[0] > worth, battery.max_kwh, np.minimum(found_kwh.round(5), battery.max_kwh))

    # Of equal choices, buy late, discharge early, and keep energy at home.
    return Levels(
        charge_to_kwh=level_worth_more_than(thresholds.buy[0] + _TIE),
        floor_kwh=level_worth_more_than(thresholds.hold[0] + _TIE),
        absorb_to_kwh=level_worth_more_than(thresholds.absorb_sellable[0] - _TIE),
        export_to_kwh=level_worth_more_than(thresholds.hold_sellable[0] - _TIE),
    )


def _edges(thresholds: _Thresholds, leftover: Floats, exact: bool) -> Floats:
    """The worths at which some action changes, rising, as [edge, instant]. Short columns repeat their last."""
    values = np.sort(np.concatenate([*thresholds, leftover[None]]), axis=0)
    gaps = np.diff(values, axis=0, prepend=values[:1] - 1)
    chosen = gaps > 1e-10
    crowded = (chosen.sum(axis=0) > _MOST_WORTHS) & (not exact)
    if crowded.any():
        # The square root shares the edges between where prices are dense and where they are far apart.
        spread = np.cumsum(np.sqrt(gaps), axis=0) - 1
        bins = np.floor(spread / np.maximum(spread[-1], 1e-12) * (_MOST_WORTHS - 4) + 1e-6)
        needed = np.diff(bins, axis=0, prepend=-1) > 0
        for threshold in thresholds:
            needed |= np.abs(values - threshold[0]) < 1e-10
        chosen &= needed | ~crowded
    ranks = np.cumsum(chosen, axis=0) - 1
    edges = np.full((ranks.max() + 1, values.shape[1]), -np.inf)
    edges[ranks[chosen], np.nonzero(chosen)[1]] = values[chosen]
    return np.maximum.accumulate(edges, axis=0)


def _backward_pass(
    limits: Limits, terms: Terms, thresholds: _Thresholds, worths: Floats, leftover: Floats, scenarios_kw: Singles
) -> Singles:
    """The level below which energy is worth more than each worth, as [worth, scenario, instant]."""
    battery = limits.battery
    import_kw, export_kw, never = np.float32(limits.import_kw), np.float32(limits.export_kw), np.float32(-np.inf)
    pays = _Thresholds(*(worths > threshold[:, None] for threshold in thresholds))
    # Charge until the grid power rises to one value, and discharge until it falls to another.
    charge_until_kw = np.select([pays.buy, pays.absorb_sellable, pays.absorb_spill], [import_kw, 0, -export_kw], never)
    discharge_until_kw = np.select([pays.hold, pays.hold_sellable], [import_kw, 0], -export_kw)
    charge_until_kw, discharge_until_kw = charge_until_kw[:, :, None], discharge_until_kw[:, :, None]
    grid_charge_kw, target_kwh = terms.grid_charge_kw.astype(np.float32), terms.target_kwh.astype(np.float32)
    # Every slot but the first is whole, and the first is not part of the pass.
    hours = float(terms.hours[-1, 0])

    levels_kwh = np.empty((len(worths), *scenarios_kw.shape[1:]), dtype=np.float32)
    levels_kwh[:] = np.where(worths < leftover, battery.max_kwh, target_kwh[-1])[:, None]
    power_kw, spare = np.empty_like(levels_kwh), np.empty_like(levels_kwh)
    for slot in range(len(scenarios_kw) - 1, 0, -1):
        net_load_kw = scenarios_kw[slot]
        most_kw = np.minimum(np.maximum(grid_charge_kw[slot], -net_load_kw), battery.ac_charge_kw)
        np.subtract(charge_until_kw[slot], net_load_kw, out=power_kw).clip(0, most_kw, out=power_kw)
        np.subtract(discharge_until_kw[slot], net_load_kw, out=spare).clip(-battery.ac_discharge_kw, 0, out=spare)
        levels_kwh -= np.multiply(power_kw, hours * battery.charge_efficiency, out=power_kw)
        levels_kwh -= np.multiply(spare, hours / battery.discharge_efficiency, out=spare)
        levels_kwh.clip(target_kwh[slot - 1], battery.max_kwh, out=levels_kwh)
    return levels_kwh
