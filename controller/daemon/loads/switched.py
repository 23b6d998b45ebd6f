"""One load that has a switch: its link, its counts, and what its owner has done to it."""

import math
from dataclasses import replace
from typing import Any
from zoneinfo import ZoneInfo

from controller.core.debounce import Debounce
from controller.core.loads.load import Load, LoadKind, LoadOrder, LoadReason, LoadState
from controller.core.loads.sharing import Allowance, Claim
from controller.core.requests import RunNow
from controller.core.series import HOUR_S
from controller.core.status import LoadSlot, LoadStatus
from controller.daemon.loads.house import Draw
from controller.daemon.loads.link import SwitchLink
from controller.daemon.loads.tracking import Tracker, drawing_kw
from controller.daemon.logs import log

_BY_HAND_S = 2 * HOUR_S  # long enough to heat a tank; a load that is forgotten then returns to the plan
_PLAN_GRACE_S = 60.0  # a load stays as it is for this long while its first plan is made
_NEWS_SHARE = 0.2  # of a heater's store: when its thermometer shows a change of this much, a new plan is made


class ControlledLoad:
    def __init__(self, load: Load, link: SwitchLink) -> None:
        self.load, self.link, self.tracker = load, link, Tracker()
        self.allowance = Allowance(math.nan, LoadReason.NO_PLAN)
        self._hand_on: bool | None = None  # how someone left the relay
        self._hand_until_s: float | None = None  # None: until it is switched again
        self._run_now: RunNow | None = None
        self._started_for_s: float | None = None  # the request that was last acted on
        self._is_on: bool | None = None  # as we or the owner last switched it; None while it is left to itself
        self._noted_kwh = 0.0  # the need that was last news
        self._switched_s, self._unplanned = -math.inf, Debounce()

    def to_json(self) -> dict[str, Any]:
        own = {"hand_on": self._hand_on, "hand_until_s": self._hand_until_s, "started_for_s": self._started_for_s}
        return own | self.tracker.to_json() | {"delays_s": list(self.link.delays_s)}

    def restore(self, saved: dict[str, Any]) -> None:
        self.tracker.restore(saved)
        self.link.delays_s.extend(saved.get("delays_s", ()))
        self._hand_on, self._hand_until_s = saved.get("hand_on"), saved.get("hand_until_s")
        self._started_for_s = saved.get("started_for_s")

    @property
    def is_off_by_hand(self) -> bool:
        reading = self.link.reading
        return self._hand_on is False or (reading is not None and reading.by_hand == "off")

    @property
    def can_be_switched(self) -> bool:
        return self.link.reading is not None and not self.is_off_by_hand

    @property
    def wish(self) -> LoadReason | None:
        """How the owner has asked for it to run, if at all."""
        if self._run_now:
            return LoadReason.RUN_NOW
        reading = self.link.reading
        return LoadReason.ON_BY_HAND if self._hand_on or (reading and reading.by_hand == "on") else None

    def sense(self, run_now: RunNow | None, may_write: bool, zone: ZoneInfo, now_s: float, at_s: float) -> None:
        link, self._run_now = self.link, run_now
        if (switched_on := link.sense(at_s)) is not None:
            self._note_switching_by_hand(switched_on, now_s, at_s)
        if self._is_back_from_hand(now_s):
            self._hand_on = self._hand_until_s = None
        if link.reading is None:
            self.tracker.interrupt(at_s)
            return
        if run_now and run_now.start_s != self._started_for_s and may_write:
            if link.reading.by_hand:
                link.start()
            self._started_for_s = run_now.start_s
            self._hand_on = self._hand_until_s = None
        is_paused_charger = link.traits.is_variable and link.sent_kw == 0
        is_free = link.reading.is_on and not self.is_off_by_hand and not is_paused_charger
        self.tracker.see(self.load, link.reading, is_free, zone, now_s, at_s)

    def draw(self, at_s: float) -> Draw | None:
        """None if what it draws must count as the house's, because we can do nothing about it."""
        link, load = self.link, self.load
        if link.reading is None or link.refusal:
            return None
        kw = link.reading.power_kw if link.reading.power_kw is not None else drawing_kw(load, link.reading)
        lag_s = link.delay_s + link.traits.poll_s
        may_follow = at_s - link.changed_s < lag_s and link.reading.is_plugged_in is not False
        coming_kw = link.sent_kw if may_follow and not self._is_idle else None
        return Draw(kw, lag_s, coming_kw)

    def measured(self) -> LoadSlot | None:
        reading = self.link.reading
        if reading is None or (reading.power_kw is None and self.load.kind is not LoadKind.TIMED):
            return None
        kw = drawing_kw(self.load, reading) if reading.power_kw is None else max(0.0, reading.power_kw)
        return LoadSlot(self.load.name, kw, self.tracker.is_full)

    def state(self, now_s: float, at_s: float) -> LoadState:
        counts, is_on = self.tracker.counts, self._was_on()
        least_s = self.load.least_on_s if is_on else self.load.least_off_s
        least_until_s = now_s + max(0.0, least_s - (at_s - self._switched_s))
        wish_until_s = self._wish_until_s() or (now_s + _BY_HAND_S if self.wish else None)
        return LoadState(
            name=self.load.name,
            need_kwh=self.tracker.need_kwh,
            due_s=counts.due_s,
            last_full_s=counts.last_full_s,
            heated_kwh=counts.drawn_kwh if self.load.kind is LoadKind.HEATER else 0.0,
            is_on=is_on or self.wish is not None,
            held_until_s=wish_until_s or least_until_s,
            delay_s=self.link.delay_s,
        )

    def news(self) -> object:
        """When this changes, the plan is out of date."""
        need_kwh = self.tracker.need_kwh or 0.0
        if abs(need_kwh - self._noted_kwh) > _NEWS_SHARE * self.load.store_kwh:
            self._noted_kwh = need_kwh
        wants = self._noted_kwh if self.load.kind is LoadKind.HEATER else need_kwh > 0
        return self.can_be_switched, self.wish, wants, self.tracker.counts.due_s

    def claim(self, order: LoadOrder | None, at_s: float) -> Claim:
        reading, is_on = self.link.reading, self._was_on()
        awaits_plan = 0 <= self._unplanned.for_s(order is None, at_s) < _PLAN_GRACE_S
        if awaits_plan:
            order = LoadOrder(self.load.power_kw if is_on else 0.0)
        is_absent = reading is not None and reading.is_plugged_in is False
        is_idle = is_absent or (is_on and self._is_idle)
        return Claim(self.load, order, is_on, at_s - self._switched_s, is_idle, is_absent, self.wish)

    def allow(self, allowance: Allowance, may_write: bool, at_s: float) -> None:
        if (allowance.kw > 0) != self._was_on():
            # A car that was left free while it wanted nothing has no run to finish, and no pause to sit out.
            has_no_run = LoadReason.NOTHING_NEEDED in (allowance.reason, self.allowance.reason)
            self._switched_s = -math.inf if has_no_run and self.load.kind is LoadKind.CAR else at_s
            log("load", load=self.load.name, allowed_kw=allowance.kw, reason=allowance.reason)
        self.allowance, self._is_on = allowance, allowance.kw > 0
        if may_write:
            self.link.command(allowance.kw, at_s)

    def stand_aside(self, reason: LoadReason) -> None:
        self.allowance, self._is_on = Allowance(math.nan, reason), None

    def status(self, next_run_s: float | None) -> LoadStatus:
        reading, (allowed_kw, reason) = self.link.reading, self.allowance
        if self.link.refusal:
            allowed_kw, reason = math.nan, LoadReason.UNREACHABLE
        elif reason is LoadReason.URGENT and self.load.kind is LoadKind.HEATER and self.tracker.is_full:
            reason = LoadReason.NOTHING_NEEDED  # the order stands until the next plan
        is_owners = reason in (LoadReason.RUN_NOW, LoadReason.ON_BY_HAND, LoadReason.OFF_BY_HAND)
        status = LoadStatus(
            name=self.load.name,
            reason=reason,
            allowed_kw=None if math.isnan(allowed_kw) else allowed_kw,
            last_full_s=self.tracker.counts.last_full_s,
            until_s=self._wish_until_s() if is_owners else None,
            next_run_s=next_run_s,
            delay_s=max(self.link.delays_s, default=None),
        )
        if reading is None:
            return status
        need_kwh = self.tracker.need_kwh
        return replace(status, power_kw=reading.power_kw, temperature_c=reading.temperature_c, need_kwh=need_kwh)

    @property
    def _is_idle(self) -> bool:
        return self.tracker.idle_s >= self.link.delay_s + self.link.traits.poll_s

    def _note_switching_by_hand(self, switched_on: bool, now_s: float, at_s: float) -> None:
        """An owner who ends their own run early does not mean "off for good", so that run's end still stands."""
        log("load_by_hand", load=self.load.name, on=switched_on)
        if switched_on:
            self._hand_until_s = now_s + _BY_HAND_S
        elif not self._hand_on:
            self._hand_until_s = None
        self._hand_on = self._is_on = switched_on
        self._switched_s = at_s

    def _is_back_from_hand(self, now_s: float) -> bool:
        reading = self.link.reading
        if self._hand_on is False and reading and reading.is_on:
            return True
        # More time left than there was at the start means that the clock was set back.
        return self._hand_until_s is not None and not 0 < self._hand_until_s - now_s <= _BY_HAND_S

    def _was_on(self) -> bool:
        if self._is_on is not None:
            return self._is_on
        reading = self.link.reading
        return reading is not None and (bool(reading.power_kw) if self.link.traits.is_variable else reading.is_on)

    def _wish_until_s(self) -> float | None:
        return self._run_now.until_s if self._run_now else self._hand_until_s
