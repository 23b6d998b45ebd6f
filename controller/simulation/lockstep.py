"""The real daemon and a simulated home on one clock that moves only between turns, as fast as the machine allows."""

from dataclasses import replace
from pathlib import Path
from typing import Self

from controller.core.planning import HISTORY_DAYS
from controller.daemon.daemon import Daemon
from controller.daemon.devices import Devices, open_devices
from controller.daemon.engine import Engine
from controller.daemon.jobs import at_once
from controller.daemon.places import devices_of, switches_of, with_devices
from controller.daemon.records.past import slots_of
from controller.daemon.records.store import open_store
from controller.daemon.reloading import Reloader
from controller.daemon.slow.fitting import fit_here
from controller.settings import Settings, load_settings
from controller.simulation.loads import with_switches
from controller.simulation.simulation import Simulation
from drivers.clock import ManualClock
from drivers.errors import InputError

AT_ONCE = Engine(runner=at_once, in_lockstep=True, fit=fit_here, is_synchronised=lambda: None)


class Lockstep:
    """Without a socket, the same driver talks to the same twin inside this process."""

    def __init__(self, simulation: Simulation, clock: ManualClock, over_socket: bool, engine: Engine = AT_ONCE) -> None:
        self.simulation, self.plant, self.clock, self.engine = simulation, simulation.plant, clock, engine
        self.settings = self._served = simulation.serve(free_ports=True) if over_socket else simulation.settings
        self._links = {} if over_socket else simulation.links
        self.switch_routes = {} if over_socket else simulation.switches.routes(clock)
        self._is_running = False

    def import_past(self, days: float = HISTORY_DAYS) -> None:
        """Give the store what the home did before now, as `madeira import` would."""
        house = self.simulation.past(days)
        loads_kw = self.simulation.past_loads_kw(house)
        home = replace(house, load_kw=house.load_kw + sum(loads_kw.values()))
        with open_store(self.settings.site.state_dir) as store:
            store.import_slots(slots_of(home, self.settings.grid.import_limit_kw, loads_kw))

    def start(self, dry_run: bool = False) -> None:
        devices = open_devices(
            self.settings, self.clock, self._links.get("inverter"), self._links, switch_routes=self.switch_routes
        )
        self.daemon = Daemon(self.settings, devices, self.clock, self.engine, dry_run)
        self._is_running = True

    @property
    def devices(self) -> Devices:
        return self.daemon.runtime.devices

    def reload_from(self, site_file: Path) -> None:
        """As the service does once the file has come to rest. The simulated hardware stays what it was."""
        reloader = Reloader(site_file, self.daemon, lambda path: self._leading_to_twins(load_settings(path)))
        reloader.read()
        reloader.apply()
        self.settings = self.daemon.runtime.settings

    def _leading_to_twins(self, settings: Settings) -> Settings:
        """Edited settings with the addresses of the twins, so that a reload reaches no real device."""
        played, served = devices_of(self.simulation.settings), devices_of(self._served)
        moved = {}
        for place, device in devices_of(settings).items():
            if device.spec.transport != "modbus":
                continue
            if place not in played or played[place].spec.transport != "modbus":
                raise InputError(f"The simulation has no twin for [{place}]. Start it again with that device.")
            address = served[place].model_dump(include={"host", "port", "serial_port"})
            moved[place] = device if self._links else device.model_copy(update=address)
        loads = with_switches(settings.loads, switches_of(self._served))
        return with_devices(settings, moved).model_copy(update={"loads": loads})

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
