"""The fast loop's rule: from one look at the home and the dispatch to a power window and a reason."""

from dataclasses import dataclass

from controller.core.plan import Dispatch
from controller.core.reasons import Reason
from controller.core.requests import Mode, Override
from controller.core.series import HOUR_S
from controller.core.site import Battery, Limits
from drivers.base import Command

_NEGLIGIBLE_KW = 1e-6
_SHORTEST_APPROACH_S = 60  # closer to the slot's end, one step of the state of charge would swing the power


@dataclass(frozen=True, slots=True)
class Observation:
    now_s: float
    step_s: float  # how long the decision will stand
    stored_kwh: float | None
    net_load_kw: float | None  # load less PV
    guard_load_kw: float | None = None  # the same, from the worst phase and recent peaks, where that is known
    grid_up: bool = True


@dataclass(frozen=True, slots=True)
class Decision:
    command: Command | None  # None hands the battery back to the inverter
    reason: Reason


_Window = tuple[float, float, Reason]


def follow(seen: Observation, dispatch: Dispatch | None, limits: Limits, override: Override | None = None) -> Decision:
    """Choose the battery's power window for this instant.

    Highest priority first: battery limits, power cut, contract guard, override, backup reserve, plan.
    """
    if not seen.grid_up:
        return Decision(None, Reason.POWER_CUT)
    stored_kwh, net_load_kw = seen.stored_kwh, seen.net_load_kw
    if stored_kwh is None or net_load_kw is None or not abs(stored_kwh) + abs(net_load_kw) < 1e9:
        return Decision(None, Reason.BAD_READING)

    room = _Room(limits, seen, stored_kwh, net_load_kw)
    if override is not None:
        low_kw, high_kw, reason = _overridden(room, override)
    elif dispatch is None:
        low_kw, high_kw, reason = room.lowest_kw, room.highest_kw, Reason.NO_PLAN
    elif dispatch.fixed:
        low_kw, high_kw, reason = dispatch.setpoint_kw, dispatch.setpoint_kw, Reason.PLAN_SETPOINT
    else:
        low_kw, high_kw, reason = _planned(room, dispatch)
    is_setpoint = reason is Reason.PLAN_SETPOINT
    low_kw = room.within_battery(min(low_kw, limits.grid_charge_kw))

    # Self-consumption never adds to the import, so the guard need only lower the window's bottom.
    guard_load_kw = net_load_kw if seen.guard_load_kw is None else seen.guard_load_kw
    allowed_kw = limits.import_kw - guard_load_kw
    if allowed_kw < low_kw - _NEGLIGIBLE_KW:
        low_kw, reason = room.within_battery(allowed_kw), Reason.CONTRACT_GUARD
    high_kw = low_kw if is_setpoint else max(low_kw, room.within_battery(high_kw))
    return Decision(Command(low_kw, high_kw), reason)


class _Room:
    """The powers that the battery can hold for one step."""

    __slots__ = ("battery", "export_kw", "highest_kw", "lowest_kw", "net_load_kw", "seen", "stored_kwh")

    def __init__(self, limits: Limits, seen: Observation, stored_kwh: float, net_load_kw: float) -> None:
        battery: Battery = limits.battery
        self.battery, self.export_kw, self.seen = battery, limits.export_kw, seen
        self.stored_kwh, self.net_load_kw = stored_kwh, net_load_kw
        self.lowest_kw = min(0.0, max(-battery.ac_discharge_kw, self.to_reach_kw(battery.min_kwh)))
        self.highest_kw = max(0.0, min(battery.ac_charge_kw, self.to_reach_kw(battery.max_kwh)))

    def to_reach_kw(self, level_kwh: float, by_s: float | None = None) -> float:
        seconds = self.seen.step_s
        if by_s is not None:
            seconds = max(seconds, by_s - self.seen.now_s, _SHORTEST_APPROACH_S)
        return self.battery.ac_power_kw(level_kwh - self.stored_kwh, seconds / HOUR_S)

    def within_battery(self, power_kw: float) -> float:
        return min(max(self.lowest_kw, power_kw), self.highest_kw)

    def within_export(self, power_kw: float) -> float:
        return max(power_kw, -self.net_load_kw - self.export_kw)


def _overridden(room: _Room, override: Override) -> _Window:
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


def _planned(room: _Room, dispatch: Dispatch) -> _Window:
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
        buy_kw = room.to_reach_kw(dispatch.charge_to_kwh, dispatch.until_s)
        if buy_kw > max(low_kw, 0.0) + _NEGLIGIBLE_KW and room.highest_kw > _NEGLIGIBLE_KW:
            low_kw, reason = buy_kw, Reason.CHEAP_CHARGE

    surplus_kw = -room.net_load_kw
    high_kw = room.highest_kw
    if room.export_kw > 0:
        sell_kw = max(0.0, room.to_reach_kw(dispatch.absorb_to_kwh))
        if dispatch.export_to_kwh < room.stored_kwh:
            sell_kw = room.to_reach_kw(dispatch.export_to_kwh, dispatch.until_s)
        high_kw = min(high_kw, max(low_kw, room.within_export(sell_kw)))
        if high_kw < min(surplus_kw, room.highest_kw) - _NEGLIGIBLE_KW:
            return low_kw, high_kw, Reason.EXPORTING

    if surplus_kw > 0 and surplus_kw >= low_kw:
        reason = Reason.STORING_SOLAR
    elif surplus_kw >= low_kw or (low_kw < -_NEGLIGIBLE_KW and room.lowest_kw < -_NEGLIGIBLE_KW):
        reason = Reason.SELF_CONSUMPTION
    if surplus_kw >= 0 and room.highest_kw <= _NEGLIGIBLE_KW:
        reason = Reason.BATTERY_FULL
    return low_kw, high_kw, reason
