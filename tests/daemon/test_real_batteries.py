"""Batteries that differ from their site file, and mostly do not say so."""

import pytest

from controller.core.reasons import Problem, Reason
from controller.core.series import DAY_S, HOUR_S
from controller.status_json import status_document
from simulator.homes import SteadyHome
from simulator.instruments import Instruments
from tests.support.homes import bill, clear_sky, daily, problems_during, reversals, with_peaks
from tests.support.rig import NIGHT_S, Rig

MIDNIGHT_S = NIGHT_S - 2 * HOUR_S
LONG_TIMER = {"revert_after_s": 300}  # for steps of a minute
SILENT = {"reports_limits": False}
ROOMY = {"contract_kva": 10.35}


def ask_for(rig, soc_percent, in_s):
    rig.daemon.request(lambda requests, now_s: requests.with_outage(now_s + in_s, soc_percent, HOUR_S, now_s))


@pytest.mark.parametrize(("floor_percent", "reports_limits"), [(20, True), (20, False), (35, False)])
def test_the_reserve_lies_above_the_inverters_own_floor(tmp_path, floor_percent, reports_limits):
    home = {"samples": daily(MIDNIGHT_S, with_peaks(8, 13, 19.5, 22.5)), "past_days": 10, "inverter": LONG_TIMER}
    sections = {"simulator": {"min_soc_percent": floor_percent, "reports_limits": reports_limits}}
    with Rig(tmp_path, MIDNIGHT_S + 18 * HOUR_S, **home, **sections, battery={"initial_soc_percent": 44}) as rig:
        rig.run(9 * HOUR_S, step_s=15)
        line = f"Under [battery], set min_soc_percent = {floor_percent} (it says 10)."
        assert (rig.plant.trips, rig.status.problems[Problem.BATTERY_DIFFERS]) == (0, line)


def test_backup_hours_count_only_what_lies_above_the_real_floor(tmp_path):
    simulator = {"min_soc_percent": 30}
    with Rig(tmp_path, NIGHT_S + 9 * HOUR_S, home=SteadyHome(0.95, 0), simulator=simulator) as rig:
        rig.run(6)
        assert rig.status.backup_hours == pytest.approx(2.0, abs=0.02)


def test_a_floor_that_the_guard_runs_into_is_learned_from_the_one_trip(tmp_path):
    battery, simulator = {"initial_soc_percent": 30.2}, SILENT | {"min_soc_percent": 30}
    with Rig(tmp_path, home=SteadyHome(0.5, 0), battery=battery, simulator=simulator) as rig:
        rig.override("hold")
        rig.run(30, step_s=6)
        rig.plant.add_to_home(load_kw=4.5)
        rig.run(96, step_s=6)
        assert (rig.plant.trips, rig.status.battery_model.floor_percent) == (1, pytest.approx(30, abs=0.1))


def test_a_floor_from_one_bad_day_is_tried_again_in_quiet_hours(tmp_path):
    home = {"samples": daily(MIDNIGHT_S, with_peaks(13, base_kw=1.0)), "past_days": 10, "inverter": LONG_TIMER}
    sections = {"tariff": {"option": "simple", "cycle": None}, "simulator": SILENT | {"min_soc_percent": 45}}
    with Rig(tmp_path, MIDNIGHT_S + 16 * HOUR_S, **home, **sections) as rig:
        rig.run(HOUR_S, step_s=60)
        assert rig.status.battery_model.floor_percent == pytest.approx(45, abs=0.1)
        rig.plant.change_hardware(min_soc_percent=10)
        rig.run(9 * HOUR_S, step_s=60)
        assert (rig.status.battery_model.floor_percent, rig.status.problems) == (10, {})


def test_an_inverter_that_takes_a_minute_to_wake_has_no_floor_there(tmp_path):
    with Rig(tmp_path, home=SteadyHome(0.8, 0), simulator=SILENT) as rig:
        rig.override("hold")
        rig.run(30)
        rig.plant.change_hardware(min_soc_percent=55)
        rig.override("self-consumption")
        rig.run(60)
        assert rig.status.battery_model.floor_percent == 10


@pytest.mark.parametrize("hardware", [{"charge_kw": 1.5}, {"taper_from_percent": 60}], ids=["cold", "taper"])
def test_a_deadline_is_met_on_the_first_night(tmp_path, hardware):
    sections = {"simulator": SILENT | hardware, "battery": {"initial_soc_percent": 15}, "grid": ROOMY}
    with Rig(tmp_path, MIDNIGHT_S - HOUR_S, home=SteadyHome(0.4, 0), inverter=LONG_TIMER, **sections) as rig:
        ask_for(rig, 100, in_s=8 * HOUR_S)
        problems = problems_during(rig, 8 * HOUR_S, step_s=30)
        assert rig.plant.soc_percent >= 98
        assert problems == ({Problem.BATTERY_DIFFERS} if "charge_kw" in hardware else set())


