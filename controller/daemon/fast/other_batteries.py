"""Keeping energy from going between our battery and others that follow the meter by themselves."""

from controller.core.debounce import Debounce
from controller.core.follower import Decision
from controller.core.reasons import Reason
from controller.core.snapshot import Estimate
from drivers.base import Command

_FLOWING_KW = 0.08  # with less, the other batteries or the meter are taken to rest
_SPENT_AFTER_S = 30.0  # batteries that rest this long while the meter runs are empty or full


class OtherBatteries:
    """They would answer our buying by discharging, and our selling by charging. So each waits until they cannot."""

    def __init__(self) -> None:
        self._importing, self._exporting = Debounce(), Debounce()
        self._are_empty = self._are_full = False

    def confined(self, decision: Decision, seen: Estimate, at_s: float) -> Decision:
        """The decision, with a window that moves no energy from one battery into another."""
        others_kw, window = seen.other_batteries_kw, decision.command
        are_idle = abs(others_kw) < _FLOWING_KW
        self._are_empty |= self._importing.for_s(are_idle and seen.grid_kw > _FLOWING_KW, at_s) >= _SPENT_AFTER_S
        self._are_full |= self._exporting.for_s(are_idle and seen.grid_kw < -_FLOWING_KW, at_s) >= _SPENT_AFTER_S
        if not are_idle:
            self._are_empty = self._are_full = False
        if window is None:
            return decision

        low_kw, high_kw = window.low_kw, window.high_kw
        surplus_kw = others_kw - seen.net_load_kw  # of the house itself
        if not self._are_empty:
            low_kw = min(low_kw, 0.0)
        if not self._are_full and not decision.is_guarding:
            high_kw = max(high_kw, 0.0)
        is_waiting = (low_kw, high_kw) != (window.low_kw, window.high_kw)
        # Two batteries that both hold the meter at zero can feed each other for ever.
        if others_kw < -_FLOWING_KW:
            spare_kw = max(0.0, surplus_kw)  # while they discharge, ours charges with no more than this
            high_kw = max(low_kw, min(high_kw, spare_kw))
        elif others_kw > _FLOWING_KW and not decision.is_guarding:
            lacking_kw = min(0.0, surplus_kw)  # while they charge, ours covers no more than this
            low_kw = min(high_kw, max(low_kw, lacking_kw))
        reason = Reason.OTHER_BATTERY if is_waiting else decision.reason
        return Decision(Command(low_kw, high_kw), reason, decision.is_guarding)
