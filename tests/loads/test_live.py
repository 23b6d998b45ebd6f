"""The daemon with loads, against the simulator."""

import json
import sqlite3
from contextlib import closing

import numpy as np
import pytest

from controller.core.loads.load import LoadReason
from controller.core.planning import Planner
from controller.core.reasons import Problem, Reason
from controller.daemon.records.past import history_of
from controller.daemon.records.store import open_store
from controller.dumps.dump import dump_text, read_dump
from controller.dumps.explanation import explain, is_reproduced
from drivers.errors import InputError
from drivers.switches.base import PAUSE_S
from simulator.faults import Fault
from simulator.homes import SteadyHome
from tests.support.loads import CAR, EVENING_S, HEATER, PUMP, LoadRig, switched
from tests.support.rig import NIGHT_S

SMALL_BATTERY = {"capacity_kwh": 2, "charge_kw": 2, "discharge_kw": 2}


def paused_heater(folder, kind="shelly", **more):
    """In the dear evening, with a tank that has been seen to be full."""
    rig = LoadRig(folder, switched(HEATER, kind), **more)
    rig.run(1200, 10)
    assert rig.load("heater").reason is LoadReason.WAITING
    assert not rig.relays["heater"].is_on
    return rig


def test_a_heater_is_first_run_to_its_thermostat_and_then_waits_for_the_night(tmp_path):
    with LoadRig(tmp_path, switched(HEATER), battery=SMALL_BATTERY) as rig:
        rig.owe("heater", 0.5)
        rig.run(600, 20)
        assert (rig.load("heater").reason, rig.load("heater").last_full_s) == (LoadReason.URGENT, None)
        rig.run(3000, 20)
        assert rig.load("heater").last_full_s > EVENING_S + 1200
        rig.owe("heater", 1.0)
        rig.run(2 * 3600, 30)
        assert rig.appliance("heater").owed_kwh == 1.0
        assert rig.relays["heater"].switchings == 1, "a renewal must not let the relay close"
        rig.run(11 * 3600, 60)
        assert rig.appliance("heater").owed_kwh < 0.01
        assert not rig.status.problems


@pytest.mark.parametrize("is_stopping", [False, True])
def test_a_bug_in_the_inverters_hand_back_does_not_keep_a_load_off(tmp_path, monkeypatch, is_stopping):
    with paused_heater(tmp_path) as rig:
        monkeypatch.setattr("controller.daemon.fast.control.Control.hand_back", lambda *_: 1 / 0)
        if is_stopping:
            rig.stop()
        else:
            monkeypatch.setattr("controller.daemon.fast.control.follow", lambda *_: 1 / 0)
            rig.run(4)
            assert rig.status.reason is Reason.INTERNAL_ERROR
        assert rig.relays["heater"].is_on


@pytest.mark.parametrize("hand_back", [True, False])
def test_both_loads_run_again_when_the_controller_is_gone(tmp_path, hand_back):
    with LoadRig(tmp_path, switched(HEATER), switched(CAR), grid={"contract_kva": 6.9}) as rig:
        rig.owe("car", 10)
        rig.run(1200, 10)
        rig.owe("heater", 1)
        assert rig.plant.flows.appliances_kw == (0, 0)
        rig.stop(hand_back)
        rig.run(40 if hand_back else PAUSE_S, 10)
        assert rig.plant.flows.appliances_kw == (1.5, 3.7)


def test_loads_are_released_when_the_home_cannot_be_read(tmp_path):
    with paused_heater(tmp_path) as rig:
        rig.plant.set_fault(Fault.LOST_LINK)
        rig.run(40, 10)
        assert not rig.relays["heater"].is_on
        rig.run(40, 10)
        assert rig.relays["heater"].is_on
        assert rig.load("heater").reason is LoadReason.NO_PLAN


@pytest.mark.parametrize("kind", ["shelly", "tasmota"])
def test_switching_on_by_hand_is_respected_for_two_hours(tmp_path, kind):
    with paused_heater(tmp_path, kind) as rig:
        rig.relays["heater"].press(True)
        rig.run(60, 10)
        rig.restart()
        rig.run(7000, 50)
        assert (rig.relays["heater"].switchings, rig.load("heater").reason) == (2, LoadReason.ON_BY_HAND)
        rig.run(600, 50)
        assert not rig.relays["heater"].is_on


