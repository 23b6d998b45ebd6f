"""What the guard's reserve cost in a replay, and whether the contracted power suits the home."""

import math
from dataclasses import replace

from controller.core.planning.contract import Verdict, judge_contract
from controller.core.slots import between, to_history
from controller.settings import Settings
from controller.studies.backtest.billing import cost_with_wear
from controller.studies.backtest.result import Replay
from controller.studies.backtest.running import run_backtest


def replayed_reserve_cost(replay: Replay) -> float:
    """The replay's cost, less that of the same replay with no caution."""
    if not replay.kept_reserve:
        return 0.0
    careless = run_backtest(replay.samples, replace(replay.site, caution="none"), replay.policy, replay.conditions)
    return cost_with_wear(replay) - cost_with_wear(careless)


def verdict_on(replay: Replay, settings: Settings | None, reserve_cost: float) -> Verdict | None:
    """None without a contract."""
    site = replay.site
    if not math.isfinite(site.limits.import_kw):
        return None
    history = to_history(replay.samples, site.limits.import_kw)
    first_slot_s = replay.starts_s[0] - (replay.starts_s[0] - history.start_s) % history.slot_s
    scored = between(history, first_slot_s, replay.ends_s[-1])
    daily_charges = settings.daily_charges() if settings else {}
    return judge_contract(site, scored, daily_charges, reserve_cost, replay.conditions.spot)
