from dataclasses import astuple

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from drivers.clock import ManualClock
from simulator.appliances import Pump
from simulator.faults import Fault
from simulator.generated import GeneratedHome
from simulator.hardware import Hardware
from simulator.homes import SteadyHome
from simulator.plant import Plant
from simulator.rules import setpoint, window
from simulator.scenarios import SCENARIOS
from tests.support.devices import MIDNIGHT_S, prompt_plant


@pytest.fixture
def clock():
    return ManualClock(MIDNIGHT_S)


def test_losses_fall_on_both_charging_and_discharging(clock):
    plant = prompt_plant(clock, load_kw=1.9)
    plant.steer(setpoint(2), for_s=3600)
    clock.advance(3600)
    assert plant.stored_kwh == approx(5 + 1.9)
    clock.advance(3600)
    assert plant.stored_kwh == approx(6.9 - 2)


def test_the_battery_stops_at_the_instant_it_is_empty(clock):
    plant = prompt_plant(clock, load_kw=2)
    clock.advance(3 * 3600)
    assert plant.soc_percent == approx(10)
    assert plant.total.import_kwh == approx(6 - 4 * 0.95)


@pytest.mark.parametrize(("export_limit_kw", "curtailed_kw"), [(0, 3), (2, 1), (9, 0)])
def test_a_full_battery_curtails_what_cannot_be_exported(clock, export_limit_kw, curtailed_kw):
    plant = prompt_plant(clock, load_kw=1, pv_kw=4, initial_soc_percent=100, export_limit_kw=export_limit_kw)
    assert (plant.flows.curtailed_kw, plant.flows.grid_kw) == approx((curtailed_kw, curtailed_kw - 3))
    assert plant.shown().pv_curtailed == (curtailed_kw > 0)


def test_a_forced_discharge_respects_zero_feed_in(clock):
    plant = prompt_plant(clock, load_kw=1)
    plant.steer(setpoint(-4))
    assert (plant.flows.battery_kw, plant.flows.grid_kw) == approx((-1, 0))


def test_a_command_is_seen_at_the_meter_after_both_lags(clock):
    plant = prompt_plant(clock, meter_lag_s=2, inverter_lag_s=3)
    plant.steer(setpoint(2))
    seen = []
    for _ in range(6):
        seen.append((plant.flows.grid_kw, plant.shown().grid_kw))
        clock.advance(1)
    assert seen == [(0, 0), (0, 0), (0, 0), (3, 0), (3, 0), (3, 3)]


def test_a_command_expires_at_its_own_instant_inside_a_long_step(clock):
    plant = prompt_plant(clock, load_kw=0)
    plant.steer(setpoint(3.6), for_s=20)
    clock.advance(900)
    assert not plant.commanded
    assert plant.total.import_kwh == approx(0.02)


