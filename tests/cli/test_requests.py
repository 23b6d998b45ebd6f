"""The commands that need no running daemon."""

import json
from dataclasses import replace

import pytest
from click.testing import CliRunner

from controller.cli.main import madeira
from controller.daemon.records.store import open_store
from controller.daemon.requests import requests_from_json
from drivers.sunspec.inverter import SunSpecInverter
from tests.support.loads import CAR, switched
from tests.support.rig import Rig, write_site


def run(site, *arguments):
    return CliRunner().invoke(madeira, [*arguments, "--config", str(site)], catch_exceptions=False)


def saved_requests(folder):
    with open_store(folder / "state") as store:
        return requests_from_json(store.state().get("requests"))


@pytest.mark.parametrize(
    ("arguments", "cure"),
    [
        ("override charge --kw 3000", "up to 5.26 kW"),
        ("override charge --kw nan", "Give above 0"),
        ("override charge --kw -1", "Give above 0"),
        ("override hold --kw 1", "Leave it out"),
        ("override hold --for 3d", "1 minute to 24 hours"),
        ("override hold --for 5", "such as 90m"),
        ("backup --at 18:00", "Give both"),
        ("backup --at 18:00 --soc 120", "Give 0 to 100"),
        ("backup --at 2001-01-01T10:00 --soc 80", "already over"),
        ("backup --at 18:00 --soc 0.9", "did you mean 90?"),
        ("stauts", "Did you mean 'status'?"),
        ("run --speed 0", "--speed"),
    ],
)
def test_a_bad_request_names_its_cure_and_stores_nothing(tmp_path, arguments, cure):
    result = run(write_site(tmp_path), *arguments.split())
    assert (result.exit_code, cure in result.stderr) == (2, True)
    assert not (tmp_path / "state").exists()


def test_requests_wait_in_the_store_for_the_next_start(tmp_path):
    site = write_site(tmp_path)
    run(site, "override", "hold", "--for", "1h30m")
    run(site, "backup", "--at", "18:00", "--soc", "90")
    override, (outage,) = saved_requests(tmp_path).override, saved_requests(tmp_path).outages
    assert (override.mode, override.until_s - override.start_s) == ("hold", 5400)
    assert (outage.soc_percent, outage.end_s - outage.start_s) == (90, 4 * 3600)
    run(site, "override", "auto")
    run(site, "backup", "--cancel")
    assert (saved_requests(tmp_path).override, saved_requests(tmp_path).outages) == (None, ())


def test_status_says_when_nothing_runs(tmp_path):
    result = run(write_site(tmp_path), "status", "--json")
    assert (result.exit_code, json.loads(result.stdout)) == (1, {"running": False})


def test_run_needs_an_inverter(tmp_path):
    assert "site.toml: there is no [inverter]" in run(write_site(tmp_path, inverter=None), "run").stderr


@pytest.fixture
def served(tmp_path):
    with Rig(tmp_path / "rig", over_socket=True) as rig:
        yield rig, write_site(tmp_path, inverter={"port": rig.settings.inverter.port})


def test_speed_is_refused_for_a_device_that_is_not_simulated(served, monkeypatch):
    (rig, site), identify = served, SunSpecInverter.identify
    monkeypatch.setattr(SunSpecInverter, "identify", lambda self: replace(identify(self), simulated=False))
    monkeypatch.setattr("controller.cli.run.log_to_stderr", lambda _: None)
    assert "for the simulator only" in run(site, "run", "--speed", "60").stderr
    assert not rig.plant.commanded


def test_hand_back_ends_a_command_that_a_dead_controller_left(served):
    rig, site = served
    rig.override("hold")
    rig.run(4)
    rig.stop(hand_back=False)
    assert rig.plant.commanded
    assert (run(site, "hand-back").exit_code, rig.plant.commanded) == (0, False)


def test_numbers_and_times_may_be_typed_as_people_write_them(tmp_path):
    site = write_site(tmp_path)
    assert "at 1.5 kW" in run(site, "override", "charge", "--kw", "1,5").stdout
    said = run(site, "backup", "--at", "18h", "--soc", "90%").stdout
    assert "90 % by" in said
    assert "18:00, held" in said


def test_run_names_the_site_file_that_lacks_a_broker(tmp_path, monkeypatch):
    monkeypatch.setattr("controller.cli.run.log_to_stderr", lambda _: None)
    result = run(write_site(tmp_path, loads=[switched(CAR)]), "run", "--speed", "60")
    assert (result.exit_code, "site.toml: " in result.stderr, "broker" in result.stderr) == (2, True, True)
