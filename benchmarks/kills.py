"""SIGKILL the real daemon at random moments and look for lost slots: python -m benchmarks.kills [--kills N]"""

import argparse
import random
import shutil
import socket
import sqlite3
import tempfile
import time
from contextlib import closing, suppress
from pathlib import Path

from controller.daemon.devices import open_devices
from controller.settings import load_settings
from drivers.clock import SystemClock
from tests.support.processes import running
from tests.support.rig import write_site
from tests.support.waiting import free_port, is_listening, wait_for

SPEED = 600  # a slot lasts a second and a half


def stored_slots(state_dir: Path, scratch: Path) -> set[int]:
    """Read from a copy, so that the next daemon finds the files as the kill left them."""
    shutil.rmtree(scratch, ignore_errors=True)
    scratch.mkdir()
    for path in state_dir.glob("madeira.db*"):
        shutil.copy(path, scratch)
    with closing(sqlite3.connect(scratch / "madeira.db")) as db:
        assert db.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
        if not db.execute("PRAGMA user_version").fetchone()[0]:
            return set()
        return {start_s for (start_s,) in db.execute("SELECT start_s FROM slots")}


def one_life(site: Path, clock: SystemClock, lifetime_s: float, from_first_turn: bool) -> set[int]:
    """Run the daemon and kill it. Return the slots that it lived through, judged by its watchdog messages."""
    address, first_turn_s = f"madeira-kills-{free_port()}", None
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0{address}")
        systemd.settimeout(0.002)
        arguments = ("run", "--config", site, "--speed", SPEED)
        with running(*arguments, log=site.with_name("log"), NOTIFY_SOCKET=f"@{address}") as daemon:
            kill_s = time.monotonic() + (120 if from_first_turn else lifetime_s)
            while time.monotonic() < kill_s:
                assert daemon.poll() is None, site.with_name("log").read_text()
                with suppress(TimeoutError):
                    if systemd.recv(999).startswith(b"WATCHDOG") and first_turn_s is None:
                        first_turn_s = clock.now_s()
                        kill_s = time.monotonic() + lifetime_s if from_first_turn else kill_s
            killed_s = clock.now_s()
    if first_turn_s is None:
        return set()
    return set(range(int(first_turn_s // 900 + 1) * 900, int(killed_s // 900) * 900, 900))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=100)
    kills, chance, port = parser.parse_args().kills, random.Random(1), free_port()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        site = write_site(folder, inverter={"port": port, "revert_after_s": 300}, grid=None)
        with running("sim", "--config", site, "--speed", SPEED, log=folder / "sim.log"):
            wait_for(lambda: is_listening(port))
            with closing(open_devices(load_settings(site), SystemClock())) as devices:
                clock = SystemClock(SPEED, devices.inverter.identify().simulated_now_s)
            finished, stored = set(), set()
            for kill in range(kills):
                finished |= one_life(site, clock, chance.uniform(0, 4.5), from_first_turn=kill % 5 != 0)
                before, stored = stored, stored_slots(folder / "state", folder / "copy")
                assert before <= stored, f"kill {kill} removed {before - stored}"
            one_life(site, clock, 1, from_first_turn=True)  # a start completes the slot that a kill cut short
            lost = finished - stored_slots(folder / "state", folder / "copy")
            assert not list(folder.glob("state/damaged*"))
    print(f"{kills} kills; the database was whole after each. {len(finished)} slots were finished, {len(lost)} lost.")
    assert not lost


if __name__ == "__main__":
    main()
