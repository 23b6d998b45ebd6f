from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from controller.core.follower import Observation, follow
from controller.core.forecast.fit import fit_arma
from controller.core.plan import Outage
from controller.core.planning import Planner
from controller.core.reasons import Reason
from controller.core.series import DAY_S, HOUR_S, Samples
from controller.studies.backtest import BASELINES, POLICIES, Conditions, run_backtest, summarise
from controller.studies.backtest.synthetic_forecast import synthetic_pv_forecast
from drivers.errors import InputError
from tests.support.planning import BATTERY, LISBON, hour_of, local, make_home, make_site, situation_at, without
from tests.support.tariffs import hourly

SPOT = {"day_ahead": True, "markup_per_kwh": 0.05, "export_price": "day-ahead"}


def market(start, days, seed=0):
    hours = np.arange(24 * days)
    noise = np.random.default_rng(seed).normal(0, 0.03, len(hours))
    return hourly(local(start), 0.08 + 0.1 * np.cos((hours - 20) * np.pi / 6) + noise)


def slot_by_slot(home, site, conditions):
    """As the daemon goes: one Planner call for each slot, and one fit for each day."""
    planner, stored_kwh, powers_kw, arma = Planner(site), 5.0, [], None
    rows = conditions.scored(home)
    for now_s, net_load_kw in zip(home.starts_s[rows], (home.load_kw - home.pv_kw)[rows], strict=True):
        situation = situation_at(now_s, home, stored_kwh, site.limits.import_kw, net_load_kw=net_load_kw)
        if not powers_kw or hour_of(np.array([now_s]))[0] == 0:
            arma = fit_arma(situation.history, LISBON)
        shared = {name: getattr(conditions, name) for name in ("pv_forecast", "outages", "outage_probability")}
        spot = conditions.spot and conditions.publication.published_by(conditions.spot, now_s)
        dispatch = planner.plan(replace(situation, arma=arma, spot=spot, **shared)).dispatch
        decision = follow(Observation(now_s, home.step_s, stored_kwh, net_load_kw), dispatch, site.limits)
        powers_kw.append(decision.command.clip(-net_load_kw))
        stored_kwh += BATTERY.change_kwh(powers_kw[-1], home.step_s / HOUR_S)
    return powers_kw


def autumn_change_with_a_gap():
    home = make_home("2025-09-10", 48, seed=1)
    home = without(home, np.abs(home.starts_s - local("2025-10-24 12:00")) < 5 * HOUR_S)
    days = Conditions(from_s=local("2025-10-25 22:00"), to_s=local("2025-10-27 01:00"))
    return home, make_site(import_kw=3.0), days


def first_days():
    return make_home(days=4, step_s=3600, seed=2), make_site(), Conditions()


def spring_change_with_every_term():
    home, outage_s = make_home("2025-03-20", 12, step_s=1800, seed=3), local("2025-03-30 20:00")
    conditions = Conditions(
        from_s=local("2025-03-29 20:00"),
        to_s=local("2025-03-31"),
        outages=(Outage(outage_s, outage_s + HOUR_S, 80),),
        outage_probability=np.linspace(0, 0.3, 96),
        spot=market("2025-03-20", 14),
        pv_forecast=synthetic_pv_forecast(home, LISBON, 20),
    )
    return home, make_site(tariff=SPOT, import_kw=4.0, export_kw=3.0), conditions


def the_papers_policy():
    return make_home(days=8, step_s=1800, seed=4), make_site(policy="paper"), Conditions(from_s=local("2025-05-08"))


@pytest.mark.parametrize(
    "case", [autumn_change_with_a_gap, first_days, spring_change_with_every_term, the_papers_policy]
)
def test_a_replay_does_what_the_planner_does_slot_by_slot(case):
    home, site, conditions = case()
    replay = run_backtest(home, site, site.policy, conditions)
    assert replay.battery_kw.max() > 1
    assert replay.battery_kw == approx(slot_by_slot(home, site, conditions), abs=5e-3)  # OSQP stops within a few watts


@pytest.mark.parametrize("policy", ["mpc", "paper"])
@pytest.mark.parametrize("instant", ["2025-10-21 07:10", "2025-10-26 01:20", "2025-10-27 07:35"])
def test_changing_the_data_after_an_instant_changes_no_decision_before_it(policy, instant):
    home, site = make_home("2025-10-20", 8, step_s=300, seed=5), make_site(import_kw=3.0)
    later = home.starts_s >= local(instant)
    other = replace(home, load_kw=home.load_kw + 3 * later, pv_kw=home.pv_kw * ~later)
    one, two = (run_backtest(samples, site, policy).battery_kw for samples in (home, other))
    assert one[~later].tolist() == two[~later].tolist()
    assert one[later] != approx(two[later], abs=0.1)


