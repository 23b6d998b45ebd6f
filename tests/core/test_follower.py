import math
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from controller.core.follower import Observation, follow
from controller.core.plan import Dispatch
from controller.core.reasons import Reason
from controller.core.requests import Mode, Override
from controller.core.site import Battery, Limits

BATTERY = Battery(10, 5, 5, 1, 10, 0.95, 0.95)
LIMITS = Limits(BATTERY, import_kw=3.45)
FREE = Dispatch(until_s=900)


def outcome(load_kw, stored_kwh=5.0, dispatch=FREE, limits=LIMITS, override=None):
    """What an inverter that follows the house inside the window does: battery power, grid power, and the reason."""
    decision = follow(Observation(0, 2, stored_kwh, load_kw), dispatch, limits, override)
    battery_kw = decision.command.clip(-load_kw)
    return pytest.approx(battery_kw), pytest.approx(load_kw + battery_kw), decision.reason


def asked(mode, power_kw=None):
    return Override(mode, power_kw, 0, 3600)


def test_the_battery_follows_the_house_whatever_the_plan_expected():
    assert outcome(2.0, dispatch=replace(FREE, setpoint_kw=-0.3)) == (-2.0, 0.0, Reason.SELF_CONSUMPTION)
    assert outcome(-2.0, dispatch=replace(FREE, setpoint_kw=-0.3)) == (2.0, 0.0, Reason.STORING_SOLAR)


def test_a_floor_stops_discharge_but_still_stores_the_sun():
    held = replace(FREE, floor_kwh=6)
    assert outcome(1.0, dispatch=held) == (0.0, 1.0, Reason.SAVING_FOR_LATER)
    assert outcome(-1.0, dispatch=held) == (1.0, 0.0, Reason.STORING_SOLAR)


def test_grid_charging_is_spread_over_the_slot():
    assert outcome(0.5, dispatch=replace(FREE, charge_to_kwh=5.475)) == (2.0, 2.5, Reason.CHEAP_CHARGE)


def test_guard_cuts_grid_charging_when_the_oven_starts():
    assert outcome(3.0, dispatch=replace(FREE, charge_to_kwh=8)) == (0.45, 3.45, Reason.CHEAP_CHARGE)
    assert outcome(3.45, dispatch=replace(FREE, charge_to_kwh=8)) == (0, 3.45, Reason.CONTRACT_GUARD)


def test_guard_sells_to_relieve_one_phase_only_as_far_as_export_is_allowed():
    seen = Observation(0, 2, 5.0, net_load_kw=3.0, guard_load_kw=7.45, phase_loads_kw=(0.8, 7.45))
    assert follow(seen, FREE, LIMITS).command.clip(-3) == -3
    assert follow(seen, FREE, replace(LIMITS, export_kw=2)).command.clip(-3) == pytest.approx(-4)


def test_a_peak_that_has_passed_sells_nothing():
    seen = Observation(0, 2, 5.0, net_load_kw=0.5, guard_load_kw=7.0)
    assert follow(seen, FREE, replace(LIMITS, export_kw=3)).command.clip(-0.5) == -0.5


@pytest.mark.parametrize("kept", [{"floor_kwh": 8}, {"reserve_kwh": 8}, {"backup_kwh": 8}, {"fixed": True}])
def test_guard_discharges_through_every_level_to_hold_the_contract(kept):
    assert outcome(5.0, dispatch=replace(FREE, **kept)) == (-1.55, 3.45, Reason.CONTRACT_GUARD)


@pytest.mark.parametrize("mode", [Mode.CHARGE, Mode.HOLD])
def test_an_override_obeys_the_guard(mode):
    assert outcome(4.0, override=asked(mode)) == (-0.55, 3.45, Reason.CONTRACT_GUARD)


def test_an_override_outranks_the_backup_reserve():
    dispatch = replace(FREE, backup_kwh=8)
    assert outcome(1.0, dispatch=dispatch, override=asked(Mode.DISCHARGE)) == (-1.0, 0.0, Reason.OVERRIDE)


def test_forced_discharge_feeds_the_grid_only_where_export_is_allowed():
    override = asked(Mode.DISCHARGE, 3)
    assert outcome(0.5, override=override) == (-0.5, 0.0, Reason.OVERRIDE)
    assert outcome(0.5, override=override, limits=replace(LIMITS, export_kw=2)) == (-2.5, -2.0, Reason.OVERRIDE)


def test_the_papers_policy_holds_its_setpoint():
    assert outcome(2.0, dispatch=replace(FREE, setpoint_kw=-0.3, fixed=True)) == (-0.3, 1.7, Reason.PLAN_SETPOINT)


def test_without_a_plan_the_battery_does_self_consumption():
    assert outcome(4.0, dispatch=None) == (-4.0, 0.0, Reason.NO_PLAN)


def test_a_power_cut_hands_back_even_under_an_override():
    decision = follow(Observation(0, 2, 5, None, grid_up=False), FREE, LIMITS, asked(Mode.HOLD))
    assert (decision.command, decision.reason) == (None, Reason.POWER_CUT)


@pytest.mark.parametrize("bad", [None, math.nan, math.inf])
def test_a_missing_reading_hands_back(bad):
    assert follow(Observation(0, 2, bad, 1.0), FREE, LIMITS).command is None
    assert follow(Observation(0, 2, 5.0, bad), FREE, LIMITS).command is None


levels = st.floats(-5, 30)
batteries = st.builds(
    Battery,
    st.just(10.0),
    *[st.floats(0.1, 20)] * 2,
    st.floats(0, 4),
    st.floats(5, 10),
    *[st.floats(0.5, 1)] * 2,
)
any_limits = st.builds(Limits, batteries, st.floats(0.5, 20) | st.just(math.inf), st.floats(0, 5), st.floats(0, 30))
dispatches = st.builds(Dispatch, st.floats(-100, 900), st.floats(-50, 50), *[levels] * 6, st.booleans())
overrides = st.builds(asked, st.sampled_from(list(Mode)[1:]), st.none() | st.floats(0.01, 50))


@settings(max_examples=500)
@given(any_limits, st.none() | dispatches, st.none() | overrides, levels, st.floats(-100, 100), st.floats(1, 3600))
def test_nothing_makes_the_follower_break_a_limit(limits, dispatch, override, stored_kwh, load_kw, step_s):
    battery = limits.battery
    command = follow(Observation(0, step_s, stored_kwh, load_kw), dispatch, limits, override).command
    assert -battery.ac_discharge_kw - 1e-9 <= command.low_kw <= command.high_kw <= battery.ac_charge_kw + 1e-9
    lowest, highest = (stored_kwh + battery.change_kwh(kw, step_s / 3600) for kw in (command.low_kw, command.high_kw))
    assert lowest >= min(stored_kwh, battery.min_kwh) - 1e-9
    assert highest <= max(stored_kwh, battery.max_kwh) + 1e-9
    has_more_to_give = command.low_kw > -battery.ac_discharge_kw + 1e-6 and lowest > battery.min_kwh + 1e-6
    if has_more_to_give or command.low_kw > 1e-6:
        assert load_kw + command.clip(-load_kw) <= limits.import_kw + 1e-5
