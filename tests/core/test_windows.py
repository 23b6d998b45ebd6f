"""The follower's windows, worked out by hand for a battery without losses."""

from dataclasses import replace

import pytest

from controller.core.follower import Observation, follow
from controller.core.plan import Dispatch
from controller.core.reasons import Reason
from controller.core.requests import Mode, Override
from controller.core.site import Battery, Limits

LIMITS = Limits(Battery(10, 5, 5, 1, 10, 1, 1), import_kw=6)
SELLING = replace(LIMITS, export_kw=3)


def decide(load_kw, stored_kwh=5.0, limits=LIMITS, override=None, seen=None, **plan):
    """With a quarter of an hour to go, and a decision that stands for a hundredth of one."""
    observation = replace(Observation(100, 36, stored_kwh, load_kw), **seen or {})
    return follow(observation, Dispatch(**{"until_s": 1000} | plan), limits, override)


def window(*arguments, **keywords):
    decision = decide(*arguments, **keywords)
    return round(decision.command.low_kw, 6), round(decision.command.high_kw, 6), decision.reason


@pytest.mark.parametrize(
    ("load_kw", "stored_kwh", "expected"),
    [
        (0.5, 1, (0, 5, Reason.BATTERY_EMPTY)),
        (2, 1.005, (-0.5, 5, Reason.SELF_CONSUMPTION)),
        (0, 1, (0, 5, Reason.SELF_CONSUMPTION)),
        (-0.5, 9.995, (-5, 0.5, Reason.STORING_SOLAR)),
        (0, 10, (-5, 0, Reason.BATTERY_FULL)),
        (0.5, 10, (-5, 0, Reason.SELF_CONSUMPTION)),
    ],
)
def test_the_window_closes_at_the_batterys_ends(load_kw, stored_kwh, expected):
    assert window(load_kw, stored_kwh) == expected


@pytest.mark.parametrize(
    ("levels", "low_kw", "reason"),
    [
        ({"reserve_kwh": 5.02}, 2, Reason.GUARD_RESERVE),
        ({"backup_kwh": 5.02, "reserve_kwh": 5.01}, 2, Reason.BACKUP_RESERVE),
        ({"backup_kwh": 5.01, "reserve_kwh": 5.02}, 2, Reason.GUARD_RESERVE),
        ({"reserve_kwh": 5.02, "floor_kwh": 8}, 2, Reason.GUARD_RESERVE),
        ({"reserve_kwh": 5, "floor_kwh": 8}, 0, Reason.GUARD_RESERVE),
        ({"reserve_kwh": 2, "floor_kwh": 5}, 0, Reason.SAVING_FOR_LATER),
        ({"floor_kwh": 4.995}, -0.5, Reason.SELF_CONSUMPTION),
        ({"reserve_kwh": 5.02, "charge_to_kwh": 5.25}, 2, Reason.GUARD_RESERVE),
        ({"reserve_kwh": 5.01, "charge_to_kwh": 5.25}, 1, Reason.GUARD_RESERVE),
        ({"reserve_kwh": 5.01, "charge_to_kwh": 5.5}, 2, Reason.CHEAP_CHARGE),
        ({"charge_to_kwh": 5.1}, 0.4, Reason.CHEAP_CHARGE),
    ],
)
def test_the_level_that_asks_for_most_sets_the_bottom_and_the_reason(levels, low_kw, reason):
    assert window(1, **levels) == (low_kw, 5, reason)


def test_a_reserve_at_the_batterys_own_floor_is_no_reserve():
    assert window(1, 1, reserve_kwh=1, backup_kwh=1, floor_kwh=1) == (0, 5, Reason.BATTERY_EMPTY)


def test_weak_sun_does_not_take_the_credit_for_grid_charging():
    assert window(-1, charge_to_kwh=5.5) == (2, 5, Reason.CHEAP_CHARGE)
    assert window(-2, charge_to_kwh=5.5) == (2, 5, Reason.STORING_SOLAR)


def test_a_full_battery_is_not_said_to_be_charging():
    assert window(1, 10, charge_to_kwh=11) == (-5, 0, Reason.SELF_CONSUMPTION)


def test_the_last_seconds_of_a_slot_do_not_swing_the_power():
    assert window(1, charge_to_kwh=5.01, until_s=101)[0] == 0.6
    assert window(1, charge_to_kwh=5.01, until_s=101, seen={"step_s": 360})[0] == 0.1


