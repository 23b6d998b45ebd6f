"""Hardware that is not ideal, against values worked out by hand. Unless changed: 10 kWh, 5 kW, half full, 95 %."""

import math
from dataclasses import astuple

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from drivers.clock import ManualClock
from simulator.generated import GeneratedHome
from simulator.hardware import Hardware, Reported
from simulator.homes import SteadyHome
from simulator.plant import Plant
from simulator.rules import setpoint, window
from tests.support.devices import MIDNIGHT_S, prompt_plant

HOUR_S = 3600
UNEVEN = (1.0, 0.0, 0.0)


@pytest.fixture
def clock():
    return ManualClock(MIDNIGHT_S)


def test_a_taper_falls_in_a_line_to_a_tenth(clock):
    plant = prompt_plant(clock, initial_soc_percent=70, taper_from_percent=80)
    plant.steer(setpoint(9))
    clock.advance(0.2 * HOUR_S)
    assert plant.soc_percent == approx(80)
    # The power falls by 2.25 kW for each kWh, so it decays from 5 to 0.5 kW in ln(10) / 2.25 hours.
    clock.advance(0.5 * HOUR_S)
    assert plant.stored_kwh == approx(8 + 5 / 2.25 * (1 - math.exp(-2.25 * 0.5)), abs=0.002)
    assert plant.reported().charge_kw == approx(0.95 * plant.flows.battery_kw)
    clock.advance((math.log(10) / 2.25 - 0.5) * HOUR_S - 10)
    assert plant.flows.battery_kw == approx(0.5 / 0.95, abs=0.05)
    clock.advance(20)
    assert (plant.soc_percent, plant.flows.battery_kw) == approx((100, 0))


def test_standby_drains_the_cells_unseen_and_then_comes_from_the_grid(clock):
    plant = prompt_plant(clock, load_kw=0, initial_soc_percent=16, standby_kw=0.06)
    clock.advance(5 * HOUR_S)
    assert (plant.soc_percent, plant.shown().battery_kw, plant.total.import_kwh) == approx((13, 0, 0))
    clock.advance(15 * HOUR_S)
    assert (plant.soc_percent, plant.flows.grid_kw, plant.total.import_kwh) == approx((10, 0.06, 0.6))


def test_a_full_battery_in_the_sun_stays_full_despite_standby(clock):
    plant = prompt_plant(clock, pv_kw=3, initial_soc_percent=100, standby_kw=0.057)
    clock.advance(HOUR_S)
    assert (plant.soc_percent, plant.total.charge_kwh) == approx((100, 0.06))


@pytest.mark.parametrize(
    ("load_kw", "pv_kw", "rule", "battery_kw", "curtailed_kw", "grid_kw"),
    [
        (1, 6, setpoint(0), 0, 3, -2),
        (1, 6, setpoint(2), 2, 1, -2),
        (5, 6, None, 3, 0, 2),
        (5, 6, window(0, 2), 2, 1, 2),
        (5, 1, None, -2, 0, 2),
        (1, 6, setpoint(-2), 0, 3, -2),
        (1, 1, setpoint(5), 4, 0, 4),
    ],
)
def test_nothing_passes_the_ac_rating(clock, load_kw, pv_kw, rule, battery_kw, curtailed_kw, grid_kw):
    plant = prompt_plant(clock, load_kw=load_kw, pv_kw=pv_kw, ac_limit_kw=3, export_limit_kw=9)
    plant.steer(rule)
    flows = plant.flows
    assert (flows.battery_kw, flows.curtailed_kw, flows.grid_kw) == approx((battery_kw, curtailed_kw, grid_kw))


def test_an_output_limit_holds_back_a_discharge_too_and_ends_by_itself(clock):
    plant = prompt_plant(clock, load_kw=3, pv_kw=0.5)
    plant.limit_output(1, for_s=360)
    assert (plant.flows.battery_kw, plant.output_limit_kw) == (-0.5, 1)
    clock.advance(HOUR_S)
    assert (plant.total.import_kwh, plant.output_limit_kw) == (approx(0.2), None)
    plant.limit_output(0)
    plant.limit_output(None)
    assert plant.flows.grid_kw == 0


def test_pv_gives_way_to_a_negative_output_limit(clock):
    plant = prompt_plant(clock, load_kw=0, pv_kw=4)
    plant.steer(setpoint(3))
    plant.limit_output(-1)
    assert (plant.flows.pv_kw, plant.flows.battery_kw, plant.flows.grid_kw) == (2, 3, 1)


@pytest.mark.parametrize(
    ("reports_limits", "reported"),
    [(True, Reported(25, 100, 7, 1.5, 5, 4)), (False, Reported(10, 100, 10, 5, 5, None))],
)
def test_the_limits_that_are_reported(clock, reports_limits, reported):
    truth = Hardware(capacity_kwh=7, ac_limit_kw=4, reports_limits=reports_limits)
    plant = Plant(truth, SteadyHome(), clock, nameplate=Hardware())
    plant.change_hardware(min_soc_percent=25, charge_kw=1.5)
    assert plant.reported() == reported


