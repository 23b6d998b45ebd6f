"""When to reheat a tank whose level is known only when it is full.

Each run goes on to the thermostat, which ends all doubt. So the only choice is when to start the next, and one backward
pass gives the cost of being full at each moment. Waiting is charged for the risk of cold water on the learned days.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from controller.core.loads.load import Load, LoadOrder, LoadPlan, LoadState
from controller.core.loads.supply import TIE, Outlook, Supply
from controller.core.series import HOUR_S, Flags, Floats, Indices

_LONGEST_WAIT_S = 22 * HOUR_S  # from one thermostat to the next, by the forecast; the rest of the day is in hand
_PACE = 0.6  # of its power is counted on, since a run that turns out long would spill into dearer hours
_STILL_OWED_SHARE = 0.25  # a heater that has taken more than was expected may want this share of that again
# The risk of cold water. Each charge starts when its `_FROM` share of the store is owed, and grows with the square of
# the excess. With the whole store owed, it comes to the cost of `_STORES` stores at the dearest price.
_RARE_FROM, _RARE_STORES = 0.5, 0.06  # on each learned day by itself
_EXPECTED_FROM, _EXPECTED_STORES = 0.8, 0.5  # on their mean
_BEST_HOURS = 2.0  # about a day's heating. More would take weak sun, and buy the rest, before strong sun comes


class _Prices(NamedTuple):
    """Per kWh, for each slot from midnight."""

    plain: Floats  # less the cheap price, so that heat which is still owed at the horizon needs no price of its own
    top_up: Floats  # what the battery's help takes off, for as much energy as it holds


class HeaterDay:
    """The heater's choices for one planning day. Slots, and the boundaries between them, count from its midnight.

    `use_kwh` has the learned days, by [day, slot]. No instant before the slot `first` is asked about.
    """

    def __init__(self, load: Load, supply: Supply, use_kwh: Floats, first: int) -> None:
        self._load, self._supply = load, supply
        self._slots, self._per_day = len(supply.buy), use_kwh.shape[1]
        self._longest_wait = max(1, int(_LONGEST_WAIT_S / HOUR_S / supply.slot_h))  # in slots
        self._slot_kwh = _PACE * load.power_kw * supply.slot_h  # what a slot of heating is counted on for

        # Each learned day stands for today, between the days that were around it.
        days = len(use_kwh)
        around = (np.arange(days)[:, None] + np.arange(-1, 4)) % days  # [day, from the day before to three days on]
        by_slot_kwh = use_kwh[around].reshape(days, -1)
        # The use so far, by [day, boundary]. This one counts from yesterday's midnight, and its mean from today's.
        self._used_kwh = np.hstack([np.zeros((days, 1)), by_slot_kwh.cumsum(axis=1)])
        self._mean_used_kwh = self._used_kwh.mean(axis=0)[self._per_day :]
        # How far a heater that ran from midnight would be ahead of the use. A run ends when it has caught up.
        heated_kwh = self._slot_kwh * np.arange(len(self._mean_used_kwh))
        self._lead_kwh = np.maximum.accumulate(heated_kwh - self._mean_used_kwh)
        self._go_back(first)

    def plan(self, state: LoadState, outlook: Outlook) -> LoadPlan:
        """Weigh starting now against each later start. Arrays are by [wait], the slots from now until that start."""
        first, load, supply = outlook.first, self._load, self._supply
        prices, crowding = self._prices(outlook), outlook.crowding(load.power_kw)
        owed_kwh = self._owed_kwh(state, first)  # [day, wait]
        replaced_kwh = self._mean_used_kwh[first] - owed_kwh[:, 0].mean()
        costs, ends = self._runs(prices, first + np.arange(self._longest_wait), replaced_kwh)
        totals = costs + self._cost_to_go[ends] + self._risk(owed_kwh)
        allowed = self._allowed(state, outlook, ends)
        is_urgent = bool(not allowed.any() or (state.need_kwh or 0.0) >= _EXPECTED_FROM * load.store_kwh)

        # The worth is the price of this slot at which starting now is as good as the best later start.
        this_slot_kwh = min(max(self._mean_used_kwh[first + 1] - replaced_kwh, 1e-3), self._slot_kwh)
        later_totals = np.where(allowed, totals, np.inf)[1:]
        gain_per_kwh = (later_totals.min(initial=np.inf) - totals[0]) / this_slot_kwh
        price_now = prices.plain[first] - prices.top_up[first] + supply.cheap - crowding[0]
        worth = math.inf if is_urgent else float(price_now + gain_per_kwh)

        # That takes each run to be a whole one. But a run on sun may stop at any time, and a dear one can often wait.
        sun_worth = max(worth, self._best_later_price(prices, first, crowding))
        is_safe = allowed & (owed_kwh.mean(axis=0) <= _EXPECTED_FROM * load.store_kwh)
        grid_worth = worth if is_urgent else min(worth, self._safe_later_price(first, crowding, ends, is_safe))
        runs = bool(outlook.buy_now <= grid_worth + TIE * supply.dearest)
        sun_kw, spare_sun_kw = outlook.sun_needed_kw(load, sun_worth)
        needs_battery = bool(crowding[0] > 0)
        order = LoadOrder(load.power_kw * runs, load.power_kw, sun_kw, spare_sun_kw, is_urgent, needs_battery)

        is_best_now = gain_per_kwh >= 0 and grid_worth == worth  # on the sun that is expected, if not on the grid
        wait = 0 if runs or is_best_now else 1 + int(later_totals.argmin())
        kw = self._schedule_kw(first + wait, int(ends[wait]), replaced_kwh)
        return LoadPlan(load.name, order, kw[first:], worth)

    def _best_later_price(self, prices: _Prices, first: int, crowding: Floats) -> float:
        """What a kWh is expected to cost in the best hours to come. Heat that is stored now saves at least that."""
        ahead = (prices.plain - prices.top_up)[first : self._slots] + self._supply.cheap - crowding
        cheapest_first = np.sort(ahead[1 : self._longest_wait])
        best_slots = math.ceil(_BEST_HOURS / self._supply.slot_h)
        return float(cheapest_first[:best_slots].mean())

    def _safe_later_price(self, first: int, crowding: Floats, ends: Indices, is_safe: Flags) -> float:
        """The grid's price for the cheapest later run that the tank can wait for.

        A run counts as no cheaper than its first slot, so that a cheap end does not excuse a dear start.
        """
        buy, stops = self._supply.buy[first:] + crowding, ends - first  # slots count from now here
        is_candidate = is_safe & (stops <= len(buy))
        starts = 1 + np.flatnonzero(is_candidate[1:])
        running_sums = np.append(0.0, buy.cumsum())
        mean_prices = (running_sums[stops[starts]] - running_sums[starts]) / (stops[starts] - starts)
        return float(np.maximum(mean_prices, buy[starts]).min(initial=np.inf))

    def _go_back(self, first: int) -> None:
        """For a tank that is full at each boundary: the cost from there on, and the next run."""
        supply, longest = self._supply, self._longest_wait
        fulls = np.arange(first, self._slots)
        waits = np.arange(longest)
        starts = fulls[:, None] + waits  # [full, wait], like the costs and the ends
        equal_weights = np.ones(supply.net_load_kw.shape[1])
        prices = self._prices(supply.outlook(first, equal_weights, supply.starts_s[first]))
        costs, ends = self._runs(prices, starts, self._mean_used_kwh[fulls, None])
        ahead_kwh = self._used_kwh[:, self._per_day + first : self._per_day + self._slots + longest - 1]
        windows_kwh: Floats = sliding_window_view(ahead_kwh.astype(np.float32), longest, axis=1)  # [day, full, wait]
        owed_kwh = windows_kwh - windows_kwh[:, :, :1]
        costs += self._risk(owed_kwh)
        costs += TIE * supply.dearest * self._slot_kwh * waits**2 / longest  # of equal starts, take the earliest
        is_too_late = (ends - fulls[:, None] > longest) & (waits > 0)  # starting at once is always allowed
        costs[is_too_late] = np.inf

        self._cost_to_go = np.zeros(len(self._mean_used_kwh))
        self._next_run: dict[int, tuple[int, int]] = {}  # its start and its end
        for row in reversed(range(len(fulls))):
            totals = costs[row] + self._cost_to_go[ends[row]]
            wait = int(totals.argmin())
            self._cost_to_go[first + row] = totals[wait]
            self._next_run[first + row] = first + row + wait, int(ends[row, wait])

    def _prices(self, outlook: Outlook) -> _Prices:
        power_kw, slots = self._load.power_kw, slice(outlook.first, self._slots)
        prices = _Prices(plain=np.zeros(len(self._mean_used_kwh)), top_up=np.zeros(len(self._mean_used_kwh)))
        steps_kw = np.full((1, len(outlook.taken_kw)), power_kw)  # it is either on or off
        expected = outlook.prices(steps_kw)[0]
        prices.plain[slots] = expected + outlook.crowding(power_kw) - self._supply.cheap
        prices.top_up[slots] = expected - outlook.prices(steps_kw, is_topped_up=True)[0]
        return prices

    def _runs(self, prices: _Prices, starts: Indices, replaced_kwh: Floats | float) -> tuple[Floats, Indices]:
        """The cost and the end of runs that begin at `starts`.

        `replaced_kwh` is how much of the mean use since midnight the heater has already put back.
        """
        caught_up = self._lead_kwh.searchsorted(self._slot_kwh * starts - replaced_kwh)
        ends = np.minimum(np.maximum(caught_up, starts + 1), len(prices.plain) - 1)
        lasts = ends - 1  # each run's last slot, which takes only what is left
        run_kwh = self._mean_used_kwh[ends] - replaced_kwh
        last_kwh = run_kwh - self._slot_kwh * (lasts - starts)
        running_sums = np.append(0.0, prices.plain.cumsum())
        costs = self._slot_kwh * (running_sums[lasts] - running_sums[starts]) + last_kwh * prices.plain[lasts]
        topped_up_kwh = np.minimum(run_kwh, self._supply.limits.battery.usable_kwh)
        return costs - prices.top_up[starts] * topped_up_kwh, ends

    def _risk(self, owed_kwh: Floats) -> Floats:
        """The charge for the risk of cold water. The first axis of `owed_kwh` is the learned days."""
        store_kwh = self._load.store_kwh

        def danger(kwh: Floats, from_share: float) -> Floats:
            excess_kwh = np.maximum(kwh - from_share * store_kwh, 0.0)
            return np.square(excess_kwh / (store_kwh * (1 - from_share)))

        rare = _RARE_STORES * danger(owed_kwh, _RARE_FROM).mean(axis=0)
        expected = _EXPECTED_STORES * danger(owed_kwh.mean(axis=0), _EXPECTED_FROM)
        return np.asarray((rare + expected) * store_kwh * self._supply.dearest)

    def _owed_kwh(self, state: LoadState, first: int) -> Floats:
        """What the tank would lack at each start from now on, if each learned day were today."""
        supply, store_kwh, now = self._supply, self._load.store_kwh, self._per_day + first
        ahead_kwh = self._used_kwh[:, now : now + self._longest_wait] - self._used_kwh[:, now, None]
        if state.need_kwh is not None:
            return ahead_kwh + state.need_kwh
        if state.last_full_s is None:
            return ahead_kwh + store_kwh / 2  # nothing is known of the tank
        slots_ago = round((supply.starts_s[first] - state.last_full_s) / HOUR_S / supply.slot_h)
        last_full = min(now, max(0, now - slots_ago))
        used_since_kwh = self._used_kwh[:, now] - self._used_kwh[:, last_full]
        least_owed_kwh = min(_STILL_OWED_SHARE * state.heated_kwh, store_kwh)
        now_kwh = np.maximum(used_since_kwh - state.heated_kwh, least_owed_kwh)
        return np.asarray(ahead_kwh + now_kwh[:, None])

    def _allowed(self, state: LoadState, outlook: Outlook, ends: Indices) -> Flags:
        """The starts that reach the thermostat in time, and keep a least time or the owner's wish."""
        if state.last_full_s is None:
            return np.zeros(len(ends), dtype=bool)
        slot_s, start_s = self._supply.slot_h * HOUR_S, outlook.starts_s[0]
        allowed = start_s + (ends - outlook.first) * slot_s <= state.last_full_s + _LONGEST_WAIT_S
        held_slots = int(((state.held_until_s or start_s) - start_s) // slot_s)
        if held_slots > 0 and state.is_on:
            allowed[1:] = False
        elif held_slots > 0:
            allowed[1:held_slots] = False
        return np.asarray(allowed)

    def _schedule_kw(self, start: int, end: int, replaced_kwh: float) -> Floats:
        """This run and those that follow it, at full power for as long as the tank takes it."""
        kw, power_kw = np.zeros(len(self._mean_used_kwh)), self._load.power_kw
        while True:
            left_kw = max(0.0, self._mean_used_kwh[end] - replaced_kwh) / self._supply.slot_h
            for slot in range(start, end):
                kw[slot] = min(left_kw, power_kw)
                left_kw -= kw[slot]
            if end not in self._next_run:
                return kw[: self._slots]
            replaced_kwh = self._mean_used_kwh[end]
            start, end = self._next_run[end]
