"""When to run a load that needs so much energy by a time: a car, or a pump with its hours a day."""

import math

import numpy as np

from controller.core.loads.load import Load, LoadKind, LoadOrder, LoadPlan, LoadState
from controller.core.loads.supply import TIE, Outlook
from controller.core.series import DAY_S, HOUR_S, Flags, Floats, Indices

_CAR_PACE = 0.85  # later slots are counted on for this share of their power, since the guard may take some
_CAR_STEPS = 3  # of power, so that a charger can follow the sun; more gained nothing
_CRUMB_KWH = 1e-6  # less is rounding, and counts as no energy
_HELD_PRICES = 10.0  # of the dearest price: enough that no saving switches a load that must stay as it is


def plan_by_deadline(load: Load, state: LoadState, outlook: Outlook, most_kw: float) -> LoadPlan:
    """The cheapest slots that hold the need. What they cannot hold is the shortfall, so there is always an answer."""
    is_car = load.kind is LoadKind.CAR
    need_kwh, due_s = state.need_kwh or 0.0, state.due_s or outlook.starts_s[0]
    steps_kw = _steps_kw(load, outlook, most_kw)  # [step, slot], like the prices
    crowding = outlook.crowding(load.least_kw)
    prices = _prices(state, outlook, steps_kw, crowding)

    is_late = is_car and due_s <= outlook.now_s
    if is_late:  # it charges as soon as it can, so each slot's number stands in for its price
        prices = np.broadcast_to(np.arange(len(outlook.hours), dtype=float), prices.shape)
        due_s = math.inf
    open_hours = _hours_between(outlook, outlook.now_s, due_s)
    paced_hours = np.append(open_hours[0], open_hours[1:] * (_CAR_PACE if is_car else 1.0))
    kw, worth = _cheapest(load, steps_kw, paced_hours, prices, need_kwh, state.is_on, outlook.supply.slot_h)
    kw *= open_hours / np.maximum(outlook.hours, 1e-9)  # the mean over the whole slot
    if load.kind is LoadKind.TIMED:
        kw += _next_day_kw(load, outlook, steps_kw, prices, due_s)
    if need_kwh <= _CRUMB_KWH:
        # A car that wants nothing is left free, so that it can warm itself, and so that the next one shows.
        return LoadPlan(load.name, LoadOrder(most_kw if is_car else 0.0, most_kw, is_needed=False), kw)

    fits_with_battery = outlook.room_kw + outlook.supply.limits.battery.ac_discharge_kw >= load.least_kw
    possible_kw = steps_kw[-1] * fits_with_battery
    possible_later_kwh = possible_kw[1:] @ paced_hours[1:]
    is_urgent = bool(is_late or need_kwh > possible_later_kwh + _CRUMB_KWH)
    if is_urgent:
        worth = math.inf
    runs = is_urgent or bool(kw[0] > 0)
    sun_kw, spare_sun_kw = outlook.sun_needed_kw(load, worth)
    order = LoadOrder(most_kw * runs, most_kw, sun_kw, spare_sun_kw, is_urgent, needs_battery=bool(crowding[0]))

    # The schedule's first slot shows what that order is expected to lead to.
    surplus_kw = -outlook.house_kw[0] - outlook.taken_kw[0]
    if is_urgent:
        kw[0] = steps_kw[-1, 0]
    elif not runs and surplus_kw >= sun_kw:
        kw[0] = min(max(surplus_kw, load.least_kw), most_kw)
    short_kwh = need_kwh if is_late else max(0.0, need_kwh - float(possible_kw @ open_hours))
    return LoadPlan(load.name, order, kw, worth, short_kwh)


def _steps_kw(load: Load, outlook: Outlook, most_kw: float) -> Floats:
    """The rising powers that the load may run at. Each is cut to the contract's room, but not below the least power."""
    uncut_kw = np.linspace(load.least_kw, most_kw, _CAR_STEPS if most_kw > load.least_kw else 1)
    return np.maximum(np.minimum(uncut_kw[:, None], outlook.room_kw), load.least_kw)


def _prices(state: LoadState, outlook: Outlook, steps_kw: Floats, crowding: Floats) -> Floats:
    """The expected prices, bent so that the load avoids crowded slots, runs early, and stays as it is while held."""
    dearest = outlook.supply.dearest
    prices = outlook.prices(steps_kw)
    prices[:, 0] = outlook.buy_now  # this slot's sun is judged live
    lateness = TIE * dearest * np.arange(len(crowding))
    prices += crowding + lateness
    is_held = outlook.ends_s <= (state.held_until_s or 0.0)
    prices[:, is_held] += _HELD_PRICES * dearest * (-1 if state.is_on else 1)
    return prices


def _next_day_kw(load: Load, outlook: Outlook, steps_kw: Floats, prices: Floats, due_s: float) -> Floats:
    """A timed load's next day, whose need is cut to the part of it that the outlook covers."""
    open_hours = _hours_between(outlook, due_s, due_s + DAY_S)
    need_kwh = load.need_kwh * open_hours.sum() / 24
    kw, _ = _cheapest(load, steps_kw, open_hours, prices, need_kwh, is_on=False, slot_h=outlook.supply.slot_h)
    return kw * open_hours / outlook.hours


