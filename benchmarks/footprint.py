"""The daemon's memory, idle CPU and writes to the disk: python -m benchmarks.footprint"""

import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from benchmarks.live_home import give_history
from benchmarks.usage import cpu_s, family, highest_mb, resident_mb, written_mb
from controller.core.planning import HISTORY_DAYS
from tests.support.mosquitto import Mosquitto
from tests.support.processes import running, wait_for_status
from tests.support.rig import Rig, write_site
from tests.support.waiting import free_port

STARTING_S, WATCHED_S = 45, 120


class Footprint(NamedTuple):
    idle_percent: float
    resting_mb: float
    peak_mb: float  # the daemon's highest and the refit's highest, as if they came together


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
    with Rig(folder, past_days=HISTORY_DAYS) as rig:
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
    give_history(site)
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


def main() -> None:
    with tempfile.TemporaryDirectory(dir=".") as name:  # /tmp may be in memory, where no write is counted
        scratch = Path(name).absolute()
        idle_percent, resting_mb, peak_mb = footprint(scratch / "idle")
        print(f"Idle: {idle_percent:.2f} % of a core")
        print(f"Memory: {resting_mb:.0f} MB at rest, {peak_mb:.0f} MB at the peak of a refit", flush=True)
        print(f"Written in a day of 2 s turns: {disk_mb_per_day(scratch / 'disk'):.1f} MB")


if __name__ == "__main__":
    main()
