"""`madeira hand-back` after a crash, with everything broken that it has no need of."""

import subprocess
from types import SimpleNamespace

import pytest
from click.testing import CliRunner

from controller.cli import hand_back
from controller.cli.main import madeira
from controller.daemon.hand_back import hand_back_settings, leave_for_hand_back
from controller.daemon.lock import only_daemon
from tests.support.listener import Listener
from tests.support.mosquitto import Mosquitto
from tests.support.rig import Rig, write_site
from tests.support.waiting import free_port

PASSWORD = "pão 2"


def run(site):
    return CliRunner().invoke(madeira, ["hand-back", "--config", str(site)], catch_exceptions=False)


@pytest.fixture
def crashed(tmp_path):
    """A Modbus inverter that was left charging, and a site file that reaches it."""
    with Rig(tmp_path, over_socket=True) as rig:
        rig.override("charge", 1)
        rig.run(4)
        rig.stop(hand_back=False)
        assert rig.plant.commanded
        yield rig.plant, write_site(tmp_path, inverter={"port": rig.settings.inverter.port})


@pytest.fixture
def runtime_folder(tmp_path, monkeypatch):
    (folder := tmp_path / "madeira").mkdir()
    monkeypatch.setenv("RUNTIME_DIRECTORY", str(folder))
    return folder


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("[web]", '[mqtt]\nhost = "127.0.0.1"\nusername = "me"\npassword_file = "gone"\n[meter]\ntopic = "a"\n[web]'),
        ("[web]", '[meter]\ntopic = "a topic with no broker"\n[web]'),
        ("[web]", '[pv]\nkind = "map"\nhost = "127.0.0.1"\nregister_map = "gone.toml"\n[web]'),
        ("[web]", "[wbe]"),
        ("[web]", "[web"),
        ("madeira-2018", "no such tariff"),
        ("contract_kva = 3.45", "contract_kva = 3,45"),
        ("Atlantic/Madeira", "Nowhere"),
        ("capacity_kwh = 10", "capacity_kwh ="),
        ('"state"', '"site.toml/not a folder"'),
        ('"state"', '"~nobody-at-all/state"'),
    ],
)
def test_a_modbus_inverter_is_handed_back_whatever_else_is_wrong(crashed, monkeypatch, old, new):
    plant, site = crashed
    assert old in site.read_text()
    site.write_text(site.read_text().replace(old, new))
    monkeypatch.setenv("MADEIRA_GRID__MISSPELT", "1")
    assert (run(site).exit_code, plant.commanded) == (0, False)


def test_an_inverter_that_takes_its_time_is_not_said_to_be_back(tmp_path):
    inverter = {"kind": "kostal", "accept_weak_failsafe": True}
    with Rig(tmp_path, over_socket=True, inverter=inverter) as rig:
        rig.stop(hand_back=False)
        result = run(write_site(tmp_path, inverter=inverter | {"port": rig.settings.inverter.port}))
    assert "will be back in its own self-consumption within 60 s" in result.stdout


def test_the_environment_still_overrides_the_inverter(crashed, monkeypatch):
    plant, site = crashed
    monkeypatch.setenv("MADEIRA_INVERTER__PORT", site.read_text().split("port = ")[1].split()[0])
    assert (run(write_site(site.parent, inverter={"port": free_port()})).exit_code, plant.commanded) == (0, False)


def test_a_fault_in_the_inverters_own_section_is_named(tmp_path):
    result = run(write_site(tmp_path, inverter={"unit_di": 3}))
    assert (result.exit_code, 'Did you mean "unit_id"?' in result.stderr) == (2, True)


def test_the_service_hands_back_the_inverter_that_it_started_with(crashed, runtime_folder):
    plant, site = crashed
    leave_for_hand_back(site, is_dry_run=False)
    site.write_text("[inverter]\nhost =")
    leave_for_hand_back(site, is_dry_run=False)  # a restart that fails on the edit
    assert (run(site).exit_code, plant.commanded) == (0, False)


