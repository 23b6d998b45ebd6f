"""From a Situation to a Plan. docs/method.md has the mathematics."""

from typing import TYPE_CHECKING

from controller.core.planning.dispatching import HISTORY_DAYS
from controller.core.planning.reserve import usual_peak_kw

if TYPE_CHECKING:
    from controller.core.planning.planner import Planner

__all__ = ["HISTORY_DAYS", "Planner", "usual_peak_kw"]


def __getattr__(name: str) -> object:
    """The planner is imported on first use: it needs the loads, which are built from this package's parts."""
    if name != "Planner":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from controller.core.planning.planner import Planner

    return Planner