def _hours_between(outlook: Outlook, from_s: float, until_s: float) -> Floats:
    """How much of each slot lies between the two instants."""
    overlaps_s = np.minimum(outlook.ends_s, until_s) - np.maximum(outlook.starts_s, from_s)
    return np.maximum(overlaps_s, 0.0) / HOUR_S


def _cheapest(
    load: Load, steps_kw: Floats, hours: Floats, prices: Floats, need_kwh: float, is_on: bool, slot_h: float
) -> tuple[Floats, float]:
    """The mean power during the `hours` for which each slot is open, and the dearest price that is paid."""
    if need_kwh <= _CRUMB_KWH or not hours.any():
        return np.zeros(len(hours)), -math.inf
    sizes_kwh = np.diff(steps_kw, axis=0, prepend=0.0) * hours  # what each step adds, by [step, slot]
    least_on = math.ceil(load.least_on_s / HOUR_S / slot_h)  # in slots
    least_off = math.ceil(load.least_off_s / HOUR_S / slot_h)
    if max(least_on, least_off) > 1:
        chosen = _in_runs(prices.mean(axis=0), sizes_kwh.sum(axis=0), need_kwh, is_on, max(least_on, 1), least_off)
        return steps_kw[-1] * chosen, float(prices[0, chosen].max(initial=-np.inf))

    # Rank every step of every slot by its price, and take them in that order until there is enough.
    ranking = np.argsort(prices, axis=None, kind="stable")
    ranked_kwh, ranked_prices = sizes_kwh.ravel()[ranking], prices.ravel()[ranking]
    cheaper_kwh = ranked_kwh.cumsum() - ranked_kwh
    taken_kwh = np.clip(need_kwh - cheaper_kwh, 0.0, ranked_kwh)
    by_slot_kwh = np.bincount(ranking % len(hours), taken_kwh, len(hours))
    kw = np.where(by_slot_kwh > _CRUMB_KWH / 2, by_slot_kwh / np.maximum(hours, 1e-9), 0.0)
    return kw, float(ranked_prices[taken_kwh > _CRUMB_KWH / 2].max(initial=-np.inf))


def _in_runs(prices: Floats, sizes_kwh: Floats, need_kwh: float, is_on: bool, least_on: int, least_off: int) -> Flags:
    """Add the stretch of `least_on` slots whose new energy is cheapest, until there is enough.

    A stretch may overlap a run, which lengthens it. One that would leave too short a pause takes the pause in too.
    """
    open_slots = np.flatnonzero(sizes_kwh > 0)
    first, after = open_slots[0], open_slots[-1] + 1
    least_on = min(least_on, after - first)
    # A load that is running can go on for less than its least time, as if the stretch had begun before now.
    earliest = 1 - least_on if is_on and first == 0 else first
    starts = np.arange(earliest, after - least_on + 1)
    usual_price = np.abs(prices[first:after]).mean()

    chosen = np.zeros(len(prices), dtype=bool)
    while (left_kwh := need_kwh - sizes_kwh @ chosen) > _CRUMB_KWH and not chosen[first:after].all():
        lows, highs = _joined_to_runs(np.maximum(starts, 0), starts + least_on, chosen, is_on, least_off)
        free_kwh = sizes_kwh * ~chosen
        new_kwh = _sums_between(free_kwh, lows, highs)  # [stretch], like all that follows
        costs = _sums_between(free_kwh * prices, lows, highs)
        # Energy beyond the need is no use, however cheap it is.
        wasted_kwh = np.maximum(new_kwh - left_kwh - sizes_kwh.max(), 0.0)
        costs_per_kwh = (costs + wasted_kwh * usual_price) / np.maximum(new_kwh, 1e-9)
        best = np.where(new_kwh > 1e-9, costs_per_kwh, np.inf).argmin()
        chosen[lows[best] : highs[best]] = True
    return chosen


def _joined_to_runs(
    lows: Indices, highs: Indices, chosen: Flags, is_on: bool, least_off: int
) -> tuple[Indices, Indices]:
    """Stretches from `lows` up to `highs`, each widened to meet a chosen run that is less than a pause away."""
    on_slots = np.concatenate([[-1 if is_on else -np.inf], np.flatnonzero(chosen), [np.inf]])
    previous_ends = on_slots[on_slots.searchsorted(lows) - 1] + 1
    next_starts = on_slots[on_slots.searchsorted(highs)]
    lows = np.where(lows - previous_ends < least_off, previous_ends, lows)
    highs = np.where(next_starts - highs < least_off, next_starts, highs)
    return lows.astype(np.intp), highs.astype(np.intp)


def _sums_between(values: Floats, lows: Indices, highs: Indices) -> Floats:
    running_sums = np.append(0.0, values.cumsum())
    return running_sums[highs] - running_sums[lows]
