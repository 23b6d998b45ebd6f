"""The replay itself: a battery with losses and no lag, commanded by the follower row by row."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from controller.core.follower import Observation, follow
from controller.core.planning.full_charge import is_full
from controller.core.reasons import Reason
from controller.core.series import HOUR_S, Floats, Samples
from controller.core.site import Battery, Site
from controller.core.slots import mean_over, row_seconds
from controller.studies.backtest.conditions import Conditions
from controller.studies.backtest.load_baselines import with_hindsight_kw
from controller.studies.backtest.loads import MovedLoads, Need, columns_kw
from controller.studies.backtest.policies import (
    BatteryState,
    Stretch,
    as_the_daemon,
    hindsight_terms,
    self_consuming,
    with_hindsight,
)
from controller.studies.backtest.result import Replay
from drivers.errors import InputError
from drivers.language import tr

POLICIES = ("mpc", "paper", "perfect", "self-consumption", "none")
FORECASTING_POLICIES = ("mpc", "paper")  # they plan in every slot, which makes them slow to replay
UNPLANNED_POLICIES = ("self-consumption", "none")  # they keep no reserve and move no load
_LONGEST_STEP_S = 3 * HOUR_S  # longer rows hide what a battery would do
_ROWS_PER_PROGRESS = 500


def check_policy(policy: str) -> None:
    if policy not in POLICIES:
        raise InputError(
            tr('There is no policy "{policy}". Choose one of {policies}.', policy=policy, policies=", ".join(POLICIES))
        )


def run_backtest(
    samples: Samples,
    site: Site,
    policy: str = "mpc",
    conditions: Conditions | None = None,
    progress: Callable[[float], None] | None = None,
) -> Replay:
    """Replay one policy. `progress` is told the share of the rows that is done.

    The loads in `conditions` are moved, except by the policies that plan nothing.
    """
    check_policy(policy)
    conditions = conditions or Conditions()
    if conditions.can_curtail:
        site = replace(site, limits=replace(site.limits, can_curtail=True))
    rows = _without_battery(samples, site, policy, conditions)
    alone_kw, scored = columns_kw(samples, site, conditions.loads), conditions.scored(samples)
    rows = replace(rows, loads_kw={load.name: kw[scored] for load, kw in alone_kw.items()})
    if policy == "none":
        return rows
    state = BatteryState(rows.initial_kwh, last_full_s=float(rows.starts_s[0]))
    if policy == "self-consumption":
        return _followed(rows, self_consuming(rows), state, progress)
    if policy == "perfect":
        if alone_kw:
            needs = [Need.of(load, kw[scored], rows.starts_s, rows.hours, site) for load, kw in alone_kw.items()]
            moved_kw = with_hindsight_kw(needs, _with_loads(rows, {}), hindsight_terms(rows, conditions))
            rows = _with_loads(rows, dict(zip(rows.loads_kw, moved_kw, strict=True)))
        return _followed(rows, with_hindsight(rows), state, progress)
    if not alone_kw:
        return _followed(rows, as_the_daemon(rows, state), state, progress)
    loads, rows = MovedLoads(samples, alone_kw, scored, site), _with_loads(rows, {})
    followed = _followed(rows, as_the_daemon(rows, state, loads), state, progress, loads)
    return _with_loads(followed, loads.drawn_kw)


def _with_loads(rows: Replay, loads_kw: dict[str, Floats]) -> Replay:
    """The same house, with these draws in place of its loads' own."""
    house_kw = rows.load_kw - sum(rows.loads_kw.values())
    return replace(rows, load_kw=house_kw + sum(loads_kw.values()), loads_kw=loads_kw)


def _without_battery(samples: Samples, site: Site, policy: str, conditions: Conditions) -> Replay:
    if samples.step_s > _LONGEST_STEP_S:
        raise InputError(
            tr(
                "The data has one row every {hours:.3g} hours, which hides what a battery would do. Export "
                "it again with a row every 15 minutes, or every hour.",
                hours=samples.step_s / HOUR_S,
            )
        )
    scored = conditions.scored(samples)
    starts_s = samples.starts_s[scored]
    if not len(starts_s):
        raise InputError(tr("The data has no rows in the days to be replayed."))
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
        samples=samples,
        conditions=conditions,
    )


def _followed(
    rows: Replay,
    stretches: Iterator[Stretch],
    state: BatteryState,
    progress: Callable[[float], None] | None,
    loads: MovedLoads | None = None,
) -> Replay:
    """Run the follower on each row. The loop is hot, so it works on plain floats."""
    limits, battery = rows.site.limits, rows.site.limits.battery
    net_load_kw = rows.load_kw - rows.pv_kw
    # PV above a hybrid's AC rating is kept from the grid just as PV above the export limit is.
    most_export_load_kw = battery.ac_limit_kw - rows.pv_kw - limits.export_kw
    # What the battery gives passes through the same rating, beside the PV.
    least_kw = np.minimum(rows.pv_kw - battery.ac_limit_kw, 0.0)
    columns = (rows.starts_s, rows.hours, net_load_kw, most_export_load_kw, least_kw)
    readings = zip(*(column.tolist() for column in columns), strict=True)
    steps: list[tuple[float, float, bool]] = []
    reasons, kept_reserve = [], False
    for dispatch, count in stretches:
        kept_reserve = kept_reserve or dispatch.reserve_kwh > 0
        for now_s, hours, net_kw, most_net_kw, lowest_kw in islice(readings, count):
            if loads:
                net_kw += loads.run(now_s, hours, net_kw, state.stored_kwh, dispatch)
            seen = Observation(now_s, hours * HOUR_S, state.stored_kwh, net_kw, export_load_kw=min(net_kw, most_net_kw))
            decision = follow(seen, dispatch, limits)
            battery_kw = max(decision.command.clip(-net_kw), lowest_kw) if decision.command else 0.0
            if battery.standby_kw:
                battery_kw = max(battery_kw, _holding_the_floor_kw(battery, state.stored_kwh, hours))
            state.stored_kwh += battery.change_kwh(battery_kw, hours) - battery.standby_kw * hours
            if rows.site.full_every_days and is_full(battery, state.stored_kwh + battery.standby_kw * hours):
                state.last_full_s = now_s
            steps.append((battery_kw, state.stored_kwh, dispatch.curtail))
            reasons.append(decision.reason)
            if progress and len(reasons) % _ROWS_PER_PROGRESS == 0:
                progress(len(reasons) / len(rows.starts_s))
    powers_kw, levels_kwh, curtailed = np.array(steps).T.copy()
    return replace(
        rows,
        battery_kw=powers_kw,
        stored_kwh=levels_kwh,
        reasons=reasons,
        curtailed=curtailed == 1,
        kept_reserve=kept_reserve,
    )


def _holding_the_floor_kw(battery: Battery, stored_kwh: float, hours: float) -> float:
    """Standby comes from the grid once the cells are at their floor."""
    return battery.ac_power_kw(min(battery.min_kwh - stored_kwh, 0.0) + battery.standby_kw * hours, hours)
