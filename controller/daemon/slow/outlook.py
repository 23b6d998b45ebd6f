"""Figures for the displays that are worked out from the plan and the recent past."""

from collections.abc import Sequence

import numpy as np

from controller.core.plan import Plan
from controller.core.status import NextAction, Slot
from controller.daemon.records.past import SLOTS_PER_DAY

_IDLE_KW = 0.03  # a smaller power in the plan is not announced as an action


def changes_of_course(plan: Plan) -> list[NextAction]:
    """Each slot after the first whose action differs from the one before."""
    actions = [
        action_of(battery_kw, grid_kw) for battery_kw, grid_kw in zip(plan.battery_kw, plan.grid_kw, strict=True)
    ]
    return [
        NextAction(actions[row], float(plan.starts_s[row]))
        for row in range(1, len(actions))
        if actions[row] != actions[row - 1]
    ]


def action_of(battery_kw: float, grid_kw: float) -> str:
    if battery_kw > _IDLE_KW:
        return "charge" if grid_kw > _IDLE_KW else "store_solar"
    if battery_kw < -_IDLE_KW:
        return "export" if grid_kw < -_IDLE_KW else "discharge"
    return "hold"


def forecast_error_kw(slots: Sequence[Slot]) -> float | None:
    """The mean absolute error of the net load over the last recorded day, where curtailment did not hide it."""
    errors = [
        abs(slot.grid_kw - slot.battery_kw - slot.forecast_kw)
        for slot in slots[-SLOTS_PER_DAY:]
        if slot.grid_kw is not None and slot.battery_kw is not None and slot.forecast_kw is not None
        if not slot.pv_curtailed
    ]
    return float(np.mean(errors)) if errors else None


def usual_load_kw(slots: Sequence[Slot]) -> float | None:
    """The mean load of the last day that was recorded."""
    loads = [slot.load_kw for slot in slots[-SLOTS_PER_DAY:] if slot.load_kw is not None]
    return float(np.mean(loads)) if loads else None
