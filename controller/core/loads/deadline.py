"""When to run a load that needs so much energy by a time: a car, or a pump with its hours a day."""

import math

import numpy as np

from controller.core.loads.load import Load, LoadKind, LoadOrder, LoadPlan, LoadState
from controller.core.loads.supply import TIE, Outlook
from controller.core.series import DAY_S, HOUR_S, Flags, Floats

_CAR_PACE = 0.85  # later slots are counted on for this share of their power, since the guard may take some
_CAR_STEPS = 3  # of power, so that a charger can follow the sun; more gained nothing
_CRUMB_KWH = 1e-6
_HELD_PRICES = 10.0  # of the dearest price: enough that no saving switches a load that must stay as it is


def plan_by_deadline(load: Load, state: LoadState, outlook: Outlook, most_kw: float) -> LoadPlan:
    """The cheapest slots that hold the need. What they cannot hold is the shortfall, so there is always an answer."""
    supply, starts_s = outlook.supply, outlook.starts_s
    need_kwh, due_s = state.need_kwh or 0.0, state.due_s or starts_s[0]
    levels_kw = np.linspace(load.least_kw, most_kw, _CAR_STEPS if most_kw > load.least_kw else 1)
    steps_kw = np.maximum(np.minimum(levels_kw[:, None], outlook.room_kw), load.least_kw)  # [step, slot]
    crowding = outlook.crowding(load.least_kw)
    prices = outlook.prices(steps_kw)
    prices[:, 0] = outlook.buy_now  # this slot's sun is judged live
    prices += crowding + TIE * supply.dearest * np.arange(len(starts_s))
    held = starts_s + supply.hours * HOUR_S <= (state.held_until_s or 0.0)
    prices[:, held] += _HELD_PRICES * supply.dearest * (-1 if state.is_on else 1)

    is_late = due_s <= outlook.now_s and load.kind is LoadKind.CAR
    if is_late:
        prices, due_s = np.broadcast_to(np.arange(len(starts_s), dtype=float), prices.shape), math.inf
    hours = _hours_between(outlook, outlook.now_s, due_s)
    paced_hours = np.append(hours[0], hours[1:] * (_CAR_PACE if load.kind is LoadKind.CAR else 1.0))
    kw, worth = _cheapest(load, steps_kw, paced_hours, prices, need_kwh, state.is_on, supply.hours)
    kw *= hours / np.maximum(outlook.hours, 1e-9)
    if load.kind is LoadKind.TIMED:
        next_hours = _hours_between(outlook, due_s, due_s + DAY_S)
        next_kwh = load.need_kwh * next_hours.sum() / 24
        next_kw, _ = _cheapest(load, steps_kw, next_hours, prices, next_kwh, False, supply.hours)
        kw += next_kw * next_hours / outlook.hours
    if need_kwh <= _CRUMB_KWH:
        # A car that wants nothing is left free, so that it can warm itself, and so that the next one shows.
        order = LoadOrder(most_kw if load.kind is LoadKind.CAR else 0.0, most_kw, is_needed=False)
        return LoadPlan(load.name, order, kw)

    fits = outlook.room_kw + supply.limits.battery.ac_discharge_kw >= load.least_kw
    possible_kw = steps_kw[-1] * fits
    is_urgent = bool(is_late or need_kwh > possible_kw[1:] @ paced_hours[1:] + _CRUMB_KWH)
    runs, worth = is_urgent or bool(kw[0] > 0), math.inf if is_urgent else worth
    sun_kw, spare_sun_kw = outlook.sun_needed_kw(load, worth)
    order = LoadOrder(most_kw * runs, most_kw, sun_kw, spare_sun_kw, is_urgent, bool(crowding[0]))
    if is_urgent:
        kw[0] = steps_kw[-1, 0]
    elif not runs and (surplus_kw := -outlook.house_kw[0] - outlook.taken_kw[0]) >= sun_kw:
        kw[0] = min(max(surplus_kw, load.least_kw), most_kw)
    short_kwh = need_kwh if is_late else max(0.0, need_kwh - float(possible_kw @ hours))
    return LoadPlan(load.name, order, kw, worth, short_kwh)


