"""Meters and inverters that are late, stuck or slow."""

import threading
from dataclasses import replace
from unittest.mock import patch

import pytest

from controller.core.reasons import Problem, Reason
from controller.core.series import HOUR_S
from controller.daemon.jobs import at_once, in_thread
from controller.simulation.lockstep import AT_ONCE
from controller.status_json import status_document
from simulator.faults import Fault
from simulator.homes import SteadyHome
from tests.support.homes import WanderingHome, problems_during
from tests.support.rig import NIGHT_S, Rig
from tests.support.trials import InstantBroker
from tests.support.waiting import wait_for


def inverter(kind):
    return {"kind": kind, "accept_weak_failsafe": True}


@pytest.mark.parametrize("kind", ["sunspec", "sungrow", "victron"])
@pytest.mark.parametrize(
    "lags",
    [
        {"meter_lag_s": 10, "inverter_lag_s": 5},
        {"meter_lag_s": 30},
        {"inverter_lag_s": 30},
        {"meter_period_s": 30},
        {"battery_period_s": 30},
    ],
    ids=str,
)
@pytest.mark.parametrize(("mode", "more_kw"), [("charge", 2), ("hold", 4.5)])
def test_the_guard_settles_with_lags_of_up_to_thirty_seconds(tmp_path, kind, lags, mode, more_kw):
    hardware = lags | {"trip_after_s": 1e9}
    with Rig(tmp_path, home=WanderingHome(0.5), inverter=inverter(kind), hardware=hardware) as rig:
        rig.override(mode)
        rig.run(150)
        rig.plant.add_to_home(load_kw=more_kw)
        rig.run(200)
        flows = rig.run(200)
        assert all(2.6 < flow.grid_kw <= 3.45 for flow in flows)
        assert set(rig.status.problems) <= {Problem.SLOW_METER, Problem.CONTRACT_SHORTFALL}


def test_a_rise_in_load_is_not_hidden_by_our_own_step_down(tmp_path):
    with Rig(tmp_path, home=SteadyHome(0.5, 0), hardware={"meter_lag_s": 6}) as rig:
        rig.override("charge")
        rig.run(60)
        rig.override("charge", 0.3)
        rig.plant.add_to_home(load_kw=4)
        assert all(flow.grid_kw <= 3.45 for flow in rig.run(90)[8:])


@pytest.mark.parametrize(
    ("sends", "cap_kw"), [(lambda at_s: not 300 < at_s < 318, None), (lambda at_s: at_s % 28 == 0, 3.45 * 0.95 / 3)]
)
def test_a_meter_is_judged_by_its_usual_pace_and_a_cap_is_shown(tmp_path, sends, cap_kw):
    broker, meter = InstantBroker(), {"kind": "mqtt", "topic": "m/p", "unit": "kW"}
    with (
        patch("controller.daemon.devices.Broker", lambda _: broker),
        Rig(tmp_path, home=SteadyHome(0.5, 0), mqtt={"host": "127.0.0.1"}, meter=meter) as rig,
    ):
        rig.override("charge", 2)
        for _ in range(200):
            if sends(rig.clock.monotonic_s()):
                broker.publish("m/p", str(rig.plant.shown().grid_kw))
            rig.step(2)
        assert rig.plant.flows.battery_kw == pytest.approx(cap_kw or 2, abs=0.02)
        assert status_document(rig.status, rig.settings)["grid_charge_cap_kw"] == pytest.approx(cap_kw, abs=0.001)
        assert set(rig.status.problems) == ({Problem.SLOW_METER} if cap_kw else set())


def test_a_value_is_paired_with_the_battery_power_of_its_own_time(tmp_path):
    broker, meter = InstantBroker(), {"kind": "mqtt", "topic": "m/p", "unit": "kW"}
    with (
        patch("controller.daemon.devices.Broker", lambda _: broker),
        Rig(tmp_path, home=SteadyHome(0.5, 0), mqtt={"host": "127.0.0.1"}, meter=meter) as rig,
    ):
        for mode, kw, is_sent, turns in (("hold", None, True, 20), ("charge", 2, True, 20), ("charge", 0.5, False, 9)):
            rig.override(mode, kw)
            for _ in range(turns):
                if is_sent:
                    broker.publish("m/p", str(rig.plant.shown().grid_kw))
                rig.step(2)
        assert rig.status.load_kw == pytest.approx(0.5, abs=0.03)


@pytest.mark.parametrize("mode", ["charge", "hold"])
@pytest.mark.parametrize("load_kw", [0.5, 2.5])
def test_a_meter_stuck_at_zero_is_named_and_handed_back(tmp_path, mode, load_kw):
    with Rig(tmp_path, home=SteadyHome(load_kw, 0), hardware={"inverter_lag_s": 6}) as rig:
        rig.override(mode)
        rig.run(120)
        rig.plant.change_hardware(meter_reads_zero=True)
        assert max(flow.grid_kw for flow in rig.run(700)) <= 3.45
        assert (rig.status.problems[Problem.STALE_READING], rig.plant.commanded) == (
            "The grid meter is stuck at 0 kW.",
            False,
        )


