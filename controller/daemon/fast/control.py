"""The fast loop's path from a reading to a command. It waits for nothing but the devices."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from controller.core.follower import Decision, Observation, follow
from controller.core.plan import Dispatch
from controller.core.reasons import Problem, Reason
from controller.core.requests import Override
from controller.core.site import Limits
from controller.daemon.devices import Devices
from controller.daemon.fast.commander import Commander
from controller.daemon.fast.lasting import Lasting
from controller.daemon.fast.obedience import Obedience
from controller.daemon.fast.observer import Observer, Picture
from controller.daemon.fast.screening import Screen
from controller.daemon.fast.setpoints import Pinning, sparing_pv
from controller.daemon.problems import Problems
from controller.settings import Settings
from drivers.base import Identity, Reading
from drivers.clock import Clock
from drivers.errors import DeviceError

STEP_S = 2.0
_APPROACH_S = 15.0  # ease into a level, since meter and inverter lag by some seconds
_LONGEST_RETRY_S = 16.0
_OVER_CONTRACT_S = 15.0


@dataclass(frozen=True, slots=True)
class Look:
    """What one turn found. Without a picture there is nothing to control with, and `why_not` says why."""

    reading: Reading
    picture: Picture | None = None
    why_not: Reason = Reason.BAD_READING


class Control:
    def __init__(
        self,
        settings: Settings,
        limits: Limits,
        devices: Devices,
        clock: Clock,
        problems: Problems,
        admit: Callable[[Identity], None],
        dry_run: bool,
    ) -> None:
        """`admit` sees who answers on every new connection, and may refuse it, before anything is written."""
        self._limits, self._devices, self._clock, self._problems = limits, devices, clock, problems
        self._admit, self._dry_run, self._contract_kva = admit, dry_run, settings.grid.contract_kva or math.inf
        self._screen, self._obedience, self._pinning = Screen(limits), Obedience(limits.battery), Pinning()
        self._commander = Commander(devices.inverter, problems)
        self._observer = Observer(limits, settings.grid.guard_each_phase)
        self._over_contract = Lasting()
        self._retry_s = self._wait_s = 0.0
        self._is_admitted = False
        self.link_up = False

    @property
    def meter_is_slow(self) -> bool:
        return self._observer.meter_is_slow(self._clock.monotonic_s())

    def look(self) -> Look:
        raw = self._read()
        if raw is None:
            return Look(Reading(), why_not=Reason.LINK_LOST)
        at_s, problems = self._clock.monotonic_s(), self._problems
        is_cut = self._observer.is_cut(raw, at_s)
        reading, fault = self._screen.check(raw, self._commander.in_force, at_s)
        problems.set(Problem.POWER_CUT, "The grid is down, or has only just returned." if is_cut else None)
        for problem in (Problem.STALE_READING, Problem.IMPLAUSIBLE_READING):
            is_it = fault is not None and fault[0] is problem and not is_cut
            cause = self._devices.sensor.failures.get("meter", "")
            problems.set(problem, f"{fault[1]} {cause}".strip() if fault and is_it else None)
        is_over = reading.grid_kw is not None and reading.grid_kw > self._contract_kva
        has_lasted = self._over_contract.for_s(is_over, at_s) >= _OVER_CONTRACT_S
        problems.set(Problem.OVER_CONTRACT, f"The home draws {reading.grid_kw:.1f} kW." if has_lasted else None)
        picture = None if fault or reading.grid_up is False else self._observer.see(reading, at_s)
        return Look(reading, picture, Reason.POWER_CUT if is_cut else Reason.BAD_READING)

    def act(
        self, look: Look, dispatch: Dispatch | None, override: Override | None, grid_charge_kw: float, step_s: float
    ) -> Decision:
        picture = look.picture
        if picture is None or look.why_not is Reason.POWER_CUT:
            self._problems.set(Problem.NOT_OBEYING, None)
            if self.link_up:
                self.hand_back()
            return Decision(None, look.why_not)
        now_s, at_s = self._clock.now_s(), self._clock.monotonic_s()
        seen = Observation(
            now_s, max(step_s, _APPROACH_S), picture.stored_kwh, picture.net_load_kw, picture.guard_load_kw
        )
        decision = follow(seen, dispatch, replace(self._limits, grid_charge_kw=grid_charge_kw), override)
        if self._dry_run:
            return decision
        self._problems.set(Problem.NOT_OBEYING, self._obedience.complaint(self._commander.in_force, picture, at_s))
        command = decision.command
        if command is not None and not self._devices.inverter.traits.takes_window:
            window, command = command, self._pinning.setpoint(command, picture, at_s)
            if command is not None and self._devices.inverter.traits.setpoint_caps_pv:
                room_kw = self._limits.import_kw - picture.guard_load_kw
                command = sparing_pv(command, look.reading, min(window.high_kw, room_kw))
        if self._commander.send(command, decision.reason is Reason.CONTRACT_GUARD, at_s, step_s) and command:
            self._observer.expect(command.clip(picture.battery_kw), at_s)
        return decision

    def hand_back(self) -> bool:
        """Return whether the inverter is known to be free of our commands."""
        return self._dry_run or not self._is_admitted or self._commander.hand_back()

    def _read(self) -> Reading | None:
        at_s = self._clock.monotonic_s()
        if at_s < self._retry_s:
            return None
        try:
            if not self.link_up:
                identity = self._devices.inverter.identify()
                self._is_admitted = False
                self._admit(identity)
                self._is_admitted = True
                self._commander.forget()
            reading = self._devices.sensor.read()
        except DeviceError as error:
            self.link_up = False
            self._problems.set(Problem.LINK_LOST, str(error))
            self.hand_back()  # writes may work where reads fail, and on some devices our retries keep the timer alive
            self._retry_s = self._clock.monotonic_s() + self._wait_s
            self._wait_s = min(_LONGEST_RETRY_S, 2 * self._wait_s or STEP_S)
            return None
        self.link_up, self._wait_s = True, 0.0
        self._problems.set(Problem.LINK_LOST, None)
        return reading
