from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from controller.core.plan import Dispatch, Outage, Situation
from controller.core.planning import Planner, usual_peak_kw
from controller.core.planning.model import OptimisationModel
from controller.core.planning.setpoint import shortcut
from controller.core.planning.situation_json import situation_from_json, situation_to_json
from controller.core.series import DAY_S, HOUR_S, History, Series
from controller.core.slots import empty_history, to_history
from tests.support.planning import BATTERY, hour_of, local, make_home, make_site, situation_at
from tests.support.tariffs import hourly

DARK, SUNNY, VARIED = make_home(sun_kw=0), make_home(sun_kw=5), make_home(seed=0)
NIGHT_S, NOON_S, EVENING_S = (local(f"2025-05-10 {time}") for time in ("02:00", "12:00", "19:00"))
SPOT = {"day_ahead": True, "export_price": "day-ahead"}
PLAIN, GUARDED = Planner(make_site()), Planner(make_site(import_kw=3.0))
SELLING = Planner(make_site(tariff=SPOT, export_kw=4.0))


def kinds(plan):
    return [shortfall.kind for shortfall in plan.shortfalls]


def prices(**by_hour):
    values = np.full(96, 0.1)
    for name, price in by_hour.items():
        values[24 + int(name[1:])] = price
    return hourly(local("2025-05-09"), values)


@pytest.mark.parametrize("now", ["2025-03-29 12:07", "2025-03-30 23:50", "2025-10-25 12:07", "2025-10-26 23:50"])
def test_a_plan_across_a_clock_change_looks_a_whole_day_ahead_at_the_right_prices(now):
    plan = PLAIN.plan(situation_at(local(now), make_home(now[:8] + "20", days=12)))
    hours = hour_of(plan.starts_s)
    assert plan.ends_s[-1] - local(now) >= DAY_S
    assert set(np.diff(plan.ends_s)) == {900}
    assert ((plan.price == 0.10) == ((hours >= 22) | (hours < 8))).all()


def test_the_first_slot_is_shortened_and_levels_are_at_the_end_of_each_slot():
    plan = PLAIN.plan(situation_at(EVENING_S + 600, DARK))
    assert (plan.starts_s[0], plan.ends_s[0], plan.dispatch.until_s) == (EVENING_S + 600, *[EVENING_S + 900] * 2)
    assert plan.dispatch.setpoint_kw == approx(-2.0)
    assert plan.stored_kwh[0] == approx(5 - 2.0 / 0.95 / 12, abs=1e-3)


