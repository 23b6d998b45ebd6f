"""The guard's reserve: when it is kept, what it costs, and what the owner is told."""

from dataclasses import replace

import pytest
from pytest import approx

from controller.core.planning import Planner
from controller.core.planning.contract import Verdict, judge_contract, reserve_cost
from controller.core.series import DAY_S
from controller.core.slots import empty_history, to_history
from controller.settings import load_settings
from controller.settings.home import GridSettings
from controller.studies.backtest import BASELINES, Conditions, run_backtest, summarise
from controller.studies.backtest.text import describe
from controller.studies.backtest.trips import trips_of
from tests.support.planning import hour_of, local, make_home, make_site, situation_at
from tests.support.rig import write_site

SITE = make_site(import_kw=3.0)
RUN_KWH = 1.25 * 2 / 0.95


def oven_home(oven_kw=5.0, hours=1, days=10, every=4):
    """Dark, with an oven at noon on one day in a few."""
    home = make_home(days=days, sun_kw=0)
    hour, day = hour_of(home.starts_s), (home.starts_s - home.starts_s[0]) // DAY_S
    home.load_kw[(hour >= 12) & (hour < 12 + hours) & (day % every == 1)] = oven_kw
    return home


def dispatch_at(time, home, caution="normal", stored_kwh=5.0):
    situation = situation_at(local(f"2025-05-09 {time}"), home, stored_kwh, import_kw=3.0)
    return Planner(replace(SITE, caution=caution)).plan(situation).dispatch


@pytest.mark.parametrize(
    ("caution", "before_noon_kwh", "evening_kwh"),
    [("normal", 1 + RUN_KWH, 1 + 0.35 * RUN_KWH), ("high", 1 + RUN_KWH, 1 + RUN_KWH), ("none", 0, 0)],
)
def test_the_reserve_is_kept_for_the_hours_of_the_homes_peaks(caution, before_noon_kwh, evening_kwh):
    reserves_kwh = [dispatch_at(time, oven_home(), caution).reserve_kwh for time in ("10:30", "20:00")]
    assert reserves_kwh == approx([before_noon_kwh, evening_kwh])


def test_a_peak_at_a_new_hour_raises_the_reserve_at_once():
    home = oven_home()
    home.load_kw[abs(home.starts_s - local("2025-05-09 19:20")) < 1800] = 6.0
    assert dispatch_at("20:00", home).reserve_kwh == approx(1 + 1.25 * 3 / 0.95)


def test_energy_that_the_night_will_buy_anyway_is_bought_early_in_case_of_a_peak():
    assert dispatch_at("00:00", oven_home(), stored_kwh=2).charge_to_kwh == approx(1 + 2 * RUN_KWH)
    assert dispatch_at("00:00", oven_home(oven_kw=1), stored_kwh=2).setpoint_kw == 0


def test_less_caution_costs_less_and_the_usual_caution_still_holds_the_contract():
    home, days = oven_home(days=14), Conditions(from_s=local("2025-05-05"))
    replays = [run_backtest(home, replace(SITE, caution=one), "mpc", days) for one in ("none", "normal", "high")]
    none, normal, high = (one.energy_cost - 0.1 * one.stored_kwh[-1] for one in replays)
    assert none < normal < high - 0.3
    assert replays[1].samples_over_contract == 0

    baselines = {name: run_backtest(home, SITE, name, days) for name in BASELINES}
    summary = summarise(replays[1], baselines)
    assert summary.reserve_cost == approx(replays[1].energy_cost - replays[0].energy_cost)
    assert f"cost {summary.reserve_cost:.2f} EUR" in describe(summary, replays[1], baselines["self-consumption"])


def test_the_quick_estimate_of_the_cost_is_what_the_kept_energy_would_have_earned():
    home, site = oven_home(every=20), replace(SITE, caution="high")
    home.load_kw[hour_of(home.starts_s) >= 14] = 1.5
    margin = 0.17 * 0.95 - 0.10 / 0.95
    assert reserve_cost(site, to_history(home, 3.0)) == approx(10 * RUN_KWH * margin, rel=0.15)


@pytest.mark.parametrize("history", [empty_history(0.0), to_history(make_home(), 3.0)])
def test_a_home_far_from_its_limit_pays_nothing_and_its_contract_fits(history):
    assert reserve_cost(SITE, history) == 0
    assert judge_contract(SITE, history, {3.0: 0.0, 6.0: 0.01}, 0.0) == Verdict("fits")


@pytest.mark.parametrize(("extra_a_day", "advice"), [(0.02, "larger_is_cheaper"), (0.5, "fits")])
def test_the_next_step_is_advised_if_it_costs_less_than_the_reserve(extra_a_day, advice):
    verdict = judge_contract(SITE, to_history(oven_home(), 3.0), {3.0: 0.0, 6.0: extra_a_day}, cost=1.0)
    assert (verdict.advice, verdict.saving) == (advice, approx(0.8) if advice != "fits" else None)


@pytest.mark.parametrize(("oven_kw", "hours", "holds_kva"), [(9.0, 0.25, 4.6), (7.0, 5, 5.75)])
def test_peaks_beyond_the_batterys_power_or_energy_cannot_be_held(oven_kw, hours, holds_kva):
    history = to_history(oven_home(oven_kw, hours), 3.0)
    steps = dict.fromkeys((3.45, 4.6, 5.75, 6.9), 0.0)
    assert judge_contract(SITE, history, steps, 0.0) == Verdict("cannot_hold", 3, holds_kva)


def test_a_backtest_says_to_take_a_larger_contract_and_names_the_step(tmp_path):
    settings, home = load_settings(write_site(tmp_path)), oven_home(9.0, days=3)
    replays = {name: run_backtest(home, settings.to_site(), name) for name in (*BASELINES, "mpc")}
    summary = summarise(replays["mpc"], replays, settings)
    text = " ".join(describe(summary, replays["mpc"], replays["self-consumption"]).split())
    assert "Take a larger contract; 4.6 kVA would have held." in text
    assert (summary.samples_over_contract, summary.trips) == (4, 1)


def test_a_smart_meter_bears_an_overload_that_trips_a_strict_breaker():
    mild, heavy = (run_backtest(oven_home(kw), SITE, "none") for kw in (3.5, 4.5))
    trips = [trips_of(one, GridSettings(breaker=kind)) for kind in ("strict", "e-redes") for one in (mild, heavy)]
    assert trips == [3, 3, 0, 3]