def test_a_load_that_is_switched_off_by_hand_stays_off_until_it_is_asked_for(tmp_path):
    with LoadRig(tmp_path, switched(PUMP), start_s=NIGHT_S) as rig:
        rig.run(120, 10)
        rig.relays["pump"].press(False)
        rig.run(600, 10)
        rig.restart()
        rig.run(600, 10)
        assert (rig.relays["pump"].is_on, rig.load("pump").reason) == (False, LoadReason.OFF_BY_HAND)
        assert not rig.status.plan.loads
        rig.run_now("pump", 600)
        rig.run(30, 10)
        assert (rig.relays["pump"].is_on, rig.load("pump").reason) == (True, LoadReason.RUN_NOW)


@pytest.mark.parametrize("kind", ["shelly", "tasmota"])
def test_a_relay_that_restarts_open_was_not_switched_by_hand(tmp_path, kind):
    with LoadRig(tmp_path, switched(PUMP, kind), start_s=NIGHT_S) as rig:
        rig.run(120, 10)
        rig.relays["pump"].restart(on=False)
        rig.run(30, 10)
        assert (rig.relays["pump"].is_on, rig.load("pump").reason) == (True, LoadReason.PLANNED)


def test_run_now_outlives_a_restart_and_expires(tmp_path):
    with paused_heater(tmp_path) as rig:
        rig.run_now("heater", 1200)
        rig.run(20, 10)
        rig.restart()
        rig.run(1100, 10)
        assert (rig.relays["heater"].is_on, rig.load("heater").reason) == (True, LoadReason.RUN_NOW)
        rig.run(400, 10)
        assert not rig.relays["heater"].is_on


@pytest.mark.parametrize("order", [("heater", "pump"), ("pump", "heater")])
def test_the_guard_pauses_loads_in_the_owners_order_and_resumes_them(tmp_path, order):
    loads = {"heater": switched(HEATER), "pump": switched(PUMP | {"power_kw": 1.0})}
    with LoadRig(tmp_path, *map(loads.get, order), start_s=NIGHT_S) as rig:
        rig.owe("heater", 3)
        rig.run(200, 4)
        assert all(rig.plant.flows.appliances_kw)
        rig.plant.add_to_home(load_kw=1.0)
        rig.run(12)
        assert [bool(kw) for kw in rig.plant.flows.appliances_kw] == [False, True]
        assert rig.load(order[0]).reason is LoadReason.CONTRACT_GUARD
        rig.plant.add_to_home(load_kw=-1.0)
        rig.run(280, 4)
        assert not rig.relays[order[0]].is_on, "its least time off"
        rig.run(40, 4)
        assert all(rig.plant.flows.appliances_kw)
        assert rig.plant.trips == 0


def test_a_relay_guards_the_contract_with_an_empty_battery_and_teaches_no_reserve(tmp_path):
    with LoadRig(
        tmp_path, switched(HEATER), start_s=NIGHT_S, hardware={"charge_kw": 0, "initial_soc_percent": 10}
    ) as rig:
        rig.owe("heater", 3)
        rig.run(300, 4)
        rig.plant.add_to_home(load_kw=2.2)
        rig.run(640, 4)
        assert rig.plant.trips == 0
        (slot,) = rig.stored_slots()
        assert (slot.peak_kw, slot.excess_kwh) == (pytest.approx(2.6, abs=0.05), 0)
        assert rig.status.plan.dispatch.reserve_kwh == 0


def test_the_battery_bridges_a_chargers_measured_delay(tmp_path):
    with LoadRig(tmp_path, switched(CAR), start_s=NIGHT_S, battery=SMALL_BATTERY) as rig:
        rig.owe("car", 7)
        for _ in range(3):
            rig.run(500, 5)
            assert 1.4 <= rig.plant.flows.appliances_kw[0] <= 1.9, "no more than the battery could bridge"
            rig.plant.add_to_home(load_kw=2.4)
            flows = rig.run(120, 2)
            assert min(one.battery_kw for one in flows) < -1
            assert flows[-1].appliances_kw == (0,)
            rig.plant.add_to_home(load_kw=-2.4)
        delay_s = rig.load("car").delay_s
        assert 20 < delay_s < 90
        assert rig.status.plan.dispatch.reserve_kwh >= 0.2 + 2 * delay_s / 3600
        assert rig.plant.trips == 0


@pytest.mark.parametrize("tells_need", [True, False])
def test_a_car_is_charged_in_the_cheap_hours_and_not_from_the_battery(tmp_path, tells_need):
    with LoadRig(tmp_path, switched(CAR), start_s=EVENING_S + 3 * 3600, grid={"contract_kva": 6.9}) as rig:
        rig.loadpoints["car"].tells_need = tells_need
        rig.run(120, 30)
        rig.owe("car", 6)
        rig.run(3400, 20)
        assert rig.appliance("car").drawn_kwh == 0
        flows = rig.run(2 * 3600, 20)
        assert rig.appliance("car").owed_kwh < 1e-3
        assert np.mean([one.battery_kw for one in flows if one.appliances_kw[0]]) > -0.1
        assert not rig.status.problems


