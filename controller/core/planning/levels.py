"""The worth of stored energy over scenarios, and the levels that follow from it, for many instants at once.

At a given worth v, the best action in a slot is plain. So one backward pass finds, for each v and each scenario, the
level below which energy is worth more than v. With one scenario this solves P_madeira exactly.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from controller.core.forecast.scenarios import Scenarios
from controller.core.planning.terms import Terms
from controller.core.series import Floats, Indices
from controller.core.site import Limits

Singles = NDArray[np.float32]

_TIE = 1e-9  # per kWh: only decides between equal choices
_MOST_WORTHS = 24  # told apart when there are several scenarios; day-ahead prices would otherwise need hundreds
_SHORTFALL_PRICES = 20  # energy that the contract or a backup needs is worth this many times the dearest price
_PREMIUM = 0.05  # of the usual price: insured energy is bought early and used late, but hardly ever bought dear
_VALUES_AT_ONCE = 60_000  # what fits in a processor's cache


class Levels(NamedTuple):
    """For the end of each instant's first slot. See Dispatch."""

    charge_to_kwh: Floats
    floor_kwh: Floats
    absorb_to_kwh: Floats
    export_to_kwh: Floats


class Valuation(NamedTuple):
    """The mean worth of stored energy: a staircase that rises by one step at each level, going down from full."""

    steps_kwh: Singles  # [instant, step]
    worth_below: Floats  # [instant, step]
    lowest_worth: float
    outage_reward: float  # earned up to the end of the first instant's slot, and included in every worth
    levels: Levels

    def worth_at(self, levels_kwh: Floats) -> Floats:
        """The worth of one more kWh at each of these levels, for the first instant."""
        steps_above = (self.steps_kwh[0] > levels_kwh[:, None]).sum(axis=1)
        return np.append(self.lowest_worth, self.worth_below[0])[steps_above] - self.outage_reward


def value_storage(limits: Limits, terms: Terms, scenarios: Scenarios, firsts: Indices) -> Valuation:
    """`firsts` says in which of the terms' slots each instant lies."""
    near = firsts + np.arange(len(scenarios.near_kw))[:, None]  # [near slot, instant]
    lasts = near[-1] if scenarios.far_kw is None else np.array([len(terms.hours) - 1])
    worths = _Worths(limits, terms, lasts, exact=len(scenarios.weights) == 1)

    # Go back from the horizon: through the far slots once for all instants, and then through each one's near slots.
    levels_kwh = worths.at_horizon()  # [worth, scenario, instant]
    if scenarios.far_kw is not None:
        far = np.arange(near[-1, 0], len(terms.hours))
        passed = worths.go_back(levels_kwh, far[:, None], scenarios.far_kw[far, :, None])
        by_slots_left_kwh = np.array(passed)[..., 0]  # [slots before the horizon, worth, scenario]
        levels_kwh = by_slots_left_kwh[lasts - near[-1]].transpose(1, 2, 0)
    levels_kwh = worths.go_back(levels_kwh, near, scenarios.near_kw)[-1]
    steps_kwh, mean_worth = _mean_staircase(levels_kwh, worths, scenarios.weights)

    def level_at(worth: Floats) -> Floats:
        """For each instant, the level below which energy is worth more than this."""
        first_above = np.argmax(mean_worth > worth[:, None], axis=1)
        found_kwh = steps_kwh[np.arange(len(firsts)), first_above]
        full_kwh = limits.battery.max_kwh
        rounded_kwh = np.minimum(found_kwh.astype(float).round(5), full_kwh)  # without single precision's noise
        return np.where(worths.lowest > worth, full_kwh, rounded_kwh)

    def insured_level_at(worth: Floats) -> Floats:
        if not terms.insured_kwh:
            return level_at(worth)
        with_premium_kwh = level_at(worth - _PREMIUM * terms.usual_price)
        return np.maximum(level_at(worth), np.minimum(with_premium_kwh, terms.insured_kwh))

    # Of equal choices, buy late, discharge early, and keep energy at home.
    levels = Levels(
        charge_to_kwh=insured_level_at(worths.to_buy[firsts] + _TIE),
        floor_kwh=insured_level_at(worths.to_hold[firsts] + _TIE),
        absorb_to_kwh=insured_level_at(worths.to_absorb_sellable[firsts] - _TIE),
        export_to_kwh=insured_level_at(worths.to_hold_sellable[firsts] - _TIE),
    )
    outage_reward = float(terms.keep[: firsts[0] + 1].sum())
    return Valuation(steps_kwh, mean_worth, worths.lowest, outage_reward, levels)


