"""The real daemon and the simulator behind a real Mosquitto."""

import subprocess
import sys
from contextlib import contextmanager

import pytest

from controller.core.reasons import Reason
from controller.homeassistant import HomeAssistantBridge
from controller.homeassistant.log_limit import MOST_LINES
from simulator.homes import SteadyHome
from tests.support.listener import Listener
from tests.support.mosquitto import Mosquitto
from tests.support.rig import Rig, write_site
from tests.support.waiting import free_port, wait_for

BASE = "madeira/abc-simulated"
STATE, AVAILABILITY, MODE = f"{BASE}/state", f"{BASE}/availability", f"{BASE}/set/mode"
LOGIN = ("madeira", "pão & 'queijo'")


@contextmanager
def linked(rig):
    link = HomeAssistantBridge(rig.settings, rig.daemon, "abc", rig.clock)
    link.start()
    try:
        yield link
    finally:
        link.stop()


@contextmanager
def a_home(folder, broker, **mqtt):
    mqtt = {"host": "127.0.0.1", "port": broker.port, **mqtt}
    with Rig(folder, home=SteadyHome(load_kw=1.0, pv_kw=0.0), mqtt=mqtt) as rig:
        rig.run(10)
        with linked(rig) as link:
            yield rig, link


@contextmanager
def running(broker):
    broker.start()
    try:
        yield broker
    finally:
        broker.stop()


def assert_guards_the_contract(rig):
    rig.plant.set_home(load_kw=5.0)
    rig.override("hold")
    assert rig.run(20)[-1].grid_kw <= 3.45
    assert rig.status.reason is Reason.CONTRACT_GUARD


def test_a_mode_moves_the_battery_and_shows_at_once(tmp_path, mosquitto):
    with Listener(mosquitto.port) as listener, a_home(tmp_path, mosquitto) as (rig, _):
        listener.expect(AVAILABILITY, "online")
        listener.send(f"{BASE}/set/override_power", "1.5")
        listener.send(MODE, "charge")
        listener.document(STATE, lambda state: state["mode"] == "charge")  # the clock has not moved
        assert rig.run(20)[-1].battery_kw == pytest.approx(1.5, abs=0.02)


def test_the_battery_fills_before_a_storm_announced_from_home_assistant(tmp_path, mosquitto):
    tariff = {"preset": None, "option": None, "cycle": None, "price": 0.2}  # no other reason to charge
    sections = {"tariff": tariff, "inverter": {"revert_after_s": 300}, "grid": {"contract_kva": 6.9}}
    with Rig(
        tmp_path, home=SteadyHome(0.5, 0.0), mqtt={"host": "127.0.0.1", "port": mosquitto.port}, **sections
    ) as rig:
        rig.run(60, 30)
        with Listener(mosquitto.port) as listener, linked(rig):
            listener.expect(AVAILABILITY, "online")
            for key, text in {"outage_level": "90", "outage_hold": "1", "outage_at": "04:00"}.items():
                listener.send(f"{BASE}/set/{key}", text)
            listener.document(STATE, lambda state: state["outages"])
            rig.run(2 * 3600, 50)
            assert rig.plant.soc_percent >= 89
            rig.run(3300, 50)
            assert rig.plant.soc_percent >= 89
            assert rig.run(1500, 50)[-1].battery_kw < -0.4
            listener.document(STATE, lambda state: state["controls"]["outage_at"] == "")


def test_everything_returns_after_the_broker_restarts(tmp_path, mosquitto):
    with a_home(tmp_path, mosquitto) as (rig, link):
        with Listener(mosquitto.port) as listener:
            listener.expect(AVAILABILITY, "online")
        mosquitto.stop()  # it keeps nothing
        wait_for(lambda: link.failure)
        assert_guards_the_contract(rig)
        mosquitto.start()
        with Listener(mosquitto.port) as listener:
            listener.expect(AVAILABILITY, "online")
            assert listener.document("homeassistant/device/abc-simulated/config")["components"]
            assert listener.document(f"{BASE}/plan")["start"]
            listener.send(MODE, "auto")
            listener.document(STATE, lambda state: state["mode"] == "auto")
        assert link.failure is None


def test_a_wrong_password_is_named_and_the_right_one_is_read_from_a_file(tmp_path, caplog):
    broker = Mosquitto(tmp_path / "broker", f"allow_anonymous false\npassword_file {tmp_path / 'passwords'}")
    subprocess.run(["mosquitto_passwd", "-b", "-c", tmp_path / "passwords", *LOGIN], check=True)
    (tmp_path / "secret").write_text(f"{LOGIN[1]}\n")
    with running(broker), Listener(broker.port, LOGIN) as listener:
        with a_home(tmp_path, broker, username="madeira", password="mistaken") as (rig, link):
            assert "user name or password" in wait_for(lambda: link.failure)
            assert_guards_the_contract(rig)
        assert listener.messages == []
        with a_home(tmp_path, broker, username="madeira", password_file="secret"):
            listener.expect(AVAILABILITY, "online")
    told = caplog.text + "".join(message.payload.decode() for message in listener.messages)
    assert "mistaken" not in told
    assert "queijo" not in told


