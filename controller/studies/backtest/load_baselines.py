"""What the controller's moving of loads is measured against: hindsight, and a plain timer."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from controller.core.planning.problem import Demand, pose
from controller.core.planning.terms import Terms
from controller.core.series import DAY_S, HOUR_S, SLOT_S, Flags, Floats
from controller.core.tariff.local_time import local_time
from controller.studies.backtest.loads import Need
from controller.studies.backtest.result import Replay

_KEPT_SLOTS, _AHEAD_SLOTS = 5 * 96, 2 * 96  # hindsight is solved a piece at a time; seeing further gained nothing
# If the day's lowest price lasts less than this many hours, the timer takes this share of the day, cheapest first.
_SHORTEST_PERIOD_H, _CHEAP_SHARE = 4.0, 1 / 3


def on_a_timer_kw(need: Need, rows: Replay) -> Floats:
    """What a load draws if a timer lets it run throughout each day's cheapest period."""
    allowed_kwh = need.load.power_kw * rows.hours * _is_timer_on(rows)
    balance_kwh = np.cumsum(need.asked_kwh - allowed_kwh)
    unused_kwh = -np.minimum.accumulate(np.minimum(balance_kwh, 0.0))  # so far: a load cannot draw ahead of its need
    owed_kwh = balance_kwh + unused_kwh
    drawn_kwh = np.maximum(need.asked_kwh - np.diff(owed_kwh, prepend=0.0), 0.0)
    return np.asarray(drawn_kwh / rows.hours)


def _is_timer_on(rows: Replay) -> Flags:
    days = local_time(rows.starts_s, rows.site.zone)[0] // DAY_S
    midnights = np.flatnonzero(np.diff(days)) + 1
    is_on = np.zeros(len(days), dtype=bool)
    for day in np.split(np.arange(len(days)), midnights):
        prices = rows.price[day].round(9)  # a row's mean price carries rounding noise
        is_on[day] = prices == prices.min()
        if rows.hours[day] @ is_on[day] < _SHORTEST_PERIOD_H:
            is_on[day] = prices <= np.quantile(prices, _CHEAP_SHARE, method="lower")
    return is_on


def with_hindsight_kw(needs: Sequence[Need], house: Replay, terms: Terms) -> list[Floats]:
    """P_madeira on the true rows, with loads that can take any power. No switch could do better.

    It is solved in quarter hours, however fine the rows are. The result has an array of rows for each load.
    """
    first_rows = np.flatnonzero(np.diff(house.starts_s // SLOT_S, prepend=-np.inf))  # of each slot
    drawn_kwh = _solve_in_slots(needs, house, terms, first_rows)
    return [_spread_over_rows(kwh, need, house.hours, first_rows) for need, kwh in zip(needs, drawn_kwh, strict=True)]


def _solve_in_slots(needs: Sequence[Need], house: Replay, terms: Terms, first_rows: NDArray[np.intp]) -> Floats:
    """The kWh that each load draws, as (loads, slots)."""
    # Imported here, so that a replay without loads does not wait for cvxpy.
    from controller.core.planning.model import owing_model

    hours = np.add.reduceat(house.hours, first_rows)
    net_load_kw = np.add.reduceat((house.load_kw - house.pv_kw) * house.hours, first_rows) / hours
    pv_kw = np.add.reduceat(house.pv_kw * house.hours, first_rows) / hours
    asked_kwh = [np.add.reduceat(need.asked_kwh, first_rows) for need in needs]
    may_owe_kwh = [np.minimum.reduceat(need.may_owe_kwh, first_rows) for need in needs]
    terms = replace(terms.picked(first_rows), hours=hours)
    limits, lowest_price = house.site.limits, float(terms.buy.min())

    drawn_kwh, stored_kwh = np.zeros((len(needs), len(hours))), house.initial_kwh
    for first in range(0, len(hours), _KEPT_SLOTS):
        piece = np.arange(first, min(first + _KEPT_SLOTS + _AHEAD_SLOTS, len(hours)))
        demands = []
        for need, asked, may_owe, drawn in zip(needs, asked_kwh, may_owe_kwh, drawn_kwh, strict=True):
            asking_kwh = asked[piece].copy()
            asking_kwh[0] += max(0.0, asked[:first].sum() - drawn[:first].sum())  # what earlier pieces left owed
            demand = Demand(
                most_kw=np.full(len(piece), need.load.power_kw, dtype=float),
                total_kwh=asking_kwh.sum(),
                worths=np.full(len(piece), lowest_price),  # what is still owed at the end has to be bought later
                asked_kwh=asking_kwh,
                may_owe_kwh=np.minimum(may_owe[piece], asking_kwh.sum()),
            )
            demands.append(demand)
        problem = pose(limits, terms.picked(piece), net_load_kw[piece], stored_kwh, 0.0, pv_kw[piece], demands)
        model = owing_model(len(piece), limits.export_kw > 0, len(needs))
        battery_kw = model.solve(problem)
        assert battery_kw is not None, "a load never makes the problem infeasible"
        drawn_kwh[:, piece] = np.maximum(model.loads_kw, 0.0) * hours[piece]
        stored_kwh = float(problem.levels_kwh(battery_kw)[:_KEPT_SLOTS][-1])
    return drawn_kwh


def _spread_over_rows(by_slot_kwh: Floats, need: Need, hours: Floats, first_rows: NDArray[np.intp]) -> Floats:
    """The kW in each row. Within a slot the load draws evenly, but never ahead of what it has asked for."""
    row_edges_s = np.append(0.0, hours.cumsum() * HOUR_S)
    slot_edges_s = row_edges_s[np.append(first_rows, len(hours))]
    by_slot_edge_kwh = np.append(0.0, by_slot_kwh.cumsum())
    evenly_kwh = np.interp(row_edges_s[1:], slot_edges_s, by_slot_edge_kwh)
    so_far_kwh = np.minimum(evenly_kwh, need.asked_kwh.cumsum())
    return np.asarray(np.diff(so_far_kwh, prepend=0.0) / hours)
