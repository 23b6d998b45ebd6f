"""What the guard's reserve cost in a replay, and whether the contracted power suits the home."""

import math
from dataclasses import replace

from controller.core.planning.contract import Verdict, judge_contract
from controller.core.series import HOUR_S
from controller.core.slots import between, to_history
from controller.settings import Settings
from controller.studies.backtest.billing import statement_of
from controller.studies.backtest.result import Replay
from controller.studies.backtest.running import run_backtest


def replayed_reserve_cost(replay: Replay) -> float:
    """The replay's cost, less that of the same replay with no caution."""
    if not (replay.kept_reserve and replay.inputs):
        return 0.0
    samples, conditions = replay.inputs
    careless = run_backtest(samples, replace(replay.site, caution="none"), replay.policy, conditions)
    with_it, without = (statement_of(one, conditions.spot).energy_cost + one.wear_cost for one in (replay, careless))
    return with_it - without


def verdict_on(replay: Replay, settings: Settings | None, reserve_cost: float) -> Verdict | None:
    """None without a contract."""
    site = replay.site
    if not (math.isfinite(site.limits.import_kw) and replay.inputs):
        return None
    samples, conditions = replay.inputs
    history = to_history(samples, site.limits.import_kw)
    start_s = replay.starts_s[0] - (replay.starts_s[0] - history.start_s) % history.slot_s
    scored = between(history, start_s, replay.starts_s[-1] + replay.hours[-1] * HOUR_S)
    return judge_contract(site, scored, settings.daily_charges() if settings else {}, reserve_cost, conditions.spot)
