import json
import queue

import pytest
from click.testing import CliRunner

from controller.cli.main import madeira
from drivers.kinds import INVERTERS
from simulator.faults import Fault
from tests.support.rig import write_site
from tests.support.waiting import free_port

KINDS = [name for name, kind in INVERTERS.items() if kind.transport == "modbus" and name != "map"]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("load_kw", "pv_kw", "soc"), [(1.5, 0, 50), (0.3, 0, 10), (0.5, 3, 50), (0.5, 3, 100)])
def test_a_sound_home_has_no_fault_and_nothing_is_written(bench, kind, load_kw, pv_kw, soc):
    home = bench(load_kw, pv_kw, soc, inverter={"kind": kind, "accept_weak_failsafe": True})
    report = home.check()
    assert (home.said(), home.simulation.link.writes) == ("", 0)
    assert "limits" not in home.said("warning")
    assert report.document()["readings"]["battery_kw"] == pytest.approx(home.plant.flows.battery_kw, abs=0.05)


def test_live_values_are_shown_with_their_direction(bench):
    text = bench(7, grid={"contract_kva": 6.9}).check(over_socket=True).text()
    assert "2.25 kW  importing" in text
    assert "-4.75 kW  discharging" in text
    assert text.endswith("No fault found. Nothing was written.")


@pytest.mark.parametrize(
    ("fault", "said"),
    [
        (Fault.REVERSED_METER, "Set invert_grid = true under [inverter]"),
        (Fault.WRONG_UNIT, "units: The whole home seems to use"),
        (Fault.FROZEN, "It looks frozen"),
        (Fault.IMPLAUSIBLE, "units: "),
        (Fault.CONTROL_DISABLED, "control: "),
        (Fault.LOST_METER, "no value for grid power"),
        (Fault.SENTINELS, "no value for the battery's power"),
        (Fault.LOST_LINK, "Check kind, host, port"),
    ],
)
def test_each_fault_is_named_with_its_cure(bench, fault, said):
    home = bench(soc=10, faults=[fault])
    assert not home.check().is_ok
    assert said in home.said()


def test_the_power_balance_catches_a_reversed_meter_and_accepts_the_cure(bench):
    meter = {"kind": "eastron-sdm120", "host": "127.0.0.1"}
    home = bench(soc=10, faults=[Fault.REVERSED_METER], meter=meter)
    home.check(over_socket=True)
    assert "Set invert = true under [meter]" in home.said()
    assert bench(soc=10, faults=[Fault.REVERSED_METER], meter=meter | {"invert": True}).check(over_socket=True).is_ok


def test_a_sign_that_cannot_be_seen_is_not_called_right(bench):
    home = bench(faults=[Fault.REVERSED_METER])  # the battery holds the meter at zero
    home.check()
    assert "signs" not in home.said("ok")
    assert "--write" in home.said("note")


def test_a_weak_fail_safe_is_a_fault_until_it_is_accepted(bench):
    home = bench(inverter={"kind": "victron"})
    home.check(write=True)
    assert "add accept_weak_failsafe = true" in home.said()
    assert home.simulation.link.writes == 0


def test_the_fail_safe_is_described_as_the_inverter_itself_shows_it(bench):
    (home := bench(inverter={"kind": "sma"})).check()
    assert "This SMA is set to keep its last command" in home.said()


def test_old_prices_and_an_unusable_file_are_named(bench):
    home = bench(backup={"probability_file": "absent.csv"})
    home.check()
    assert "from 2018, 8 years old" in home.said("warning")
    assert "absent.csv" in home.said()


def test_a_dead_broker_is_named_without_secrets_in_a_report_for_sharing(bench):
    home = bench(mqtt={"host": "127.0.0.1", "port": free_port(), "username": "ana-silva", "password": "hunter2"})
    report = home.check(write=True)
    assert home.said().startswith("broker: ")
    shared = report.text() + json.dumps(report.document())
    assert not any(secret in shared for secret in ("hunter2", "ana-silva", "127.0.0.1", report.identity.serial))


@pytest.mark.parametrize(
    ("unit", "every_s", "level", "said"),
    [
        ("W", 2, "ok", "fast enough"),
        ("W", 20, "warning", "too slow to guard"),
        ("kW", 2, "fault", 'Set unit = "W" under [meter]'),
    ],
)
def test_an_mqtt_meter_is_checked_for_pace_and_unit(bench, mosquitto, unit, every_s, level, said):
    mqtt = {"host": "127.0.0.1", "port": mosquitto.port}
    home = bench(soc=10, mqtt=mqtt, meter={"kind": "mqtt", "topic": "meter", "unit": unit})
    heard = queue.SimpleQueue()

    def publish():
        """Through the checker's own connection, whose driver has then heard it before this listener does."""
        broker, elapsed_s = home.devices.broker, home.clock.monotonic_s()
        if len(home.flows) == 1:
            broker.subscribe("meter", heard.put)
        if elapsed_s % every_s == 0:
            broker.publish("meter", str(1500 + elapsed_s))
            heard.get(timeout=10)

    home.meanwhile = publish
    home.check()
    assert said in home.said(level)


def test_the_command_exits_with_one_on_a_fault_and_prints_one_document(tmp_path):
    site = write_site(tmp_path, inverter={"port": free_port()})
    result = CliRunner().invoke(madeira, ["check", "--config", str(site), "--json"], catch_exceptions=False)
    document = json.loads(result.stdout)
    assert (result.exit_code, document["ok"], document["findings"][0]["check"]) == (1, False, "link")
    assert not (tmp_path / "state").exists()
