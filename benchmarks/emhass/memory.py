"""Resident memory, as Linux reports it."""

import json
import re
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

from controller.core.planning import HISTORY_DAYS
from controller.daemon.records.past import slots_of
from controller.daemon.records.store import open_store
from controller.settings import load_settings
from controller.simulation.simulation import Simulation
from drivers.clock import SystemClock

_MADEIRA = Path(sys.executable).with_name("madeira")
_REST_S = 15
_LONGEST_WAIT_S = 180
_SITE = """
site = {{ timezone = "Atlantic/Madeira", state_dir = "state" }}
battery = {{ capacity_kwh = 10, charge_kw = 5, discharge_kw = 5 }}
tariff = {{ preset = "madeira-2018", option = "tri", cycle = "daily" }}
grid = {{ contract_kva = 6.9 }}
inverter = {{ kind = "sunspec", host = "127.0.0.1", port = {modbus_port} }}
web = {{ port = {web_port} }}
"""


def resident_mb(pid: int) -> float:
    """Of a process and all that descend from it."""
    total_kb = 0
    for member in family(pid):
        with suppress(OSError):
            if resident := re.search(r"VmRSS:\s+(\d+)", Path(f"/proc/{member}/status").read_text()):
                total_kb += int(resident[1])
    return total_kb * 1024 / 1e6


def daemon_mb() -> tuple[float, float]:
    """`madeira run` against `madeira sim`, with a full history and its page in use: at rest, and at its peak."""
    web_port = _free_port()
    with tempfile.TemporaryDirectory() as folder:
        config = Path(folder) / "site.toml"
        config.write_text(_SITE.format(modbus_port=_free_port(), web_port=web_port))
        _give_history(config)
        with _madeira("sim", config), _madeira("run", config) as daemon:
            started_s, peak_mb = time.monotonic(), 0.0
            busy_s = started_s
            while time.monotonic() - busy_s < _REST_S:
                if daemon.poll() is not None or time.monotonic() - started_s > _LONGEST_WAIT_S:
                    raise SystemExit("The daemon did not come to rest with a plan.")
                # The forecast is fitted in a child process, which must have come and gone.
                if not _has_planned(web_port) or len(family(daemon.pid)) > 1:
                    busy_s = time.monotonic()
                peak_mb = max(peak_mb, resident_mb(daemon.pid))
                time.sleep(0.2)
            return resident_mb(daemon.pid), peak_mb


def _give_history(config: Path) -> None:
    settings = load_settings(config)
    past = Simulation(settings, SystemClock()).past(HISTORY_DAYS)
    with open_store(settings.site.state_dir) as store:
        store.import_slots(slots_of(past, settings.grid.import_limit_kw))


@contextmanager
def _madeira(command: str, config: Path) -> Iterator[subprocess.Popen[bytes]]:
    arguments = [str(_MADEIRA), command, "--config", str(config)]
    with subprocess.Popen(arguments, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.terminate()


def _has_planned(web_port: int) -> bool:
    browser = build_opener(ProxyHandler({}))
    try:
        for route in ("", "api/status", "api/timeline"):
            with browser.open(f"http://127.0.0.1:{web_port}/{route}", timeout=10) as reply:
                body = reply.read()
    except OSError:
        return False
    return bool(json.loads(body)["plan"]["start"])


def family(pid: int) -> list[int]:
    parents = {}
    for stat in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError):  # it has just ended
            parents[int(stat.parent.name)] = int(stat.read_text().rpartition(")")[2].split()[1])
    members = [pid]
    for member in members:
        members += [child for child, parent in parents.items() if parent == member]
    return members


def _free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])
