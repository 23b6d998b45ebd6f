"""Homes with more in them than one inverter and one phase."""

import pytest

from controller.core.reasons import Problem, Reason
from controller.core.series import HOUR_S
from simulator.homes import SteadyHome
from tests.support.homes import clear_sky, daily, problems_during, swings, with_peaks
from tests.support.rig import NIGHT_S, Rig

FLAT = {"preset": None, "option": None, "cycle": None, "price": 0.21, "export_price": 0.05}
NOON_S = NIGHT_S + 10 * HOUR_S
SECOND = [{"kind": "sunspec", "host": "127.0.0.1", "port": 1503}]
kinds = pytest.mark.parametrize("kind", ["sunspec", "sungrow", "victron"])


def inverter(kind):
    return {"kind": kind, "accept_weak_failsafe": True}


@kinds
def test_selling_under_an_export_limit_is_steady(tmp_path, kind):
    grid = {"contract_kva": 6.9, "export_limit_kw": 3}
    with Rig(tmp_path, home=SteadyHome(0.4, 0), inverter=inverter(kind), tariff=FLAT, grid=grid) as rig:
        rig.override("discharge")
        flows = rig.run(300)[5:]
        assert all(flow.grid_kw == pytest.approx(-3, abs=0.06) for flow in flows)


@kinds
def test_selling_keeps_each_phase_within_its_share(tmp_path, kind):
    grid = {"contract_kva": 6.9, "export_limit_kw": 6.9, "guard_each_phase": True}
    sections = {"battery": {"discharge_kw": 10}, "tariff": FLAT, "grid": grid, "inverter": inverter(kind)}
    with Rig(tmp_path, home=SteadyHome(3, 0), hardware={"phase_shares": (1.0, 0.0, 0.0)}, **sections) as rig:
        rig.override("discharge")
        flows = rig.run(200)[5:]
        assert all(-2.3 <= min(flow.phases_kw) < -2.1 and max(flow.phases_kw) <= 2.3 for flow in flows)


@pytest.mark.parametrize("kind", ["sunspec", "sungrow"])
def test_sun_that_the_export_limit_would_curtail_is_stored(tmp_path, kind):
    home = {"samples": daily(NOON_S, lambda _: 0.5, clear_sky(6), days_before=14), "past_days": 14}
    sections = {"tariff": FLAT, "grid": {"contract_kva": 6.9, "export_limit_kw": 3}, "inverter": inverter(kind)}
    with Rig(tmp_path, NOON_S - 3 * HOUR_S, **home, **sections, battery={"initial_soc_percent": 20}) as rig:
        rig.run(3 * HOUR_S, step_s=6)
        assert rig.plant.total.export_kwh > 7
        assert rig.plant.total.curtailed_kwh < 0.05


@pytest.mark.parametrize("margin_kw", [None, 0])
def test_the_guard_does_not_feed_a_charger_that_balances_load(tmp_path, margin_kw):
    with Rig(tmp_path, NIGHT_S + 16 * HOUR_S, home=SteadyHome(0.5, 0), grid={"margin_kw": margin_kw}) as rig:
        rig.override("hold", for_s=4 * HOUR_S)
        rig.run(60)
        rig.plant.plug_in_charger(7.4)
        rig.run(HOUR_S)
        assert (rig.plant.trips, rig.plant.flows.battery_kw) == (0, 0)
        assert rig.plant.total.discharge_kwh < 0.1
        rig.plant.add_to_home(load_kw=4)  # more than the charger can give up
        assert max(flow.grid_kw for flow in rig.run(120)[8:]) <= 3.45 + 0.41
        rig.plant.add_to_home(load_kw=-4)
        rig.run(600)
        rig.plant.unplug_charger()
        rig.run(1800, step_s=6)
        assert (rig.plant.trips, rig.status.plan.dispatch.reserve_kwh) == (0, 0)


@pytest.mark.parametrize("charger_kw", [7.4, 11])
def test_a_charger_that_the_plan_has_fed_teaches_no_reserve(tmp_path, charger_kw):
    home = {"samples": daily(NOON_S, with_peaks(13)), "past_days": 10, "battery": {"initial_soc_percent": 80}}
    with Rig(tmp_path, NOON_S + 4 * HOUR_S, **home, inverter={"revert_after_s": 300}) as rig:
        rig.run(600, step_s=60)
        before_kwh = rig.status.plan.dispatch.reserve_kwh
        rig.plant.plug_in_charger(charger_kw)
        rig.run(1.75 * HOUR_S, step_s=6)
        rig.plant.unplug_charger()
        rig.run(HOUR_S, step_s=60)
        assert (rig.plant.trips, rig.status.plan.dispatch.reserve_kwh) == (0, pytest.approx(before_kwh))


