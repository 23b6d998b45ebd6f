"""The daemon's idle CPU and its writes to the disk: python -m benchmarks.footprint"""

import os
import tempfile
import time
from pathlib import Path

from controller.daemon.records.past import slots_of
from controller.daemon.records.store import open_store
from controller.settings import load_settings
from controller.studies.simulated import Simulation
from drivers.clock import SystemClock
from tests.support.mosquitto import Mosquitto
from tests.support.processes import running, wait_for_status
from tests.support.rig import Rig, write_site
from tests.support.waiting import free_port

WATCHED_S = 120


def written_mb() -> float:
    """What the kernel sends to the block device for this process, in whole pages."""
    return int(Path("/proc/self/io").read_text().split("\nwrite_bytes:")[1].split()[0]) / 1e6


def cpu_s(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return sum(map(int, fields[11:15])) / os.sysconf("SC_CLK_TCK")


def disk_mb_per_day(folder: Path) -> float:
    with Rig(folder, past_days=42) as rig:
        rig.run(900)
        before_mb = written_mb()
        for _ in range(24):
            rig.run(3600)
        return written_mb() - before_mb


def idle_cpu_percent(folder: Path) -> float:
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
            wait_for_status(site, lambda status: status["solver"] and not status["problems"])
            time.sleep(20)  # the start-up fit
            before_s = cpu_s(daemon.pid)
            time.sleep(WATCHED_S)
            return 100 * (cpu_s(daemon.pid) - before_s) / WATCHED_S
    finally:
        broker.stop()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(dir=".") as scratch:  # /tmp may be in memory, where nothing is counted
        print(f"Idle: {idle_cpu_percent(Path(scratch, 'idle').absolute()):.2f} % of a core")
        print(f"Written in a day of 2 s turns: {disk_mb_per_day(Path(scratch, 'disk').absolute()):.1f} MB")
