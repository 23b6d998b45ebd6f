"""The fast loop's rule for loads: from their orders and the home's present state to the power that each is allowed.

Highest priority first: the contract guard, the owner's wish, a power cut, the least times, the plan.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from controller.core.loads.load import Load, LoadOrder, LoadReason
from controller.core.plan import Dispatch
from controller.core.site import Limits

_START_MARGIN_KW = 0.1  # so that a load at the very edge does not start and stop by turns
_HELP_H = 0.25  # the battery carries a load over the contract only at a power that it could keep up this long
_FULL_SHARE = 0.85  # of the usable energy: from here on the battery has sun to spare
_REFILL_SHARE = 0.25  # of the contract is left to a battery that is under its reserve
_REFILLED_SHARE = 0.9  # of the reserve. A battery that rests at it must not make a charger swing


class Allowance(NamedTuple):
    kw: float  # 0 is paused
    reason: LoadReason


@dataclass(frozen=True, slots=True)
class Claim:
    """A load as it is just now, with the plan's order for it."""

    load: Load
    order: LoadOrder | None
    is_on: bool  # as last allowed
    unchanged_s: float  # how long it has been on, or off
    is_idle: bool = False  # on, and drawing nothing
    is_absent: bool = False  # no car is plugged in
    wish: LoadReason | None = None  # why its owner wants it to run


@dataclass(frozen=True, slots=True)
class HouseNow:
    """The home without its switched loads."""

    surplus_kw: float
    peak_kw: float  # the net load to guard by
    stored_kwh: float
    grid_up: bool = True


def share_out(claims: Sequence[Claim], house: HouseNow, limits: Limits, dispatch: Dispatch | None) -> list[Allowance]:
    """`claims` are in the order of pausing. A charger is turned down to its least power before anything is paused."""
    battery = limits.battery
    kept_kwh = max(dispatch.reserve_kwh, dispatch.backup_kwh, battery.min_kwh) if dispatch else battery.min_kwh
    help_kw = min(battery.ac_discharge_kw, max(0.0, house.stored_kwh - kept_kwh) / _HELP_H)
    above_floor_kwh = house.stored_kwh - battery.min_kwh
    is_full = above_floor_kwh >= _FULL_SHARE * battery.usable_kwh

    # First, which loads run at all. Each takes only its least power from the contract's room.
    room_kw, surplus_kw = limits.import_kw - house.peak_kw, house.surplus_kw
    last_paused_first, allowances = claims[::-1], []
    for claim in last_paused_first:
        wanted = _wanted(claim, surplus_kw, is_full, house.grid_up)
        allowance = _admitted(claim, wanted, room_kw, help_kw) if wanted.kw else wanted
        if allowance.kw and not claim.is_idle:
            room_kw -= claim.load.least_kw
            surplus_kw -= allowance.kw
        allowances.append(allowance)

    # Then a battery that is under its reserve, and then the chargers, share the room that is left.
    if kept_kwh > battery.min_kwh and above_floor_kwh < _REFILLED_SHARE * (kept_kwh - battery.min_kwh):
        room_kw -= min(battery.ac_charge_kw, _REFILL_SHARE * limits.import_kw)
    for number, claim in enumerate(last_paused_first):
        wanted, least_kw = allowances[number], claim.load.least_kw
        if wanted.kw > least_kw:
            counted_kw = 0.0 if claim.is_idle else least_kw
            kw = min(wanted.kw, max(least_kw, counted_kw + room_kw))
            if not claim.is_idle:
                room_kw -= kw - counted_kw
            allowances[number] = Allowance(kw, wanted.reason)
    return allowances[::-1]


def _admitted(claim: Claim, wanted: Allowance, room_kw: float, help_kw: float) -> Allowance:
    """A load that wants to run may do so if its least power fits the contract, and its least pause is over."""
    if claim.order is None or claim.order.needs_battery:
        room_kw += help_kw
    needed_kw = claim.load.least_kw + (0.0 if claim.is_on else _START_MARGIN_KW)
    fits = claim.is_idle or needed_kw <= room_kw
    if not fits:
        return Allowance(0.0, LoadReason.CONTRACT_GUARD)
    if not claim.is_on and not claim.wish and claim.unchanged_s < claim.load.least_off_s:
        return Allowance(0.0, LoadReason.LEAST_TIME)
    return wanted


def _wanted(claim: Claim, surplus_kw: float, battery_is_full: bool, grid_up: bool) -> Allowance:
    """What the load would get if the contract had room for anything."""
    load, order = claim.load, claim.order
    most_kw = min(load.power_kw, order.most_kw) if order else load.power_kw
    if claim.wish:
        return Allowance(most_kw, claim.wish)
    if not grid_up:
        return Allowance(0.0, LoadReason.POWER_CUT)
    if order is None:
        return Allowance(most_kw, LoadReason.NO_PLAN)
    if claim.is_absent:
        return Allowance(0.0, LoadReason.NOTHING_NEEDED)
    if order.kw and order.is_needed:
        return Allowance(order.kw, LoadReason.URGENT if order.is_urgent else LoadReason.PLANNED)
    if surplus_kw >= (order.spare_sun_kw if battery_is_full else order.sun_kw):
        return Allowance(min(max(surplus_kw, load.least_kw), most_kw), LoadReason.SPARE_SUN)
    if not order.kw and claim.is_on and claim.unchanged_s < load.least_on_s:
        return Allowance(load.least_kw, LoadReason.LEAST_TIME)
    return Allowance(order.kw, LoadReason.WAITING if order.is_needed else LoadReason.NOTHING_NEEDED)
