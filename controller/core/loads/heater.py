"""When to reheat a tank whose level is known only when it is full.

Each run goes on to the thermostat, which ends all doubt. So the only choice is when to start the next, and one backward
pass gives the cost of being full at each moment. Waiting is charged for the risk of cold water on the learned days.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from controller.core.forecast.past import Places
from controller.core.loads.load import Load, LoadOrder, LoadPlan, LoadState
from controller.core.loads.supply import TIE, Outlook, Supply
from controller.core.series import HOUR_S, Flags, Floats

_LONGEST_WAIT_S = 22 * HOUR_S  # from one thermostat to the next, by the forecast; the rest of the day is in hand
_PACE = 0.6  # of its power is counted on, since a run that turns out long would spill into dearer hours
_STILL_OWED_SHARE = 0.25  # a heater that has taken more than was expected may want this share of that again
# Waiting is charged from these shares of the store on. With the whole store owed, it costs this many stores at the
# dearest price: a little where that happens on a rare day, and much where it is to be expected.
_RARE_FROM, _RARE_STORES = 0.5, 0.06
_EXPECTED_FROM, _EXPECTED_STORES = 0.8, 0.5
_BEST_HOURS = 2.0  # about a day's heating. More would take weak sun, and buy the rest, before strong sun comes


class _Prices(NamedTuple):
    """Per kWh, by slot."""

    plain: Floats
    top_up: Floats  # what the battery's help takes off, for as much energy as it holds


class HeaterDay:
    """Boundaries between slots count from the day's midnight. Prices count from the cheap one, so the end needs none.

    `use_kwh` has the learned days, by [day, slot]. No instant before the slot `first` is asked about.
    """

    def __init__(self, load: Load, supply: Supply, use_kwh: Floats, first: int) -> None:
        self._load, self._supply = load, supply
        self._slots, self._per_day = len(supply.buy), use_kwh.shape[1]
        self._longest = max(1, int(_LONGEST_WAIT_S / HOUR_S / supply.hours))
        self._run_kwh = _PACE * load.power_kw * supply.hours

        # Each learned day stands for today, between the days that were around it. Boundary 0 is a day in.
        days = len(use_kwh)
        around = (np.arange(days)[:, None] + np.arange(-1, 4)) % days  # [day, from the day before to three days on]
        by_slot_kwh = use_kwh[around].reshape(days, -1)
        self._used_kwh = np.hstack([np.zeros((days, 1)), by_slot_kwh.cumsum(axis=1)])  # so far, by [day, boundary]
        self._mean_kwh = self._used_kwh.mean(axis=0)[self._per_day :]
        # How far a heater that ran from midnight would be ahead of the use. A run ends when it has caught up.
        heated_kwh = self._run_kwh * np.arange(len(self._mean_kwh))
        self._lead_kwh = np.maximum.accumulate(heated_kwh - self._mean_kwh)
        self._go_back(first)

    def plan(self, state: LoadState, outlook: Outlook) -> LoadPlan:
        first, load = outlook.first, self._load
        prices = self._prices(outlook)
        owed_kwh = self._owed_kwh(state, first)  # by [day, start]
        starts, base_kwh = first + np.arange(self._longest), self._mean_kwh[first] - owed_kwh[:, 0].mean()
        costs, ends = self._runs(prices, starts, base_kwh)
        totals = costs + self._to_go[ends] + self._risk(owed_kwh)
        allowed = self._allowed(state, outlook, ends)
        is_urgent = not allowed.any() or (state.need_kwh or 0.0) >= _EXPECTED_FROM * load.store_kwh

        # The price of this slot at which starting now is as good as the best later start.
        now_kwh = min(max(self._mean_kwh[first + 1] - base_kwh, 1e-3), self._run_kwh)
        later = np.where(allowed, totals, np.inf)[1:]
        gain = (later.min(initial=np.inf) - totals[0]) / now_kwh
        crowding = float(outlook.crowding(load.power_kw)[0])
        price = prices.plain[first] - prices.top_up[first] + self._supply.cheap - crowding
        worth = math.inf if is_urgent else float(price + gain)
        # That takes each run to be a whole one. But a run on sun may stop at any time, and a dear one can often wait.
        sun_kw, spare_sun_kw = outlook.sun_needed_kw(load, max(worth, self._best_later_price(prices, outlook)))
        is_safe = allowed & (owed_kwh.mean(axis=0) <= _EXPECTED_FROM * load.store_kwh)
        grid_worth = worth if is_urgent else min(worth, self._safe_later_price(outlook, ends, is_safe))
        runs = bool(outlook.buy_now <= grid_worth + TIE * self._supply.dearest)
        order = LoadOrder(load.power_kw * runs, load.power_kw, sun_kw, spare_sun_kw, bool(is_urgent), crowding > 0)
        start = first if runs or (gain >= 0 and grid_worth == worth) else first + 1 + int(later.argmin())
        return LoadPlan(load.name, order, self._schedule_kw(start, int(ends[start - first]), base_kwh)[first:], worth)

    def _best_later_price(self, prices: _Prices, outlook: Outlook) -> float:
        """What a kWh is expected to cost in the best hours to come. Heat that is stored now saves at least that."""
        supply, crowding = self._supply, outlook.crowding(self._load.power_kw)
        ahead = (prices.plain - prices.top_up)[outlook.first : self._slots] + supply.cheap - crowding
        return float(np.sort(ahead[1 : self._longest])[: math.ceil(_BEST_HOURS / supply.hours)].mean())

    def _safe_later_price(self, outlook: Outlook, ends: Places, is_safe: Flags) -> float:
        """The price of the cheapest later run that the tank can wait for. A cheap end excuses no dear start."""
        buy = self._supply.buy[outlook.first :] + outlook.crowding(self._load.power_kw)
        sums, stops = np.append(0.0, buy.cumsum()), ends - outlook.first
        starts = 1 + np.flatnonzero((is_safe & (stops <= len(buy)))[1:])
        means = (sums[stops[starts]] - sums[starts]) / (stops[starts] - starts)
        return float(np.maximum(means, buy[starts]).min(initial=np.inf))

    def _go_back(self, first: int) -> None:
        """For a tank that is full at each boundary: the cost from there on, and the next run."""
        supply, longest = self._supply, self._longest
        fulls = np.arange(first, self._slots)
        waits = np.arange(longest)
        starts = fulls[:, None] + waits  # [full, wait], like the costs and the ends
        equal_weights = np.ones(supply.net_load_kw.shape[1])
        prices = self._prices(supply.outlook(first, equal_weights, supply.starts_s[first]))
        costs, ends = self._runs(prices, starts, self._mean_kwh[fulls, None])
        ahead_kwh = self._used_kwh[:, self._per_day + first : self._per_day + self._slots + longest - 1]
        windows_kwh: Floats = sliding_window_view(ahead_kwh.astype(np.float32), longest, axis=1)  # [day, full, wait]
        costs += self._risk(windows_kwh - windows_kwh[:, :, :1])
        costs += TIE * supply.dearest * self._run_kwh * waits**2 / longest
        is_too_late = (ends - fulls[:, None] > longest) & (waits > 0)  # starting at once is always allowed
        costs[is_too_late] = np.inf

        self._to_go = np.zeros(len(self._mean_kwh))
        self._next: dict[int, tuple[int, int]] = {}
        for row in reversed(range(len(fulls))):
            totals = costs[row] + self._to_go[ends[row]]
            wait = int(totals.argmin())
            self._to_go[first + row] = totals[wait]
            self._next[first + row] = first + row + wait, int(ends[row, wait])

    def _prices(self, outlook: Outlook) -> _Prices:
        power_kw, prices = self._load.power_kw, _Prices(*np.zeros((2, len(self._mean_kwh))))
        steps_kw, slots = np.full((1, len(outlook.taken_kw)), power_kw), slice(outlook.first, self._slots)
        expected = outlook.prices(steps_kw)[0]
        prices.plain[slots] = expected + outlook.crowding(power_kw) - self._supply.cheap
        prices.top_up[slots] = expected - outlook.prices(steps_kw, is_topped_up=True)[0]
        return prices

    def _runs(self, prices: _Prices, starts: Places, base_kwh: Floats | float) -> tuple[Floats, Places]:
        """The cost and the end of runs that begin at `starts`, for a tank that has had all use up to `base_kwh`."""
        ends = self._lead_kwh.searchsorted(self._run_kwh * starts - base_kwh)
        ends = np.minimum(np.maximum(ends, starts + 1), len(prices.plain) - 1)
        sums, battery = np.append(0.0, prices.plain.cumsum()), self._supply.limits.battery
        all_kwh = self._mean_kwh[ends] - base_kwh
        last_kwh = all_kwh - self._run_kwh * (ends - 1 - starts)
        costs = self._run_kwh * (sums[ends - 1] - sums[starts]) + last_kwh * prices.plain[ends - 1]
        return costs - prices.top_up[starts] * np.minimum(all_kwh, battery.max_kwh - battery.min_kwh), ends

    def _risk(self, owed_kwh: Floats) -> Floats:
        """The first axis is the learned days."""
        store_kwh = self._load.store_kwh

        def danger(kwh: Floats, from_share: float) -> Floats:
            return np.square(np.maximum(kwh - from_share * store_kwh, 0.0) / (store_kwh * (1 - from_share)))

        rare = _RARE_STORES * danger(owed_kwh, _RARE_FROM).mean(axis=0)
        expected = _EXPECTED_STORES * danger(owed_kwh.mean(axis=0), _EXPECTED_FROM)
        return np.asarray((rare + expected) * store_kwh * self._supply.dearest)

    def _owed_kwh(self, state: LoadState, first: int) -> Floats:
        """What the tank would lack at each start from now on, if each learned day were today."""
        supply, store_kwh, now = self._supply, self._load.store_kwh, self._per_day + first
        ahead_kwh = self._used_kwh[:, now : now + self._longest] - self._used_kwh[:, now, None]
        if state.need_kwh is not None:
            return ahead_kwh + state.need_kwh
        if state.last_full_s is None:
            return ahead_kwh + store_kwh / 2
        slots_ago = round((supply.starts_s[first] - state.last_full_s) / HOUR_S / supply.hours)
        since_kwh = self._used_kwh[:, now] - self._used_kwh[:, min(now, max(0, now - slots_ago))]
        now_kwh = np.maximum(since_kwh - state.heated_kwh, min(_STILL_OWED_SHARE * state.heated_kwh, store_kwh))
        return np.asarray(ahead_kwh + now_kwh[:, None])

    def _allowed(self, state: LoadState, outlook: Outlook, ends: Places) -> Flags:
        """The starts that reach the thermostat in time, and keep a least time or the owner's wish."""
        if state.last_full_s is None:
            return np.zeros(len(ends), dtype=bool)
        slot_s, start_s = self._supply.hours * HOUR_S, outlook.starts_s[0]
        allowed = start_s + (ends - outlook.first) * slot_s <= state.last_full_s + _LONGEST_WAIT_S
        held = int(((state.held_until_s or start_s) - start_s) // slot_s)
        if held > 0:
            allowed[slice(1, None) if state.is_on else slice(1, held)] = False
        return np.asarray(allowed)

    def _schedule_kw(self, start: int, end: int, base_kwh: float) -> Floats:
        """This run and those that follow it, at full power for as long as the tank takes it."""
        kw, power_kw = np.zeros(len(self._mean_kwh)), self._load.power_kw
        while True:
            left_kw = max(0.0, self._mean_kwh[end] - base_kwh) / self._supply.hours
            for slot in range(start, end):
                kw[slot] = min(left_kw, power_kw)
                left_kw -= kw[slot]
            if end not in self._next:
                return kw[: self._slots]
            base_kwh, (start, end) = self._mean_kwh[end], self._next[end]
