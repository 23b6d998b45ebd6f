"""Loads in P_madeira."""

import json
from dataclasses import replace
from datetime import time
from itertools import groupby

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from controller.core.loads.hot_water import daily_use_kwh
from controller.core.loads.load import Load, LoadKind, LoadState
from controller.core.plan import Outage
from controller.core.planning import Planner
from controller.core.planning.situation_json import situation_from_json, situation_to_json
from controller.core.series import HOUR_S, LoadHistory
from tests.support.planning import hour_of, local, make_home, make_site, situation_at

HEATER = Load("heater", LoadKind.HEATER, 1.5, 1.5, store_kwh=4.0)
CAR = Load("car", LoadKind.CAR, 7.0, 1.4, ready_by=time(7))
PUMP = Load("pump", LoadKind.TIMED, 1.0, 1.0, need_kwh=5.0)
DARK, SUNNY = make_home(sun_kw=0.0), make_home(sun_kw=5.0)
EVENING_S, DUE_S = local("2025-05-09T18:00"), local("2025-05-10T07:00")
TIGHT = replace(make_site(import_kw=3.3), loads=(HEATER, CAR, PUMP))
TIGHT_PLANNER = Planner(TIGHT)


def planned(loads, states, now_s=EVENING_S, home=DARK, stored_kwh=5.0, outages=(), **limits):
    situation = situation_at(now_s, home, stored_kwh, loads=tuple(states), outages=outages)
    return Planner(replace(make_site(**limits), loads=tuple(loads))).plan(situation)


def kwh_of(plan, number=0, slots=slice(None)):
    return float((plan.loads[number].kw * (plan.ends_s - plan.starts_s))[slots].sum() / HOUR_S)


def test_a_car_takes_the_first_cheap_hours_that_the_contract_leaves():
    plan = planned([CAR], [LoadState("car", 12.0, DUE_S)], import_kw=3.3)
    hours = hour_of(plan.starts_s[plan.loads[0].kw > 0])
    assert (kwh_of(plan), hours[0], plan.loads[0].order.kw) == (pytest.approx(12, abs=0.1), 22, 0)
    assert ((hours >= 22) | (hours < 7)).all()
    assert plan.grid_kw.max() <= 3.3 + 1e-6


def test_the_battery_is_not_emptied_into_the_car_when_the_evening_needs_it():
    plan = planned([CAR], [LoadState("car", 20.0, DUE_S)], now_s=local("2025-05-09T23:00"), stored_kwh=6.0)
    assert plan.loads[0].order.kw == 7
    assert plan.dispatch.floor_kwh >= 6 and plan.battery_kw[0] >= 0


def test_a_car_that_is_home_by_day_follows_the_sun():
    plan = planned([CAR], [LoadState("car", 8.0, DUE_S)], now_s=local("2025-05-09T11:00"), home=SUNNY, stored_kwh=9)
    order = plan.loads[0].order
    assert (order.kw, order.sun_kw <= 1.4) == (0, True)
    assert kwh_of(plan, slots=plan.pv_kw > 1) == pytest.approx(8, abs=0.2)


@pytest.mark.parametrize(("need_kwh", "is_bridged"), [(2.0, True), (None, True), (0.0, False)])
def test_a_slow_relay_is_bridged_unless_its_heater_is_known_to_need_nothing(need_kwh, is_bridged):
    state = LoadState("heater", need_kwh, last_full_s=EVENING_S - 5 * HOUR_S, delay_s=45.0)
    plan = planned([HEATER], [state], import_kw=3.3)
    twice_the_delay_kwh = 3.3 * 2 * 45 / HOUR_S
    assert plan.dispatch.reserve_kwh == pytest.approx(1 + twice_the_delay_kwh if is_bridged else 0)


def test_the_model_gives_a_loads_room_to_a_backup_level():
    now_s, states = local("2025-05-09T23:00"), [LoadState("car", 5.0, DUE_S)]
    assert planned([CAR], states, now_s, import_kw=3.3).loads[0].order.kw > 0
    plan = planned([CAR], states, now_s, outages=(Outage(now_s + HOUR_S, now_s + 2 * HOUR_S, 100),), import_kw=3.3)
    assert plan.loads[0].order.kw == 0
    assert plan.battery_kw[0] == pytest.approx(2.9, abs=0.05)


