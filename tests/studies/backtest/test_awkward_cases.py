"""Selling above the night price, clipping, a regular full charge and negative export prices."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from controller.core.planning import Planner
from controller.core.planning.situation_json import situation_from_json, situation_to_json
from controller.core.series import DAY_S, Samples
from controller.settings import load_settings
from controller.studies.backtest import BASELINES, Conditions, run_backtest, summarise
from controller.studies.backtest.synthetic_forecast import synthetic_pv_forecast
from controller.studies.backtest.text import describe
from tests.support.planning import BATTERY, LISBON, hour_of, local, make_home, make_site, situation_at
from tests.support.rig import write_site
from tests.support.tariffs import hourly

NIGHT = [{"from": "00:00", "to": "05:00", "price": 0.07}, {"from": "05:00", "to": "00:00", "price": 0.25}]
ABOVE_NIGHT = {"periods": NIGHT, "export_price": 0.15}
PAID = {"price": 0.2, "export_price": 0.05}
HYBRID = replace(BATTERY, ac_limit_kw=5.0)


def steady(days):
    starts_s = local("2025-05-01") + 900 * np.arange(96.0 * days)
    return Samples(starts_s, np.full(len(starts_s), 0.3), np.zeros(len(starts_s)), 900)


def summary_and_text(home, site, policy="mpc"):
    replays = {name: run_backtest(home, site, name) for name in {*BASELINES, policy}}
    summary = summarise(replays[policy], replays)
    return summary, describe(summary, replays[policy], replays["self-consumption"])


@pytest.mark.parametrize(("wear_per_kwh", "optimum"), [(0.0, -0.73), (0.02, -0.02)])
def test_hindsight_trades_through_a_night_in_which_selling_pays_more_than_buying(wear_per_kwh, optimum):
    site = make_site(replace(BATTERY, wear_per_kwh=wear_per_kwh), ABOVE_NIGHT, export_kw=5.0)
    summary, text = summary_and_text(steady(2), site, "perfect")
    assert summary.energy_cost + summary.wear_cost == approx(optimum, abs=0.02)
    assert (summary.perfect_is, "is a heuristic" in text) == ("heuristic", True)


def test_the_model_earns_in_such_a_night_what_the_replays_shortcut_earns():
    home, site = steady(5), make_site(tariff=ABOVE_NIGHT, export_kw=5.0)
    night = Conditions(from_s=local("2025-05-05"), to_s=local("2025-05-05 05:00"), initial_soc_percent=10)
    replay, planner, stored_kwh, powers_kw = run_backtest(home, site, "mpc", night), Planner(site), 1.0, []
    for now_s in replay.starts_s:
        powers_kw.append(planner.plan(situation_at(now_s, home, stored_kwh)).dispatch.setpoint_kw)
        stored_kwh += BATTERY.change_kwh(powers_kw[-1], 0.25)
    planned = replace(replay, battery_kw=np.array(powers_kw))
    assert min(planned.export_kwh, replay.export_kwh) > 5
    assert planned.energy_cost - 0.14 * stored_kwh == approx(
        replay.energy_cost - 0.14 * replay.stored_kwh[-1], abs=0.05
    )


def test_plain_prices_have_an_exact_optimum():
    summary, text = summary_and_text(make_home(days=2), make_site(), "perfect")
    assert (summary.perfect_is, "Perfect foresight is" in text) == ("optimum", False)


@pytest.mark.parametrize("policy", ["mpc", "perfect"])
def test_room_is_kept_for_the_sun_above_a_hybrids_rating(policy):
    home, site, days = (
        make_home(days=8, sun_kw=7.5),
        make_site(HYBRID, PAID, export_kw=10.0),
        Conditions(from_s=local("2025-05-06")),
    )
    none, greedy, replay = (run_backtest(home, site, name, days) for name in ("none", "self-consumption", policy))
    above_kwh = np.maximum(none.pv_kw - 5, 0) @ none.hours
    assert none.spilled_kwh == approx(above_kwh)
    assert greedy.spilled_kwh > 0.9 * above_kwh
    assert replay.spilled_kwh < 0.25 * above_kwh
    assert (replay.load_kw - replay.meter_kw).max() < 5 + 1e-6


def test_the_peak_is_expected_although_the_history_shows_only_what_was_not_clipped():
    situation = situation_at(local("2025-05-10 09:00"), make_home(sun_kw=7.5), stored_kwh=3, battery=HYBRID)
    pv_kw = situation.history.pv_kw
    seen = replace(situation.history, pv_kw=np.minimum(pv_kw, 5.0), pv_curtailed=pv_kw > 5)
    plan = Planner(make_site(tariff=PAID, export_kw=10.0)).plan(replace(situation, history=seen))
    assert plan.pv_kw.max() == approx(7.5, abs=0.3)
    assert plan.dispatch.absorb_to_kwh < 2


def test_without_export_no_room_is_kept_because_none_could_save_anything():
    home, days = make_home(days=8, sun_kw=7.5), Conditions(from_s=local("2025-05-06"))
    rated, free = (run_backtest(home, make_site(battery), "perfect", days) for battery in (HYBRID, BATTERY))
    assert (rated.spilled_kwh, rated.energy_cost) == approx((free.spilled_kwh, free.energy_cost))


def test_a_hybrids_battery_cannot_feed_more_than_the_rating_leaves():
    home = Samples(np.array([local("2025-05-01 12:00")]), np.array([7.0]), np.array([3.0]), 900)
    replay = run_backtest(home, make_site(HYBRID), "self-consumption")
    assert (replay.battery_kw[0], replay.grid_kw[0]) == approx((-2, 2))


def test_standby_drains_the_cells_and_then_comes_from_the_grid():
    site = make_site(replace(BATTERY, standby_kw=0.06))
    replay = run_backtest(steady(1), site, "self-consumption")
    assert replay.stored_kwh[3] == approx(5 - 0.3 / 0.95 - 0.06)
    assert (replay.stored_kwh.min(), replay.grid_kw[-1]) == approx((1, 0.3 + 0.06 / 0.95))


def test_a_winter_battery_is_filled_at_the_owners_interval_in_the_cheap_hours():
    home, large = make_home(days=16, sun_kw=0.5, seed=1), replace(BATTERY, capacity_kwh=20, max_kwh=20)
    site = replace(make_site(large), full_every_days=5)
    never, replay = run_backtest(home, make_site(large)), run_backtest(home, site)
    full_s = replay.starts_s[replay.stored_kwh > 19.9]
    assert never.stored_kwh.max() < 18
    assert set((full_s - local("2025-05-01")) // DAY_S) == {5, 10, 15}
    assert set(replay.price[(replay.battery_kw > 0.01) & (replay.grid_kw > 0.01)]) == {0.10}
    assert replay.energy_cost - 0.1 * replay.stored_kwh[-1] < 1.02 * (never.energy_cost - 0.1 * never.stored_kwh[-1])
    assert summary_and_text(make_home(days=1), site)[0].perfect_is == "bound"


@pytest.mark.parametrize(("sun_kw", "buys"), [(0, True), (3, False)])
def test_a_full_charge_is_left_to_the_sun_where_the_sun_will_do_it(sun_kw, buys):
    site = replace(make_site(replace(BATTERY, wear_per_kwh=0.14)), full_every_days=7)
    due = situation_at(local("2025-05-10 01:00"), make_home(sun_kw=sun_kw), 2, last_full_s=local("2025-05-03 15:00"))
    plan = Planner(site).plan(situation_from_json(situation_to_json(due)))
    assert plan.stored_kwh.max() > 9.95
    assert ((plan.battery_kw > 0.1) & (plan.grid_kw > 0.1)).any() == buys
    not_due = Planner(site).plan(replace(due, last_full_s=local("2025-05-04 15:00")))
    assert (not_due.stored_kwh.max() > 9.95) != buys


@pytest.mark.parametrize("policy", ["mpc", "perfect"])
def test_nothing_is_exported_at_a_negative_price_where_the_inverter_can_curtail(policy):
    home, starts_s = make_home(days=5, sun_kw=6), local("2025-04-30") + 3600 * np.arange(24.0 * 8)
    spot = hourly(starts_s[0], np.where(abs(hour_of(starts_s) - 13) < 4, -0.03, 0.08))
    site = make_site(tariff={"day_ahead": True, "markup_per_kwh": 0.1, "export_price": "day-ahead"}, export_kw=8.0)
    billed, curtailed = (
        run_backtest(home, site, policy, Conditions(spot=spot, can_curtail=can)) for can in (False, True)
    )
    negative = billed.export_price < 0
    assert (billed.meter_kw[negative].min() < -2, curtailed.meter_kw[negative].min()) == (True, 0)
    assert curtailed.meter_kw[~negative].min() < -1
    assert curtailed.energy_cost < billed.energy_cost - 1

    noon = situation_at(local("2025-05-04 12:00"), home, spot=spot)
    plans = [Planner(site).plan(replace(noon, can_curtail=can)) for can in (False, True)]
    assert [plan.dispatch.curtail for plan in plans] == [False, True]


@pytest.mark.parametrize(("inverter", "can"), [({"kind": "fronius"}, True), ({"kind": "deye"}, False), (None, False)])
def test_a_backtest_curtails_if_the_sites_kind_of_inverter_can(tmp_path, inverter, can):
    assert Conditions.of(load_settings(write_site(tmp_path, inverter=inverter))).can_curtail == can


def test_a_made_up_forecast_can_have_its_clouds_at_the_wrong_time_but_not_its_sun():
    home = make_home()
    cloud = abs(home.starts_s - local("2025-05-05 13:00")) < 1800
    home.pv_kw[cloud] = 0
    values = synthetic_pv_forecast(home, LISBON, 0, timing_h=2).values
    wrong = abs(values - home.pv_kw) > 1e-9
    assert set(hour_of(home.starts_s[wrong & ~cloud]).round()) in ({11}, {15})
    assert values[cloud].min() > 2.9