def test_a_cold_spell_and_a_new_floor_take_hold_at_their_own_instants(clock):
    plant = prompt_plant(clock, load_kw=1.9)
    plant.steer(setpoint(9), for_s=HOUR_S)
    plant.after(HOUR_S / 2, lambda: plant.change_hardware(charge_kw=1, min_soc_percent=60))
    clock.advance(HOUR_S)
    assert plant.stored_kwh == approx(5 + 2.5 + 0.5)
    clock.advance(3 * HOUR_S)
    assert plant.stored_kwh == approx(6)


def test_selling_can_overload_the_phases_that_have_no_load(clock):
    plant = prompt_plant(clock, load_kw=4, contract_kva=6.9, export_limit_kw=5, phase_shares=UNEVEN, discharge_kw=9)
    plant.steer(setpoint(-7.5))
    assert plant.flows.phases_kw == approx((1.5, -2.5, -2.5))
    clock.advance(30)
    assert plant.trips == 1


@pytest.mark.parametrize(
    ("contract_kva", "shares", "load_kw", "trips_after_s"),
    [
        (4, (1.0,), 4.8, math.inf),
        (4, (1.0,), 5, 1000),
        (4, (1.0,), 8, 62.5),
        (6.9, UNEVEN, 6.9, math.inf),
        (6.9, UNEVEN, 10.35, 250),
        (10.35, UNEVEN, 6.21, 100),
    ],
)
def test_the_e_redes_curve(clock, contract_kva, shares, load_kw, trips_after_s):
    hardware = {"contract_kva": contract_kva, "phase_shares": shares, "breaker": "e-redes", "discharge_kw": 0}
    plant = prompt_plant(clock, load_kw=load_kw, **hardware)
    clock.advance(min(trips_after_s, 10 * HOUR_S) - 0.1)
    assert plant.trips == 0
    clock.advance(0.2)
    assert plant.trips == (trips_after_s < math.inf)


@pytest.mark.parametrize(("between_kw", "trips"), [(5, 1), (4, 0)])
def test_the_e_redes_timer_runs_on_through_a_mild_overload_only(clock, between_kw, trips):
    plant = prompt_plant(clock, load_kw=5, contract_kva=4, breaker="e-redes", discharge_kw=0)
    clock.advance(100)
    plant.set_home(load_kw=between_kw)
    clock.advance(1)
    plant.set_home(load_kw=8)
    assert plant.trips == trips


def test_a_second_pv_inverter_is_stored_but_neither_seen_nor_curtailed(clock):
    plant = prompt_plant(clock, load_kw=1, pv_kw=4, other_pv_share=0.75)
    clock.advance(HOUR_S)
    shown = plant.shown()
    assert (shown.pv_kw, shown.pv_kwh, shown.other_pv_kwh, shown.battery_kw, shown.grid_kw) == approx((1, 1, 3, 3, 0))
    plant.set_soc(100)
    assert (plant.shown().pv_kw, plant.flows.grid_kw) == approx((0, -2))
    plant.set_power_cut()
    assert (plant.flows.other_pv_kw, plant.shown().pv_kw, plant.shown().pv_curtailed) == (0, 1, False)


def test_a_second_battery_empties_itself_into_a_grid_charge(clock):
    plant = prompt_plant(clock, load_kw=0, other_battery_kwh=5)
    plant.steer(setpoint(2))
    clock.advance(4.9)
    assert plant.flows.grid_kw == 2
    clock.advance(0.2)
    assert (plant.flows.grid_kw, plant.flows.other_battery_kw) == (0, -2)
    clock.advance(HOUR_S - 5.1)
    assert (plant.other_stored_kwh, plant.total.other_discharge_kwh, plant.total.import_kwh) == approx((0.5, 1.9, 0.1))


@pytest.mark.parametrize("inverter_lag_s", [0, 2, 5, 7, 30])
def test_two_batteries_on_one_meter_settle(clock, inverter_lag_s):
    plant = prompt_plant(clock, load_kw=0, other_battery_kwh=5, inverter_lag_s=inverter_lag_s)
    plant.add_to_home(load_kw=1)
    clock.advance(90)
    before = plant.total
    clock.advance(600)
    assert (plant.total.import_kwh, plant.total.export_kwh) == (before.import_kwh, before.export_kwh)


def test_a_balancing_charger_swallows_a_discharge(clock):
    plant = prompt_plant(clock, contract_kva=4, export_limit_kw=9)
    plant.steer(setpoint(0))
    plant.plug_in_charger(most_kw=7)
    seen = []
    for battery_kw in (0, -2, -4.5):
        plant.steer(setpoint(battery_kw))
        clock.advance(5)
        seen.append((plant.flows.charger_kw, plant.flows.grid_kw))
    assert seen == [(3, 4), (5, 4), (7, 3.5)]
    plant.unplug_charger()
    assert (plant.flows.load_kw, plant.trips) == (1, 0)