@pytest.mark.parametrize(("on_h", "off_h"), [(0, 0), (2, 0), (0.5, 3), (1.5, 1.5)])
def test_a_timed_load_keeps_its_least_times(on_h, off_h):
    prices = [
        {"from": f"{hour:02}:00", "to": f"{(hour + 1) % 24:02}:00", "price": 0.1 + 0.1 * (hour % 2)}
        for hour in range(24)
    ]
    pump = replace(PUMP, least_on_s=on_h * HOUR_S, least_off_s=off_h * HOUR_S)
    now_s, due_s = local("2025-05-09T00:00"), local("2025-05-10T00:00")
    plan = planned([pump], [LoadState("pump", 5.0, due_s)], now_s, tariff={"periods": prices})
    runs = [(is_on, len(list(slots)) / 4) for is_on, slots in groupby(plan.loads[0].kw[:96] > 0)]
    assert set(plan.loads[0].kw[:96].round(2)) <= {0, 1}
    assert 5 <= kwh_of(plan, slots=slice(96)) <= 5 + on_h
    assert all(hours >= on_h for is_on, hours in runs if is_on)
    assert all(hours >= off_h for is_on, hours in runs[1:-1] if not is_on)
    if not on_h:
        assert (plan.price[:96][plan.loads[0].kw[:96] > 0] == 0.1).all()


def test_a_heater_reaches_its_thermostat_within_a_day_whatever_the_price():
    def order(hours_ago):
        return planned([HEATER], [LoadState("heater", last_full_s=EVENING_S - hours_ago * HOUR_S)]).loads[0].order

    assert (order(1).kw, order(23).kw, order(23).is_urgent) == (0, 1.5, True)


def order_of_a_full_heater(hour, daily_kwh, home, tariff=None):
    heater, now_s = replace(HEATER, power_kw=4.5, least_kw=4.5, store_kwh=8.0), local(f"2025-05-09T{hour:02}:00")
    situation = situation_at(now_s, home, 10.0, loads=(LoadState("heater", last_full_s=now_s),))
    slots = len(situation.history.load_kw)
    past = LoadHistory("heater", np.full(slots, daily_kwh / 24), np.ones(slots, dtype=bool))
    situation = replace(situation, history=replace(situation.history, loads=(past,)))
    return Planner(replace(make_site(tariff=tariff), loads=(heater,))).plan(situation).loads[0].order


@pytest.mark.parametrize("hour", [9, 11, 13, 15])
def test_a_heater_never_turns_down_sun_that_would_be_curtailed(hour):
    assert order_of_a_full_heater(hour, 20.0, SUNNY).spare_sun_kw <= 4.5


def test_a_full_heater_waits_out_the_dearest_hours():
    edges, prices = ["22:00", "08:00", "11:00", "13:00", "22:00"], [0.10, 0.17, 0.22, 0.17]
    periods = [{"from": edges[number], "to": edges[number + 1], "price": price} for number, price in enumerate(prices)]
    assert order_of_a_full_heater(12, 16.0, DARK, {"periods": periods}).kw == 0


def test_a_busy_heater_is_kept_full_until_the_dearest_hours_begin():
    assert order_of_a_full_heater(17, 32.0, DARK).kw == 4.5


def test_draws_are_learned_from_reheating_alone():
    day_kw, day_full = np.zeros(96), np.ones(96, dtype=bool)
    day_full[68:92] = False  # off from 17:00, and reheating 3 kWh from 22:00
    day_kw[88:92], day_full[91] = 3.0, True
    kw = np.tile(day_kw, 10)
    kw[200:210] = np.nan
    use_kwh = daily_use_kwh(LoadHistory("heater", kw, np.tile(day_full, 10) & np.isfinite(kw)), 900, store_kwh=4)
    assert use_kwh.sum(axis=1) == pytest.approx(np.full(10, 3.0))
    assert use_kwh[:, 68:92].sum() > 0.9 * use_kwh.sum()


@settings(max_examples=25)
@given(
    after_s=st.floats(0, 86400),
    car_kwh=st.floats(0, 300),
    pump_kwh=st.floats(0, 30),
    due_h=st.floats(-3, 25),
    full_h=st.none() | st.floats(0, 100),
    stored_kwh=st.floats(0, 10),
    is_on=st.booleans(),
)
def test_no_load_makes_the_plan_infeasible(after_s, car_kwh, pump_kwh, due_h, full_h, stored_kwh, is_on):
    now_s = EVENING_S + after_s
    states = (
        LoadState("heater", last_full_s=full_h and now_s - full_h * HOUR_S, is_on=is_on, held_until_s=now_s + 4000),
        LoadState("car", car_kwh, now_s + due_h * HOUR_S, delay_s=60),
        LoadState("pump", pump_kwh, now_s + abs(due_h) * HOUR_S + 1, is_on=is_on),
    )
    situation = situation_at(now_s, SUNNY, stored_kwh, loads=states)
    plan = TIGHT_PLANNER.plan(situation)
    assert plan.solver != "fallback"
    assert plan.grid_kw[1:].max() <= 3.3 + 0.15
    for load, own in zip(TIGHT.loads, plan.loads, strict=True):
        assert 0 <= own.kw.min() <= own.kw.max() <= load.power_kw + 1e-6
        assert own.order.kw == 0 or load.least_kw <= own.order.kw <= load.power_kw
    text = situation_to_json(situation)
    assert json.loads(situation_to_json(situation_from_json(text))) == json.loads(text)
