"""Any inverter that Home Assistant knows: entities in, and one of the owner's actions for each state out."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace

from drivers.base import REFRESHES_PER_TIMEOUT, Command, Identity, Reading, ReportedLimits, Traits, Watchdog
from drivers.clock import Clock
from drivers.errors import DeviceError
from drivers.homeassistant.actions import Call, call_of, faults_in, least_kw, run
from drivers.homeassistant.client import HomeAssistant
from drivers.homeassistant.meter import GridPower
from drivers.homeassistant.settings import ActionStep, domain_of
from drivers.homeassistant.states import States, entities_in
from drivers.homeassistant.watchman import PATIENCE_S, Watchman
from drivers.language import mark, tr
from drivers.rating import BatteryRating
from drivers.settings import InverterSettings

CAVEAT = mark(
    "A command through Home Assistant may never expire. The controller adds an automation there "
    "that hands the battery back after a minute of silence, but while Home Assistant itself is "
    "down the last command stays."
)
_READ_ONLY = mark("To control it, give it actions; see docs/devices/home-assistant.md.")
# Many entities are stored in the inverter's flash, so an action is not run again for a drift within these.
_SAME_BELOW_KW, _SAME_ABOVE_KW = 0.015, 0.05
_FIRST_RESEND_S, _LONGEST_RESEND_S = 40.0, 1800.0  # ever more seldom, since a full battery never obeys
_ASTRAY_KW, _ASTRAY_SHARE = 0.2, 0.2  # a battery is not obeying when it is off by this power plus this share
_HEARTBEAT_MARGIN_S = 5  # this close to the end of its wait, the automation may have handed back already
_STOP_WITHIN_S = 5


@dataclass(slots=True)
class _InForce:
    state: str
    power_kw: float
    calls: list[Call]
    run_s: float  # when all its steps last ran
    beat_s: float  # when the automation last had a heartbeat
    resend_after_s: float = _FIRST_RESEND_S


class EntityInverter:
    curtailer = None

    def __init__(
        self, settings: InverterSettings, _battery: BatteryRating, clock: Clock, homeassistant: HomeAssistant
    ) -> None:
        assert settings.entities is not None
        self._entities, self._clock, self._homeassistant = settings.entities, clock, homeassistant
        self._actions: dict[str, tuple[ActionStep, ...]] = dict(settings.actions or ())
        self._duration_s = settings.revert_after_s
        self.traits = Traits(
            takes_window=False,
            watchdog=Watchdog.UNCONFIRMED,
            timeout_s=PATIENCE_S,
            refresh_s=min(PATIENCE_S, self._duration_s or math.inf) / REFRESHES_PER_TIMEOUT,
            controllable=bool(self._actions),
            caveat=CAVEAT if self._actions else _READ_ONLY,
        )
        self.writes = 0
        entities = self._entities
        self._grid = GridPower(entities.grid, clock) if entities.grid else None
        self._watchman = Watchman(homeassistant, self._actions.get("self_consumption", ()), entities.soc)
        self._watched = [
            *entities_in(entities.grid, entities.pv, entities.battery),
            *filter(None, (entities.soc, entities.grid_up)),
            *(step.entity for steps in self._actions.values() for step in steps),
        ]
        self._in_force: _InForce | None = None
        # The places of the hand-back's steps that are done. A retry skips them, to spare the inverter's flash.
        self._steps_done: set[int] = set()
        self._was_in_reach = True  # at the last hand-back

    def identify(self) -> Identity:
        """A wrong name or unit of an entity that control needs is an error here. In a reading it is a missing value."""
        self._in_force = None
        entities = self._entities
        states = self._homeassistant.states(self._watched)
        states.percent(entities.soc)
        for entity in entities_in(entities.grid, entities.battery):
            if entity not in states or states[entity].text != "unavailable":
                states.kw_per_unit(entity)
        self._steps_done.clear()  # it may have restarted
        faults = dict.fromkeys(fault for steps in self._actions.values() for fault in faults_in(steps, states))
        now_s = states[entities.soc].attributes.get("madeira_simulator_now_s")
        return Identity(
            "Home Assistant",
            "Entities",
            simulated=now_s is not None,
            simulated_now_s=now_s,
            control_blocked=" ".join(faults),
        )

    def read(self) -> Reading:
        states, entities = self._homeassistant.states(self._watched), self._entities
        soc_percent = states.percent(entities.soc)  # without it, the integration has lost the inverter
        seen, grid_up = Reading(), None
        with suppress(DeviceError):
            seen = self._grid.reading(states) if self._grid else seen
        with suppress(DeviceError):
            grid_up = states.is_on(entities.grid_up) if entities.grid_up else None
        pv_kw, battery_kw = _total_kw(states, entities.pv), _total_kw(states, entities.battery)
        return replace(seen, pv_kw=pv_kw, battery_kw=battery_kw, soc_percent=soc_percent, grid_up=grid_up)

    def limits(self) -> ReportedLimits:
        return ReportedLimits()

    def write(self, command: Command) -> None:
        if not self._actions:
            raise DeviceError(tr("This inverter is only read. {read_only}", read_only=tr(_READ_ONLY)))
        if command.low_kw != command.high_kw or not math.isfinite(command.low_kw):
            raise DeviceError(tr("An inverter in Home Assistant takes only a setpoint."))
        before, self._in_force = self._in_force, None  # if anything below fails, it may be in any state
        at_s, states = self._clock.monotonic_s(), self._homeassistant.states(self._watched)
        state, power_kw = self._state_for(command.low_kw, states)
        calls = [call_of(step, states, abs(power_kw), self._duration_s) for step in self._actions[state]]
        self._watchman.arm()
        in_force, due = self._continued(before, _InForce(state, power_kw, calls, at_s, at_s), states)
        self._steps_done.clear()
        for call in due:
            self._run(call)
        self._in_force = in_force

    def hand_back(self) -> None:
        """Every step is tried, whatever became of those before it."""
        if not self._actions:
            return
        self._in_force = None
        failures = []
        states = self._homeassistant.states(self._watched)
        try:
            states.number(self._entities.soc)  # a script succeeds even when the inverter is out of reach
        except DeviceError as error:
            failures.append(error)
        if not failures and not self._was_in_reach:
            self._steps_done.clear()
        self._was_in_reach = not failures
        self._stop_running_scripts(states)
        for place, step in enumerate(self._actions["self_consumption"]):
            try:
                call = call_of(step, states, 0.0, None)
                if place not in self._steps_done:
                    self._run(call)
                    # The later steps must follow it again: it may have undone them, or need a button to confirm it.
                    self._steps_done = {done for done in self._steps_done if done < place} | {place}
            except DeviceError as error:
                failures.append(error)
        if failures:
            raise failures[0]
        self._watchman.stand_down()

    def close(self) -> None:
        """The connection belongs to the caller."""

    def _state_for(self, power_kw: float, states: States) -> tuple[str, float]:
        if power_kw < 0:
            return "discharge", power_kw
        # A charge that was rounded up to the entity's minimum could break the contract.
        if power_kw > 0 and power_kw >= least_kw(self._actions["charge"], states):
            return "charge", power_kw
        return "hold", 0.0

    def _continued(self, before: _InForce | None, wanted: _InForce, states: States) -> tuple[_InForce, list[Call]]:
        """What will be in force, and the fewest calls that bring it about after what was in force `before`."""
        at_s = wanted.beat_s
        if not before or before.state != wanted.state or at_s - before.beat_s >= PATIENCE_S - _HEARTBEAT_MARGIN_S:
            return wanted, wanted.calls
        if self._is_about_to_expire(before, at_s) or self._is_due_for_a_resend(before, states, at_s):
            return replace(wanted, resend_after_s=min(_LONGEST_RESEND_S, 2 * before.resend_after_s)), wanted.calls
        if -_SAME_BELOW_KW < wanted.power_kw - before.power_kw < _SAME_ABOVE_KW:
            return replace(before, beat_s=at_s), []
        changed = [call for call in wanted.calls if not (call.sets_a_value and call in before.calls)]
        return replace(wanted, run_s=before.run_s, resend_after_s=before.resend_after_s), changed

    def _is_about_to_expire(self, before: _InForce, at_s: float) -> bool:
        """An action that ends by itself is run again while a third of its time is left, even if a refresh is late."""
        age_at_late_refresh_s = at_s - before.run_s + 1.5 * self.traits.refresh_s
        return self._duration_s is not None and age_at_late_refresh_s > 2 / 3 * self._duration_s

    def _is_due_for_a_resend(self, before: _InForce, states: States, at_s: float) -> bool:
        """Success in Home Assistant does not prove the write, and an inverter or its cloud may undo a mode."""
        battery_kw = _total_kw(states, self._entities.battery)
        tolerance_kw = _ASTRAY_KW + _ASTRAY_SHARE * abs(before.power_kw)
        is_astray = battery_kw is not None and abs(battery_kw - before.power_kw) > tolerance_kw
        if not is_astray:
            before.resend_after_s = _FIRST_RESEND_S
        return is_astray and at_s - before.run_s >= before.resend_after_s

    def _stop_running_scripts(self, states: States) -> None:
        """A command's script that is still running would finish after the hand-back, and undo it."""
        commanding = {step.entity for state in ("charge", "discharge", "hold") for step in self._actions[state]}
        running = [one for one in commanding & states.keys() if domain_of(one) == "script" and states[one].text == "on"]
        if running:
            with suppress(DeviceError):
                self._homeassistant.call("script.turn_off", {"entity_id": running}, _STOP_WITHIN_S)

    def _run(self, call: Call) -> None:
        self.writes += 1
        run(self._homeassistant, call)


def _total_kw(states: States, terms: tuple[str, ...]) -> float | None:
    with suppress(DeviceError):
        return sum(states.powers_kw(terms)) if terms else None
    return None
