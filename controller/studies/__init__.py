"""Studies on a home's history, and their Python API. See docs/studies.md.

Each name is imported when it is first used, so that importing one module of the package does not load them all.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from controller.history import Layout, read_history
    from controller.settings import load_settings
    from controller.studies.advice import Advice, advise
    from controller.studies.api import Backtest, replay_history
    from controller.studies.reports import write_advice_report
    from drivers.errors import InputError

_MODULES = {
    "Advice": "controller.studies.advice",
    "Backtest": "controller.studies.api",
    "InputError": "drivers.errors",
    "Layout": "controller.history",
    "advise": "controller.studies.advice",
    "load_settings": "controller.settings",
    "read_history": "controller.history",
    "replay_history": "controller.studies.api",
    "write_advice_report": "controller.studies.reports",
}
__all__ = [
    "Advice",
    "Backtest",
    "InputError",
    "Layout",
    "advise",
    "load_settings",
    "read_history",
    "replay_history",
    "write_advice_report",
]


def __getattr__(name: str) -> object:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_MODULES[name]), name)
