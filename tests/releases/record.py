"""Stores what a user of the code in use would have: a whole state folder, site files and a driver of their own.

The file runs under the release that it records. See docs/architecture.md.
"""

import json
import os
import re
import shutil
import sys
import tempfile
import tomllib
from pathlib import Path

from click.testing import CliRunner

import controller
from controller.cli.main import madeira
from controller.daemon import service
from controller.homeassistant import HomeAssistantBridge
from controller.settings import Settings
from tests.support.listener import Listener
from tests.support.mosquitto import Mosquitto
from tests.support.rig import NIGHT_S, SITE, Rig
from tests.support.waiting import wait_for

try:
    from controller.daemon.displays import installation_id
except ImportError:  # release 1.0
    installation_id = service.installation_id

PROJECT = Path(controller.__file__).parents[1]
_ADDED_INVERTER = {
    "driver.py": "drivers/vendors/sma.py",
    "twin.py": "simulator/vendors/sma.py",
    "map.toml": "drivers/vendors/maps/sma.toml",
    "example.toml": "config/maps/example.toml",
}
_COMMANDS = {
    "override_power": 1.5, "override_duration": 180, "mode": "charge", "backup_reserve": 35, "outage_level": 80,
    "outage_hold": 2, "outage_at": "18:00",
}  # fmt: skip


def record_state(folder, broker):
    """A night with a power cut, feeds and every request. `shown.json` is what the release last said of it."""
    sections = {
        "site": {"state_dir": "."},
        "tariff": {"preset": None, "option": None, "cycle": None, "day_ahead": True},
        "prices": {"topic": "prices", "unit": "kWh"},
        "weather": {"topic": "pv-forecast"},
        "inverter": {"revert_after_s": 300},
        "mqtt": {"host": "127.0.0.1", "port": broker.port},
    }
    hours_s = [NIGHT_S + 3600 * hour for hour in range(-2, 46)]
    prices = [{"start": at_s, "price": round(0.05 + at_s % 86400 / 864000, 4)} for at_s in hours_s]
    sun = [{"start": at_s, "pv_kw": 1.25 * (10 <= at_s % 86400 / 3600 < 16)} for at_s in hours_s]
    with Listener(broker.port) as listener:
        listener.send("prices", json.dumps(prices), retain=True)
        listener.send("pv-forecast", json.dumps(sun), retain=True)
        with Rig(folder, past_days=2, **sections) as rig:
            wait_for(lambda: rig.devices.broker.connected)
            rig.run(1800, 60)
            rig.plant.set_power_cut()
            rig.run(600, 60)
            rig.plant.set_power_cut(False)
            rig.daemon.step()
            link = HomeAssistantBridge(rig.settings, rig.daemon, installation_id(folder), rig.clock)
            link.start()
            topic = f"madeira/{installation_id(folder)}-simulated"
            listener.expect(f"{topic}/availability", "online")
            for name, value in _COMMANDS.items():
                listener.send(f"{topic}/set/{name}", value)
            listener.document(f"{topic}/state", lambda state: state["outages"])
            rig.run(1800, 60)  # to the tenth minute of a quarter hour, where the totals are written
            rig.daemon.step()
            rig.daemon.step()
            shown = listener.document(f"{topic}/state", lambda state: state["time"].startswith("2026-01-14T03:10"))
            link.stop()
    assert (folder / "prices.json").exists() and (folder / "weather.json").exists()
    (folder / "shown.json").write_text(json.dumps(shown, indent=1) + "\n")
    for command, name in (("export", "exported.csv"), ("dump", "plan.json")):
        arguments = [command, str(folder / name), "--config", str(folder / "site.toml")]
        assert CliRunner().invoke(madeira, arguments).exit_code == 0


def manual_examples():
    """The sections of each TOML example that the release accepts, laid over a small site."""
    for page in sorted(PROJECT.glob("docs/**/*.md")):
        for block in re.findall(r"```toml\n(.*?)```", page.read_text(), re.S):
            try:
                Settings(**SITE | tomllib.loads(block))
            except ValueError:
                print(f"Left out an example in {page.name}, which is no site file by itself.")
            else:
                yield block


def record(folder):
    (folder / "state").mkdir()  # fails if the release has been recorded
    (folder / "examples.json").write_text(json.dumps(list(manual_examples()), indent=0) + "\n")
    (folder / "added_inverter").mkdir()
    for name, source in _ADDED_INVERTER.items():
        shutil.copyfile(PROJECT / source, folder / "added_inverter" / name)
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["XDG_STATE_HOME"] = scratch
        broker = Mosquitto(Path(scratch))
        broker.start()
        try:
            record_state(folder / "state", broker)
        finally:
            broker.stop()


if __name__ == "__main__":
    record(Path(sys.argv[1]).resolve())
