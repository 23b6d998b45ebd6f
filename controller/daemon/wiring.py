"""The fast loop's parts, joined to the devices, and joined again when the settings change."""

import logging
from collections.abc import Callable

from controller.core.learning.learner import Learner
from controller.core.reasons import Problem
from controller.daemon.devices import Devices
from controller.daemon.engine import Engine
from controller.daemon.fast.commander import Commander
from controller.daemon.fast.control import Control
from controller.daemon.fast.curtailing import Curtailing
from controller.daemon.fast.held_level import HeldLevel
from controller.daemon.lines import Line
from controller.daemon.logs import log
from controller.daemon.problems import Problems
from controller.daemon.runtime import Runtime
from controller.daemon.sensing.polling import Polling
from controller.daemon.sensing.senses import Senses
from drivers.base import Identity
from drivers.clock import Clock

_HAND_BACK_S = 4.0  # of real time, for an inverter that is about to be closed


class Wiring:
    """A part that reads settings does so in its `configure`, and keeps its state through a change."""

    def __init__(
        self,
        runtime: Runtime,
        learner: Learner,
        clock: Clock,
        engine: Engine,
        problems: Problems,
        admit: Callable[[Identity], None],
    ) -> None:
        self._learner, self._clock, self._engine, self._problems, self._admit = learner, clock, engine, problems, admit
        self._devices, self.held_level = runtime.devices, HeldLevel()
        self._lines_by_address: dict[str, Line] = {}
        self._connect_inverter(runtime)

    def configure(self, runtime: Runtime) -> None:
        before, devices = self._devices, runtime.devices
        has_other_inverter = devices.inverter is not before.inverter
        if has_other_inverter and not self.control.hand_back(_HAND_BACK_S):
            log("hand_back_failed", logging.WARNING, detail=f"No answer from {before.addresses['inverter']}.")
        self._retire(before, devices)
        self._devices = devices
        if has_other_inverter:
            spent = self._commander
            self._connect_inverter(runtime)
            self._commander.continue_budget_of(spent)
            for problem in (Problem.WRITE_REFUSED, Problem.CURTAILMENT_REFUSED):
                self._problems.set(problem, None)
        else:
            devices.inverter.rerate(runtime.settings.battery.rating())
            self._polling.configure(devices, self.lines())
        if has_other_inverter or devices.others != before.others:
            self._senses.forget_devices()
        self._senses.configure(runtime.settings)
        self.control.configure(runtime.settings, runtime.is_dry_run)

    def lines(self) -> dict[str, Line]:
        """By place. Devices at one address share a line, which outlives them, so that a close precedes a reopening."""
        return {place: self._line_to(address) for place, address in self._devices.addresses.items()}

    def _line_to(self, address: str) -> Line:
        return self._lines_by_address.setdefault(address, Line("device", self._engine.runner))

    def _connect_inverter(self, runtime: Runtime) -> None:
        settings, inverter, lines = runtime.settings, runtime.devices.inverter, self.lines()
        learner, clock, problems = self._learner, self._clock, self._problems
        self._polling = Polling(runtime.devices, lines, clock, self._admit, self._engine.speed)
        self._commander = commander = Commander(inverter, lines["inverter"], clock, problems)
        self._senses = senses = Senses(settings, self._polling, learner, clock, problems, inverter.assume_losses)
        curtailing, held_level = Curtailing(lambda: inverter.curtailer, lines["inverter"], problems), self.held_level
        traits, is_dry_run = inverter.traits, runtime.is_dry_run
        self.control = Control(
            settings, traits, commander, curtailing, held_level, senses, learner, clock, problems, is_dry_run
        )

    def _retire(self, before: Devices, kept: Devices) -> None:
        for place, device in before.missing_from(kept).items():
            self._line_to(before.addresses[place]).submit(device.close)
        if before.broker and before.broker is not kept.broker:
            self._engine.runner("broker", before.broker.stop)
        if before.homeassistant and before.homeassistant is not kept.homeassistant:
            # On the inverter's line, so that its last hand-back goes out first.
            self._line_to(before.addresses["inverter"]).submit(before.homeassistant.close)