def test_a_price_is_seen_only_once_it_is_published():
    home, site, spot = make_home(days=7, seed=6), make_site(tariff=SPOT, export_kw=3.0), market("2025-05-01", 9)
    dear = replace(spot, values=np.where(spot.starts_s >= local("2025-05-06 23:00"), 2.0, spot.values))
    one, two = (run_backtest(home, site, "mpc", Conditions(spot=prices)).battery_kw for prices in (spot, dear))
    first_change_s = home.starts_s[np.argmax(one != two)]
    assert local("2025-05-06 12:30") <= first_change_s < local("2025-05-06 23:00")


@pytest.mark.parametrize("policy", POLICIES)
def test_every_policy_keeps_the_batterys_limits_and_its_energy_balance(policy):
    replay = run_backtest(make_home(days=5, step_s=300, seed=7), make_site(import_kw=3.0), policy)
    changes_kwh = [BATTERY.change_kwh(kw, hours) for kw, hours in zip(replay.battery_kw, replay.hours, strict=True)]
    assert replay.stored_kwh == approx(5 + np.cumsum(changes_kwh))
    assert 1 - 1e-9 <= replay.stored_kwh.min() <= replay.stored_kwh.max() <= 10 + 1e-9
    assert -BATTERY.ac_discharge_kw <= replay.battery_kw.min() <= replay.battery_kw.max() <= BATTERY.ac_charge_kw


def test_following_the_meter_beats_a_held_setpoint_and_plain_self_consumption():
    home, site = make_home(days=20, seed=8, sun_kw=2), make_site()
    cost = {policy: run_backtest(home, site, policy).energy_cost for policy in POLICIES}
    assert cost["perfect"] < cost["mpc"] < min(cost["paper"], cost["self-consumption"]) < cost["none"]


def test_a_pv_forecast_lowers_the_bill():
    home, site = make_home(days=20, seed=8), make_site()
    informed = Conditions(pv_forecast=synthetic_pv_forecast(home, LISBON, 20))
    assert run_backtest(home, site, "mpc", informed).energy_cost < run_backtest(home, site).energy_cost


def test_grid_charging_does_not_flap():
    replay = run_backtest(
        make_home(days=15, seed=9, sun_kw=1), make_site(), "mpc", Conditions(from_s=local("2025-05-06"))
    )
    charging = np.array([reason is Reason.CHEAP_CHARGE for reason in replay.reasons])
    assert 10 <= (charging[1:] & ~charging[:-1]).sum() <= 15


def test_in_a_gap_the_battery_rests_and_nothing_is_billed():
    starts_s = local("2025-05-01 12:00") + np.array([0, 900, 1500, 9000.0])
    home = Samples(starts_s, np.ones(4), np.zeros(4), 900)
    assert run_backtest(home, make_site(), "none").energy_cost == approx(0.17 * 55 / 60)
    assert run_backtest(home, make_site(), "self-consumption").stored_kwh[-1] == approx(5 - 55 / 60 / 0.95)


def test_an_hour_that_straddles_two_prices_is_billed_at_their_mean():
    home = Samples(local("2025-05-01 07:30") + np.array([0, 3600.0]), np.ones(2), np.zeros(2), 3600)
    assert run_backtest(home, make_site(), "mpc").price == approx([0.135, 0.17])


def test_surplus_is_paid_only_up_to_the_export_limit():
    home = Samples(np.array([local("2025-05-01 12:00")]), np.zeros(1), np.array([5.0]), 3600)
    replay = run_backtest(home, make_site(tariff={"price": 0.2, "export_price": 0.05}, export_kw=2.0), "none")
    assert (replay.energy_cost, replay.export_kwh, replay.spilled_kwh) == approx((-0.1, 2, 3))


def test_the_margin_is_not_counted_as_over_the_contract():
    home = Samples(local("2025-05-01") + 900 * np.arange(3.0), np.array([2.9, 3.2, 3.5]), np.zeros(3), 900)
    assert run_backtest(home, make_site(import_kw=3.0, margin_kw=0.45), "none").samples_over_contract == 1


def test_each_half_cycle_counts_by_its_depth():
    replay = run_backtest(make_home(days=4 / 96), make_site(), "none")
    assert replace(replay, stored_kwh=np.array([8, 10, 10, 1.0])).equivalent_cycles == approx(
        0.5 * (0.5**1.1 + 0.9**1.1)
    )


def test_where_nothing_can_be_saved_there_is_no_loss_of_opportunity():
    home, site = make_home(days=1, sun_kw=0), make_site(tariff={"price": 0.2})
    replays = {name: run_backtest(home, site, name, Conditions(initial_soc_percent=10)) for name in BASELINES}
    assert summarise(replays["perfect"], replays).loss_of_opportunity_percent is None


def test_daily_totals_are_refused():
    with pytest.raises(InputError, match="every 24 hours"):
        run_backtest(make_home(days=5, step_s=DAY_S), make_site())


@pytest.mark.parametrize("step_s", [7 * 60, 20 * 60, 50 * 60, 3 * 3600])
def test_data_with_an_odd_step_is_replayed(step_s):
    home, site = make_home(days=6, step_s=step_s, seed=0), make_site(import_kw=3.0)
    assert run_backtest(home, site).energy_cost < run_backtest(home, site, "none").energy_cost
