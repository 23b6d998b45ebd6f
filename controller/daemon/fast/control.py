"""The path from an estimate to a command."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from controller.core.follower import BUYING, Decision, Observation, follow
from controller.core.learning.learner import Learner
from controller.core.learning.model import as_allowed
from controller.core.learning.sample import CHARGING_KW, FLOWING_KW
from controller.core.plan import Dispatch
from controller.core.reasons import Problem, Reason
from controller.core.requests import Mode, Override
from controller.core.site import Battery, Limits
from controller.core.snapshot import Estimate
from controller.daemon.fast.actuator import Actuator
from controller.daemon.fast.balancing_load import BalancingLoad
from controller.daemon.fast.charge_cap import SLOW_REACTION_S
from controller.daemon.fast.charge_trial import ChargeTrial
from controller.daemon.fast.commander import WAIT_S, Commander
from controller.daemon.fast.curtailing import Curtailing
from controller.daemon.fast.held_level import HeldLevel
from controller.daemon.fast.obedience import Obedience
from controller.daemon.fast.other_batteries import OtherBatteries
from controller.daemon.fast.topping_off import ToppingOff
from controller.daemon.problems import Problems
from controller.daemon.sensing.senses import Sensed, Senses
from controller.settings import Settings
from drivers.base import Reading, Traits
from drivers.clock import Clock

STEP_S = 2.0
_LEAST_APPROACH_S = 15.0  # ease into a level, since meter and inverter lag by some seconds
_UNDER_LIMIT_KW = 0.1  # at the limit itself the inverter curtails, and no meter shows what that hides
_AT_STOP_PERCENT = 1.0  # the coarsest step in which inverters report their charge
_NUDGE_KW = 0.15  # more than the coarsest meter rounds away
_FAR_OFF_KW = 4 * FLOWING_KW  # nearer to its aim than this, the battery is not shown as changing course
_FULL_POWER = Override(Mode.CHARGE, None, -math.inf, math.inf)


@dataclass(frozen=True, slots=True)
class Orders:
    """What the battery is to do, as far as the plan and the owner say."""

    dispatch: Dispatch | None
    battery: Battery  # that the dispatch's levels were worked out for
    override: Override | None
    grid_charge_kw: float
    deadline_percent: float = 0.0  # the highest backup level that is coming
    is_announced: bool = False  # a power cut may come any moment
    why_no_plan: Reason | None = None  # the dispatch then keeps only the reserves
    deadline_in_s: float = math.inf  # until the first backup level that is coming


class Control:
    def __init__(
        self,
        settings: Settings,
        traits: Traits,
        commander: Commander,
        curtailing: Curtailing,
        held_level: HeldLevel,
        senses: Senses,
        learner: Learner,
        clock: Clock,
        problems: Problems,
        dry_run: bool,
    ) -> None:
        self._commander, self._senses, self._learner = commander, senses, learner
        self._clock, self._problems, self._dry_run = clock, problems, dry_run
        self._limits = limits = settings.to_site().limits
        self.may_command = not dry_run  # also in a dry run, until the last command is known to have ended
        self._obedience, self._actuator = Obedience(), Actuator(traits, commander, senses.expect)
        self._trial, self._other_batteries = ChargeTrial(), OtherBatteries() if settings.other_batteries else None
        self._topping_off, self._full_every_days = ToppingOff(), settings.battery.full_every_days
        self.curtailing = curtailing
        self._held_level = held_level
        self.balancing_load = BalancingLoad(limits.import_kw, settings.grid.contract_kva or math.inf)
        self._decision = Decision(None, Reason.STARTING)
        self._planned_for, self._allowed = limits.battery, limits.battery
        self.is_admitted = False
        self.is_changing = False

    def configure(self, settings: Settings, dry_run: bool) -> None:
        before, limits = self._limits, settings.to_site().limits
        self._limits, self._allowed = limits, as_allowed(self._planned_for, limits.battery)
        self._full_every_days = settings.battery.full_every_days
        self._other_batteries = (self._other_batteries or OtherBatteries()) if settings.other_batteries else None
        if (limits.import_kw, limits.margin_kw) != (before.import_kw, before.margin_kw):
            self.balancing_load = BalancingLoad(limits.import_kw, settings.grid.contract_kva or math.inf)
        if not dry_run and not self.may_command:
            self._commander.forget()
        self._dry_run, self.may_command = dry_run, self.may_command or not dry_run
        if dry_run:
            self._obedience = Obedience()
            for problem in (Problem.NOT_OBEYING, Problem.WRITE_CAP):
                self._problems.set(problem, None)

    @property
    def meter_is_slow(self) -> bool:
        return self._senses.reaction_s > SLOW_REACTION_S

    def sense(self) -> Sensed:
        in_control = not self._dry_run and not self._commander.is_paused
        sensed = self._senses.sense(
            self._decision.command if in_control else None, self._commander.in_force, self._commander.may_linger
        )
        if self.curtailing.limit_kw is None:
            return sensed
        return replace(sensed, reading=replace(sensed.reading, pv_curtailed=True))

    def stand_aside(self) -> Sensed:
        """In place of `sense`, while a trial has the devices. It asks them nothing, since the trial needs silence."""
        self._learner.interrupt()
        return Sensed(why_not=Reason.TRYING_COMMANDS)

    def suspect_command(self) -> None:
        """A trial may have left a command behind, so hand back until that is known to have ended."""
        self.may_command = True
        self._commander.forget()

    def connected(self, admit: Callable[[], None]) -> None:
        """Someone answers on a new connection. Nothing is written to a device that `admit` refuses."""
        self.is_admitted = False
        admit()
        self.is_admitted = True
        self._commander.forget()

    def act(self, sensed: Sensed, orders: Orders, step_s: float) -> Decision:
        estimate, self.is_changing = sensed.estimate, False
        if estimate is None or sensed.why_not:
            self._obedience = Obedience()
            self._problems.set(Problem.NOT_OBEYING, None)
            # Writes may work where reads fail, and on some devices our retries keep the timer alive.
            if sensed.why_not is not Reason.LINK_LOST or sensed.link_just_failed:
                self.hand_back()
            self._decision = Decision(None, sensed.why_not or Reason.BAD_READING)
            return self._decision
        self._decision = self._decide(sensed, estimate, orders, step_s)
        if not self._dry_run:
            self._command(replace(sensed.reading, pv_kw=sensed.own_pv_kw), estimate, orders.override is None, step_s)
            self._curtail(sensed.own_pv_kw, estimate, orders, step_s)
        elif self.may_command and self.hand_back():
            self.may_command = False
            self._problems.set(Problem.WRITE_REFUSED, None)
        return self._decision

    def hand_back(self, wait_s: float = WAIT_S) -> bool:
        """Return whether the inverter is known to be free of our commands, and of our output limit."""
        if not self.may_command or not self.is_admitted:
            return True
        self.curtailing.lift()
        return self._commander.hand_back(wait_s) and self.curtailing.await_lift(wait_s)

    def _decide(self, sensed: Sensed, estimate: Estimate, orders: Orders, step_s: float) -> Decision:
        at_s, reaction_s = self._clock.monotonic_s(), self._senses.reaction_s
        if orders.battery is not self._planned_for:
            self._planned_for, self._allowed = orders.battery, as_allowed(orders.battery, self._limits.battery)
        stored_kwh = orders.battery.kwh_at(estimate.soc_percent)
        seen = Observation(
            now_s=self._clock.now_s(),
            step_s=max(step_s, _LEAST_APPROACH_S, 3 * reaction_s),
            stored_kwh=stored_kwh,
            net_load_kw=estimate.net_load_kw,
            guard_load_kw=self.balancing_load.guard_load_kw(estimate, self._decision.is_guarding, reaction_s, at_s),
            export_load_kw=self._export_load_kw(sensed, estimate, orders.battery),
            phase_loads_kw=estimate.phase_loads_kw,
        )
        dispatch, top_up_kw = None, math.inf
        if orders.dispatch and not orders.override:
            dispatch, top_up_kw = self._held_level.eased(
                _open_ended(orders), stored_kwh, orders.battery, orders.is_announced
            )
        limits = replace(self._limits, battery=self._allowed, grid_charge_kw=min(orders.grid_charge_kw, top_up_kw))
        decision = follow(seen, dispatch, limits, orders.override)
        if orders.override or (decision.is_guarding and estimate.battery_kw < -FLOWING_KW):
            self._held_level.forget()
        if not orders.override and not self._dry_run:
            decision = self._with_trial(decision, seen, estimate, limits, orders)
            if every_days := self._full_every_days:
                decision = self._topping_off.applied(decision, seen, estimate, limits, every_days, at_s)
        if self._senses.meter_needs_nudge and not self._dry_run:
            decision = _nudged(decision, estimate.battery_kw)
        if self._other_batteries:
            decision = self._other_batteries.confined(decision, estimate, at_s)
        return replace(decision, reason=self._true_reason(decision.reason, sensed.reading, estimate, orders))

    def _export_load_kw(self, sensed: Sensed, estimate: Estimate, battery: Battery) -> float:
        """The battery takes the sun that neither the export limit nor the inverter's AC rating lets out."""
        pv_kw, export_kw = sensed.reading.pv_kw, self._limits.export_kw
        if export_kw == 0 or (pv_kw is not None and pv_kw < FLOWING_KW):
            return estimate.net_load_kw
        return min(estimate.net_load_kw, battery.ac_limit_kw - sensed.own_pv_kw - export_kw) - _UNDER_LIMIT_KW

    def _with_trial(
        self, decision: Decision, seen: Observation, estimate: Estimate, limits: Limits, orders: Orders
    ) -> Decision:
        """The plan asks for no more than the battery is believed to take, so by itself it would never find out."""
        assert decision.command
        model, soc_percent = self._learner.model, estimate.soc_percent
        has_deadline = soc_percent < min(orders.deadline_percent, model.ceiling_percent) - 2 * _AT_STOP_PERCENT
        is_buying = decision.reason in BUYING and decision.command.low_kw > FLOWING_KW
        may_have_recovered = is_buying and model.charge_kw[0] < self._limits.battery.charge_kw
        is_at_ceiling = soc_percent > model.ceiling_percent - _AT_STOP_PERCENT
        may_go_higher = model.ceiling_is_in_doubt and is_at_ceiling and _is_worth_filling(orders)
        if not self._trial.is_on(
            is_wanted=has_deadline or may_have_recovered or may_go_higher,
            goes_on=may_go_higher and estimate.battery_kw > CHARGING_KW,
            deadline_in_s=orders.deadline_in_s,
            patience_s=self._learner.patience_s,
            at_s=self._clock.monotonic_s(),
        ):
            return decision
        trial = follow(seen, None, replace(limits, grid_charge_kw=orders.grid_charge_kw), _FULL_POWER)
        if trial.command is None or trial.command.low_kw <= max(decision.command.low_kw, FLOWING_KW):
            return decision
        reason = Reason.BACKUP_RESERVE if has_deadline else Reason.CHEAP_CHARGE
        return replace(trial, reason=decision.reason if is_buying else reason)

    def _true_reason(self, reason: Reason, reading: Reading, estimate: Estimate, orders: Orders) -> Reason:
        """The follower knows only the owner's limits, and the net load."""
        model = self._learner.model
        if orders.why_no_plan and reason not in (Reason.OVERRIDE, Reason.CONTRACT_GUARD, *BUYING):
            return orders.why_no_plan
        is_idle = estimate.battery_kw > -FLOWING_KW
        if (
            reason is Reason.SELF_CONSUMPTION
            and is_idle
            and estimate.soc_percent < model.floor_percent + _AT_STOP_PERCENT
        ):
            return Reason.BATTERY_EMPTY
        if reason is Reason.STORING_SOLAR:
            if estimate.battery_kw < FLOWING_KW and estimate.soc_percent > model.ceiling_percent - _AT_STOP_PERCENT:
                return Reason.BATTERY_FULL
            if reading.pv_kw is not None and reading.pv_kw < FLOWING_KW:
                return Reason.SELF_CONSUMPTION
        return reason

    def _command(self, reading: Reading, estimate: Estimate, is_plan: bool, step_s: float) -> None:
        """`reading` has only the PV that passes this inverter, since a command can hold back no other."""
        at_s, learner, commander = self._clock.monotonic_s(), self._learner, self._commander
        complaint = self._obedience.complaint(
            commander.in_force, estimate, learner.model, learner.unmet_kw, learner.is_clipping, at_s
        )
        self._problems.set(Problem.NOT_OBEYING, complaint)
        actuator = self._actuator
        if actuator.apply(self._decision, reading, estimate, self._limits, is_plan, at_s, step_s):
            self.curtailing.forget_writing()
        aimed_kw, battery_kw = actuator.aimed_kw, estimate.battery_kw
        is_opposed = abs(aimed_kw - battery_kw) > _FAR_OFF_KW and aimed_kw * battery_kw < FLOWING_KW
        self.is_changing = is_opposed and at_s - actuator.changed_s < learner.patience_s

    def _curtail(self, own_pv_kw: float, estimate: Estimate, orders: Orders, step_s: float) -> None:
        if orders.dispatch and orders.dispatch.curtail and not orders.override and not self._decision.is_guarding:
            self.curtailing.keep(estimate, own_pv_kw, self._senses.reaction_s, self._clock.monotonic_s(), step_s)
        else:
            self.curtailing.lift()


