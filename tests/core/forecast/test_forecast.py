from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from controller.core.forecast.arma import is_stable, run_forward
from controller.core.forecast.day import DayForecast
from controller.core.forecast.fit import fit_arma
from controller.core.plan import Situation
from controller.core.series import DAY_S, Series
from controller.core.slots import empty_history, to_history
from tests.support.planning import LISBON, hour_of, local, make_home, make_site, situation_at, without

NOON_S = local("2025-05-20 12:00")


def forecast(situation):
    day = DayForecast(make_site(), situation, np.array([situation.now_s]), np.array([situation.net_load_kw or 0.0]))
    return hour_of(day.starts_s[day.slots[:, 0]]), *(power_kw[:, 0] for power_kw in day.expected_kw)


def usual_load_kw(hours):
    return np.where((hours >= 19) & (hours < 21), 2.0, 0.4)


def test_in_its_first_minute_a_new_home_is_expected_to_go_on_as_it_is():
    _, load_kw, pv_kw = forecast(Situation(NOON_S, 5, empty_history(NOON_S), net_load_kw=0.7))
    assert (set(load_kw), set(pv_kw)) == ({0.7}, {0})


@pytest.mark.parametrize("now", ["2025-03-29 18:00", "2025-03-31 06:00", "2025-10-25 18:00", "2025-10-26 01:30"])
def test_habits_keep_their_local_time_across_a_clock_change(now):
    hours, load_kw, _ = forecast(situation_at(local(now), make_home(now[:8] + "10", days=25)))
    assert load_kw == approx(usual_load_kw(hours))


@pytest.mark.parametrize("now", ["2025-03-29 18:00", "2025-03-30 00:30", "2025-03-31 06:00", "2025-10-27 06:00"])
def test_the_sun_ignores_a_clock_change(now):
    home = make_home(now[:8] + "10", days=25)
    home = replace(home, pv_kw=3.0 * (home.starts_s % DAY_S == DAY_S / 2))
    _, _, pv_kw = forecast(situation_at(local(now), home))
    assert (local(now) + 900 * np.flatnonzero(pv_kw)) % DAY_S == [DAY_S / 2]


def test_a_gap_is_not_taken_for_zero():
    home = make_home(days=20)
    home = without(home, (home.starts_s > NOON_S - 6 * DAY_S) & (home.starts_s < NOON_S - 3600))
    hours, load_kw, _ = forecast(situation_at(NOON_S, home))
    assert load_kw == approx(usual_load_kw(hours))


@pytest.mark.parametrize("wild_kw", [0.0, 900.0, -900.0, 6e4, np.inf])
def test_one_wild_sample_moves_the_forecast_by_little(wild_kw):
    situation = situation_at(NOON_S, make_home(days=20))
    _, before_kw, _ = forecast(situation)
    situation.history.load_kw[-50] = wild_kw
    assert np.abs(forecast(situation)[1] - before_kw).max() < 1.0


@pytest.mark.parametrize("curtailed_days", [4, 16])
def test_curtailed_slots_do_not_lower_the_expected_sun(curtailed_days):
    situation = situation_at(NOON_S - 6 * 3600, make_home(days=20))
    _, _, sun_kw = forecast(situation)
    history = situation.history
    curtailed = (history.pv_kw > 2) & (np.arange(len(history.pv_kw)) > len(history.pv_kw) - 96 * curtailed_days)
    history.pv_kw[curtailed] = 0.4
    assert forecast(situation)[2].sum() < 0.9 * sun_kw.sum()
    history.pv_curtailed[curtailed] = True
    assert forecast(situation)[2] == approx(sun_kw)


def test_a_home_that_is_curtailed_every_noon_still_expects_the_sun_that_it_last_saw():
    situation = situation_at(NOON_S - 6 * 3600, make_home(days=20))
    situation.history.pv_curtailed[:] = situation.history.pv_kw > 2.5
    situation.history.pv_kw[situation.history.pv_curtailed] = 0.4
    hours, _, pv_kw = forecast(situation)
    assert pv_kw[hours == 13] > 2.3


def test_a_weather_forecast_stands_in_for_the_history_as_far_as_it_reaches():
    cloudy = Series(np.array([NOON_S]), np.array([NOON_S + 3600]), np.array([0.2]))
    _, _, pv_kw = forecast(situation_at(NOON_S, make_home(days=20), pv_forecast=cloudy))
    assert pv_kw[:5] == approx([0.2, 0.2, 0.2, 0.2, 3.0])


def test_the_residual_follows_the_papers_recursion():
    arma, residual_kw = (0.5, 0.2, -0.1, 0.1, 0.05, 0.02), np.random.default_rng(0).normal(size=120)
    values = residual_kw[:80].tolist()
    for _ in range(24):
        values.append(np.dot(arma, [values[-lag] for lag in (1, 2, 3, 24, 48, 72)]))
    assert run_forward(residual_kw, np.array([80]), arma, 24, 24)[:, 0] == approx(values[80:])


def home_with_memory(alpha, days=30):
    home, noise_kw = make_home(days=days), np.random.default_rng(1).normal(0, 0.05, days * 96)
    for slot in range(1, len(noise_kw)):
        noise_kw[slot] += alpha * noise_kw[slot - 1]
    return to_history(replace(home, load_kw=home.load_kw + noise_kw), np.inf)


def test_the_fit_finds_how_long_a_surprise_lasts():
    assert fit_arma(home_with_memory(0.7), LISBON) == approx([0.7, 0, 0, 0, 0, 0], abs=0.06)


@pytest.mark.parametrize(
    "history",
    [empty_history(NOON_S), home_with_memory(0.7, days=2), to_history(make_home(), np.inf), home_with_memory(1.003)],
    ids=["empty", "short", "the same every day", "running away"],
)
def test_there_is_no_fit_rather_than_a_bad_one(history):
    assert fit_arma(history, LISBON) is None


@pytest.mark.parametrize("arma", [(1.1, 0, 0, 0, 0, 0), (0.8, 0, 0, 0.2, 0.1, 0), (np.nan,) * 6, (0.5,)])
def test_unstable_coefficients_never_reach_a_plan(arma):
    situation = situation_at(NOON_S, make_home(days=20, seed=0))
    assert not is_stable(arma)
    assert forecast(replace(situation, arma=arma))[1] == approx(forecast(situation)[1])