def test_tls_connects_only_to_a_broker_that_is_trusted(tmp_path):
    key, certificate = tmp_path / "key.pem", tmp_path / "certificate.pem"
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2 -subj /CN=broker"
    files = ["-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", certificate]
    subprocess.run(["openssl", *request.split(), *files], check=True, capture_output=True)
    broker = Mosquitto(tmp_path / "broker", f"allow_anonymous true\ncertfile {certificate}\nkeyfile {key}")
    with running(broker), Listener(broker.port, ca_file=certificate) as listener:
        with a_home(tmp_path, broker, tls=True) as (rig, link):
            assert "not trusted" in wait_for(lambda: link.failure)
            assert_guards_the_contract(rig)
        assert listener.messages == []
        with a_home(tmp_path, broker, ca_file="certificate.pem"):
            listener.expect(AVAILABILITY, "online")


def test_a_retained_command_is_refused_whether_it_came_before_or_after_the_start(tmp_path, mosquitto, caplog):
    with Listener(mosquitto.port) as listener:
        listener.send(MODE, "charge", retain=True)
        with a_home(tmp_path, mosquitto) as (rig, _):
            listener.document(STATE, lambda state: "'charge': It was retained" in str(state["controls"]["refusal"]))
            listener.send(MODE, "hold", retain=True)
            listener.document(STATE, lambda state: "'hold': It was retained" in str(state["controls"]["refusal"]))
            assert rig.status.requests.override is None
    assert sum("Refused the MQTT command" in message for message in caplog.messages) == 2


def test_a_flood_of_junk_floods_neither_the_log_nor_the_broker(tmp_path, mosquitto, caplog):
    junk = [b"\xff\x00", b"CHARGE!", b"{}", b"1e999", b"x" * 5000, b"\x1b[2J\nlevel=error"]
    with Listener(mosquitto.port) as listener, a_home(tmp_path, mosquitto) as (rig, _):
        listener.expect(AVAILABILITY, "online")
        for batch in range(10):  # Mosquitto drops what is over its queue of 1000
            for count in range(500):
                listener.send(f"{BASE}/set/{('mode', 'backup_reserve', 'other')[count % 3]}", junk[count % 7 % 6])
            listener.send(f"{BASE}/set/backup_reserve", str(batch + 1))
            assert_guards_the_contract(rig)
            wait_for(lambda: rig.status.backup_soc_percent == batch + 1)  # noqa: B023
        assert listener.count(STATE) < 200
    refusals = [message for message in caplog.messages if message.startswith("Refused")]
    assert len(refusals) == MOST_LINES
    assert all(message.isprintable() and len(message) < 300 for message in refusals)


def test_counters_never_step_back_over_a_crash(tmp_path, mosquitto):
    with Listener(mosquitto.port) as listener, a_home(tmp_path, mosquitto) as (rig, link):
        rig.run(1000, 20)
        before = listener.document(
            STATE, lambda state: state["energy"]["load_kwh"] == round(rig.status.energy.load_kwh, 3)
        )
        link.stop()
        listener.expect(AVAILABILITY, "offline")
        rig.restart(hand_back=False)
        with linked(rig):
            listener.expect(AVAILABILITY, "online")
            assert set(listener.document(STATE)["energy"].values()) == {None}  # not yet known, and so not zero
            rig.run(20)
            after = listener.document(STATE, lambda state: state["energy"]["load_kwh"])
    assert before["energy"]["load_kwh"] > 0.2
    assert all(after["energy"][name] >= kwh for name, kwh in before["energy"].items())


def test_the_last_will_speaks_for_a_killed_daemon(tmp_path, mosquitto):
    site_file = write_site(tmp_path, inverter={"port": free_port()}, mqtt={"host": "127.0.0.1", "port": mosquitto.port})
    (tmp_path / "state").mkdir()
    (tmp_path / "state" / "installation-id").write_text("abc")
    words = [sys.executable, "-c", "from controller.cli.main import main; main()", "run", "--config", site_file]
    with Listener(mosquitto.port) as listener, subprocess.Popen(words, stderr=subprocess.DEVNULL) as daemon:
        try:
            wait_for(lambda: listener.text("madeira/abc/availability") == "online", timeout_s=90)
            listener.document("madeira/abc/state", lambda state: state["reason"] == "link_lost")
        finally:
            daemon.kill()
        listener.expect("madeira/abc/availability", "offline")
