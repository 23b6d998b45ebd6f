"""The power window that a dispatch asks for, before the follower applies the guard."""

from controller.core.plan import Dispatch
from controller.core.reasons import Reason
from controller.core.room import NEGLIGIBLE_KW, Room, Window


def planned_window(room: Room, dispatch: Dispatch) -> Window:
    if dispatch.fixed:
        return dispatch.setpoint_kw, dispatch.setpoint_kw, Reason.PLAN_SETPOINT
    battery = room.battery
    kept_kwh = max(dispatch.reserve_kwh, dispatch.backup_kwh)
    # Each level puts a bottom under the window, and the highest bottom names the reason.
    low_kw, reason = room.lowest_kw, Reason.BATTERY_EMPTY
    if dispatch.reserve_kwh > battery.min_kwh:
        low_kw, reason = room.to_reach_kw(dispatch.reserve_kwh), Reason.GUARD_RESERVE
    if dispatch.backup_kwh > max(battery.min_kwh, dispatch.reserve_kwh):
        low_kw, reason = room.to_reach_kw(dispatch.backup_kwh), Reason.BACKUP_RESERVE
    if dispatch.floor_kwh > max(battery.min_kwh, kept_kwh) + 1e-6:
        floor_kw = min(0.0, room.to_reach_kw(dispatch.floor_kwh))
        if floor_kw > low_kw:
            low_kw, reason = floor_kw, Reason.SAVING_FOR_LATER
    if dispatch.charge_to_kwh > room.stored_kwh:
        buy_kw = _trading_kw(room, dispatch, dispatch.charge_to_kwh)
        if buy_kw > max(low_kw, 0.0) + NEGLIGIBLE_KW and room.highest_kw > NEGLIGIBLE_KW:
            low_kw, reason = buy_kw, Reason.CHEAP_CHARGE

    # Where surplus can be sold, the levels for selling put a top on the window.
    surplus_kw = -room.net_load_kw
    high_kw = room.highest_kw
    if room.export_kw > 0:
        sell_kw = max(0.0, room.to_reach_kw(dispatch.absorb_to_kwh))
        if dispatch.export_to_kwh < room.stored_kwh:
            sell_kw = _trading_kw(room, dispatch, dispatch.export_to_kwh)
        high_kw = min(high_kw, max(low_kw, room.within_export(sell_kw)))
        if high_kw < min(surplus_kw, room.highest_kw) - NEGLIGIBLE_KW:
            return low_kw, high_kw, Reason.EXPORTING

    # Unless the bottom stops the battery or makes it buy, the reason is what the house has it do.
    if surplus_kw > 0 and surplus_kw >= low_kw:
        reason = Reason.STORING_SOLAR
    elif surplus_kw >= low_kw or (low_kw < -NEGLIGIBLE_KW and room.lowest_kw < -NEGLIGIBLE_KW):
        reason = Reason.SELF_CONSUMPTION
    if surplus_kw >= 0 and room.highest_kw <= NEGLIGIBLE_KW:
        reason = Reason.BATTERY_FULL
    return low_kw, high_kw, reason


def _trading_kw(room: Room, dispatch: Dispatch, level_kwh: float) -> float:
    """The model's setpoint, as far as the level. If it expected the home to do the work, just enough to arrive."""
    at_once_kw = room.to_reach_kw(level_kwh)
    if dispatch.trades and dispatch.setpoint_kw * at_once_kw > 0:
        return min(dispatch.setpoint_kw, at_once_kw, key=abs)
    return room.to_reach_kw(level_kwh, dispatch.until_s)