def test_a_deadline_is_met_when_a_cold_spell_begins_after_the_request(tmp_path):
    sections = {"simulator": SILENT, "battery": {"initial_soc_percent": 15}, "grid": ROOMY}
    with Rig(tmp_path, MIDNIGHT_S - HOUR_S, home=SteadyHome(0.4, 0), inverter=LONG_TIMER, **sections) as rig:
        ask_for(rig, 100, in_s=8 * HOUR_S)
        rig.run(600, step_s=60)
        rig.plant.change_hardware(charge_kw=1.5, taper_from_percent=90)
        rig.run(8 * HOUR_S - 600, step_s=60)
        assert rig.plant.soc_percent >= 98


@pytest.mark.parametrize(("cold", "ceiling_percent"), [({"charge_kw": 0}, 100), ({"max_soc_percent": 75}, 75)])
def test_a_ceiling_from_one_frosty_night_is_tried_again_without_any_sun(tmp_path, cold, ceiling_percent):
    home = {"samples": daily(MIDNIGHT_S, lambda _: 1.0), "past_days": 5, "inverter": LONG_TIMER, "hardware": cold}
    with Rig(tmp_path, MIDNIGHT_S + 7 * HOUR_S, **home, simulator=SILENT, battery={"initial_soc_percent": 75}) as rig:
        rig.override("charge", for_s=600)
        rig.run(600, step_s=60)
        assert rig.status.battery_model.ceiling_percent == pytest.approx(75, abs=0.1)
        rig.plant.change_hardware(charge_kw=5)
        rig.run(2 * HOUR_S, step_s=60)
        assert rig.status.battery_model.ceiling_percent == pytest.approx(ceiling_percent, abs=0.1)


def test_a_floor_that_creeps_with_the_count_is_planned_for_but_not_blamed_on_the_file(tmp_path):
    sections = {"simulator": SILENT | {"soc_drift_percent_per_day": 12}, "battery": {"initial_soc_percent": 12}}
    with Rig(tmp_path, home=SteadyHome(1, 0), inverter=LONG_TIMER, **sections) as rig:
        for mode, hours in [("discharge", 1), ("charge", 0.5), ("hold", 5), ("discharge", 2)]:
            rig.override(mode, for_s=DAY_S)
            assert problems_during(rig, hours * HOUR_S, step_s=50) == set()
        assert rig.status.battery_model.floor_percent == pytest.approx(14, abs=0.5)


def test_the_inverters_ac_rating_is_not_blamed_on_the_batterys_power(tmp_path):
    sections = {"battery": {"ac_limit_kw": 3, "initial_soc_percent": 30}, "simulator": {"ac_limit_kw": 3}}
    with Rig(tmp_path, home=SteadyHome(4.5, 0), inverter=LONG_TIMER, grid=ROOMY, **sections) as rig:
        for mode in ("charge", "discharge"):
            rig.override(mode)
            assert problems_during(rig, 1800, step_s=20) == set()
        assert rig.status.battery_model.battery.charge_kw == pytest.approx(2.85, abs=0.02)


