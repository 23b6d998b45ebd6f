"""What a release stored opens, whole, in this one. The folders here are never edited or written again."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from click.testing import CliRunner

from controller.cli.main import madeira
from controller.core.planning.situation_json import situation_from_json
from controller.daemon.records.store import open_store
from controller.settings import load_settings
from controller.simulation.lockstep import Lockstep
from controller.studies.simulated import Simulation
from drivers.clock import ManualClock

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/madeira.db"))


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def folder(request, tmp_path):
    return Path(shutil.copytree(request.param, tmp_path / "copy"))


def test_every_slot_and_the_last_plan_are_still_there(folder):
    with closing(sqlite3.connect(folder / "madeira.db")) as db:
        written = db.execute("SELECT start_s, load_kw, pv_kw, outage FROM slots ORDER BY start_s").fetchall()
    with open_store(folder) as store:
        assert [(slot.start_s, slot.load_kw, slot.pv_kw, slot.outage) for slot in store.slots()] == written
        assert len(situation_from_json(store.last_situation()).history.load_kw) == len(written) > 0


def test_the_daemon_carries_on_from_the_site_file_and_the_store(folder):
    with open_store(folder) as store:
        clock = ManualClock(store.slots()[-1].start_s + 1200)
    with Lockstep(Simulation(load_settings(folder / "site.toml"), clock), clock, over_socket=False) as run:
        run.start()
        run.step(2)
        status = run.daemon.status()
    assert (status.reason, status.command.low_kw, status.problems) == ("override", 1, {})
    assert ([outage.soc_percent for outage in status.requests.outages], status.backup_soc_percent) == ([90], 25)
    assert status.energy.charge_kwh == pytest.approx(0.9, abs=0.05)
    assert status.saved_total.versus_no_battery == pytest.approx(-0.1, abs=0.01)


def test_a_dump_is_still_explained(folder):
    assert CliRunner().invoke(madeira, ["explain", str(folder / "plan.json")], catch_exceptions=False).exit_code == 0
