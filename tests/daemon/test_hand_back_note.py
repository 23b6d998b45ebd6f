"""What a hand-back after a crash goes by: the site file, or the note that the service left."""

import pytest

from controller.daemon.hand_back import (
    hand_back,
    hand_back_settings,
    is_controller_running,
    leave_for_hand_back,
    leave_settings_for_hand_back,
)
from controller.settings import load_settings
from drivers.clock import ManualClock
from drivers.rating import BatteryRating
from tests.support.bench import HomeAssistantBench
from tests.support.home_assistant import INVERTER
from tests.support.loads import CAR, HEATER, PUMP, switched
from tests.support.rig import Rig, write_site

SERVICES = {
    "mqtt": {"host": "127.0.0.1", "username": "me", "password_file": "password"},
    "homeassistant": {"url": "http://127.0.0.1:8123", "token": "a-token"},
}
BY_TOPIC = {"kind": "mqtt", "host": None, "topic": "inverter"}
BY_ENTITIES = {"kind": "homeassistant", "host": None, "entities": {"grid": "a.b", "battery": "a.c", "soc": "a.d"}}
PLUG = HEATER | {"switch": {"kind": "homeassistant", "entity": "switch.heater"}}


@pytest.fixture(autouse=True)
def runtime_folder(tmp_path, monkeypatch):
    (folder := tmp_path / "madeira").mkdir()
    monkeypatch.setenv("RUNTIME_DIRECTORY", f"{tmp_path / 'other'}:{folder}")
    (tmp_path / "password").write_text("a password")
    return folder


def from_the_file(site):
    return hand_back_settings(site)


def after_a_start(site, is_dry_run=False):
    leave_for_hand_back(site, is_dry_run)
    return with_the_files_gone(site)


def after_a_reload(site, is_dry_run=False):
    leave_settings_for_hand_back(load_settings(site), is_dry_run)
    return with_the_files_gone(site)


def with_the_files_gone(site):
    for path in filter(lambda path: path.is_file(), site.parent.iterdir()):
        path.unlink()
    return hand_back_settings(site)


@pytest.mark.parametrize("found", [from_the_file, after_a_start, after_a_reload])
@pytest.mark.parametrize(
    ("sections", "password", "token", "switches"),
    [
        ({"loads": [switched(HEATER), PUMP]}, None, None, ["heater"]),
        ({"inverter": BY_TOPIC}, "a password", None, []),
        ({"inverter": BY_ENTITIES}, None, "a-token", []),
        ({"loads": [switched(CAR), PLUG]}, "a password", "a-token", ["car", "heater"]),
    ],
)
def test_it_has_the_way_to_every_device_and_no_other_secret(tmp_path, found, sections, password, token, switches):
    site = write_site(tmp_path, **SERVICES, **sections)
    settings = load_settings(site)
    given = found(site)
    assert (given.mqtt and given.mqtt.read_password()) == password
    assert (given.homeassistant and given.homeassistant.token.get_secret_value()) == token
    assert (given.inverter, given.rating) == (settings.inverter, settings.battery.rating())
    assert (list(given.switches), given.state_dir, given.is_dry_run) == (switches, tmp_path / "state", False)


@pytest.mark.parametrize("found", [after_a_start, after_a_reload])
def test_the_note_keeps_the_brokers_certificate_and_a_dry_run(tmp_path, found):
    (tmp_path / "ca.pem").write_text("as it was")
    site = write_site(tmp_path, inverter=BY_TOPIC, mqtt={"host": "127.0.0.1", "ca_file": "ca.pem"})
    given = found(site, is_dry_run=True)
    assert (given.mqtt.ca_file.read_text(), given.is_dry_run) == ("as it was", True)


@pytest.mark.parametrize("found", [from_the_file, after_a_start])
def test_a_dry_run_in_the_site_file_counts(tmp_path, found):
    assert found(write_site(tmp_path, site={"dry_run": True})).is_dry_run


def test_a_damaged_note_gives_way_to_the_site_file(tmp_path, runtime_folder):
    (runtime_folder / "hand-back.json").write_text('{"inverter":')
    assert hand_back_settings(write_site(tmp_path)).inverter.kind == "sunspec"


def test_a_note_that_cannot_be_written_is_logged_and_stops_nothing(tmp_path, runtime_folder, caplog):
    runtime_folder.rmdir()
    leave_for_hand_back(write_site(tmp_path), is_dry_run=False)
    assert "only the site file to go by: [Errno 2]" in caplog.text


def test_broken_sections_cost_only_what_they_held(tmp_path):
    given = hand_back_settings(write_site(tmp_path, battery={"charge_kw": "x"}, loads=[{}], site={"dry_run": "x"}))
    assert (given.rating, given.switches, given.is_dry_run) == (BatteryRating(5, 2, 2), {}, False)


@pytest.mark.parametrize("state_dir", ["state", "site.toml/not a folder", None])
def test_in_doubt_no_controller_is_running(tmp_path, state_dir):
    given = hand_back_settings(write_site(tmp_path))
    assert not is_controller_running(given.model_copy(update={"state_dir": state_dir and tmp_path / state_dir}))


def test_an_inverter_that_needs_the_opt_in_is_not_written_to_without_it(tmp_path):
    with Rig(tmp_path, over_socket=True, inverter={"kind": "kostal", "accept_weak_failsafe": True}) as rig:
        rig.override("charge", 1)
        rig.run(4)
        rig.stop(hand_back=False)
        site = write_site(tmp_path, inverter={"kind": "kostal", "port": rig.settings.inverter.port})
        assert (hand_back(hand_back_settings(site), ManualClock(0)), rig.plant.commanded) == (None, True)


def test_the_note_alone_reaches_an_inverter_through_home_assistant(tmp_path):
    with HomeAssistantBench({}) as bench:
        bench.command(1)
        site = write_site(tmp_path, inverter=INVERTER | {"host": None}, homeassistant=bench.twin.section)
        assert hand_back(after_a_start(site), bench.clock)
        assert not bench.plant.commanded