def test_cheap_energy_is_bought_late_but_with_time_in_hand():
    plan = PLAIN.plan(situation_at(NIGHT_S, DARK, stored_kwh=1))
    assert set(hour_of(plan.starts_s[plan.battery_kw > 0.01]) // 1) == {5, 6, 7}
    assert plan.battery_kw.max() < 0.85 * BATTERY.ac_charge_kw


def test_less_is_bought_before_a_sunny_day():
    dark, sunny = (PLAIN.plan(situation_at(local("2025-05-10 07:45"), home, 1)).dispatch for home in (DARK, SUNNY))
    assert dark.charge_to_kwh > 9
    assert sunny.charge_to_kwh < 1.5


def test_the_last_charge_is_kept_for_the_dearest_hours():
    dispatch = PLAIN.plan(situation_at(NOON_S, DARK, stored_kwh=3)).dispatch
    assert dispatch.floor_kwh == approx(1 + (2 * 2 + 2 * 0.4) / 0.95, abs=0.01)


def test_at_one_flat_price_the_battery_just_follows_the_house():
    plan = Planner(make_site(tariff={"price": 0.2})).plan(situation_at(NIGHT_S, VARIED))
    assert (plan.dispatch.floor_kwh, plan.dispatch.charge_to_kwh) == (1, 1)
    assert (plan.battery_kw * (plan.load_kw - plan.pv_kw) < 1e-3).all()


def test_wear_stops_cycles_that_do_not_pay_for_it():
    worn = Planner(make_site(replace(BATTERY, wear_per_kwh=0.14))).plan(situation_at(NIGHT_S, DARK, stored_kwh=1))
    assert worn.battery_kw == approx(0, abs=0.01)


def test_surplus_is_stored_right_up_to_the_horizon_and_nothing_is_dumped():
    plan = PLAIN.plan(situation_at(NOON_S + HOUR_S, SUNNY, stored_kwh=2))
    spilling = plan.grid_kw < -0.01
    assert spilling.any()
    assert plan.stored_kwh[spilling] == approx(10, abs=0.01)
    assert (plan.battery_kw >= -np.maximum(plan.load_kw - plan.pv_kw, 0) - 0.01).all()


def test_a_charge_below_the_minimum_is_taken_as_it_is_recovered_and_reported():
    plan = PLAIN.plan(situation_at(EVENING_S, DARK, stored_kwh=0.4))
    assert [(one.kind, one.amount) for one in plan.shortfalls] == [("state_of_charge", approx(0.6))]
    assert plan.stored_kwh[0] == approx(0.4 + BATTERY.change_kwh(plan.battery_kw[0], 0.25))
    assert plan.stored_kwh.min() > 0.99


def test_a_charge_above_the_maximum_comes_down_through_the_house():
    plan = Planner(make_site(replace(BATTERY, max_kwh=9.0))).plan(situation_at(NIGHT_S, DARK, stored_kwh=10))
    assert kinds(plan) == ["state_of_charge"]
    assert plan.battery_kw[:9] == approx(-0.4, abs=0.01)


def test_an_announced_outage_finds_the_battery_at_its_level_until_the_time_is_up():
    outage = Outage(EVENING_S + 300, EVENING_S + 2 * HOUR_S, 90)
    plan = GUARDED.plan(situation_at(NOON_S, DARK, stored_kwh=1, outages=(outage,)))
    assert plan.stored_kwh[(plan.ends_s >= EVENING_S) & (plan.ends_s <= outage.end_s)].min() > 8.99
    assert plan.stored_kwh[plan.ends_s == outage.end_s + 900] < 8.99
    assert (kinds(plan), plan.grid_kw.max() < 3.01) == ([], True)


def test_a_backup_level_out_of_reach_gives_way_to_the_contract_and_is_reported():
    plan = GUARDED.plan(situation_at(NOON_S, DARK, 1, outages=(Outage(NOON_S + HOUR_S, NOON_S + HOUR_S, 100),)))
    (shortfall,) = plan.shortfalls
    assert (shortfall.kind, shortfall.at_s) == ("backup", NOON_S + HOUR_S)
    assert shortfall.amount == approx(9 - 2.6 * 0.95, abs=0.01)
    assert plan.grid_kw[:4] == approx(3.0, abs=0.01)


def test_a_contract_that_is_too_small_still_gets_a_plan_that_says_when():
    plan = Planner(make_site(replace(BATTERY, discharge_kw=0.5), import_kw=1.0)).plan(situation_at(NOON_S, DARK))
    assert [(one.kind, one.at_s) for one in plan.shortfalls] == [("contract", EVENING_S)]
    assert plan.shortfalls[0].amount == approx(2 - 1 - 0.475, abs=0.01)


def test_a_likely_outage_keeps_the_battery_fuller():
    situation, planner = situation_at(NOON_S, DARK), Planner(replace(make_site(), outage_weight=1.0))
    likely = np.where(np.arange(96) == 21 * 4, 0.9, 0.0)
    plans = [planner.plan(replace(situation, outage_probability=chance)) for chance in (None, likely)]
    assert [plan.stored_kwh[plan.ends_s == EVENING_S + 2 * HOUR_S][0] > 9 for plan in plans] == [False, True]


def test_stored_energy_is_sold_at_a_high_price_within_the_export_limit():
    plan = SELLING.plan(situation_at(EVENING_S, DARK, stored_kwh=9, spot=prices(h19=0.6)))
    assert plan.grid_kw[:4] == approx(2 - BATTERY.ac_discharge_kw, abs=0.01)
    assert SELLING.plan(situation_at(NIGHT_S, DARK, 9, spot=prices(h2=0.6))).grid_kw[:4] == approx(-4, abs=0.01)


def test_at_a_negative_price_the_battery_has_made_room_and_sells_nothing():
    plan = SELLING.plan(situation_at(NIGHT_S, SUNNY, stored_kwh=9, spot=prices(h12=-0.2, h13=-0.2)))
    negative = plan.price < 0
    assert plan.stored_kwh[np.argmax(negative) - 4 :][:4].min() < 1.2  # then comes sun beyond the export limit
    assert plan.battery_kw[negative].min() > -0.01


def test_a_full_battery_does_not_burn_energy_to_earn_a_negative_price():
    plan = SELLING.plan(situation_at(NIGHT_S, DARK, stored_kwh=10, spot=hourly(NIGHT_S - DAY_S, [-0.3] * 96)))
    assert plan.solver == "osqp"
    assert plan.stored_kwh == approx(10 + np.cumsum([BATTERY.change_kwh(kw, 0.25) for kw in plan.battery_kw]))


def test_the_papers_policy_fixes_the_setpoint():
    dispatch = Planner(make_site(policy="paper")).plan(situation_at(EVENING_S, DARK)).dispatch
    assert (dispatch.fixed, dispatch.setpoint_kw) == (True, approx(-2.0))


def test_a_plan_repeats_exactly_from_its_saved_inputs_whatever_was_planned_in_between():
    situation = situation_at(NOON_S + 7, VARIED, arma=(0.5, 0.1, 0, 0.1, 0, 0), spot=prices(h19=0.4))
    situation = replace(situation, outages=(Outage(EVENING_S, EVENING_S, 50),), outage_probability=np.full(96, 0.01))
    first = SELLING.plan(situation)
    SELLING.plan(situation_at(NIGHT_S, DARK))
    again = SELLING.plan(situation_from_json(situation_to_json(situation)))
    assert (again.dispatch, again.battery_kw.tolist()) == (first.dispatch, first.battery_kw.tolist())


def test_one_percent_more_charge_gives_nearly_the_same_plan():
    one, other = (PLAIN.plan(situation_at(NIGHT_S, VARIED, stored_kwh)) for stored_kwh in (5.0, 5.1))
    assert one.dispatch.floor_kwh == other.dispatch.floor_kwh
    assert other.stored_kwh[0] - one.stored_kwh[0] == approx(0.1, abs=0.001)
    assert np.abs(one.stored_kwh - other.stored_kwh).max() < 0.3  # OSQP settles later slots to about 1 % each


def break_solvers(monkeypatch, broken, answer_kw):
    solve = OptimisationModel.solve

    def badly(model, problem):
        if model.solver not in broken:
            return solve(model, problem)
        if answer_kw == "raises":
            raise ValueError("Cannot unpack invalid solution")
        return None if answer_kw is None else np.full(len(problem.net_load_kw), answer_kw)

    monkeypatch.setattr(OptimisationModel, "solve", badly)


@pytest.mark.parametrize("answer_kw", [None, np.nan, 50.0, -1.0, "raises"])
def test_highs_takes_over_from_a_bad_answer(monkeypatch, answer_kw):
    situation = situation_at(local("2025-05-10 07:30"), DARK)
    good = PLAIN.plan(situation)
    break_solvers(monkeypatch, {"osqp"}, answer_kw)
    plan = PLAIN.plan(situation)
    assert (good.solver, plan.solver) == ("osqp", "highs")
    assert plan.dispatch.setpoint_kw == approx(good.dispatch.setpoint_kw, abs=0.01)
    assert plan.dispatch.setpoint_kw > 3


@pytest.mark.parametrize("answer_kw", [None, np.nan, 50.0, "raises"])
def test_without_any_solver_the_plan_is_self_consumption_with_its_reserves(monkeypatch, answer_kw):
    break_solvers(monkeypatch, {"osqp", "highs"}, answer_kw)
    plan = PLAIN.plan(situation_at(local("2025-05-10 07:30"), DARK, backup_soc_percent=30))
    assert (plan.solver, plan.dispatch) == ("fallback", Dispatch(plan.ends_s[0], backup_kwh=3))
    assert (plan.battery_kw[0], plan.battery_kw.max(), plan.stored_kwh[-1]) == approx((-0.4, 0, 3))


def test_a_battery_that_is_learned_anew_is_planned_with_but_compiles_nothing(monkeypatch):
    situation = situation_at(local("2025-05-10 07:45"), DARK, stored_kwh=1)
    PLAIN.plan(situation)
    monkeypatch.setattr(OptimisationModel, "__init__", None)
    plan = PLAIN.plan(replace(situation, battery=replace(BATTERY, charge_kw=2.0, charge_efficiency=0.9)))
    assert (plan.solver, plan.dispatch.setpoint_kw) == ("osqp", approx(2.0 / 0.9, abs=0.01))


def test_standby_is_bought_at_night_too():
    situation = situation_at(local("2025-05-10 07:45"), make_home(sun_kw=1), stored_kwh=1)
    plain, leaky = (PLAIN.plan(replace(situation, battery=replace(BATTERY, standby_kw=kw))) for kw in (0, 0.06))
    assert leaky.dispatch.charge_to_kwh - plain.dispatch.charge_to_kwh == approx(14 * 0.06, abs=0.02)
    assert leaky.stored_kwh.min() > 0.99


@cache
def planner_for(policy, import_kw, export_kw):
    return Planner(make_site(tariff=SPOT, policy=policy, import_kw=import_kw, export_kw=export_kw))


@given(
    st.tuples(st.sampled_from(["mpc", "paper"]), st.sampled_from([0.5, np.inf]), st.sampled_from([0.0, 3.0])),
    st.floats(0, 4e9),
    st.floats() | st.floats(0, 10),
    st.none() | st.floats(),
    st.lists(st.floats() | st.floats(-20, 20), min_size=1, max_size=8),
    st.sampled_from([0, 1, 100, 600]),
    st.integers(0, 1000),
)
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_whatever_it_is_told_the_planner_answers_within_the_batterys_limits(
    site, now_s, stored_kwh, net_load_kw, values, slots, seed
):
    random = np.random.default_rng(seed)
    load_kw, pv_kw, peak_kw, excess_kwh = random.choice([*values, 0.3, 1.0], (4, slots))
    history = History(
        (now_s // 900 - slots) * 900, 900, load_kw, pv_kw, random.random(slots) < 0.1, peak_kw, excess_kwh
    )
    starts_s = now_s // HOUR_S * HOUR_S + HOUR_S * np.arange(30.0)
    situation = Situation(
        now_s,
        stored_kwh,
        history,
        arma=tuple(random.choice(values, 6)),
        net_load_kw=net_load_kw,
        spot=hourly(starts_s[0], random.uniform(-0.5, 2, 30)),
        pv_forecast=Series(starts_s, starts_s + HOUR_S, random.choice(values, 30)),
        outages=(Outage(now_s + seed * 100, now_s + seed * 200, seed / 10),),
        outage_probability=random.choice(values, 96),
        grid_charge_kw=random.choice([0.0, 1.0, np.inf]),
    )
    plan = planner_for(*site).plan(situation)
    start_kwh = 1.0 if np.isnan(stored_kwh) else np.clip(stored_kwh, 0, 10)
    assert plan.solver != "fallback"
    assert np.isfinite([plan.battery_kw, plan.grid_kw, plan.stored_kwh]).all()
    assert (
        -BATTERY.ac_discharge_kw - 0.01 <= plan.battery_kw.min() <= plan.battery_kw.max() <= BATTERY.ac_charge_kw + 0.01
    )
    assert min(start_kwh, 1) - 0.01 <= plan.stored_kwh.min() <= plan.stored_kwh.max() <= 10.01
    assert plan.battery_kw[0] == approx(plan.dispatch.setpoint_kw, abs=0.01)


def kettle_home(kettle_kw):
    home = make_home(step_s=60, sun_kw=0)
    home.load_kw[3 * 1440 + 600 :][:6] = kettle_kw
    return home


@pytest.mark.parametrize(("kettle_kw", "reserve_kwh"), [(2.2, 0), (2.9, 1.1), (6.0, 1 + 1.25 * 0.3 / 0.95)])
def test_the_reserve_is_learnt_from_short_peaks_and_a_home_far_from_its_limit_keeps_none(kettle_kw, reserve_kwh):
    situation = situation_at(NOON_S, kettle_home(kettle_kw), import_kw=3.0)
    assert np.nanmax(situation.history.load_kw) < 2.7
    assert GUARDED.plan(situation).dispatch.reserve_kwh == approx(reserve_kwh)


def test_a_home_at_its_limit_does_not_spend_the_battery_on_saving_money():
    home = make_home(sun_kw=0)
    home.load_kw[home.starts_s == EVENING_S] = 2.9
    assert GUARDED.plan(situation_at(EVENING_S + 900, home, import_kw=3.0)).dispatch.setpoint_kw == 0


def test_the_usual_peak_ignores_a_rare_one_and_is_unknown_at_first():
    assert usual_peak_kw(to_history(kettle_home(6.0), np.inf)) == approx(2.0)
    assert usual_peak_kw(empty_history(0)) is None


def test_a_cap_on_grid_charging_does_not_cap_the_sun():
    dispatch, limits = Dispatch(900, charge_to_kwh=10), make_site(grid_charge_kw=1.0).limits
    assert shortcut(dispatch, limits, 0, stored_kwh=2, net_load_kw=-3, fixed=False).setpoint_kw == 3
