"""The fast loop against a simulated home whose meter and inverter lag."""

from itertools import pairwise

import pytest

from controller.core.reasons import Problem, Reason
from controller.daemon.fast.commander import BURST_CHANGES
from drivers.errors import InputError
from simulator.homes import SteadyHome
from tests.support.rig import Rig

WINDOW = {"kind": "sunspec"}
SETPOINT = {"kind": "sungrow", "accept_weak_failsafe": True}
either_inverter = pytest.mark.parametrize("inverter", [WINDOW, SETPOINT], ids=["window", "setpoint"])


@either_inverter
def test_grid_charging_yields_to_the_house_within_ten_seconds(tmp_path, inverter):
    with Rig(tmp_path, home=SteadyHome(0.3, 0), inverter=inverter) as rig:
        rig.override("charge")
        assert rig.run(60)[-1].battery_kw > 1
        rig.plant.add_to_home(load_kw=3)
        flows = rig.run(90)
        assert rig.status.reason is Reason.CONTRACT_GUARD
        assert all(3.0 < flow.grid_kw <= 3.45 for flow in flows[4:])
        assert rig.plant.trips == 0


@either_inverter
def test_a_held_battery_discharges_to_keep_the_contract_and_then_rests(tmp_path, inverter):
    with Rig(tmp_path, home=SteadyHome(0.5, 0), inverter=inverter) as rig:
        rig.override("hold")
        rig.run(30)
        rig.plant.add_to_home(load_kw=5)
        assert all(flow.grid_kw <= 3.45 for flow in rig.run(60)[4:])
        rig.plant.add_to_home(load_kw=-5)
        assert rig.run(60)[-1].battery_kw == 0


@either_inverter
def test_a_held_battery_finds_sun_that_was_curtailed(tmp_path, inverter):
    with Rig(tmp_path, home=SteadyHome(0.5, 0), inverter=inverter) as rig:
        rig.override("hold")
        rig.run(30)
        rig.plant.set_home(pv_kw=3)
        assert rig.run(40)[-1].battery_kw == pytest.approx(2.5, abs=0.05)


@either_inverter
def test_the_sites_own_charge_limit_holds_on_an_inverter_that_would_go_further(tmp_path, inverter):
    battery = {"max_soc_percent": 80, "initial_soc_percent": 79}
    sunny = {"home": SteadyHome(0.5, 4), "hardware": {"max_soc_percent": 100}}
    with Rig(tmp_path, **sunny, battery=battery, inverter=inverter) as rig:
        rig.override("self-consumption")
        rig.run(400)
        assert 79.9 < rig.plant.soc_percent < 80.6
        rig.plant.set_home(pv_kw=0)
        assert rig.run(30)[-1].battery_kw == pytest.approx(-0.5, abs=0.02)


def test_the_guard_can_watch_each_phase(tmp_path):
    grid = {"contract_kva": 10.35, "guard_each_phase": True}
    with Rig(tmp_path, home=SteadyHome(0.3, 0), grid=grid) as rig:
        rig.override("charge")
        rig.run(30)
        rig.plant.add_to_home(load_kw=2.5)
        flows = rig.run(60)[-1]
        assert rig.status.reason is Reason.CONTRACT_GUARD
        assert 3.0 < max(flows.phases_kw) <= 3.45


def test_a_level_between_two_steps_of_a_rounded_charge_is_held_without_chatter(tmp_path):
    inverter = {"kind": "victron", "accept_weak_failsafe": True}  # reports whole percents
    with Rig(tmp_path, home=SteadyHome(0.4, 0), inverter=inverter, backup={"reserve_percent": 50.5}) as rig:
        powers = [flow.battery_kw for flow in rig.run(1200) if abs(flow.battery_kw) > 0.2]
        assert rig.plant.soc_percent == pytest.approx(50.5, abs=0.6)
        assert sum(before * after < 0 for before, after in pairwise(powers)) <= 2


def test_an_unchanged_command_is_written_only_to_refresh_it(tmp_path):
    with Rig(tmp_path, home=SteadyHome(0.3, 0), inverter={"revert_after_s": 120}) as rig:
        rig.override("hold")
        rig.run(10)
        before = rig.devices.inverter.writes
        for _ in range(300):
            rig.step(2)
            assert rig.plant.commanded
        assert 0 < rig.devices.inverter.writes - before < 60


def test_the_write_cap_hands_back_but_never_blocks_the_guard(tmp_path):
    with Rig(tmp_path, home=SteadyHome(0.3, 0), hardware={"inverter_lag_s": 0, "meter_lag_s": 0}) as rig:
        for change in range(2 * BURST_CHANGES):
            rig.override("charge", 1 + change % 2)
            rig.step(1)
            if Problem.WRITE_CAP in rig.status.problems:
                break
        assert Problem.WRITE_CAP in rig.status.problems
        assert not rig.plant.commanded
        rig.override("charge")  # more than the contract allows, so the guard sets the power
        assert rig.run(20)[-1].grid_kw == pytest.approx(3.25, abs=0.05)
        rig.override("charge", 1)
        assert rig.run(400)[-1].battery_kw == pytest.approx(1, abs=0.02)
        assert not rig.status.problems


def test_a_dry_run_decides_but_writes_nothing(tmp_path):
    with Rig(tmp_path, home=SteadyHome(0.3, 0), dry_run=True) as rig:
        rig.override("charge", 1)
        rig.run(200)
        assert (rig.status.command.low_kw, rig.status.problems) == (1, {})
    assert rig.devices.inverter.writes == 0


def test_a_weak_failsafe_needs_an_opt_in_and_charges_modestly(tmp_path):
    with pytest.raises(InputError, match="accept_weak_failsafe = true"):
        Rig(tmp_path / "refused", inverter={"kind": "victron"})
    with Rig(tmp_path, home=SteadyHome(0.3, 0), inverter={"kind": "victron", "accept_weak_failsafe": True}) as rig:
        rig.override("charge")
        assert rig.run(60)[-1].battery_kw == pytest.approx(3.45 * 0.95 / 3, abs=0.05)


def test_the_papers_policy_holds_one_setpoint_through_a_slot(tmp_path):
    with Rig(tmp_path, home=SteadyHome(0.5, 0), site={"policy": "paper"}) as rig:
        before_kw = rig.run(60)[-1].battery_kw
        assert before_kw == pytest.approx(rig.status.plan.battery_kw[0], abs=0.02)
        rig.plant.add_to_home(load_kw=0.7)
        assert rig.run(60)[-1].battery_kw == before_kw
        assert rig.status.reason is Reason.PLAN_SETPOINT