def _mean_staircase(levels_kwh: Singles, worths: "_Worths", weights: Floats) -> tuple[Singles, Floats]:
    """All the scenarios' levels, falling, and the mean worth below each. Both are by [instant, step]."""
    instants = weights.shape[1]
    shares = weights / weights.sum(axis=0)  # [scenario, instant]
    rises = worths.rises[:, None, None] * shares  # [worth, scenario, instant], like the levels
    # Each worth in each scenario is one step.
    step_levels_kwh, step_rises = levels_kwh.reshape(-1, instants).T, rises.reshape(-1, instants).T
    from_full = np.argsort(-np.ascontiguousarray(step_levels_kwh), axis=1)
    mean_worth = worths.lowest + np.cumsum(np.take_along_axis(step_rises, from_full, axis=1), axis=1)
    return np.take_along_axis(step_levels_kwh, from_full, axis=1), mean_worth


class _Worths:
    """The few worths at which some slot's best action changes, and each slot's action between them."""

    def __init__(self, limits: Limits, terms: Terms, lasts: Indices, exact: bool) -> None:
        self._battery = battery = limits.battery
        self._terms, self._lasts = terms, lasts
        # Energy that is kept earns its reward for outages on the way, which shifts every later price.
        rewards = np.cumsum(terms.keep)
        charging = np.array([terms.buy, terms.sell, terms.spill]) / battery.charge_efficiency
        sell = terms.sell if limits.export_kw > 0 else terms.buy
        discharging = np.array([terms.buy, sell]) * battery.discharge_efficiency - terms.wear
        thresholds = np.concatenate([charging, discharging]) + rewards - terms.keep  # [action, slot]
        leftovers = rewards[lasts] + terms.leftover
        edges = _edges(np.append(thresholds, leftovers), exact)
        # Every worth between two neighbouring edges leads to the same actions, so each such span is one "worth" here.
        # The span above the last edge reaches up to what a shortfall would cost.
        middles = (edges[:-1] + edges[1:]) / 2
        nearest_edges = middles.searchsorted(thresholds)  # [action, slot]
        self.to_buy, self.to_absorb_sellable, _, self.to_hold, self.to_hold_sellable = edges[nearest_edges]
        self.lowest = edges[0]
        self.rises = np.append(np.diff(edges), _SHORTFALL_PRICES * np.abs(edges).max() + 1e-3)  # [worth]

        spans = np.arange(len(edges))
        self._below_leftover = spans[:, None] < middles.searchsorted(leftovers)  # [worth, last slot]
        pays = spans >= nearest_edges[:, :, None]  # [action, slot, worth]
        buys, absorbs_sellable, absorbs_spill, holds, holds_sellable = pays
        # Charge until the grid power rises to one value, and discharge until it falls to another. [slot, worth]
        import_kw, export_kw = limits.import_kw, terms.export_kw[:, None]
        self._charge_until_kw = np.select([buys, absorbs_sellable, absorbs_spill], [import_kw, 0, -export_kw], -np.inf)
        self._discharge_until_kw = np.select([holds, holds_sellable], [import_kw, 0], -export_kw)

    def at_horizon(self) -> Singles:
        """All that is left there has the leftover's worth, so each level is either full or the lowest wanted."""
        full_kwh, empty_kwh = self._battery.max_kwh, self._terms.target_kwh[self._lasts]
        return np.where(self._below_leftover, full_kwh, empty_kwh).astype(np.float32)[:, None]

    def go_back(self, levels_kwh: Singles, slots: Indices, net_load_kw: Floats) -> list[Singles]:
        """Levels by [worth, scenario, instant] at the end of each of `slots`, from the last back to the first."""
        targets_kwh = self._terms.target_kwh[slots].astype(np.float32)
        single_kw = net_load_kw.astype(np.float32, order="C", copy=False)
        passed = [np.broadcast_to(levels_kwh, (len(self.rises), *net_load_kw.shape[1:]))]
        # Against a whole array numpy compares several times as fast as against one number.
        full_kwh = np.full(passed[0].shape, self._battery.max_kwh, dtype=np.float32)
        at_once = max(1, _VALUES_AT_ONCE // passed[0].size)
        for after in range(len(slots), 1, -at_once):
            first = max(1, after - at_once)
            changes_kwh = self._changes_kwh(slots[first:after], single_kw[first:after])
            earlier_targets_kwh = targets_kwh[first - 1 : after - 1]
            for change_kwh, target_kwh in zip(changes_kwh[::-1], earlier_targets_kwh[::-1], strict=True):
                # Each change is overwritten with the level before it, which spares a new array for every slot.
                before_kwh = np.subtract(passed[-1], change_kwh, out=change_kwh)
                np.maximum(before_kwh, target_kwh, out=before_kwh)
                np.minimum(before_kwh, full_kwh, out=before_kwh)
                passed.append(before_kwh)
        return passed

    def _changes_kwh(self, slots: Indices, net_load_kw: Singles) -> Singles:
        """What the best action adds to the stored energy, by [slot, worth, scenario, instant]."""
        battery, hours = self._battery, float(self._terms.hours[-1])

        def until(grid_kw: Floats, kwh_per_kw: float) -> Singles:
            """The change that brings the grid power to `grid_kw`, whatever the battery can do."""
            grid_kwh = grid_kw[slots] * kwh_per_kw  # [slot, instant, worth]
            grid_by_worth_kwh = grid_kwh.transpose(0, 2, 1).astype(np.float32, order="C")
            net_load_kwh = net_load_kw * kwh_per_kw  # [slot, scenario, instant]
            return grid_by_worth_kwh[:, :, None] - net_load_kwh[:, None]

        kwh_per_kw = hours * battery.charge_efficiency
        from_grid_kw = self._terms.grid_charge_kw[slots].astype(np.float32)
        most_kw = np.maximum(from_grid_kw[:, None], -net_load_kw)
        charge_kwh = until(self._charge_until_kw, kwh_per_kw)
        np.minimum(charge_kwh, (most_kw * kwh_per_kw)[:, None], out=charge_kwh)
        charge_kwh.clip(0.0, hours * battery.charge_kw, out=charge_kwh)
        discharge_kwh = until(self._discharge_until_kw, hours / battery.discharge_efficiency)
        charge_kwh += discharge_kwh.clip(-hours * battery.discharge_kw, 0.0, out=discharge_kwh)
        if battery.standby_kw:
            charge_kwh -= hours * battery.standby_kw
        return charge_kwh


def _edges(values: Floats, exact: bool) -> Floats:
    """The distinct values, rising. If there are too many, a choice of them that the others are rounded to."""
    edges = np.unique(values.round(11))
    if exact or len(edges) <= _MOST_WORTHS:
        return edges
    # The square root shares the edges between where prices are dense and where they are far apart.
    spread = np.cumsum(np.sqrt(np.diff(edges, prepend=edges[0])))
    bins = np.floor(spread / spread[-1] * (_MOST_WORTHS - 1))
    return edges[np.diff(bins, prepend=-1) > 0]
