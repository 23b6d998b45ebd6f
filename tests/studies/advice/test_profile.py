from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from controller.settings.home import GridSettings
from controller.studies.advice.profile import profile_of
from controller.studies.backtest import run_backtest
from controller.studies.backtest.trips import trips_of
from tests.support.advice import site, steady


def replayed(samples, kept=slice(None), **sections):
    rows = {name: getattr(samples, name)[kept] for name in ("starts_s", "load_kw", "pv_kw")}
    return run_backtest(replace(samples, **rows), site({"price": 0.2}, 5, **sections).to_site(), "none")


def test_the_typical_day_is_the_median_whole_day_and_the_worst_is_the_dearest():
    samples = steady(5)
    samples.load_kw[:] = np.repeat([3, 1, 2, 0.1, 0.1], 24)
    profile = profile_of(replayed(samples, np.r_[:80, 100:120]))  # the last two days have gaps
    assert (profile.typical.date, profile.worst.date) == (date(2025, 1, 8), date(2025, 1, 6))
    assert profile.typical.energy_cost == pytest.approx(9.6)


def test_a_day_that_trips_the_breaker_is_worse_than_a_dear_one():
    samples = steady(3)
    samples.load_kw[:24], samples.load_kw[60] = 3, 6
    worst = profile_of(replayed(samples)).worst
    assert (worst.date, worst.is_overloaded) == (date(2025, 1, 8), True)


def test_days_and_months_follow_the_homes_clock():
    profile = profile_of(replayed(steady(30), site={"timezone": "Australia/Sydney"}))
    assert [round(24 * month.days) for month in profile.months] == [26 * 24 - 11, 4 * 24 + 11]
    assert profile.typical.clock_hours.tolist() == list(range(24))


def test_overloads_on_either_side_of_a_gap_are_two_trips():
    replay = replayed(steady(1, load_kw=6, step_s=60), np.r_[:5, 60:65])
    assert trips_of(replay, GridSettings()) == 2
