"""The fast loop's rule: from one observation of the home and the dispatch to a power window and a reason."""

from dataclasses import dataclass

from controller.core.plan import Dispatch
from controller.core.plan_window import planned_window
from controller.core.reasons import Reason
from controller.core.requests import Mode, Override
from controller.core.room import NEGLIGIBLE_KW, Observation, Room, Window
from controller.core.site import Limits
from drivers.base import Command

__all__ = ["Decision", "Observation", "follow"]

BUYING = (Reason.CHEAP_CHARGE, Reason.GUARD_RESERVE, Reason.BACKUP_RESERVE)
_STILL_CHARGING_KW = 0.05  # a purchase that the guard cuts keeps its own reason down to this power
_ABSURD = 1e9  # kW or kWh; the test against it also catches NaN and infinity


@dataclass(frozen=True, slots=True)
class Decision:
    command: Command | None  # None hands the battery back to the inverter
    reason: Reason
    is_guarding: bool = False  # the contract sets the power, whatever the reason


def follow(seen: Observation, dispatch: Dispatch | None, limits: Limits, override: Override | None = None) -> Decision:
    """Choose the battery's power window for this instant.

    Highest priority first: battery limits, power cut, contract guard, override, backup reserve, plan.
    """
    if not seen.grid_up:
        return Decision(None, Reason.POWER_CUT)
    stored_kwh, net_load_kw = seen.stored_kwh, seen.net_load_kw
    if stored_kwh is None or net_load_kw is None or not abs(stored_kwh) + abs(net_load_kw) < _ABSURD:
        return Decision(None, Reason.BAD_READING)

    room = Room(limits, seen, stored_kwh, net_load_kw)
    if override is not None:
        low_kw, high_kw, reason = _overridden(room, override)
    elif dispatch is None:
        low_kw, high_kw, reason = room.lowest_kw, room.highest_kw, Reason.NO_PLAN
    else:
        low_kw, high_kw, reason = planned_window(room, dispatch)
    is_setpoint = reason is Reason.PLAN_SETPOINT
    low_kw = room.within_battery(min(low_kw, limits.grid_charge_kw))

    # The contract guard.
    guard_load_kw = net_load_kw if seen.guard_load_kw is None else seen.guard_load_kw
    allowed_kw = limits.import_kw - guard_load_kw
    is_guarding = allowed_kw < low_kw - NEGLIGIBLE_KW
    if is_guarding:
        low_kw = room.within_battery(allowed_kw)
        if reason not in BUYING or low_kw < _STILL_CHARGING_KW:
            reason = Reason.CONTRACT_GUARD
    if seen.phase_loads_kw:
        lightest_kw, heaviest_kw = seen.phase_loads_kw
        # One phase can be over its share, either way, while the meter's total is well inside.
        least_kw = -limits.import_kw - lightest_kw
        most_kw = room.within_export(limits.import_kw - heaviest_kw)
        if not is_guarding:
            low_kw = max(low_kw, min(least_kw, 0.0))
        high_kw = max(high_kw, least_kw)
        if most_kw < min(high_kw, -net_load_kw):
            high_kw, is_guarding, reason = most_kw, True, Reason.CONTRACT_GUARD
    high_kw = low_kw if is_setpoint else max(low_kw, room.within_battery(high_kw))
    return Decision(Command(low_kw, high_kw), reason, is_guarding)


def _overridden(room: Room, override: Override) -> Window:
    low_kw, high_kw = room.lowest_kw, room.highest_kw
    if override.mode is Mode.CHARGE:
        low_kw = override.power_kw or high_kw
    elif override.mode is Mode.HOLD:
        low_kw = 0.0
    elif override.mode is Mode.DISCHARGE:
        low_kw = -override.power_kw if override.power_kw else low_kw
        if room.export_kw > 0:
            high_kw = room.within_export(low_kw)
    return low_kw, high_kw, Reason.OVERRIDE
