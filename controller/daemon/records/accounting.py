"""Accounting for each turn: slots, totals and decisions, and when they go to the disk."""

import math
from collections.abc import Callable
from dataclasses import asdict, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from controller.core.follower import Decision
from controller.core.learning.model import BatteryModel
from controller.core.plan import Plan, Situation
from controller.core.reasons import Reason
from controller.core.series import SLOT_S, Floats, History, Series
from controller.core.site import Site
from controller.core.snapshot import LONGEST_TURN_S, Estimate
from controller.core.status import EnergyTotals, Slot
from controller.daemon.jobs import Timetable
from controller.daemon.logs import log
from controller.daemon.records import balancing_spells
from controller.daemon.records.ledger import Ledger
from controller.daemon.records.load_ledger import LoadLedger, LoadsDrawn
from controller.daemon.records.past import history_of, outage_probability
from controller.daemon.records.recorder import KEPT_S, Recorder
from controller.daemon.records.savings import Prices
from controller.daemon.sensing.senses import Sensed
from controller.daemon.slow import outlook
from drivers.base import Identity
from drivers.errors import InputError

_LEAST_S_BETWEEN_DECISIONS = 30  # a reason that flickers must not fill the store
# Changes among these come with every cloud, so they are stored at most once in a slot, and not logged.
_ROUTINE = {Reason.SELF_CONSUMPTION, Reason.STORING_SOLAR, Reason.BATTERY_FULL, Reason.BATTERY_EMPTY}


class _CachedHistory(NamedTuple):
    slots: list[Slot]
    end_s: float
    history: History


