from contextlib import closing

import pytest

from controller.commissioning.checking import check
from controller.commissioning.findings import Level
from controller.commissioning.watching import Session
from controller.daemon.devices import open_devices
from controller.settings import load_settings
from controller.simulation.simulation import Simulation
from drivers.clock import ManualClock
from simulator.homes import SteadyHome
from tests.support.rig import NIGHT_S, write_site


class Bench:
    """`check` against a simulated home. Waiting moves the clock, and notes the home's true powers."""

    def __init__(self, folder, load_kw=1.5, pv_kw=0.0, soc=50, faults=(), **sections):
        self.clock, self.flows = ManualClock(NIGHT_S), []
        self.settings = load_settings(write_site(folder, **sections))
        self.simulation = Simulation(
            self.settings, self.clock, home=SteadyHome(load_kw, pv_kw), initial_soc_percent=soc
        )
        self.plant = self.simulation.plant
        self.meanwhile = lambda: None
        for fault in faults:
            self.plant.set_fault(fault)

    def wait(self, seconds):
        self.clock.advance(seconds)
        self.flows.append(self.plant.flows)
        self.meanwhile()

    def check(self, write=False, over_socket=False, misconfigure=None):
        """`misconfigure` has keys that the site file gets wrong for a list of devices."""
        settings = self.simulation.serve(free_ports=True) if over_socket else self.settings
        for section, keys in (misconfigure or {}).items():
            wrong = tuple(device.model_copy(update=keys) for device in getattr(settings, section))
            settings = settings.model_copy(update={section: wrong})
        link = None if over_socket else self.simulation.links.get("inverter")
        with self.simulation, closing(open_devices(settings, self.clock, link)) as devices:
            self.devices = devices
            self.report = check(Session(settings, devices, self.clock, self.wait, lambda text: None), write)
        return self.report

    def said(self, level=Level.FAULT):
        return "\n".join(f"{it.check}: {it.message} {it.cure}" for it in self.report.findings if it.level == level)


@pytest.fixture
def bench(tmp_path):
    return lambda *arguments, **keywords: Bench(tmp_path, *arguments, **keywords)
