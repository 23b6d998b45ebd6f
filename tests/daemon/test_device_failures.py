"""Each failure of a device ends in a named, safe state, and the daemon recovers unaided."""

import logging
from dataclasses import replace

import pytest

from controller.core.planning.situation_json import situation_from_json
from controller.core.reasons import Problem, Reason
from controller.daemon.records.store import open_store
from controller.simulation.lockstep import AT_ONCE
from simulator.faults import Fault
from simulator.homes import SteadyHome
from tests.support.rig import Rig


@pytest.fixture
def charging(tmp_path):
    with Rig(tmp_path, home=SteadyHome(0.4, 0), inverter={"revert_after_s": 20}) as rig:
        rig.override("charge", 2, for_s=86400)
        assert rig.run(30)[-1].battery_kw == pytest.approx(2, abs=0.02)
        yield rig


def alter_readings(rig, monkeypatch, **values):
    read = rig.devices.inverter.read
    monkeypatch.setattr(rig.devices.inverter, "read", lambda: replace(read(), **values))


def assert_recovers(rig, within_s=60):
    assert rig.run(within_s)[-1].battery_kw == pytest.approx(2, abs=0.02)
    assert (rig.status.reason, rig.status.problems) == (Reason.OVERRIDE, {})


@pytest.mark.parametrize(
    ("fault", "within_s", "problem", "recovery_s"),
    [
        (Fault.LOST_LINK, 30, Problem.LINK_LOST, 30),
        (Fault.SLOW_LINK, 30, Problem.LINK_LOST, 30),
        (Fault.EXCEPTION_REPLIES, 30, Problem.LINK_LOST, 30),
        (Fault.SENTINELS, 6, Problem.STALE_READING, 10),
        (Fault.LOST_METER, 6, Problem.STALE_READING, 10),
        (Fault.IMPLAUSIBLE, 6, Problem.IMPLAUSIBLE_READING, 10),
        (Fault.FROZEN, 100, Problem.STALE_READING, 10),
        (Fault.REVERSED_METER, 30, Problem.IMPLAUSIBLE_READING, 320),
        (Fault.WRONG_UNIT, 30, Problem.IMPLAUSIBLE_READING, 320),
        (Fault.CONTROL_DISABLED, 40, Problem.WRITE_REFUSED, 30),
    ],
)
def test_a_fault_ends_in_self_consumption_and_passes(charging, fault, within_s, problem, recovery_s):
    charging.plant.set_fault(fault)
    assert charging.run(within_s)[-1].battery_kw == pytest.approx(-0.4)
    assert problem in charging.status.problems
    charging.plant.set_fault(fault, on=False)
    assert_recovers(charging, recovery_s)


def test_a_battery_that_ignores_its_command_raises_an_alert(charging):
    charging.plant.set_fault(Fault.IGNORES_COMMANDS)
    charging.run(120)
    assert "told +2.0 kW and does -0.4 kW" in charging.status.problems[Problem.NOT_OBEYING]
    charging.plant.set_fault(Fault.IGNORES_COMMANDS, on=False)
    assert_recovers(charging, 80)


def test_a_battery_that_obeys_after_a_lost_link_is_not_blamed_for_the_time_before(charging):
    charging.plant.set_fault(Fault.IGNORES_COMMANDS)
    charging.run(120)
    assert Problem.NOT_OBEYING in charging.status.problems
    charging.plant.set_fault(Fault.LOST_LINK)
    charging.run(10)
    for fault in (Fault.IGNORES_COMMANDS, Fault.LOST_LINK):
        charging.plant.set_fault(fault, on=False)
    charging.run(30)
    assert not charging.status.problems


