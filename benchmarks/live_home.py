"""`madeira run` against `madeira sim`, as real processes in real time."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from urllib.request import ProxyHandler, Request, build_opener

from controller.core.planning import HISTORY_DAYS
from controller.daemon.records.past import slots_of
from controller.daemon.records.store import open_store
from controller.settings import load_settings
from controller.simulation.simulation import Simulation
from drivers.clock import SystemClock
from tests.support.processes import MADEIRA, madeira
from tests.support.rig import write_site
from tests.support.waiting import free_port

LONGEST_START_S = 180


@dataclass(frozen=True)
class LiveHome:
    site_file: Path
    daemon: subprocess.Popen
    page_port: int

    def fetch(self, route: str, headers: dict[str, str] | None = None) -> bytes:
        request = Request(f"http://127.0.0.1:{self.page_port}/{route}", headers=headers or {})
        with build_opener(ProxyHandler({})).open(request, timeout=30) as answer:
            return answer.read()

    def wait_for_a_plan(self) -> None:
        deadline_s = time.monotonic() + LONGEST_START_S
        while '"planned_at": "' not in madeira("status", "--json", "--config", self.site_file).stdout:
            if time.monotonic() > deadline_s:
                sys.exit("The daemon made no plan.")
            time.sleep(2)


@contextmanager
def live_home(with_page: bool = True, with_history: bool = False, **sections: dict) -> Iterator[LiveHome]:
    """Other keywords are sections of the site file."""
    with ExitStack() as stack:
        folder, page_port = Path(stack.enter_context(tempfile.TemporaryDirectory())), free_port()
        web = {"enabled": with_page, "port": page_port}
        site_file = write_site(folder, grid={"contract_kva": 6.9}, inverter={"port": free_port()}, web=web, **sections)
        if with_history:
            give_history(site_file)

        def start(command: str) -> subprocess.Popen:
            words = [MADEIRA, command, "--config", site_file]
            process = stack.enter_context(subprocess.Popen(words, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL))
            stack.callback(process.terminate)
            return process

        start("sim")
        yield LiveHome(site_file, start("run"), page_port)


def give_history(site_file: Path) -> None:
    """Fill the store with as much of the simulated home's past as the forecast learns from."""
    settings = load_settings(site_file)
    past = Simulation(settings, SystemClock()).past(HISTORY_DAYS)
    with open_store(settings.site.state_dir) as store:
        store.import_slots(slots_of(past, settings.grid.import_limit_kw))
