"""From a Situation to a Plan. docs/method.md has the mathematics."""

from controller.core.planning.dispatching import HISTORY_DAYS
from controller.core.planning.planner import Planner
from controller.core.planning.reserve import usual_peak_kw

__all__ = ["HISTORY_DAYS", "Planner", "usual_peak_kw"]