@pytest.mark.parametrize("meter_period_s", [0, 180])
def test_a_battery_whose_power_is_seldom_refreshed_is_judged_only_by_a_new_reading(tmp_path, meter_period_s):
    hardware = {"meter_period_s": meter_period_s, "battery_period_s": 180}
    with Rig(tmp_path, home=SteadyHome(0.5, 0), hardware=hardware, inverter={"revert_after_s": 60}) as rig:
        rig.override("hold")
        for _ in range(20):
            rig.run(10, step_s=10)
            assert Problem.NOT_OBEYING not in rig.status.problems
        rig.plant.set_fault(Fault.IGNORES_COMMANDS)
        rig.run(520, step_s=10)
        assert Problem.NOT_OBEYING in rig.status.problems


def test_a_full_battery_that_takes_no_more_raises_no_alert(tmp_path):
    nearly_full = {"initial_soc_percent": 96, "max_soc_percent": 96}
    with Rig(tmp_path, home=SteadyHome(0.4, 0), hardware=nearly_full) as rig:
        rig.override("charge", 2)
        rig.run(300)
        assert Problem.NOT_OBEYING not in rig.status.problems


def test_a_lost_link_is_logged_once_and_retried_with_back_off(charging, caplog, monkeypatch):
    tries, identify = [], charging.devices.inverter.identify
    monkeypatch.setattr(charging.devices.inverter, "identify", lambda: tries.append(1) or identify())
    charging.plant.set_fault(Fault.LOST_LINK)
    with caplog.at_level(logging.WARNING):
        charging.run(1800)
    assert [record.details["problem"] for record in caplog.records] == [Problem.LINK_LOST]
    assert 50 < len(tries) < 130
    assert charging.status.reading.grid_kw is None


def test_the_daemon_starts_before_its_inverter_does(tmp_path):
    with Rig(tmp_path, home=SteadyHome(0.4, 0)) as rig:
        rig.plant.set_fault(Fault.LOST_LINK)
        rig.run(600)
        assert rig.status.reason is Reason.LINK_LOST
        rig.plant.set_fault(Fault.LOST_LINK, on=False)
        rig.run(20)
        assert rig.status.plan is not None


def test_an_inverter_that_hangs_from_the_start_counts_as_lost(tmp_path, monkeypatch):
    monkeypatch.setattr("controller.daemon.sensing.polling._WAIT_S", 0.001)
    engine = replace(AT_ONCE, runner=lambda name, work: name == "device" or work())
    with Rig(tmp_path, home=SteadyHome(0.4, 0), engine=engine) as rig:
        rig.run(60, step_s=10)
        assert rig.status.problems == {Problem.LINK_LOST: "It has not answered for 45 s."}


def test_a_charge_that_reads_zero_for_a_moment_is_not_believed(charging, monkeypatch):
    alter_readings(charging, monkeypatch, soc_percent=0.0)
    charging.run(20)
    assert charging.status.reading.soc_percent is None
    assert Problem.IMPLAUSIBLE_READING in charging.status.problems
    monkeypatch.undo()
    assert_recovers(charging)


def test_a_battery_that_recalibrates_is_believed_after_a_minute(charging):
    charging.plant.set_soc(20)
    assert_recovers(charging, 80)


def test_a_stuck_charge_is_noticed_while_power_flows(charging, monkeypatch):
    alter_readings(charging, monkeypatch, soc_percent=50.0)
    charging.run(3000, step_s=6)
    assert "stuck at 50 %" in charging.status.problems[Problem.STALE_READING]
    assert not charging.plant.commanded
    monkeypatch.undo()
    assert_recovers(charging, 80)


def test_a_meter_that_freezes_before_charging_starts_is_noticed_in_seconds(tmp_path, monkeypatch):
    with Rig(tmp_path, home=SteadyHome(1.8, 0)) as rig:
        rig.override("hold")
        rig.run(30)
        alter_readings(rig, monkeypatch, grid_kw=1.8)
        rig.override("charge", 1)
        rig.run(30)
        assert "stuck at 1.8 kW" in rig.status.problems[Problem.STALE_READING]


