"""The daemon and the commands, on entities that change seldom."""

import json
from contextlib import closing

import pytest

from controller.commissioning.checking import check
from controller.commissioning.watching import Session
from controller.core.reasons import Problem
from controller.daemon.devices import open_devices
from controller.daemon.places import devices_of
from controller.settings import load_settings
from controller.simulation.sandbox import sandboxed
from simulator.faults import Fault
from simulator.homes import SteadyHome
from tests.support.home_assistant import INVERTER
from tests.support.processes import madeira
from tests.support.rig import NIGHT_S, write_site
from tests.support.trials import rig_of


def problems_while(rig, seconds):
    raised = set()
    for _ in range(seconds // 2):
        rig.run(2)
        raised |= {problem for problem in Problem if problem in rig.daemon.problems}
    return raised


@pytest.mark.parametrize("period_s", [10, 30, 60])
def test_slow_entities_are_known_for_slow_and_cause_no_swing(tmp_path, period_s):
    hardware = {"meter_period_s": period_s, "battery_period_s": period_s, "soc_step_percent": 1}
    with rig_of("homeassistant", tmp_path, home=SteadyHome(0.5), hardware=hardware) as rig:
        rig.override("charge", 1)
        slowness = {Problem.SLOW_METER} if period_s > 20 else set()
        assert (problems_while(rig, 400), rig.plant.flows.battery_kw) == (slowness, pytest.approx(1))
        rig.plant.add_to_home(load_kw=2.2)
        rig.run(period_s + 10)
        flows = rig.run(300)
        assert max(flow.grid_kw for flow in flows) <= rig.settings.grid.import_limit_kw + 0.02
        assert problems_while(rig, 60) == slowness
        assert flows[-1].battery_kw == pytest.approx(rig.settings.grid.import_limit_kw - 2.7, abs=0.1)


def test_entities_that_rest_are_not_stale(tmp_path):
    with rig_of("homeassistant", tmp_path, home=SteadyHome(0.5)) as rig:
        rig.override("hold")
        rig.run(40)
        rig.plant.change_hardware(meter_noise_kw=0)
        assert problems_while(rig, 900) == set()
        assert rig.plant.flows.battery_kw == 0


def test_entities_that_keep_their_last_value_end_a_charge(tmp_path):
    with rig_of("homeassistant", tmp_path, home=SteadyHome(0.5)) as rig:
        rig.override("charge", 1)
        rig.run(60)
        rig.plant.set_fault(Fault.FROZEN)
        assert Problem.STALE_READING in problems_while(rig, 120)
        assert not rig.plant.commanded


def test_an_action_that_succeeds_and_does_nothing_is_noticed(tmp_path):
    with rig_of("homeassistant", tmp_path, home=SteadyHome(0.5)) as rig:
        rig.plant.set_fault(Fault.CONTROL_DISABLED)
        rig.override("charge", 1)
        assert Problem.NOT_OBEYING in problems_while(rig, 120)


def test_a_reload_keeps_the_connection_unless_its_section_changed(tmp_path):
    with rig_of("homeassistant", tmp_path, home=SteadyHome(0.5)) as rig:
        rig.override("charge", 1)
        rig.run(20)
        before = rig.devices.homeassistant
        rig.reload(grid={"contract_kva": 4.6})
        assert rig.devices.homeassistant is before
        rig.reload(homeassistant={"url": f"{rig.stand_in.url}/core"})
        assert rig.devices.homeassistant is not before
        assert rig.run(20)[-1].battery_kw == pytest.approx(1)
        assert before._closing.is_set()


@pytest.fixture
def site_file(bench, tmp_path):
    return write_site(tmp_path, inverter=INVERTER | {"host": None}, homeassistant=bench.twin.section)


def test_check_tries_the_actions_and_the_automation(bench, site_file):
    bench.plant.change_hardware(meter_noise_kw=0.003)
    settings = load_settings(site_file)
    with closing(open_devices(settings, bench.clock)) as devices:
        report = check(Session(settings, devices, bench.clock, bench.clock.advance, print), write=True)
    levels = {finding.check: finding.level.value for finding in report.findings}
    assert [levels[name] for name in ("homeassistant", "charge", "discharge", "timer", "hand_back")] == ["ok"] * 5
    assert report.is_ok and not bench.plant.commanded
    assert "T0KEN" not in json.dumps(report.document())


def test_the_hand_back_command_needs_only_home_assistant(bench, site_file):
    bench.command(1)
    site_file.write_text(site_file.read_text().replace("[tariff]", "[tarif]"))
    result = madeira("hand-back", "--config", site_file)
    assert (result.returncode, result.stderr, bench.plant.commanded) == (0, "", False)


def test_a_paused_switch_entity_is_on_again_after_a_crash_and_a_hand_back(tmp_path):
    switch = {"kind": "homeassistant", "entity": "switch.pump", "accept_weak_failsafe": True}
    pump = {"name": "pump", "kind": "timed", "power_kw": 1, "hours_per_day": 1, "switch": switch}
    with rig_of("homeassistant", tmp_path, home=SteadyHome(0.5), loads=[pump], start_s=NIGHT_S + 17 * 3600) as rig:
        rig.stand_in.set("switch.pump", "on")
        rig.plant.set_soc(10)
        rig.plant.add_to_home(load_kw=3.5)
        rig.run(60)
        assert rig.stand_in.state("switch.pump") == "off"
        rig.stop(hand_back=False)
        result = madeira("hand-back", "--config", rig.site_file)
        assert (result.returncode, rig.stand_in.state("switch.pump")) == (0, "on"), result.stderr


def test_the_demo_has_no_way_to_home_assistant(bench, tmp_path):
    in_home_assistant = {"kind": "homeassistant", "entity": "sensor.solar_power"}
    site_file = write_site(
        tmp_path,
        inverter=INVERTER | {"host": None},
        homeassistant=bench.twin.section,
        other_pv=[in_home_assistant],
        weather={"integration": "energy"},
    )
    closed = sandboxed(load_settings(site_file), tmp_path)
    assert (closed.homeassistant, closed.weather) == (None, None)
    assert {device.spec.transport for device in devices_of(closed).values()} == {"modbus"}
