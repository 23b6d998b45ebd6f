"""Where each policy's dispatches come from. All of them then pass through the same follower."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from zoneinfo import ZoneInfo

import numpy as np

from controller.core.plan import Dispatch, Situation
from controller.core.planning.dispatching import HISTORY_DAYS, Day
from controller.core.planning.exact import solve_exactly
from controller.core.planning.problem import pose
from controller.core.planning.terms import backup_levels_kwh, make_terms, outage_reward
from controller.core.series import DAY_S, HOUR_S, Flags, Floats, History, Samples
from controller.core.slots import between, to_history
from controller.core.tariff.local_time import local_time
from controller.studies.backtest.conditions import Conditions
from controller.studies.backtest.result import Replay

# A dispatch, how many rows it stands for, and the net load that it expects if its setpoint is still to be worked out.
Stretch = tuple[Dispatch, int, float | None]

# Advice replays one home with dozens of contracts and batteries, and the fits depend on neither.
_fits: dict[tuple[object, ...], tuple[float, ...] | None] = {}
_MOST_FITS = 10_000


def greedy(rows: Replay) -> Iterator[Stretch]:
    yield Dispatch(until_s=math.inf), len(rows.starts_s), None


def with_hindsight(rows: Replay, conditions: Conditions) -> Iterator[Stretch]:
    """One solve over all the true rows, with leftover energy worth nothing."""
    site, battery = rows.site, rows.site.limits.battery
    ends_s = rows.starts_s + rows.hours * HOUR_S
    keep = outage_reward(site, rows.starts_s, rows.hours, conditions.outage_probability)
    backup_kwh = backup_levels_kwh(battery, ends_s, rows.hours, conditions.outages, conditions.backup_soc_percent)
    target_kwh = np.maximum(battery.min_kwh, backup_kwh)
    terms = make_terms(site, rows.hours, rows.price, rows.export_price, keep, target_kwh, math.inf)
    battery_kw = solve_exactly(pose(site.limits, terms, rows.load_kw - rows.pv_kw, rows.initial_kwh))
    for end_s, setpoint_kw in zip(ends_s.tolist(), battery_kw.tolist(), strict=True):
        yield Dispatch(end_s, setpoint_kw, fixed=True), 1, None


def as_the_daemon(samples: Samples, rows: Replay, conditions: Conditions) -> Iterator[Stretch]:
    """Plan every slot that has a row. Slots that share a fit and the published prices are planned together."""
    site = replace(rows.site, policy=rows.policy)
    history = to_history(samples, site.limits.import_kw)
    slots, first_rows, counts = np.unique(
        (rows.starts_s - history.start_s) // history.slot_s, return_index=True, return_counts=True
    )
    nows_s = history.start_s + slots * history.slot_s
    net_loads_kw = (rows.load_kw - rows.pv_kw)[first_rows]
    days = local_time(nows_s, site.zone)[0] // DAY_S
    new_day = np.diff(days, prepend=-np.inf) != 0
    breaks = np.flatnonzero(new_day | _prices_come_out(conditions, nows_s)).tolist()

    arma = None
    for first, after in pairwise([*breaks, len(nows_s)]):
        now_s = float(nows_s[first])
        if new_day[first]:
            arma = _fitted(between(history, now_s - HISTORY_DAYS * DAY_S, now_s), site.zone)
        situation = Situation(
            now_s=now_s,
            stored_kwh=math.nan,  # the levels do not depend on it
            history=history,
            arma=arma,
            spot=conditions.spot and conditions.publication.published_by(conditions.spot, now_s),
            pv_forecast=conditions.pv_forecast,
            outages=conditions.outages,
            outage_probability=conditions.outage_probability,
            backup_soc_percent=conditions.backup_soc_percent,
        )
        day = Day(site, situation, nows_s[first:after], net_loads_kw[first:after])
        expected_kw = day.net_load_kw[0].tolist() if site.policy == "paper" else [None] * (after - first)
        yield from zip(day.dispatches(), counts[first:after].tolist(), expected_kw, strict=True)


def _fitted(history: History, zone: ZoneInfo) -> tuple[float, ...] | None:
    # Imported here, because statsmodels takes longer to load than the other policies take to run.
    from controller.core.forecast.fit import fit_arma

    key = (history.start_s, history.slot_s, zone, hash(history.load_kw.tobytes()), hash(history.pv_kw.tobytes()))
    if key not in _fits:
        if len(_fits) >= _MOST_FITS:
            _fits.clear()
        _fits[key] = fit_arma(history, zone)
    return _fits[key]


def _prices_come_out(conditions: Conditions, nows_s: Floats) -> Flags:
    if conditions.spot is None:
        return np.zeros(len(nows_s), dtype=bool)
    known_until_s = [conditions.publication.known_until_s(now_s) for now_s in nows_s.tolist()]
    return np.diff(known_until_s, prepend=0) != 0
