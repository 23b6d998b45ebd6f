import json
import sys
from contextlib import closing

import pytest
from click.testing import CliRunner

from controller.cli.main import madeira
from controller.settings import load_settings
from controller.simulation.captures import save_capture
from controller.simulation.simulation import Simulation
from drivers.clock import ManualClock
from drivers.registry import open_inverter, open_sensor
from simulator.faults import Fault
from simulator.homes import SteadyHome
from tests.support.devices import MIDNIGHT_S, RATING
from tests.support.processes import running
from tests.support.waiting import free_port, is_listening, wait_for

SITE = """
site = {{ timezone = "Atlantic/Madeira", state_dir = "state" }}
battery = {{ capacity_kwh = 10, charge_kw = 5, discharge_kw = 5 }}
tariff.price = 0.2
inverter = {{ kind = "fronius", host = "127.0.0.1", port = {} }}
pv = {{ kind = "sunspec", host = "127.0.0.1", port = {} }}
"""


@pytest.fixture
def config(tmp_path):
    (path := tmp_path / "site.toml").write_text(SITE.format(free_port(), free_port()))
    return path


def readings(settings, clock):
    inverter, pv = open_inverter(settings.inverter, RATING, clock), open_sensor(settings.pv, "pv", clock)
    with closing(inverter), closing(pv):
        return inverter.read(), inverter.limits(), pv.read()


def test_what_check_captures_sim_serves_again(config, tmp_path, monkeypatch):
    settings, clock, path = load_settings(config), ManualClock(MIDNIGHT_S), tmp_path / "home.json"
    monkeypatch.setattr("controller.cli.check.check", lambda *_arguments: sys.exit(0))  # it watches for many seconds
    with Simulation(settings, clock, home=SteadyHome(1.0, 2.5)) as simulation:
        simulation.serve()
        before = readings(settings, clock)
        result = CliRunner().invoke(madeira, ["check", "--config", str(config), "--capture", str(path)])
    assert (result.exit_code, result.stderr.count("Saved")) == (0, 2)
    assert json.loads(path.read_text()).keys() == {"1", "200"}

    with running("sim", "--config", config, "--capture", path, log=tmp_path / "sim.log"):
        wait_for(lambda: is_listening(settings.inverter.port) and is_listening(settings.pv.port), timeout_s=60)
        assert readings(settings, clock) == before


def test_a_device_that_does_not_answer_is_named_and_leaves_an_older_file_alone(config, tmp_path):
    settings, clock = load_settings(config), ManualClock(MIDNIGHT_S)
    (path := tmp_path / "home.json").write_text("older")
    with Simulation(settings, clock) as simulation:
        simulation.serve()
        simulation.plant.set_fault(Fault.EXCEPTION_REPLIES)
        news = list(save_capture(settings, config, path, clock))
    assert news[0].startswith("[inverter] is not in the capture.")
    assert path.read_text() == "older"


def test_a_capture_never_replaces_the_site_file(config):
    result = CliRunner().invoke(madeira, ["check", "--config", str(config), "--capture", str(config)])
    assert (result.exit_code, "would be lost" in result.stderr) == (2, True)


@pytest.mark.parametrize(
    ("text", "cure"),
    [
        ("", "is not JSON"),
        ("[1]", "is not a JSON object"),
        ("{}", "holds no registers"),
        ('{"1": {"coils": {}}}', "only holding and input"),
        ('{"1": {"holding": {"40000": -1}}}', "register 40000 is -1"),
        ('{"1": {"holding": {"0x10": 1}}}', "an address is '0x10'"),
        ('{"3": {"holding": {"0": 1}}}', "Set unit_id under [inverter]"),
    ],
)
def test_a_file_that_cannot_be_served_gets_one_clear_message(config, tmp_path, text, cure):
    (path := tmp_path / "home.json").write_text(text)
    result = CliRunner().invoke(madeira, ["sim", "--config", str(config), "--capture", str(path)])
    assert result.exit_code == 2
    assert cure in result.stderr and "home.json" in result.stderr