def test_a_slow_meter_keeps_grid_charging_under_the_homes_usual_peaks(tmp_path, monkeypatch):
    with Rig(tmp_path, past_days=14, grid={"contract_kva": 6.9}) as rig:
        peaks_kw = sorted(slot.peak_kw for slot in rig.stored_slots())
        rig.override("charge")
        free_kw = rig.run(30)[-1].battery_kw
        alter_readings(rig, monkeypatch, grid_age_s=25.0)
        capped_kw = rig.run(30)[-1].battery_kw
        assert 0 < capped_kw <= 6.9 - peaks_kw[len(peaks_kw) * 95 // 100] < free_kw


def test_a_power_cut_hands_back_at_once_and_control_resumes_when_the_grid_is_steady(charging):
    charging.plant.set_power_cut()
    flows = charging.run(6)[-1]
    assert (flows.battery_kw, flows.unserved_kw, charging.plant.commanded) == (pytest.approx(-0.4), 0, False)
    assert list(charging.status.problems) == [Problem.POWER_CUT]
    charging.plant.set_power_cut(False)
    charging.run(60)
    assert charging.status.reason is Reason.POWER_CUT
    assert_recovers(charging, 90)


def test_the_daemon_starts_in_a_blackout_with_no_grid_meter(charging):
    charging.plant.set_power_cut()
    charging.plant.set_fault(Fault.LOST_METER)
    charging.restart(hand_back=False)
    charging.run(10)
    assert (charging.status.reason, charging.plant.commanded) == (Reason.POWER_CUT, False)


def test_logged_outages_become_probabilities_for_the_plan(charging):
    charging.plant.set_power_cut()
    charging.run(600, step_s=10)
    charging.plant.set_power_cut(False)
    charging.run(1200, step_s=10)
    with open_store(charging.settings.site.state_dir) as store:
        probability = situation_from_json(store.last_situation()).outage_probability
    assert probability.nonzero()[0].tolist() == [8]  # 02:00
    assert probability[8] == pytest.approx(1 / 30)


def test_a_bug_in_the_loop_hands_back_and_the_loop_goes_on(charging, monkeypatch):
    monkeypatch.setattr("controller.daemon.fast.control.follow", lambda *_: 1 / 0)
    charging.run(6)
    assert (charging.status.reason, charging.plant.commanded) == (Reason.INTERNAL_ERROR, False)
    monkeypatch.undo()
    assert_recovers(charging, 320)


def test_a_home_over_its_contract_with_an_empty_battery_is_named(tmp_path):
    hardware = {"initial_soc_percent": 10, "trip_after_s": 1e9}
    with Rig(tmp_path, home=SteadyHome(4, 0), hardware=hardware) as rig:
        rig.run(30)
        assert {Problem.OVER_CONTRACT, Problem.CONTRACT_SHORTFALL} == set(rig.status.problems)


@pytest.mark.parametrize("faults", [(), (Fault.LOST_METER,), (Fault.IMPLAUSIBLE,)])
def test_what_the_last_readings_showed_is_not_said_once_the_link_is_lost(tmp_path, faults):
    with Rig(tmp_path, home=SteadyHome(4, 0), hardware={"initial_soc_percent": 10, "trip_after_s": 1e9}) as rig:
        for fault in faults:
            rig.plant.set_fault(fault)
        of_readings = {Problem.OVER_CONTRACT, Problem.STALE_READING, Problem.IMPLAUSIBLE_READING}
        rig.run(30)
        assert of_readings & set(rig.status.problems)
        rig.plant.set_fault(Fault.LOST_LINK)
        rig.run(10)
        assert not of_readings & set(rig.status.problems)


def test_pv_that_no_meter_sees_is_stored_and_named(tmp_path, monkeypatch):
    with Rig(tmp_path, home=SteadyHome(0.4, 3)) as rig:
        alter_readings(rig, monkeypatch, pv_kw=0.0)
        rig.run(120)
        assert (rig.status.reason, rig.status.load_kw) == (Reason.STORING_SOLAR, None)
        assert rig.status.problems == {Problem.UNSEEN_SOURCE: "It gave at least 2.6 kW."}