class Accounting:
    def __init__(
        self, site: Site, state_dir: Path, recorder: Recorder, further_state: Callable[[], dict[str, object]]
    ) -> None:
        """`further_state` is stored with the totals."""
        self._site, self._state_dir, self._recorder, self._further_state = site, state_dir, recorder, further_state
        self._balancing_spells: list[balancing_spells.Spell] = []
        self._pv_kw: float | None = None
        self._loads_kw = 0.0
        self.ledger, self._load_ledger = Ledger(site), LoadLedger()
        self._checkpoints, self._reviews = Timetable(minute="*/5"), Timetable(hour="3")
        self._priced_minute, self._prices, self.period = -1, Prices(0.0, 0.0), ""
        self._reason, self._decided_s = Reason.STARTING, -math.inf
        self._history: _CachedHistory | None = None
        self.is_restored = False
        self.tax_on_next_kwh: tuple[float, float] | None = None
        self.identity: Identity | None = None
        self.forecast_error_kw: float | None = None
        self.usual_load_kw: float | None = None

    def configure(self, site: Site) -> None:
        if site.tariff.taxes != self._site.tariff.taxes:
            self.tax_on_next_kwh = None
        self._site, self._priced_minute, self._history = site, -1, None
        self.ledger.configure(site)

    def restore(self) -> bool:
        """Take up the stored totals, once. A failed disk can delay that until after the start."""
        if self.is_restored or self._recorder.past is None:
            return False
        self.is_restored, state = True, self._recorder.past.state
        if "ledger" in state:
            self.ledger.restore(state["ledger"], state.get("savings_spread"))
        self._balancing_spells = state.get("balancing_spells", [])
        answered = self.identity  # a device may have answered before the store could be read
        self.identity = Identity(**state["identity"]) if "identity" in state else None
        if answered:
            self.admit(answered)
        self._sum_up()
        return True

    def admit(self, identity: Identity) -> None:
        """Simulated values never mix with a real home's."""
        if self.identity is not None and self.identity.simulated != identity.simulated:
            made_by, answers = (
                ("a real home", "the simulator") if identity.simulated else ("the simulator", "a real one")
            )
            raise InputError(
                f"{self._state_dir} holds the history of {made_by}, but the device that answers is {answers}. "
                "Give each its own site.state_dir."
            )
        known = Identity(identity.manufacturer, identity.model, identity.serial, identity.firmware, identity.simulated)
        if known != self.identity:
            self.identity = known
            log("device", maker=known.manufacturer, model=known.model, simulated=known.simulated)
            if self.is_restored:
                self._recorder.waiting.state["identity"] = asdict(known)
                self._recorder.flush()

    def set_tax_on_next_kwh(self, tax: tuple[float, float] | None) -> bool:
        """Return whether it has changed."""
        has_changed = tax != self.tax_on_next_kwh
        self.tax_on_next_kwh, self._priced_minute = tax, -1
        return has_changed

    def slots_since(self, since_s: float) -> list[Slot]:
        return [slot for slot in self._recorder.slots if slot.start_s >= since_s]

    def prices(self, now_s: float, spot: Series | None) -> Prices:
        if now_s // 60 != self._priced_minute:
            tariff, instants_s = self._site.tariff.with_tax_on_next_kwh(self.tax_on_next_kwh), np.array([now_s])
            self._priced_minute, self.period = int(now_s // 60), tariff.period(now_s)
            self._prices = Prices(float(tariff.buy(instants_s, spot)[0]), float(tariff.sell(instants_s, spot)[0]))
        return self._prices

    def add(
        self,
        sensed: Sensed,
        drawn: LoadsDrawn,
        model: BatteryModel,
        now_s: float,
        elapsed_s: float,
        spot: Series | None,
    ) -> None:
        """Take what was just sensed to have lasted since the last turn, and divide that time among its slots."""
        from_s = now_s - elapsed_s if elapsed_s <= LONGEST_TURN_S else now_s
        self._pv_kw, self._loads_kw = sensed.reading.pv_kw, sum(load.kw for load in drawn.loads)
        while from_s < now_s:
            self._move_to(from_s)
            to_s = min(now_s, (from_s // SLOT_S + 1) * SLOT_S)
            if sensed.reading.grid_up is False:
                self.ledger.add_outage(sensed.reading, to_s - from_s)
            elif sensed.estimate is not None:
                house_kw = sensed.estimate.net_load_kw if drawn.house_kw is None else drawn.house_kw
                prices = self.prices(from_s, spot)
                self.ledger.add(sensed.reading, sensed.estimate, house_kw, model, prices, to_s - from_s)
                self._load_ledger.add(drawn, to_s - from_s)
            from_s = to_s
        self._move_to(now_s)
        self._checkpoint_if_due(now_s)

    def add_untimed(self, sensed: Sensed, now_s: float, elapsed_s: float) -> None:
        """With the time of day in doubt, energy is counted, but belongs to no slot and has no price."""
        if sensed.estimate is not None and elapsed_s <= LONGEST_TURN_S:
            self.ledger.count(sensed.reading, sensed.estimate.other_batteries_kw, elapsed_s)
        self._checkpoint_if_due(now_s)

    def note_balancing_load(self, now_s: float) -> None:
        spells = balancing_spells.extended(
            self._balancing_spells, self._recorder.slots, self._site.limits.import_kw, now_s
        )
        if spells is not self._balancing_spells:
            self._balancing_spells, self._history = spells, None
            self._recorder.waiting.state["balancing_spells"] = spells

    def load_kw(self, estimate: Estimate) -> float:
        """The house just now, without its switched loads; its net load where the PV is not known."""
        return estimate.net_load_kw + (self._pv_kw or 0.0) - self._loads_kw

    def add_plan(self, situation: Situation, plan: Plan) -> None:
        self.ledger.expect(situation.now_s, float(plan.load_kw[0] - plan.pv_kw[0]))
        self._recorder.waiting.plans.append((situation, plan))
        self._recorder.flush()

    def add_decision(self, decision: Decision, now_s: float, at_s: float) -> None:
        is_routine = decision.reason in _ROUTINE and self._reason in _ROUTINE
        least_s = SLOT_S if is_routine else _LEAST_S_BETWEEN_DECISIONS
        if decision.reason is self._reason or at_s - self._decided_s < least_s:
            return
        self._reason, self._decided_s = decision.reason, at_s
        command = decision.command
        low_kw, high_kw = (command.low_kw, command.high_kw) if command else (None, None)
        self._recorder.waiting.decisions.append((now_s, decision.reason.value, low_kw, high_kw))
        if not is_routine:
            log("decision", reason=decision.reason, low_kw=low_kw, high_kw=high_kw)

    def checkpoint(self, review: bool = False) -> None:
        """Have the totals written. With `review`, the store is also checked, pruned and read again."""
        if self.is_restored:
            totals = {"ledger": self.ledger.to_json(), "savings_spread": self.ledger.savings.spread_json()}
            self._recorder.waiting.state |= totals | self._further_state()
        self._recorder.flush(review)

    def energy(self) -> EnergyTotals | None:
        """Only totals that are on the disk are shown, so that no crash can make a counter step back."""
        saved = self._recorder.saved.get("ledger")
        return EnergyTotals(**saved["totals"]["energy_kwh"]) if saved else None

    def history(self, now_s: float) -> History:
        slots, end_s = self._recorder.slots, now_s // SLOT_S * SLOT_S
        if self._history is None or self._history.slots is not slots or self._history.end_s != end_s:
            recent = [slot for slot in slots if end_s - KEPT_S <= slot.start_s < end_s]
            recent = balancing_spells.without_peaks(recent, self._balancing_spells, self._site.limits.import_kw)
            self._history = _CachedHistory(slots, end_s, history_of(recent, end_s))
        return self._history.history

    def logged_outage_probability(self) -> Floats | None:
        past = self._recorder.past
        return outage_probability(past.cuts_s, past.measured_slots, self._site.zone) if past else None

    def _checkpoint_if_due(self, now_s: float) -> None:
        if self._checkpoints.is_due(now_s):
            self.checkpoint(review=self._reviews.is_due(now_s))

    def _move_to(self, now_s: float) -> None:
        if self.ledger.is_open(now_s):
            return
        loads = self._load_ledger.finish()  # also where the slot is not stored, or they would count for the next
        if slot := self.ledger.move_to(now_s):
            self._recorder.add_slot(replace(slot, loads=loads))
            self._sum_up()
            self.checkpoint(review=slot.outage)  # a review counts the outages again

    def _sum_up(self) -> None:
        self.forecast_error_kw = outlook.forecast_error_kw(self._recorder.slots)
        self.usual_load_kw = outlook.usual_load_kw(self._recorder.slots)