def test_a_drifted_state_of_charge_jumps_back_when_the_cells_are_full(clock):
    plant = prompt_plant(clock, load_kw=0, soc_drift_percent_per_day=-2)
    clock.advance(5 * 24 * HOUR_S)
    assert (plant.soc_percent, plant.shown().soc_percent) == approx((50, 40))
    plant.steer(setpoint(9))
    clock.advance(HOUR_S - 1)
    assert plant.shown().soc_percent == approx(89.9, abs=0.01)
    clock.advance(2)
    assert plant.shown().soc_percent == approx(100)


@pytest.mark.parametrize(("step_percent", "shown_percent"), [(0.5, 47.5), (1, 47), (5, 45)])
def test_the_state_of_charge_is_shown_rounded(clock, step_percent, shown_percent):
    plant = prompt_plant(clock, initial_soc_percent=47.3, soc_step_percent=step_percent)
    assert (plant.shown().soc_percent, plant.soc_percent) == approx((shown_percent, 47.3))


def test_false_zeros_are_exact_and_move_nothing(clock):
    plant = prompt_plant(clock, load_kw=6, meter_noise_kw=0.003)
    plant.change_hardware(soc_reads_zero=True, meter_reads_zero=True)
    assert (plant.shown().soc_percent, plant.shown().grid_kw, plant.shown().phases_kw) == (0, 0, (0,))
    assert (plant.soc_percent, plant.flows.grid_kw) == approx((50, 1.25))


def test_readings_are_sampled_and_held(clock):
    plant = prompt_plant(clock, meter_lag_s=4, meter_period_s=10, battery_period_s=15)
    clock.advance(7)
    plant.steer(setpoint(2))
    seen = {}
    for second in range(7, 31):
        seen.setdefault((plant.shown().grid_kw, plant.shown().battery_kw), second)
        clock.advance(1)
    assert seen == {(0, -1): 7, (0, 2): 15, (3, 2): 20}


_HARDWARE = st.builds(
    Hardware,
    capacity_kwh=st.sampled_from([1.0, 3.0]),
    initial_soc_percent=st.sampled_from([0.0, 50.0, 100.0]),
    max_soc_percent=st.sampled_from([90.0, 100.0]),
    charge_kw=st.sampled_from([0.0, 0.3, 5.0]),
    contract_kva=st.sampled_from([2.3, 6.9]),
    export_limit_kw=st.sampled_from([0.0, 2.0]),
    breaker=st.sampled_from(["strict", "e-redes"]),
    inverter_lag_s=st.sampled_from([0.0, 2.0, 20.0]),
    meter_period_s=st.sampled_from([0.0, 15.0]),
    phase_shares=st.sampled_from([(1.0,), UNEVEN]),
    taper_from_percent=st.sampled_from([0.0, 80.0, 100.0]),
    standby_kw=st.sampled_from([0.0, 0.06]),
    ac_limit_kw=st.sampled_from([1.0, math.inf]),
    soc_drift_percent_per_day=st.sampled_from([0.0, 20.0]),
    other_pv_share=st.sampled_from([0.0, 0.6]),
    other_battery_kwh=st.sampled_from([0.0, 1.0]),
)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(_HARDWARE, st.sampled_from([-2, 0, 3]), st.booleans())
def test_any_hardware_conserves_energy_however_often_it_is_looked_at(hardware, battery_kw, has_charger):
    results = []
    for step_s in (12, 2 * HOUR_S):
        clock = ManualClock(MIDNIGHT_S + 11 * HOUR_S)
        plant = Plant(hardware, GeneratedHome(seed=3), clock)
        plant.steer(setpoint(battery_kw), for_s=3000)
        if has_charger:
            plant.plug_in_charger(3.7)
        for _ in range(2 * HOUR_S // step_s):
            clock.advance(step_s)
            shown, flows = plant.shown(), plant.flows
            assert abs(shown.pv_kw - flows.battery_kw) <= hardware.ac_limit_kw + 1e-9
            assert sum(flows.phases_kw) == approx(flows.grid_kw, abs=1e-9)
            assert -1e-4 <= plant.soc_percent <= 100 + 1e-4
        total = plant.total
        supplied_kwh = total.import_kwh + total.pv_kwh + total.discharge_kwh + total.other_discharge_kwh
        assert supplied_kwh == approx(total.load_kwh + total.charge_kwh + total.other_charge_kwh + total.export_kwh)
        results.append((*astuple(total), plant.stored_kwh, plant.trips, shown.soc_percent, shown.grid_kw))
    assert results[0] == approx(results[1], abs=1e-6)