def _hours_between(outlook: Outlook, from_s: float, until_s: float) -> Floats:
    starts_s = outlook.starts_s
    ends_s = starts_s + outlook.supply.hours * HOUR_S
    return np.maximum(np.minimum(ends_s, until_s) - np.maximum(starts_s, from_s), 0.0) / HOUR_S


def _cheapest(
    load: Load, steps_kw: Floats, hours: Floats, prices: Floats, need_kwh: float, is_on: bool, slot_h: float
) -> tuple[Floats, float]:
    """The mean power while each slot is open, and the dearest price that is paid."""
    if need_kwh <= _CRUMB_KWH or not hours.any():
        return np.zeros(len(hours)), -math.inf
    sizes_kwh = np.diff(steps_kw, axis=0, prepend=0.0) * hours
    least_on, least_off = (math.ceil(seconds / HOUR_S / slot_h) for seconds in (load.least_on_s, load.least_off_s))
    if max(least_on, least_off) > 1:
        chosen = _in_runs(prices.mean(axis=0), sizes_kwh.sum(axis=0), need_kwh, is_on, max(least_on, 1), least_off)
        return steps_kw[-1] * chosen, float(prices[0, chosen].max(initial=-np.inf))
    order = np.argsort(prices, axis=None, kind="stable")
    sizes_kwh = sizes_kwh.ravel()[order]
    taken_kwh = np.clip(need_kwh - (sizes_kwh.cumsum() - sizes_kwh), 0.0, sizes_kwh)
    by_slot_kwh = np.bincount(order % len(hours), taken_kwh, len(hours))
    kw = np.where(by_slot_kwh > _CRUMB_KWH / 2, by_slot_kwh / np.maximum(hours, 1e-9), 0.0)
    return kw, float(prices.ravel()[order][taken_kwh > _CRUMB_KWH / 2].max(initial=-np.inf))


def _in_runs(prices: Floats, sizes_kwh: Floats, need_kwh: float, is_on: bool, least_on: int, least_off: int) -> Flags:
    """Add the stretch of `least_on` slots whose new energy is cheapest, until there is enough.

    A stretch may overlap a run, which lengthens it. One that would leave too short a pause takes the pause in too.
    """
    open_slots = np.flatnonzero(sizes_kwh > 0)
    first, after = open_slots[0], open_slots[-1] + 1
    least_on, chosen = min(least_on, after - first), np.zeros(len(prices), dtype=bool)
    starts = np.arange(first - (least_on - 1) * (is_on and first == 0), after - least_on + 1)
    while (left_kwh := need_kwh - sizes_kwh @ chosen) > _CRUMB_KWH and not chosen[first:after].all():
        on = np.concatenate([[-1 if is_on else -np.inf], np.flatnonzero(chosen), [np.inf]])
        lows, highs = np.maximum(starts, 0), starts + least_on
        run_before, run_after = on[on.searchsorted(lows) - 1] + 1, on[on.searchsorted(highs)]
        lows = np.where(lows - run_before < least_off, run_before, lows).astype(np.intp)
        highs = np.where(run_after - highs < least_off, run_after, highs).astype(np.intp)
        free_kwh = sizes_kwh * ~chosen
        kwh, costs = (np.append(0.0, values.cumsum()) for values in (free_kwh, free_kwh * prices))
        new_kwh = kwh[highs] - kwh[lows]
        # Energy beyond the need is no use, however cheap it is.
        waste = np.maximum(new_kwh - left_kwh - sizes_kwh.max(), 0.0) * np.abs(prices[first:after]).mean()
        scores = (costs[highs] - costs[lows] + waste) / np.maximum(new_kwh, 1e-9)
        best = np.where(new_kwh > 1e-9, scores, np.inf).argmin()
        chosen[lows[best] : highs[best]] = True
    return chosen
