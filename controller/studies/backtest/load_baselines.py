"""What the controller's moving of loads is measured against: hindsight, and a plain timer."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from controller.core.planning.problem import Demand, pose
from controller.core.planning.terms import Terms
from controller.core.series import DAY_S, HOUR_S, SLOT_S, Floats
from controller.core.tariff.local_time import local_time
from controller.studies.backtest.loads import Need
from controller.studies.backtest.result import Replay

_KEPT_SLOTS, _AHEAD_SLOTS = 5 * 96, 2 * 96  # hindsight is solved a piece at a time; seeing further gained nothing
_SHORTEST_PERIOD_H, _CHEAP_SHARE = 4.0, 1 / 3


def on_a_timer(need: Need, rows: Replay) -> Floats:
    """On throughout each day's cheapest period. Where prices change every slot, that is the day's cheapest third."""
    days = local_time(rows.starts_s, rows.site.zone)[0] // DAY_S
    is_on = np.zeros(len(days), dtype=bool)
    for day in np.split(np.arange(len(days)), np.flatnonzero(np.diff(days)) + 1):
        prices = rows.price[day].round(9)
        is_on[day] = prices == prices.min()
        if rows.hours[day] @ is_on[day] < _SHORTEST_PERIOD_H:
            is_on[day] = prices <= np.quantile(prices, _CHEAP_SHARE, method="lower")
    balance_kwh = np.cumsum(need.asked_kwh - need.load.power_kw * rows.hours * is_on)
    owed_kwh = balance_kwh - np.minimum.accumulate(np.minimum(balance_kwh, 0.0))
    return np.asarray(np.maximum(need.asked_kwh - np.diff(owed_kwh, prepend=0.0), 0.0) / rows.hours)


def with_hindsight_kw(needs: Sequence[Need], house: Replay, terms: Terms) -> list[Floats]:
    """P_madeira on the true rows, with loads that can take any power. No switch could do better."""
    # Imported here, so that a replay without loads does not wait for cvxpy.
    from controller.core.planning.model import owing_model

    firsts = np.flatnonzero(np.diff(house.starts_s // SLOT_S, prepend=-np.inf))
    lasts, hours = np.append(firsts[1:], len(house.hours)) - 1, np.add.reduceat(house.hours, firsts)
    net_load_kw, pv_kw = (
        np.add.reduceat(kw * house.hours, firsts) / hours for kw in (house.load_kw - house.pv_kw, house.pv_kw)
    )
    asked_kwh = [np.add.reduceat(need.asked_kwh, firsts) for need in needs]
    may_owe_kwh = [np.minimum.reduceat(need.may_owe_kwh, firsts) for need in needs]
    terms = replace(terms.picked(firsts), hours=hours)
    limits, cheap = house.site.limits, float(terms.buy.min())

    drawn_kwh, stored_kwh = np.zeros((len(needs), len(firsts))), house.initial_kwh
    for first in range(0, len(firsts), _KEPT_SLOTS):
        piece = np.arange(first, min(first + _KEPT_SLOTS + _AHEAD_SLOTS, len(firsts)))
        demands = []
        for need, asked, may_owe, drawn in zip(needs, asked_kwh, may_owe_kwh, drawn_kwh, strict=True):
            asking_kwh, ones = asked[piece].copy(), np.ones(len(piece))
            asking_kwh[0] += max(0.0, asked[:first].sum() - drawn[:first].sum())
            most_owed_kwh = np.minimum(may_owe[piece], asking_kwh.sum())
            # What is still owed at the end would have to be bought later.
            demands.append(Demand(need.load.power_kw * ones, asking_kwh.sum(), cheap * ones, asking_kwh, most_owed_kwh))
        problem = pose(limits, terms.picked(piece), net_load_kw[piece], stored_kwh, 0.0, pv_kw[piece], demands)
        model = owing_model(len(piece), limits.export_kw > 0, len(needs))
        battery_kw = model.solve(problem)
        assert battery_kw is not None, "a load never makes the problem infeasible"
        drawn_kwh[:, piece] = np.maximum(model.loads_kw, 0.0) * hours[piece]
        stored_kwh = float(problem.levels_kwh(battery_kw)[:_KEPT_SLOTS][-1])

    # Within a slot of finer rows, a load draws evenly, but never ahead of what it asks for.
    elapsed_s = np.append(0.0, house.hours.cumsum() * HOUR_S)
    powers_kw = []
    for need, drawn in zip(needs, drawn_kwh, strict=True):
        so_far_kwh = np.interp(elapsed_s[1:], elapsed_s[np.append(0, lasts + 1)], np.append(0.0, drawn.cumsum()))
        powers_kw.append(np.diff(np.minimum(so_far_kwh, need.asked_kwh.cumsum()), prepend=0.0) / house.hours)
    return powers_kw
