"""The replay itself: a battery with losses and no lag, commanded by the follower row by row."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from controller.core.follower import Observation, follow
from controller.core.planning.dispatching import with_setpoint
from controller.core.reasons import Reason
from controller.core.series import HOUR_S, Samples
from controller.core.site import Site
from controller.core.slots import mean_over, row_seconds
from controller.studies.backtest.conditions import Conditions
from controller.studies.backtest.policies import Stretch, as_the_daemon, greedy, with_hindsight
from controller.studies.backtest.result import Replay
from drivers.errors import InputError

POLICIES = ("mpc", "paper", "perfect", "self-consumption", "none")
_LONGEST_STEP_S = 3 * HOUR_S
_ROWS_PER_REPORT = 500


def run_backtest(
    samples: Samples,
    site: Site,
    policy: str = "mpc",
    conditions: Conditions | None = None,
    progress: Callable[[float], None] | None = None,
) -> Replay:
    """Replay one policy. `progress` is told the share of the rows that is done."""
    if policy not in POLICIES:
        raise InputError(f'There is no policy "{policy}". Choose one of {", ".join(POLICIES)}.')
    conditions = conditions or Conditions()
    rows = _without_battery(samples, site, policy, conditions)
    if policy == "none":
        return rows
    if policy == "self-consumption":
        stretches = greedy(rows)
    elif policy == "perfect":
        stretches = with_hindsight(rows, conditions)
    else:
        stretches = as_the_daemon(samples, rows, conditions)
    return _followed(rows, stretches, progress)


def _without_battery(samples: Samples, site: Site, policy: str, conditions: Conditions) -> Replay:
    if samples.step_s > _LONGEST_STEP_S:
        raise InputError(
            f"The data has one row every {samples.step_s / HOUR_S:.3g} hours, which hides what a battery would do. "
            "Export it again with a row every 15 minutes, or every hour."
        )
    scored = conditions.scored(samples)
    starts_s = samples.starts_s[scored]
    if not len(starts_s):
        raise InputError("The data has no rows in the days to be replayed.")
    tariff, spot = site.tariff, conditions.spot
    initial_kwh = site.limits.battery.kwh_at(conditions.initial_soc_percent)
    return Replay(
        policy=policy,
        site=site,
        has_pv=samples.has_pv,
        initial_kwh=initial_kwh,
        starts_s=starts_s,
        hours=row_seconds(samples)[scored] / HOUR_S,
        load_kw=samples.load_kw[scored],
        pv_kw=samples.pv_kw[scored],
        battery_kw=np.zeros(len(starts_s)),
        stored_kwh=np.full(len(starts_s), initial_kwh),
        price=mean_over(lambda at_s: tariff.buy(at_s, spot), starts_s, samples.step_s),
        export_price=mean_over(lambda at_s: tariff.sell(at_s, spot), starts_s, samples.step_s),
        reasons=[Reason.NO_PLAN] * len(starts_s),
    )


def _followed(rows: Replay, stretches: Iterator[Stretch], progress: Callable[[float], None] | None) -> Replay:
    limits, stored_kwh = rows.site.limits, rows.initial_kwh
    readings = zip(rows.starts_s.tolist(), rows.hours.tolist(), (rows.load_kw - rows.pv_kw).tolist(), strict=True)
    powers_kw, levels_kwh, reasons = [], [], []
    for dispatch, count, expected_kw in stretches:
        for now_s, hours, net_load_kw in islice(readings, count):
            if expected_kw is not None and not dispatch.fixed:
                dispatch = with_setpoint(dispatch, limits, now_s, stored_kwh, expected_kw, fixed=True)
            decision = follow(Observation(now_s, hours * HOUR_S, stored_kwh, net_load_kw), dispatch, limits)
            battery_kw = decision.command.clip(-net_load_kw) if decision.command else 0.0
            stored_kwh += limits.battery.change_kwh(battery_kw, hours)
            powers_kw.append(battery_kw)
            levels_kwh.append(stored_kwh)
            reasons.append(decision.reason)
            if progress and len(reasons) % _ROWS_PER_REPORT == 0:
                progress(len(reasons) / len(rows.starts_s))
    return replace(rows, battery_kw=np.array(powers_kw), stored_kwh=np.array(levels_kwh), reasons=reasons)