def test_a_car_that_cannot_be_ready_is_a_named_problem(tmp_path):
    with LoadRig(tmp_path, switched(CAR), start_s=NIGHT_S) as rig:
        rig.owe("car", 40)
        rig.run(200, 10)
        assert "car: It will be 2" in rig.status.problems[Problem.LOAD_SHORTFALL]
        assert rig.load("car").reason is LoadReason.URGENT


def test_a_timed_load_gets_its_hours_across_a_restart(tmp_path):
    with LoadRig(tmp_path, switched(PUMP), start_s=NIGHT_S) as rig:
        rig.run(3600, 60)
        rig.restart()
        rig.run(2 * 3600, 60)
        assert rig.appliance("pump").drawn_kwh == pytest.approx(1.6, abs=0.08)
        assert rig.load("pump").reason is LoadReason.NOTHING_NEEDED


def test_sun_that_is_curtailed_goes_to_the_heater(tmp_path):
    with paused_heater(tmp_path, start_s=NIGHT_S + 9.5 * 3600, battery={"initial_soc_percent": 100}) as rig:
        rig.owe("heater", 1)
        rig.plant.set_soc(100)
        rig.plant.set_home(pv_kw=3)
        flows = rig.run(1200, 10)
        assert rig.load("heater").reason is LoadReason.SPARE_SUN
        assert (flows[-1].appliances_kw, round(flows[-1].grid_kw, 2)) == ((1.5,), 0)


def test_a_new_heater_whose_tank_is_already_hot_is_not_called_urgent(tmp_path):
    with LoadRig(tmp_path, switched(HEATER)) as rig:
        rig.run(70, 2)
        assert (rig.relays["heater"].is_on, rig.load("heater").reason) == (True, LoadReason.NOTHING_NEEDED)


def test_a_thermometer_that_shows_cold_water_starts_the_heater(tmp_path):
    with LoadRig(tmp_path, switched(HEATER, thermometer="100")) as rig:
        rig.owe("heater", 0.2)
        rig.run(1800, 10)
        assert not rig.relays["heater"].is_on
        rig.owe("heater", 3.6)
        rig.run(60, 10)
        assert rig.load("heater").need_kwh == pytest.approx(3.6, abs=0.1)
        assert (rig.relays["heater"].is_on, rig.load("heater").reason) == (True, LoadReason.URGENT)


def test_a_heater_whose_relay_has_no_meter_still_stays_hot(tmp_path):
    with LoadRig(tmp_path, switched(HEATER), uses={"heater": SteadyHome(0.15)}) as rig:
        rig.relays["heater"].has_meter = False
        rig.run(14 * 3600, 60)
        assert rig.relays["heater"].switchings >= 2
        assert rig.appliance("heater").most_owed_kwh < 4


def test_loads_are_paused_in_a_power_cut(tmp_path):
    with LoadRig(tmp_path, switched(PUMP), start_s=NIGHT_S) as rig:
        rig.run(60, 10)
        rig.plant.set_power_cut()
        rig.run(30, 10)
        assert (rig.relays["pump"].is_on, rig.load("pump").reason) == (False, LoadReason.POWER_CUT)


@pytest.mark.parametrize(
    ("load", "trouble", "problem"),
    [
        (HEATER, None, Problem.LOAD_SILENT),
        (switched(HEATER), "silent", Problem.LOAD_SILENT),
        (switched(HEATER), "stuck", Problem.LOAD_REFUSED),
        (switched(CAR), "silent", Problem.LOAD_SILENT),
        (switched(CAR), "stuck", Problem.LOAD_REFUSED),
    ],
)
def test_a_missing_mute_or_refusing_load_is_named_and_the_battery_carries_on(tmp_path, load, trouble, problem):
    with LoadRig(tmp_path, load, grid={"contract_kva": 6.9}) as rig:
        rig.appliance(load["name"]).trouble = trouble
        rig.owe(load["name"], 8 if load["kind"] == "car" else 0)
        rig.run(1200, 10)
        assert list(rig.status.problems) == [problem]
        assert rig.status.problems[problem].startswith(f"{load['name']}: ")
        assert rig.load(load["name"]).reason is LoadReason.UNREACHABLE
        assert rig.status.reason is Reason.SELF_CONSUMPTION and rig.status.plan
        if trouble:
            rig.appliance(load["name"]).trouble = None
            rig.run(1200, 10)
            assert not rig.status.problems
            assert rig.load(load["name"]).reason is LoadReason.WAITING


