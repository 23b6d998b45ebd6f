"""Noticing a load that takes whatever the contract leaves, such as a car charger that balances load.

It swallows every kW that the guard frees, so guarding only empties the battery into it. It also gives way by itself.
"""

import math

from controller.core.debounce import Debounce
from controller.core.snapshot import Estimate

_SAME_KW = 0.04  # two values of the meter that are this close count as one
_NEAR_CONTRACT_KW = 0.05  # such a load rests between the limit and the contract, give or take this much
# It is suspected once the meter has come back more often than this, each time within so long, while the guard has freed
# this much. Less of each notices it sooner, and mistakes more ordinary loads for it.
_LEAST_RETURNS, _RETURN_WITHIN_S, _SWALLOWED_KW = 3, 90.0, 0.3
_FREED_MORE_KW = 0.01  # a return counts only if the battery gives this much more than at the last one
_FIRST_STEP_KW, _LARGEST_STEP_KW = 0.1, 0.4  # steps double; a load that does not give way is over by one step
_GIVES_WAY_WITHIN_S = 20.0  # well inside the time that a breaker allows
_PARKED_S = 60.0  # a meter that rests above the limit for this long is suspected too
_FED_WITHIN_S = 120.0  # if the battery gave power at most this long before that, and so has only just run empty
_BUSY_SHARE, _GONE_AFTER_S = 0.9, 120.0  # the load has gone once the meter has been under this share of the limit


class BalancingLoad:
    def __init__(self, import_kw: float, contract_kva: float) -> None:
        self._import_kw, self._contract_kva = import_kw, contract_kva
        self._level_kw = math.inf  # where the meter keeps coming back to
        self._returns, self._returned_s = 0, 0.0
        self._first_battery_kw = self._last_battery_kw = 0.0  # at the first return, and at the last
        self._held_kw: float | None = None  # the guard's power, while it is being withdrawn
        self._step_kw, self._stepped_s = 0.0, 0.0
        self._above, self._quiet, self._parked = Debounce(), Debounce(), Debounce()
        self._parked_kw, self._fed_s = math.inf, -math.inf
        self._tried_kw = math.inf  # where a parked meter was last tried, which is done only once
        self.is_confirmed = False

    def guard_load_kw(self, seen: Estimate, is_guarding: bool, reaction_s: float, at_s: float) -> float:
        """The load that the guard should go by."""
        if self._quiet.for_s(seen.grid_kw < _BUSY_SHARE * self._import_kw, at_s) >= _GONE_AFTER_S:
            self._held_kw, self._tried_kw, self.is_confirmed = None, math.inf, False
        if self._held_kw is None:
            if not (self._is_swallowing(seen, is_guarding, at_s) or self._is_parked(seen, at_s)):
                return seen.guard_load_kw
            self._held_kw, self._step_kw, self._stepped_s = min(seen.battery_kw, 0.0), 0.0, at_s
        if not self._withdraw(seen, reaction_s, at_s):
            self._held_kw, self._returns = None, 0
            return seen.guard_load_kw
        return min(seen.guard_load_kw, self._import_kw - self._held_kw)

    def _is_swallowing(self, seen: Estimate, is_guarding: bool, at_s: float) -> bool:
        """Each time that the guard frees more, the meter comes back to one value just under the contract."""
        is_near = self._import_kw - _NEAR_CONTRACT_KW <= seen.grid_kw <= self._contract_kva + _NEAR_CONTRACT_KW
        if not is_guarding or at_s - self._returned_s > _RETURN_WITHIN_S:
            self._returns = 0
        if not is_near or not is_guarding:
            return False
        has_freed_more = seen.battery_kw < self._last_battery_kw - _FREED_MORE_KW
        if self._returns == 0 or seen.grid_kw > self._level_kw + _SAME_KW:
            self._level_kw, self._returns, self._returned_s = seen.grid_kw, 1, at_s
            self._first_battery_kw = self._last_battery_kw = seen.battery_kw
        elif seen.grid_kw > self._level_kw - _SAME_KW and has_freed_more:
            self._returns, self._returned_s, self._last_battery_kw = self._returns + 1, at_s, seen.battery_kw
        return self._returns > _LEAST_RETURNS and self._first_battery_kw - self._last_battery_kw >= _SWALLOWED_KW

    def _is_parked(self, seen: Estimate, at_s: float) -> bool:
        """The battery gives all that it can, or has just run empty, and the meter rests just under the contract."""
        if seen.battery_kw < -_SWALLOWED_KW:
            self._fed_s = at_s
        if abs(seen.grid_kw - self._parked_kw) > _SAME_KW:
            self._parked_kw, self._parked = seen.grid_kw, Debounce()
        is_past_guard = self._import_kw + _SAME_KW < seen.grid_kw <= self._contract_kva + _NEAR_CONTRACT_KW
        has_lasted = self._parked.for_s(is_past_guard, at_s) >= _PARKED_S
        was_tried = abs(self._parked_kw - self._tried_kw) <= _SAME_KW
        was_fed = at_s - self._fed_s <= _PARKED_S + _FED_WITHIN_S
        if not has_lasted or was_tried or not was_fed:
            return False
        self._level_kw = self._tried_kw = self._parked_kw
        return True

    def _withdraw(self, seen: Estimate, reaction_s: float, at_s: float) -> bool:
        """Take the guard's power back in small steps. Return False as soon as the load does not give way."""
        assert self._held_kw is not None
        over_kw = seen.grid_kw - self._level_kw - _SAME_KW
        if over_kw > self._step_kw or self._above.for_s(over_kw > 0, at_s) >= _GIVES_WAY_WITHIN_S - reaction_s:
            return False
        # While the plan lets the battery cover the house, a step changes nothing and so proves nothing.
        has_followed = seen.battery_kw > self._held_kw - _FIRST_STEP_KW / 2
        has_settled = at_s - self._stepped_s >= _GIVES_WAY_WITHIN_S + reaction_s
        if over_kw <= 0 and has_followed and has_settled:
            has_given_way = self._step_kw > 0 and seen.grid_kw > self._level_kw - _SAME_KW
            self.is_confirmed |= has_given_way or self._held_kw == 0
            self._step_kw = min(_LARGEST_STEP_KW, 2 * self._step_kw or _FIRST_STEP_KW)
            self._held_kw, self._stepped_s = min(0.0, self._held_kw + self._step_kw), at_s
        return True
