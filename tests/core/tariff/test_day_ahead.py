from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller.core.series import DAY_S, HOUR_S, Series
from controller.core.tariff.day_ahead import Publication, known_or_estimated
from tests.support.tariffs import at, hourly

START_S = at("2026-03-20T00:00+01:00")
OMIE = Publication(ZoneInfo("Europe/Madrid"), 14 * 60)


@pytest.mark.parametrize(
    ("now", "known_until"),
    [
        ("2026-03-25T13:59+01:00", "2026-03-26T00:00+01:00"),
        ("2026-03-25T14:00+01:00", "2026-03-27T00:00+01:00"),
        ("2026-03-25T23:30Z", "2026-03-27T00:00+01:00"),  # already the 26th in Madrid
        ("2026-03-28T15:00+01:00", "2026-03-30T00:00+02:00"),  # tomorrow has 23 hours
    ],
)
def test_a_price_is_seen_only_after_its_publication(now, known_until):
    assert OMIE.published_by(hourly(START_S, np.ones(24 * 20)), at(now)).ends_s[-1] == at(known_until)


@pytest.mark.parametrize("days_ahead", [0, 1, 30])
def test_unknown_days_repeat_the_shape_of_the_last_ones(days_ahead):
    day = np.linspace(-0.02, 0.2, 24)
    spot = hourly(START_S, np.tile(day, 3))
    instants_s = spot.ends_s[-1] + days_ahead * DAY_S + HOUR_S * np.arange(24)
    assert known_or_estimated(spot, instants_s) == pytest.approx(day)


@pytest.mark.parametrize("spot", [None, hourly(START_S, []), hourly(START_S - HOUR_S, [0.3])])
def test_with_next_to_no_prices_the_estimate_is_flat(spot):
    prices = known_or_estimated(spot, START_S + HOUR_S * np.arange(20.0))
    assert np.isfinite(prices).all()
    assert np.ptp(prices) == 0


@given(st.integers(0, 2**32), st.integers(-5, 24 * 12), st.floats(0, 1))
def test_an_estimate_is_finite_and_owes_nothing_to_later_prices(seed, hour, share_missing):
    random = np.random.default_rng(seed)
    full, instant_s = hourly(START_S, random.normal(0.1, 0.1, 240)), np.array([START_S + hour * HOUR_S + 60.0])
    kept = (random.random(240) > share_missing) & (np.arange(240) != hour)
    earlier = kept & (np.arange(240) < hour)
    with_later, without = (
        known_or_estimated(Series(full.starts_s[rows], full.ends_s[rows], full.values[rows]), instant_s)
        for rows in (kept, earlier)
    )
    assert np.isfinite(with_later).all()
    assert with_later == pytest.approx(without)