def test_a_meter_that_the_inverter_holds_at_zero_is_believed(tmp_path):
    with Rig(tmp_path, NIGHT_S + 9 * HOUR_S, home=SteadyHome(0.5, 0), hardware={"meter_noise_kw": 0}) as rig:
        rig.override("self-consumption")
        assert problems_during(rig, 200) == set()
        rig.plant.set_home(pv_kw=2)
        rig.override("hold")
        assert problems_during(rig, 200) == set()


def test_no_turn_waits_for_a_device(tmp_path, monkeypatch):
    monkeypatch.setattr("controller.daemon.sensing.polling._WAIT_S", 0.0)
    engine = replace(AT_ONCE, runner=lambda name, work: (in_thread if name == "device" else at_once)(name, work))
    with Rig(tmp_path, home=SteadyHome(0.4, 0), engine=engine) as rig:
        rig.override("charge", 1)
        wait_for(lambda: rig.step(0.1) or rig.plant.commanded)
        answers, read = threading.Event(), rig.devices.inverter.read
        monkeypatch.setattr(rig.devices.inverter, "read", lambda: answers.wait() and read())
        monkeypatch.setattr("controller.daemon.fast.commander.wait", lambda *_: type("", (), {"done": ()}))
        rig.run(60)
        assert (rig.status.reason, rig.status.reading.grid_kw) == (Reason.LINK_LOST, None)
        monkeypatch.undo()
        answers.set()
        wait_for(lambda: rig.step(0.1) or rig.status.reason is Reason.OVERRIDE)


def test_a_slow_inverters_first_contact_is_spread_over_turns(tmp_path, monkeypatch):
    with Rig(tmp_path, home=SteadyHome(0.4, 0), inverter=inverter("huawei")) as rig:
        read = rig.simulation.link.read
        monkeypatch.setattr(rig.simulation.link, "read", lambda *asked: rig.clock.advance(4) or read(*asked))
        rig.daemon.step()
        assert (rig.clock.monotonic_s() < 60, rig.status.reason) == (True, Reason.STARTING)


def test_the_status_never_contradicts_itself_after_an_override(tmp_path):
    with Rig(tmp_path, NIGHT_S + 18 * HOUR_S, home=SteadyHome(1.43, 0)) as rig:
        for mode in ("charge", "discharge", "hold", "auto", "charge", "auto"):
            rig.override(mode)
            for _ in range(20):
                rig.step(2)
                shown = status_document(rig.status, rig.settings)
                assert (shown["load_kw"], shown["reason"] != "storing_solar") == (pytest.approx(1.43, abs=0.03), True)
                assert rig.status.plan.load_kw[0] == pytest.approx(1.43, abs=0.03)
                if shown["explanation"]["en"].startswith("Powering the house"):
                    assert shown["activity"] == "discharging"


def test_a_first_plan_in_the_sun_still_has_the_houses_load(tmp_path):
    with Rig(tmp_path, NIGHT_S + 10 * HOUR_S, home=SteadyHome(1.43, 3)) as rig:
        rig.run(4)
        assert rig.status.plan.load_kw.min() == pytest.approx(1.43, abs=0.03)


@pytest.mark.parametrize("lag_s", [2, 8])
def test_a_coarse_meter_in_a_quiet_home_is_not_taken_for_a_stuck_one(tmp_path, lag_s):
    hardware = {"meter_noise_kw": 0, "meter_lag_s": lag_s, "inverter_lag_s": lag_s}
    with Rig(tmp_path, home=SteadyHome(0.4, 0), hardware=hardware) as rig:
        rig.override("charge", 2)
        assert problems_during(rig, 600) == set()
        assert rig.plant.total.charge_kwh == pytest.approx(2 / 6, rel=0.05)


def test_the_charge_may_have_moved_while_every_reading_was_frozen(tmp_path):
    sections = {"battery": {"initial_soc_percent": 25}, "inverter": {"revert_after_s": 300}}
    with Rig(tmp_path, home=SteadyHome(2, 0), **sections) as rig:
        rig.override("charge", 0.5, for_s=1800)
        rig.run(60, step_s=10)
        rig.plant.set_fault(Fault.FROZEN)
        rig.run(HOUR_S, step_s=60)
        rig.plant.set_fault(Fault.FROZEN, on=False)
        rig.run(10)
        assert (rig.status.reading.soc_percent, rig.status.problems) == (pytest.approx(10, abs=0.2), {})
