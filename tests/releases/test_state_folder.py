"""A release's whole state folder opens in this one, which shows what that release showed when it stopped."""

import json
import shutil
import sqlite3
from contextlib import closing, contextmanager
from datetime import datetime
from pathlib import Path

import pytest
from click.testing import CliRunner

from controller.cli.main import madeira
from controller.daemon.displays import installation_id
from controller.homeassistant import HomeAssistantBridge
from controller.settings import load_settings
from controller.simulation.lockstep import Lockstep
from controller.studies.simulated import Simulation
from drivers.clock import ManualClock
from tests.support.listener import Listener

FOLDERS = sorted(Path(__file__).parent.glob("*/state"))
KEPT_KEYS = ("mode", "reason", "override", "outages", "backup_reserve_percent", "energy", "price", "forecast_error_kw")


@pytest.fixture(params=FOLDERS, ids=lambda folder: folder.parent.name)
def folder(request, tmp_path):
    return Path(shutil.copytree(request.param, tmp_path / "copy"))


@pytest.fixture
def shown(folder):
    return json.loads((folder / "shown.json").read_text())


@pytest.fixture
def carried_on(folder, shown, mosquitto, monkeypatch):
    """The daemon, at the instant of the stop. The broker is empty, so prices and sun can come only from the caches."""
    monkeypatch.setenv("MADEIRA_MQTT__PORT", str(mosquitto.port))
    clock = ManualClock(datetime.fromisoformat(shown["time"]).timestamp())
    simulation = Simulation(load_settings(folder / "site.toml"), clock, initial_soc_percent=shown["soc_percent"])

    @contextmanager
    def running():
        with Lockstep(simulation, clock, over_socket=False) as run:
            run.start()
            run.daemon.step()
            yield run

    return running


def rows(folder, query):
    with closing(sqlite3.connect(folder / "madeira.db")) as db:
        return db.execute(query).fetchall()


def stored_ledger(folder):
    return json.loads(rows(folder, "SELECT json FROM state WHERE name = 'ledger'")[0][0])


def printed(*arguments):
    result = CliRunner().invoke(madeira, [str(one) for one in arguments], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def test_home_assistant_sees_the_same_device_with_the_same_values(folder, shown, carried_on, mosquitto):
    stored_id = (folder / "installation-id").read_text()
    with carried_on() as run, Listener(mosquitto.port) as listener:
        link = HomeAssistantBridge(run.settings, run.daemon, installation_id(folder), run.clock)
        link.start()
        state = listener.document(f"madeira/{stored_id}-simulated/state")
        link.stop()
    assert {key: state[key] for key in KEPT_KEYS} == {key: shown[key] for key in KEPT_KEYS}
    assert state["controls"].items() >= shown["controls"].items()
    for period, saved in shown["savings"].items():
        assert state["savings"][period].items() >= saved.items()
    assert state["problems"] == []


def test_the_next_plan_has_the_same_history_prices_and_sun(folder, carried_on):
    with carried_on():
        pass
    before = json.loads((folder / "plan.json").read_text())["situation"]
    after = json.loads(printed("dump", "--config", folder / "site.toml"))["situation"]
    assert after["now_s"] > before["now_s"]
    for part in ("history", "spot", "pv_forecast"):
        assert before[part] and after[part].items() >= before[part].items()


def test_every_row_stays_and_the_open_quarter_hour_is_finished(folder, carried_on):
    before = {table: rows(folder, f"SELECT * FROM {table}") for table in ("slots", "plans", "decisions")}
    unfinished = stored_ledger(folder)["open"]
    with carried_on() as run:
        run.clock.advance(900)  # too long a silence to be counted, so the slot is the release's alone
        run.daemon.step()
    for table, written in before.items():
        assert (
            written
            and [row[: len(written[0])] for row in rows(folder, f"SELECT * FROM {table}")][: len(written)] == written
        )
    finished = rows(folder, f"SELECT grid_kw FROM slots WHERE start_s = {unfinished['start_s']}")
    assert finished == [(unfinished["grid_kws"] / unfinished["measured_s"],)]
    assert rows(folder, "SELECT start_s FROM slots WHERE outage")


def test_the_totals_keep_the_keys_that_the_release_needs_after_a_rollback(folder, carried_on):
    before = stored_ledger(folder)
    with carried_on() as run:
        run.step(60)
        run.step(60)
    after = stored_ledger(folder)
    assert after != before
    assert [set(after[part]) for part in ("totals", "open")] == [set(before[part]) for part in ("totals", "open")]
    assert len(after["totals"]["total"]) == len(before["totals"]["total"])


def test_the_export_is_the_same(folder):
    assert printed("export", "--config", folder / "site.toml") == (folder / "exported.csv").read_text()


def test_the_stored_plan_is_dumped_and_explained(folder):
    printed("dump", folder / "again.json", "--config", folder / "site.toml")
    first, second = (json.loads(printed("explain", folder / name, "--json")) for name in ("plan.json", "again.json"))
    assert first["slots"] and first["slots"] == second["slots"]