def test_a_charge_that_is_refreshed_every_ten_minutes_is_no_leap_and_no_floor(tmp_path, monkeypatch):
    show, held_percent = Instruments.show, {}

    def show_held(self, now_s, soc_percent, *others):
        return show(self, now_s, held_percent.setdefault(now_s // 600, soc_percent), *others)

    monkeypatch.setattr(Instruments, "show", show_held)
    with Rig(tmp_path, home=SteadyHome(4.7, 0), simulator=SILENT, inverter=LONG_TIMER, grid=ROOMY) as rig:
        rig.override("discharge", for_s=DAY_S)
        assert Problem.IMPLAUSIBLE_READING not in problems_during(rig, 1.2 * HOUR_S, step_s=10)
        assert (rig.status.battery_model.floor_percent, rig.status.problems) == (10, {})


def test_a_deadline_out_of_reach_is_named_within_two_minutes(tmp_path):
    sections = {"simulator": SILENT | {"charge_kw": 1}, "battery": {"initial_soc_percent": 20}, "grid": ROOMY}
    with Rig(tmp_path, home=SteadyHome(0.4, 0), **sections) as rig:
        ask_for(rig, 100, in_s=4 * HOUR_S)
        rig.run(120)
        assert rig.status.problems[Problem.BACKUP_SHORTFALL] == "It can reach 60 % of the 100 % due in 4.0 h."
        assert rig.plant.flows.battery_kw == pytest.approx(1 / 0.95, abs=0.01)


def test_the_charging_power_comes_back_when_a_cold_spell_ends(tmp_path):
    sections = {"simulator": SILENT | {"charge_kw": 1}, "battery": {"initial_soc_percent": 10}, "grid": ROOMY}
    with Rig(tmp_path, home=SteadyHome(0.8, 0), inverter=LONG_TIMER, **sections) as rig:
        ask_for(rig, 90, in_s=7 * HOUR_S)
        rig.run(HOUR_S, step_s=30)
        assert "charge_kw = 1 (it says 5)" in rig.status.problems[Problem.BATTERY_DIFFERS]
        rig.plant.change_hardware(charge_kw=5)
        rig.run(600, step_s=30)
        assert (rig.status.battery_model.battery.charge_kw, rig.status.problems) == (5, {})


@pytest.mark.parametrize("capacity_kwh", [5, 20])
def test_a_wrong_capacity_costs_nothing_after_a_day(tmp_path, capacity_kwh):
    def second_day(name, in_file_kwh):
        home = {"samples": daily(MIDNIGHT_S, lambda _: 1.1), "past_days": 5, "inverter": {"revert_after_s": 600}}
        sections = {"battery": {"capacity_kwh": in_file_kwh}, "simulator": SILENT | {"capacity_kwh": capacity_kwh}}
        with Rig(tmp_path / name, MIDNIGHT_S, **home, **sections, grid=ROOMY) as rig:
            rig.run(2 * DAY_S, step_s=150)
            return bill(rig, from_s=MIDNIGHT_S + DAY_S), rig.status.problems

    (informed, no_problems), (misinformed, problems) = second_day("true", capacity_kwh), second_day("wrong", 10)
    assert (misinformed, no_problems) == (pytest.approx(informed, rel=0.015), {})
    assert problems == {Problem.BATTERY_DIFFERS: f"Under [battery], set capacity_kwh = {capacity_kwh} (it says 10)."}


@pytest.mark.parametrize("kind", ["sunspec", "sungrow", "sma-storage"])
def test_losses_and_standby_are_learned_and_survive_a_restart(tmp_path, kind):
    truth = {"charge_efficiency": 0.88, "discharge_efficiency": 0.88, "standby_kw": 0.05, "capacity_kwh": 8}
    inverter = {"kind": kind, "accept_weak_failsafe": True, "revert_after_s": 300}
    with Rig(tmp_path, home=SteadyHome(2, 0), simulator=SILENT | truth, inverter=inverter, grid=ROOMY) as rig:
        for mode, hours in [("charge", 1), ("hold", 2), ("discharge", 1.5)] * 3:
            rig.override(mode, 2.5, for_s=DAY_S)
            rig.run(hours * HOUR_S, step_s=20)
        rig.restart()
        rig.step(2)
        shown = status_document(rig.status, rig.settings)["battery_model"]
    assert shown["capacity_kwh"] == pytest.approx(8, rel=0.02)
    assert shown["round_trip_percent"] == pytest.approx(77.4, abs=2)
    assert shown["standby_kw"] == pytest.approx(0.05, abs=0.015)


def test_a_bigger_battery_is_never_driven_beyond_the_owners_limits(tmp_path):
    battery = {"charge_kw": 2, "discharge_kw": 2, "min_soc_percent": 30, "initial_soc_percent": 36}
    simulator = {"charge_kw": 6, "discharge_kw": 6, "min_soc_percent": 5}
    with Rig(tmp_path, home=SteadyHome(3, 0), battery=battery, simulator=simulator, grid=ROOMY) as rig:
        rig.override("discharge")
        assert min(flow.battery_kw for flow in rig.run(1800, step_s=6)[1:]) >= -1.9 - 0.01
        assert (rig.plant.soc_percent, rig.status.problems) == (pytest.approx(30, abs=0.2), {})


def test_standby_use_does_not_keep_restarting_a_charge(tmp_path):
    sections = {"backup": {"reserve_percent": 50}, "simulator": {"standby_kw": 0.06}, "inverter": LONG_TIMER}
    with Rig(tmp_path, NIGHT_S + 8.5 * HOUR_S, home=SteadyHome(0.5, 0), grid=ROOMY, **sections) as rig:
        charging = [flow.battery_kw > 0.05 for flow in rig.run(2 * HOUR_S, step_s=10)]
        assert not any(charging)  # these are the dearest hours
        flows = rig.run(4 * HOUR_S, step_s=10)
        assert 0.05 < max(flow.battery_kw for flow in flows) < 0.6
        assert rig.plant.soc_percent > 48.4


@pytest.mark.parametrize("step_percent", [0.5, 1, 1 / 0.9, 5])
def test_a_level_is_held_whatever_steps_the_charge_counts_in(tmp_path, step_percent):
    sections = {"backup": {"reserve_percent": 50.3}, "tariff": {"option": "simple", "cycle": None}}
    hardware = {"soc_step_percent": step_percent, "initial_soc_percent": 53}
    with Rig(tmp_path, home=SteadyHome(0.9, 0), hardware=hardware, **sections) as rig:
        assert reversals(rig.run(2400, step_s=6)) <= 1
        assert rig.plant.soc_percent == pytest.approx(50.3, abs=step_percent)


def test_a_charge_that_reads_zero_for_ten_minutes_buys_nothing(tmp_path):
    with Rig(tmp_path, NIGHT_S + 9 * HOUR_S, home=SteadyHome(0.5, 0), backup={"reserve_percent": 30}) as rig:
        rig.run(60)
        rig.plant.change_hardware(soc_reads_zero=True)
        rig.run(300)
        rig.restart()
        assert problems_during(rig, 300) == {Problem.IMPLAUSIBLE_READING}
        rig.plant.change_hardware(soc_reads_zero=False)
        rig.run(10)
        assert (rig.plant.total.charge_kwh, rig.status.problems) == (0, {})


@pytest.mark.parametrize("kind", ["huawei", "sma"])
def test_weak_sun_at_a_held_level_reverses_the_battery_a_few_times(tmp_path, kind):
    sections = {"inverter": {"kind": kind, "accept_weak_failsafe": True}, "backup": {"reserve_percent": 50}}
    flat = {"option": "simple", "cycle": None}
    with Rig(tmp_path, NIGHT_S + 8.5 * HOUR_S, home=SteadyHome(1.5, 0.6), tariff=flat, **sections) as rig:
        assert reversals(rig.run(4 * HOUR_S, step_s=10)) <= 4
        assert (rig.plant.soc_percent > 49, rig.plant.total.curtailed_kwh < 0.02) == (True, True)


@pytest.mark.parametrize("reports_limits", [True, False])
def test_room_is_kept_for_sun_above_the_ac_rating(tmp_path, reports_limits):
    home = {"samples": daily(MIDNIGHT_S, lambda _: 0.5, clear_sky(6.5)), "past_days": 10, "inverter": LONG_TIMER}
    tariff = {"preset": None, "option": None, "cycle": None, "price": 0.21, "export_price": 0.05}
    simulator = {"ac_limit_kw": 5, "reports_limits": reports_limits}
    with Rig(
        tmp_path,
        MIDNIGHT_S,
        **home,
        tariff=tariff,
        grid={"contract_kva": 10.35, "export_limit_kw": 6},
        simulator=simulator,
    ) as rig:
        rig.run(DAY_S, step_s=60)
        assert rig.status.battery_model.battery.ac_limit_kw == pytest.approx(5, abs=0.05)
        before_kwh = rig.plant.total.curtailed_kwh
        rig.run(18 * HOUR_S, step_s=60)
        assert Problem.BATTERY_DIFFERS not in rig.status.problems
        above_rating_kwh = 5.2
        assert rig.plant.total.curtailed_kwh - before_kwh < above_rating_kwh / 2


def test_a_battery_at_the_inverters_own_floor_is_called_empty(tmp_path):
    battery, simulator = {"initial_soc_percent": 25.1}, SILENT | {"min_soc_percent": 25}
    with Rig(tmp_path, NIGHT_S + 9 * HOUR_S, home=SteadyHome(0.8, 0), battery=battery, simulator=simulator) as rig:
        rig.run(300)
        assert (rig.status.reason, set(rig.status.problems)) == (Reason.BATTERY_EMPTY, {Problem.BATTERY_DIFFERS})


def test_a_regular_full_charge_goes_on_until_a_drifted_count_is_right_again(tmp_path):
    sections = {"battery": {"full_every_days": 7, "initial_soc_percent": 80}, "inverter": LONG_TIMER, "grid": ROOMY}
    with Rig(tmp_path, home=SteadyHome(0.1, 0), hardware={"soc_drift_percent_per_day": 20}, **sections) as rig:
        fullest_percent = max(rig.step(30) or rig.plant.soc_percent for _ in range(8 * 120))
        assert fullest_percent > 99.99
