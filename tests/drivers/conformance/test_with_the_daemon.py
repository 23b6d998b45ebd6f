"""Short forms of the trials in benchmarks/inverters.py."""

from datetime import UTC, datetime

import pytest

from simulator.homes import SteadyHome
from tests.support.trials import CONTROLLED, rig_of, run_day, run_kill, run_load_step


@pytest.mark.parametrize("kind", CONTROLLED)
def test_a_load_step_in_grid_charging_is_back_under_the_limit_without_oscillation(tmp_path, kind):
    step = run_load_step(kind, tmp_path, delay_s=0.01, seconds=50, capped=False)
    assert step.charge_before_kw > 2.5
    assert 0 < step.back_after_s <= 10
    assert step.crossings == 1
    assert step.late_swing_kw < 0.05


@pytest.mark.parametrize(("meter_lag_s", "inverter_lag_s"), [(0, 5), (2, 2), (5, 1)])
def test_a_victron_hold_settles_whatever_lags(tmp_path, meter_lag_s, inverter_lag_s):
    lags = {"meter_lag_s": meter_lag_s, "inverter_lag_s": inverter_lag_s}
    with rig_of("victron", tmp_path, home=SteadyHome(0.5), hardware=lags) as rig:
        rig.override("hold")
        rig.run(30)
        rig.plant.add_to_home(load_kw=2)
        assert max(abs(flows.battery_kw) for flows in rig.run(60)[-15:]) < 0.03


@pytest.mark.parametrize("kind", CONTROLLED)
def test_a_vanished_daemons_charge_ends_within_the_timeout(tmp_path, kind):
    with rig_of(kind, tmp_path, home=SteadyHome(0.5)) as rig:
        rig.override("charge", 1)
        assert rig.run(30)[-1].battery_kw == pytest.approx(1, abs=0.03)
        rig.stop(hand_back=False)
        rig.clock.advance(rig.devices.inverter.traits.timeout_s)
        assert (rig.plant.flows.battery_kw, rig.plant.commanded) == (pytest.approx(-0.5), False)


@pytest.mark.parametrize("kind", CONTROLLED)
def test_a_hold_gives_way_to_a_power_cut_at_once(tmp_path, kind):
    with rig_of(kind, tmp_path, home=SteadyHome(0.5)) as rig:
        rig.override("hold")
        assert rig.run(20)[-1].battery_kw == pytest.approx(0, abs=0.03)
        rig.plant.set_power_cut()
        assert rig.run(4 + rig.devices.inverter.traits.hand_back_s)[-1].unserved_kw == 0


@pytest.mark.parametrize("kind", ["huawei", "sma"])
def test_a_hold_does_not_keep_the_panels_down_after_sunrise(tmp_path, kind):
    with rig_of(kind, tmp_path, home=SteadyHome(1.0)) as rig:
        rig.override("hold")
        assert rig.run(20)[-1].battery_kw == pytest.approx(0, abs=0.03)
        for pv_kw in (0.4, 3):  # less than the load, then more
            rig.plant.set_home(pv_kw=pv_kw)
            for flows in rig.run(90)[-10:]:
                assert flows.curtailed_kw == 0 and flows.battery_kw >= 0
        assert rig.plant.flows.grid_kw == pytest.approx(0, abs=0.03)


@pytest.mark.parametrize("kind", ["huawei", "sma"])
def test_a_hold_spares_only_the_hybrids_own_panels(tmp_path, kind):
    second = {"other_pv": [{"kind": "sunspec", "host": "127.0.0.1", "port": 1503}], "hardware": {"other_pv_share": 0.8}}
    with rig_of(kind, tmp_path, home=SteadyHome(2.5, 2.0), **second) as rig:
        rig.override("hold")
        flows = rig.run(90)[-1]
        assert flows.curtailed_kw == 0 and 0.3 < flows.battery_kw < 1


@pytest.mark.parametrize("kind", ["huawei", "sma"])
def test_sparing_the_panels_never_breaks_the_contract(tmp_path, kind):
    with rig_of(kind, tmp_path, home=SteadyHome(1.5, 1.0)) as rig:
        rig.override("hold")
        assert rig.run(40)[-1].battery_kw > 1
        rig.plant.add_to_home(load_kw=2.5)
        assert max(flows.grid_kw for flows in rig.run(90)[5:]) <= rig.settings.grid.import_limit_kw


def test_a_morning_costs_the_same_with_a_setpoint_as_with_a_window(tmp_path):
    start_s = datetime(2026, 1, 14, 6, tzinfo=UTC).timestamp()
    options = {"step_s": 10, "hours": 3, "battery": {"initial_soc_percent": 10}}
    window, setpoint = (run_day(kind, tmp_path / kind, start_s, **options) for kind in ("sunspec", "sungrow"))
    assert window.bill > 0.05
    assert setpoint.bill == pytest.approx(window.bill, rel=0.02)
    assert setpoint.stored_kwh == pytest.approx(window.stored_kwh, abs=0.05)


def test_real_processes_leave_no_charge_behind_after_sigkill(tmp_path):
    kill = run_kill("solaredge", tmp_path, speed=20)
    assert kill.back_after_s < kill.timeout_s + 10 * 20  # ten real seconds for a busy machine to notice