def _nudged(decision: Decision, battery_kw: float) -> Decision:
    """Charge a little less. A coarse meter in a quiet home then moves, and a stuck one does not."""
    if decision.command is None:
        return decision
    low_kw = min(decision.command.low_kw, max(_NUDGE_KW, battery_kw - _NUDGE_KW))
    return replace(decision, command=replace(decision.command, low_kw=low_kw))


def _is_worth_filling(orders: Orders) -> bool:
    """Whether the plan would buy more, or a backup level asks for more, if there were room."""
    dispatch, full_kwh = orders.dispatch, orders.battery.max_kwh - orders.battery.kwh_at(_AT_STOP_PERCENT)
    return (
        dispatch is not None
        and max(dispatch.charge_to_kwh, dispatch.backup_kwh, orders.battery.kwh_at(orders.deadline_percent)) > full_kwh
    )


def _open_ended(orders: Orders) -> Dispatch:
    """A level at a learned floor or ceiling is left to the inverter, which then shows when that stop has moved."""
    dispatch, battery = orders.dispatch, orders.battery
    assert dispatch
    crumb_kwh = 1e-4
    return replace(
        dispatch,
        floor_kwh=dispatch.floor_kwh if dispatch.floor_kwh > battery.min_kwh + crumb_kwh else 0.0,
        charge_to_kwh=dispatch.charge_to_kwh if dispatch.charge_to_kwh > battery.min_kwh + crumb_kwh else 0.0,
        absorb_to_kwh=dispatch.absorb_to_kwh if dispatch.absorb_to_kwh < battery.max_kwh - crumb_kwh else math.inf,
    )