def test_a_switch_with_no_timer_needs_the_opt_in(tmp_path):
    load = switched(HEATER, "mqtt", topic="plug/set", **{"readings.state.topic": "plug"})
    with pytest.raises(InputError, match=r"(?s)heater.*no timer.*accept_weak_failsafe"):
        LoadRig(tmp_path, load, mqtt={"host": "127.0.0.1", "port": 9})


def test_a_dry_run_writes_nothing_and_one_that_begins_releases_the_loads(tmp_path):
    with LoadRig(tmp_path / "dry", switched(HEATER), switched(CAR), dry_run=True) as rig:
        rig.run_now("car")
        rig.run(1200, 20)
        rig.stop()
        assert (rig.relays["heater"].commands, rig.loadpoints["car"].messages) == (0, 0)
    with paused_heater(tmp_path) as rig:
        rig.reload(site={"dry_run": True})
        rig.run(600, 20)
        assert rig.relays["heater"].switchings == 2


def test_a_reload_keeps_a_loads_state_and_releases_one_that_is_gone(tmp_path):
    with paused_heater(tmp_path) as rig:
        last_full_s = rig.load("heater").last_full_s
        rig.reload(loads=[switched(HEATER | {"store_kwh": 5})])
        rig.run(300, 10)
        assert (rig.relays["heater"].switchings, rig.load("heater").last_full_s) == (1, last_full_s)
        rig.reload(loads=[])
        assert rig.relays["heater"].is_on
        rig.run(20, 10)
        assert (rig.status.loads, rig.status.problems) == ((), {})


def test_a_loads_energy_is_stored_beside_the_first_format_and_kept_out_of_the_forecast(tmp_path):
    with LoadRig(tmp_path, switched(PUMP), start_s=NIGHT_S) as rig:
        rig.run_now("pump")
        rig.run(1840, 20)
        slots = rig.stored_slots()
        assert [slot.load_kw for slot in slots] == pytest.approx([1.2, 1.2], abs=0.06)
        assert history_of(slots, NIGHT_S + 1800).load_kw == pytest.approx([0.4, 0.4], abs=0.06)
        assert rig.status.plan.load_kw[-1] - rig.status.plan.loads[0].kw[-1] == pytest.approx(0.4, abs=0.06)
    with closing(sqlite3.connect(tmp_path / "state" / "madeira.db")) as db:
        assert db.execute("PRAGMA user_version").fetchone() == (1,)
        (requests,) = db.execute("SELECT json FROM state WHERE name = 'requests'").fetchone()
    assert list(json.loads(requests)) == ["override", "outages", "backup_soc_percent"]


def test_a_dump_replays_a_plan_with_loads_exactly_and_names_no_switch(tmp_path):
    with LoadRig(tmp_path, switched(HEATER), switched(CAR), uses={"heater": SteadyHome(0.2)}, past_days=9) as rig:
        rig.owe("car", 8)
        rig.run(2000, 20)
        with open_store(rig.settings.site.state_dir) as store:
            text = dump_text(rig.settings, store.last_situation(), store.last_dispatch())
        made = rig.status.plan
    (tmp_path / "dump.json").write_text(text)
    dump = read_dump(tmp_path / "dump.json")
    plan = Planner(dump.site).plan(dump.situation)
    assert is_reproduced(dump, plan)
    assert [(load.order, load.kw.tolist()) for load in plan.loads] == [
        (one.order, one.kw.tolist()) for one in made.loads
    ]
    assert "car waits" in explain(dump, plan)
    assert "127.0.0.1" not in text and "evcc/cap" not in text


def test_what_a_load_drew_in_a_quarter_hour_that_is_not_stored_counts_for_no_other(tmp_path):
    with LoadRig(tmp_path, switched(HEATER), start_s=EVENING_S - 200) as rig:
        rig.run_now("heater")
        rig.owe("heater", 1)
        rig.run(150, step_s=10)
        assert rig.load("heater").power_kw == pytest.approx(1.5)
        rig.owe("heater", 0)
        rig.run(970, step_s=10)
        (slot,) = rig.stored_slots()
        assert (slot.start_s, slot.loads[0].kw) == (EVENING_S, 0)


def test_a_clock_that_is_set_back_neither_ends_nor_stretches_a_run_that_was_asked_for(tmp_path):
    with LoadRig(tmp_path, switched(PUMP)) as rig:
        rig.run_now("pump", for_s=300)
        rig.run(100, step_s=10)
        rig.clock.jump(-3600)
        rig.run(190, step_s=10)
        assert rig.load("pump").reason is LoadReason.RUN_NOW
        rig.run(30, step_s=10)
        assert rig.status.requests.run_now == ()