@pytest.mark.parametrize(
    ("setpoint_kw", "level_kwh", "low_kw"), [(3, 5.5, 3), (3, 5.01, 1), (0.5, 5.01, 0.5), (0, 5.5, 2)]
)
def test_a_purchase_runs_at_the_plans_power_as_far_as_its_level(setpoint_kw, level_kwh, low_kw):
    assert window(1, trades=True, setpoint_kw=setpoint_kw, charge_to_kwh=level_kwh) == (low_kw, 5, Reason.CHEAP_CHARGE)


@pytest.mark.parametrize(
    ("plan", "high_kw"),
    [
        ({"export_to_kwh": 4.5}, -2),
        ({"export_to_kwh": 4.5, "trades": True, "setpoint_kw": -3}, -3),
        ({"export_to_kwh": 4.98, "trades": True, "setpoint_kw": -3}, -2),
        ({"export_to_kwh": 4.5, "trades": True, "setpoint_kw": 3}, -2),
        ({"export_to_kwh": 2}, -4),
    ],
)
def test_a_sale_keeps_to_its_level_and_to_the_export_limit(plan, high_kw):
    assert window(1, limits=SELLING, **plan) == (-5, high_kw, Reason.EXPORTING)


def test_a_sale_needs_an_export_limit_and_stops_at_the_reserve():
    assert window(1, export_to_kwh=2) == (-5, 5, Reason.SELF_CONSUMPTION)
    assert window(1, limits=replace(LIMITS, export_kw=0.5), export_to_kwh=2) == (-5, -1.5, Reason.EXPORTING)
    assert window(1, limits=SELLING, export_to_kwh=2, reserve_kwh=4.98) == (-2, -2, Reason.EXPORTING)


def test_sun_is_sold_above_its_level_and_stored_where_the_limit_would_waste_it():
    assert window(-2, limits=SELLING, absorb_to_kwh=4) == (-5, 0, Reason.EXPORTING)
    assert window(-4, limits=SELLING, absorb_to_kwh=4) == (-5, 1, Reason.EXPORTING)
    assert window(-2, limits=SELLING, absorb_to_kwh=4, seen={"export_load_kw": -4.5}) == (-5, 1.5, Reason.EXPORTING)


def test_a_battery_that_takes_all_it_can_is_not_said_to_be_exporting():
    assert window(-2, limits=SELLING) == (-5, 5, Reason.STORING_SOLAR)
    assert window(-7, limits=SELLING) == (-5, 5, Reason.STORING_SOLAR)


@pytest.mark.parametrize(
    ("mode", "power_kw", "limits", "expected"),
    [
        (Mode.CHARGE, 2, LIMITS, (2, 5)),
        (Mode.CHARGE, None, LIMITS, (5, 5)),
        (Mode.CHARGE, None, replace(LIMITS, grid_charge_kw=1.5), (1.5, 5)),
        (Mode.HOLD, None, LIMITS, (0, 5)),
        (Mode.DISCHARGE, 2, LIMITS, (-2, 5)),
        (Mode.DISCHARGE, 2, SELLING, (-2, -2)),
        (Mode.DISCHARGE, None, SELLING, (-5, -3.5)),
        (Mode.DISCHARGE, 2, replace(LIMITS, export_kw=0.5), (-2, -1)),
    ],
)
def test_an_override_runs_at_the_power_that_was_asked_for(mode, power_kw, limits, expected):
    assert window(0.5, limits=limits, override=Override(mode, power_kw, 0, 3600)) == (*expected, Reason.OVERRIDE)


def test_a_decision_tells_whether_the_contract_set_its_power():
    assert [decide(load_kw, charge_to_kwh=5.5).is_guarding for load_kw in (4, 4.5)] == [False, True]
    assert window(1, charge_to_kwh=5.5, seen={"guard_load_kw": 5.5}) == (0.5, 5, Reason.CHEAP_CHARGE)


def test_sun_is_not_stored_through_a_phase_that_is_at_its_share():
    phases = {"phase_loads_kw": (-5, 5)}
    assert window(-2, limits=SELLING, seen=phases) == (-1, 1, Reason.CONTRACT_GUARD)
    assert decide(-2, limits=SELLING, seen=phases).is_guarding
    assert window(-1, limits=SELLING, seen=phases) == (-1, 5, Reason.STORING_SOLAR)


def test_a_phase_that_exports_is_not_pushed_over_its_share():
    assert window(2, seen={"phase_loads_kw": (-5.5, 4)})[:2] == (-0.5, 5)
    assert window(-2, limits=SELLING, absorb_to_kwh=4, seen={"phase_loads_kw": (-7, 1)})[:2] == (0, 1)


def test_a_reading_that_is_missing_is_named():
    assert decide(None).reason is Reason.BAD_READING
