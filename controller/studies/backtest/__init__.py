"""Replays a home's history with the daemon's own planner levels and follower."""

from controller.studies.backtest.conditions import Conditions
from controller.studies.backtest.result import Replay
from controller.studies.backtest.running import POLICIES, run_backtest
from controller.studies.backtest.summary import BASELINES, Summary, summarise

__all__ = ["BASELINES", "POLICIES", "Conditions", "Replay", "Summary", "run_backtest", "summarise"]
