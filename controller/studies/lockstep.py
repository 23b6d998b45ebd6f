"""The real daemon and a simulated home on one clock that moves only between turns, as fast as the machine allows."""

from typing import Self

from controller.core.planning import HISTORY_DAYS
from controller.daemon.daemon import Daemon
from controller.daemon.devices import open_devices
from controller.daemon.jobs import at_once
from controller.daemon.records.past import slots_of
from controller.daemon.records.store import open_store
from controller.daemon.slow.fitting import fit_here
from controller.daemon.slow.planning import Engine
from controller.studies.simulated import Simulation
from drivers.clock import ManualClock

AT_ONCE = Engine(runner=at_once, in_lockstep=True, fit=fit_here, is_synchronised=lambda: None)


class Lockstep:
    """Without a socket, the same driver talks to the same twin inside this process."""

    def __init__(self, simulation: Simulation, clock: ManualClock, over_socket: bool, engine: Engine = AT_ONCE) -> None:
        self.simulation, self.plant, self.clock, self.engine = simulation, simulation.plant, clock, engine
        self.settings = simulation.serve(free_ports=True) if over_socket else simulation.settings
        self._links = {} if over_socket else simulation.links
        self._is_running = False

    def import_past(self, days: float = HISTORY_DAYS) -> None:
        """Give the store what the home did before now, as `madeira import` would."""
        with open_store(self.settings.site.state_dir) as store:
            store.import_slots(slots_of(self.simulation.past(days), self.settings.grid.import_limit_kw))

    def start(self, dry_run: bool = False) -> None:
        self.devices = open_devices(self.settings, self.clock, self._links.get("inverter"), self._links)
        self.daemon = Daemon(self.settings, self.devices, self.clock, self.engine, dry_run)
        self._is_running = True

    def step(self, seconds: float) -> None:
        if self._is_running:
            self.daemon.step(seconds)
        self.clock.advance(seconds)

    def stop(self, hand_back: bool = True) -> None:
        """Without a hand-back the daemon just vanishes, as after SIGKILL."""
        if self._is_running:
            self._is_running = False
            if hand_back:
                self.daemon.close()
            self.devices.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()
        self.simulation.stop()