def test_a_real_load_that_rests_just_under_the_contract_is_tried_once_and_guarded(tmp_path):
    with Rig(tmp_path, home=SteadyHome(4.38, 0), battery={"discharge_kw": 1}) as rig:
        rig.override("hold")
        flows = rig.run(600)[5:]
        assert (rig.plant.trips, flows[-1].battery_kw) == (0, pytest.approx(-0.95, abs=0.01))
        assert sum(2 for flow in flows if flow.grid_kw > 3.45) <= 24


def test_a_load_that_creeps_up_is_not_taken_for_one_that_gives_way(tmp_path):
    with Rig(tmp_path, home=SteadyHome(3.2, 0)) as rig:
        rig.override("hold")
        for _ in range(12):
            rig.plant.add_to_home(load_kw=0.15)
            rig.run(20)
        flows = rig.run(300)
        assert (rig.plant.trips, flows[-1].grid_kw) == (0, pytest.approx(3.26, abs=0.03))


@pytest.mark.parametrize("is_listed", [False, True])
def test_a_second_pv_inverter_never_stops_control(tmp_path, is_listed):
    sections = {"tariff": FLAT, "grid": {"export_limit_kw": 1}, "battery": {"initial_soc_percent": 97}}
    further = {"other_pv": SECOND * is_listed, "hardware": {"other_pv_share": 0.75}}
    with Rig(tmp_path, NOON_S, home=SteadyHome(0.5, 4), **sections, **further) as rig:
        assert problems_during(rig, HOUR_S, step_s=6) == (set() if is_listed else {Problem.UNSEEN_SOURCE})
        rig.run(12, step_s=6)
        assert rig.status.energy.export_kwh == pytest.approx(rig.plant.total.export_kwh, rel=0.02)
        assert rig.status.load_kw == (pytest.approx(0.5, abs=0.05) if is_listed else None)


def test_nothing_goes_from_a_listed_battery_into_ours(tmp_path):
    hardware = {"other_battery_kwh": 1.0, "other_battery_kw": 2.5}
    with Rig(tmp_path, home=SteadyHome(0.8, 0), hardware=hardware, other_batteries=SECOND) as rig:
        rig.override("charge", 2, for_s=4 * HOUR_S)
        rig.run(60)
        assert (rig.status.reason, rig.status.load_kw) == (Reason.OTHER_BATTERY, pytest.approx(0.8, abs=0.03))
        flows = rig.run(HOUR_S)
        assert not any(flow.battery_kw > 0.05 and flow.other_battery_kw < -0.05 for flow in flows)
        assert (flows[-1].battery_kw, swings(flows, 1)) == (pytest.approx(2, abs=0.02), 1)


def test_a_battery_that_is_not_listed_raises_a_warning(tmp_path):
    with Rig(tmp_path, home=SteadyHome(0.4, 0), hardware={"other_battery_kwh": 5, "other_battery_kw": 3}) as rig:
        rig.override("charge", 2)
        rig.run(90)
        assert "a second battery" in rig.status.problems[Problem.IMPLAUSIBLE_READING]


@pytest.mark.parametrize(("start_s", "pv_kw", "is_named"), [(NOON_S, 0, True), (NIGHT_S, 2, True), (NIGHT_S, 0, False)])
def test_a_silent_pv_meter_is_named_unless_it_may_be_asleep(tmp_path, monkeypatch, start_s, pv_kw, is_named):
    pv = {"kind": "sunspec", "host": "127.0.0.1", "port": 1503}
    with Rig(tmp_path, start_s, home=SteadyHome(0.5, pv_kw), pv=pv) as rig:
        rig.run(10)
        monkeypatch.setattr(rig.simulation.links["pv"], "twins", [])
        rig.run(70)
        assert (Problem.DEVICE_SILENT in rig.status.problems) == is_named
        assert (rig.status.command is not None, rig.status.reading.pv_kw) == (True, None)
        monkeypatch.undo()
        rig.run(4)
        assert rig.status.problems == {}
