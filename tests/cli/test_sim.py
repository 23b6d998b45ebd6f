import signal
import socket
import subprocess
import sys

import pytest
from click.testing import CliRunner
from pytest import approx

from controller.cli.main import madeira
from controller.settings import load_settings
from drivers.clock import SystemClock
from drivers.mqtt.broker import Broker
from drivers.registry import open_inverter, open_sensor
from tests.support.devices import RATING
from tests.support.waiting import free_port, is_listening, wait_for

SITE = """
site.timezone = "Atlantic/Madeira"
battery = { capacity_kwh = 10, charge_kw = 5, discharge_kw = 5, initial_soc_percent = 10 }
tariff.price = 0.2
"""


def site_file(tmp_path, devices):
    (path := tmp_path / "site.toml").write_text(SITE + devices)
    return path


@pytest.fixture
def start_sim():
    processes = []

    def start(*arguments):
        program = [sys.executable, "-c", "from controller.cli.main import main; main()", "sim", *arguments]
        processes.append(process := subprocess.Popen(program, stdout=subprocess.PIPE, stderr=subprocess.PIPE))
        return process

    yield start
    for process in processes:
        process.kill()
        process.wait()


@pytest.mark.parametrize(("flags", "stop"), [([], signal.SIGINT), (["--publish"], signal.SIGTERM)])
def test_sim_serves_a_recording_publishes_only_when_asked_and_stops_cleanly(
    tmp_path, mosquitto, start_sim, flags, stop
):
    port, serial_port = free_port(), tmp_path / "serial"
    config = site_file(
        tmp_path,
        f"""inverter = {{ kind = "fronius", host = "127.0.0.1", port = {port} }}
        pv = {{ kind = "sunspec", serial_port = "{serial_port}" }}
        meter = {{ topic = "grid" }}
        mqtt = {{ host = "127.0.0.1", port = {mosquitto.port} }}""",
    )
    rows = [f"2021-06-01T0{hour}:00:00Z,1.5,0.5" for hour in range(6)]
    (data := tmp_path / "home.csv").write_text("\n".join(["timestamp,load_kw,pv_kw", *rows]))
    settings, heard = load_settings(config), []
    broker = Broker(settings.mqtt)
    broker.subscribe("#", heard.append)
    broker.start()
    process = start_sim("--config", config, "--data", data, "--speed", "100", "--scenario", "reversed-meter", *flags)
    wait_for(lambda: is_listening(port) and serial_port.exists())

    inverter = open_inverter(settings.inverter, RATING, SystemClock())
    pv = open_sensor(settings.pv, "pv", SystemClock())
    first_s = inverter.identify().simulated_now_s
    wait_for(lambda: inverter.identify().simulated_now_s > first_s + 50 and (heard or not flags))
    assert (inverter.read().grid_kw, pv.read().pv_kw) == approx((-1, 0.5), abs=0.01)
    process.send_signal(stop)
    output, errors = process.communicate(timeout=30)
    for client in (inverter, pv):
        client.close()
    broker.stop()
    assert (process.returncode, serial_port.is_symlink()) == (0, False)
    assert b"reversed-meter begins" in output and b"Traceback" not in errors
    assert {message.topic for message in heard} == ({"grid", "madeira-sim/pv_w"} if flags else set())


def test_sim_says_when_the_site_file_would_lead_to_a_real_relay(tmp_path, start_sim):
    port, relay_port = free_port(), free_port()
    config = site_file(
        tmp_path,
        f"""inverter = {{ host = "127.0.0.1", port = {port} }}
        [[loads]]
        name = "pump"
        kind = "timed"
        power_kw = 1
        hours_per_day = 2
        switch = {{ kind = "shelly", host = "127.0.0.2", port = {relay_port} }}""",
    )
    process = start_sim("--config", config)
    wait_for(lambda: is_listening(relay_port))
    process.terminate()
    assert b"says 127.0.0.2. To reach the simulator, set host to 127.0.0.1" in process.communicate(timeout=30)[0]


@pytest.mark.parametrize(
    ("devices", "flags", "cure"),
    [
        ("", [], "Add [inverter]"),
        ("{inverter}", [], "Address already in use"),
        ("{inverter}", ["--publish"], "Add an [mqtt] section"),
        ("{inverter}", ["--speed", "nan"], "--speed"),
        ("{inverter}", ["--scenario", "flood"], "power-cut"),
        ('inverter = {{ kind = "mqtt", topic = "a" }}\nmqtt.host = "127.0.0.1"', [], "Add --publish"),
    ],
)
def test_what_cannot_be_served_gets_one_clear_message(tmp_path, devices, flags, cure):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        inverter = f'inverter = {{ host = "127.0.0.1", port = {taken.getsockname()[1]} }}'
        config = site_file(tmp_path, devices.format(inverter=inverter))
        result = CliRunner().invoke(madeira, ["sim", "--config", str(config), *flags])
    assert result.exit_code == 2
    assert cure in result.stderr
