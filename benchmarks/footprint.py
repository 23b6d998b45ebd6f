"""The daemon's memory, idle CPU and writes to the disk: python -m benchmarks.footprint"""

import os
import re
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from benchmarks.emhass.memory import family, resident_mb
from controller.daemon.records.past import slots_of
from controller.daemon.records.store import open_store
from controller.settings import load_settings
from controller.simulation.simulation import Simulation
from drivers.clock import SystemClock
from tests.support.mosquitto import Mosquitto
from tests.support.processes import running, wait_for_status
from tests.support.rig import Rig, write_site
from tests.support.waiting import free_port

STARTING_S, WATCHED_S = 45, 120


class Footprint(NamedTuple):
    idle_percent: float
    resting_mb: float
    peak_mb: float  # the daemon's highest and the refit's highest, as if they came together


def written_mb() -> float:
    """What the kernel sends to the block device for this process, in whole pages."""
    return int(Path("/proc/self/io").read_text().split("\nwrite_bytes:")[1].split()[0]) / 1e6


def cpu_s(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return sum(map(int, fields[11:15])) / os.sysconf("SC_CLK_TCK")


def highest_mb(pid: int) -> float:
    found = re.search(r"VmHWM:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())
    return int(found[1]) * 1024 / 1e6 if found else 0.0


def refit_mb(daemon_pid: int) -> float:
    """The most memory of the fit's own process. The fit at the start is the same job as the nightly one."""
    most_mb, until_s = 0.0, time.monotonic() + STARTING_S
    while time.monotonic() < until_s:
        for child in family(daemon_pid)[1:]:
            with suppress(OSError):  # it has just ended
                if "fitting" in Path(f"/proc/{child}/cmdline").read_text():
                    most_mb = max(most_mb, highest_mb(child))
        time.sleep(0.05)
    if not most_mb or family(daemon_pid)[1:]:
        raise SystemExit(f"The refit did not come and go within {STARTING_S} s.")
    return most_mb


def disk_mb_per_day(folder: Path) -> float:
    with Rig(folder, past_days=42) as rig:
        rig.run(900)
        before_mb = written_mb()
        for _ in range(24):
            rig.run(3600)
        return written_mb() - before_mb


def footprint(folder: Path) -> Footprint:
    """In real time, over Modbus TCP, with Home Assistant's broker and the status page on."""
    broker = Mosquitto(folder / "mosquitto")
    mqtt, web = {"host": "127.0.0.1", "port": broker.port}, {"enabled": True, "port": 0}
    site = write_site(folder, inverter={"port": free_port()}, mqtt=mqtt, web=web)
    settings = load_settings(site)
    with open_store(settings.site.state_dir) as store:
        store.import_slots(slots_of(Simulation(settings, SystemClock()).past(42), settings.grid.import_limit_kw))
    broker.start()
    try:
        with (
            running("sim", "--config", site, log=folder / "log"),
            running("run", "--config", site, log=folder / "log") as daemon,
        ):
            child_mb = refit_mb(daemon.pid)
            wait_for_status(site, lambda status: status["solver"] and not status["problems"])
            before_s = cpu_s(daemon.pid)
            time.sleep(WATCHED_S)
            idle_percent = 100 * (cpu_s(daemon.pid) - before_s) / WATCHED_S
            return Footprint(idle_percent, resident_mb(daemon.pid), highest_mb(daemon.pid) + child_mb)
    finally:
        broker.stop()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(dir=".") as scratch:  # /tmp may be in memory, where nothing is counted
        measured = footprint(Path(scratch, "idle").absolute())
        print(f"Idle: {measured.idle_percent:.2f} % of a core")
        print(
            f"Memory: {measured.resting_mb:.0f} MB at rest, {measured.peak_mb:.0f} MB at the peak of a refit",
            flush=True,
        )
        print(f"Written in a day of 2 s turns: {disk_mb_per_day(Path(scratch, 'disk').absolute()):.1f} MB")