def test_the_service_keeps_its_own_copy_of_a_register_map(tmp_path, runtime_folder):
    (tmp_path / "mine.toml").write_text("# as it was")
    site = write_site(tmp_path, inverter={"kind": "map", "register_map": "mine.toml"})
    leave_for_hand_back(site, is_dry_run=False)
    (tmp_path / "mine.toml").unlink()
    assert hand_back_settings(site).inverter.register_map.read_text() == "# as it was"


def test_nothing_is_left_in_another_services_folder(tmp_path, monkeypatch):
    (folder := tmp_path / "sshd").mkdir()
    monkeypatch.setenv("RUNTIME_DIRECTORY", str(folder))
    leave_for_hand_back(write_site(tmp_path), is_dry_run=False)
    assert not list(folder.iterdir())


def test_a_service_that_only_watched_writes_nothing(crashed, runtime_folder):
    plant, site = crashed
    leave_for_hand_back(site, is_dry_run=True)
    assert ("nothing was written" in run(site).stdout, plant.commanded) == (True, True)


def test_a_controller_that_is_running_is_left_alone(crashed):
    plant, site = crashed
    with only_daemon(site.parent / "state"):
        assert ("is running" in run(site).stderr, plant.commanded) == (True, True)


@pytest.fixture
def locked_broker(tmp_path):
    passwords = tmp_path / "passwords"
    broker = Mosquitto(tmp_path / "mosquitto", f"allow_anonymous true\npassword_file {passwords}")
    subprocess.run(["mosquitto_passwd", "-c", "-b", passwords, "me", PASSWORD], check=True)
    yield broker
    broker.stop()


@pytest.fixture
def mqtt_site(tmp_path, locked_broker):
    (tmp_path / "madeira-mqtt-password").write_text(f"{PASSWORD}\n")
    inverter = {"kind": "mqtt", "host": None, "topic": "madeira/inverter", "accept_weak_failsafe": True}
    return write_site(
        tmp_path, inverter=inverter, mqtt={"host": "127.0.0.1", "port": locked_broker.port, "username": "me"}
    )


def assert_hands_back(site, broker):
    broker.start()
    with Listener(broker.port) as listener:
        assert run(site).exit_code == 0
        assert listener.document("madeira/inverter/set") == {"mode": "self-consumption"}


def test_an_mqtt_inverter_gets_the_password_that_the_service_had(mqtt_site, locked_broker, runtime_folder, monkeypatch):
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(mqtt_site.parent))
    leave_for_hand_back(mqtt_site, is_dry_run=False)
    (mqtt_site.parent / "madeira-mqtt-password").unlink()
    assert [path.stat().st_mode & 0o077 for path in runtime_folder.iterdir()] == [0]
    assert_hands_back(mqtt_site, locked_broker)


def test_an_mqtt_inverter_gets_the_password_that_sudo_opened(mqtt_site, locked_broker, monkeypatch):
    with (mqtt_site.parent / "madeira-mqtt-password").open() as file:
        monkeypatch.setenv("BROKER_PASSWORD_FD", str(file.fileno()))
        assert_hands_back(mqtt_site, locked_broker)


def test_a_broker_that_comes_back_is_tried_again(mqtt_site, locked_broker, monkeypatch):
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(mqtt_site.parent))
    monkeypatch.setattr(hand_back, "time", SimpleNamespace(monotonic=lambda: 0, sleep=lambda _: locked_broker.start()))
    assert (run(mqtt_site).exit_code, locked_broker.process is not None) == (0, True)


def test_a_hand_back_that_fails_says_so(mqtt_site, locked_broker, monkeypatch):
    monkeypatch.setattr(hand_back, "_PATIENCE_S", 0)
    locked_broker.start()
    result = run(mqtt_site)
    assert (result.exit_code, "could not be handed back" in result.stderr) == (1, True)
    assert "refused the user name or password" in result.stderr