def test_the_result_does_not_depend_on_the_step():
    results = []
    for step_s in (1, 10, 900):
        clock = ManualClock(MIDNIGHT_S + 17 * 3600)
        plant = Plant(Hardware(contract_kva=2.3, capacity_kwh=2), GeneratedHome(seed=3), clock)
        plant.steer(window(1, 5), for_s=4321)
        for _ in range(4 * 3600 // step_s):
            clock.advance(step_s)
            plant.advance()
        results.append((*astuple(plant.total), plant.stored_kwh, plant.trips))
    assert results[0][-1] > 0
    assert results[1] == approx(results[0], abs=1e-6)
    assert results[2] == approx(results[0], abs=1e-6)


def test_a_jump_of_the_time_of_day_moves_nothing(clock):
    plant = prompt_plant(clock)
    clock.jump(-1e8)
    clock.advance(60)
    assert plant.now_s == MIDNIGHT_S + 60
    assert plant.total.load_kwh == approx(1 / 60)


def test_energy_is_booked_to_its_own_quarter_hour():
    clock = ManualClock(MIDNIGHT_S + 600)
    plant = prompt_plant(clock, load_kw=1.2, initial_soc_percent=10)
    clock.advance(1500)
    bought = {start_s - MIDNIGHT_S: energy.import_kwh for start_s, energy in plant.quarters.items()}
    assert bought == approx({0: 0.1, 900: 0.3, 1800: 0.1})


def test_the_breaker_trips_only_after_thirty_unbroken_seconds_and_is_reset(clock):
    plant = prompt_plant(clock, initial_soc_percent=10, contract_kva=3.45)
    for load_kw, seconds in ((4, 29), (1, 1), (4, 29)):
        plant.set_home(load_kw=load_kw)
        clock.advance(seconds)
    assert plant.trips == 0
    clock.advance(1)
    assert (plant.trips, plant.flows.grid_up, plant.flows.unserved_kw) == (1, False, 4)
    plant.set_home()
    clock.advance(300)
    assert plant.flows.grid_up


def test_one_overloaded_phase_trips_the_breaker(clock):
    plant = prompt_plant(clock, load_kw=0, initial_soc_percent=10, contract_kva=6.9, phase_shares=(0.4, 0.3, 0.3))
    plant.add_to_home(load_kw=3)
    assert plant.flows.phases_kw == (3, 0, 0)
    clock.advance(30)
    assert plant.trips == 1


def test_in_a_power_cut_the_battery_carries_the_home_and_cannot_charge_from_nowhere(clock):
    plant = prompt_plant(clock)
    plant.steer(setpoint(3), for_s=10)
    plant.set_power_cut()
    assert (plant.flows.battery_kw, plant.flows.unserved_kw) == (0, 1)
    clock.advance(10)
    assert (plant.flows.battery_kw, plant.flows.unserved_kw, plant.flows.grid_kw) == (-1, 0, 0)


def test_frozen_instruments_stand_still_while_the_plant_moves(clock):
    plant = prompt_plant(clock, meter_noise_kw=0.003)
    plant.set_fault(Fault.FROZEN)
    before = plant.shown()
    clock.advance(600)
    assert plant.shown() == before
    plant.set_fault(Fault.FROZEN, on=False)
    assert plant.shown().soc_percent < before.soc_percent


@pytest.mark.parametrize("name", SCENARIOS)
def test_every_scenario_begins_and_only_mistakes_stay(clock, name):
    plant, scenario, events = prompt_plant(clock, contract_kva=3.45), SCENARIOS[name], []

    def state():
        return plant.flows, plant.faults, plant.hardware, plant.advance().appliances["pump"].trouble

    def is_calm():
        return state() == calm

    plant.appliances["pump"] = Pump("pump", 1.0, SteadyHome(0.0))
    plant.set_soc(plant.soc_percent)  # which takes the pump into the flows
    calm = state()
    scenario.schedule(plant, events.append)
    clock.advance(scenario.first_s + 6)
    assert not is_calm()
    clock.advance(scenario.every_s - 7)
    plant.set_soc(50)  # a long scenario outlasts the battery
    assert is_calm() == (scenario.first_s > 0)
    clock.advance(2)
    plant.advance()
    assert events == ([True, False, True] if scenario.first_s else [True])


_POWER = st.floats(0, 12)
_STEP = st.tuples(_POWER, _POWER, st.floats(-9, 9), st.booleans(), st.floats(0, 7200))


@given(st.lists(_STEP, max_size=8), st.sampled_from([0, 1.5]))
def test_energy_is_conserved_and_limits_hold_whatever_happens(steps, export_limit_kw):
    clock = ManualClock(MIDNIGHT_S)
    plant = prompt_plant(clock, inverter_lag_s=2, contract_kva=6.9, export_limit_kw=export_limit_kw)
    for load_kw, pv_kw, battery_kw, is_cut, seconds in steps:
        plant.set_home(load_kw, pv_kw)
        plant.steer(setpoint(battery_kw), for_s=seconds / 2)
        plant.set_power_cut(is_cut)
        clock.advance(seconds)
        assert 1 - 1e-6 <= plant.stored_kwh <= 10 + 1e-6
        assert -4.75 <= plant.flows.battery_kw <= 5 / 0.95
        assert plant.flows.grid_kw >= -export_limit_kw - 1e-9
    total = plant.total
    supplied_kwh = total.import_kwh + total.pv_kwh + total.discharge_kwh
    assert supplied_kwh == approx(total.load_kwh + total.charge_kwh + total.export_kwh, abs=1e-6)
    assert plant.stored_kwh == approx(5 + 0.95 * total.charge_kwh - total.discharge_kwh / 0.95, abs=1e-6)
