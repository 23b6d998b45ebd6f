import json
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller.core.reasons import Problem
from controller.core.series import DAY_S, HOUR_S, SLOT_S
from controller.feeds import Feeds
from controller.feeds.errors import FeedError
from controller.feeds.open_meteo import parse_forecast
from drivers.clock import ManualClock
from tests.feeds.histories import NO_HISTORY, history_of, sunshine
from tests.support.tariffs import at, site_with

MIDNIGHT_S = at("2026-06-10T00:00Z")
NOON_S = np.array([MIDNIGHT_S + 12 * HOUR_S])
FUNCHAL = "latitude = 32.64719\nlongitude = -16.90879\n"


def reply(times, irradiance, temperature):
    quarters = {"time": times, "global_tilted_irradiance": irradiance, "temperature_2m": temperature}
    return json.dumps({"utc_offset_seconds": 0, "minutely_15": quarters}).encode()


def clear_days(days_ahead=4):
    """The air is just so cool that the cells stay at their rated 25 °C."""
    ends_s = np.arange(MIDNIGHT_S - 10 * DAY_S, MIDNIGHT_S + days_ahead * DAY_S, SLOT_S)
    irradiance = 1000 * sunshine(ends_s - SLOT_S / 2)
    return reply(ends_s.astype(int).tolist(), irradiance.tolist(), (25 - 0.03 * irradiance).tolist())


@pytest.fixture
def clock():
    return ManualClock(MIDNIGHT_S)


@pytest.fixture
def start(tmp_path, service, clock):
    def start(weather=FUNCHAL + "peak_kw = 4", history=NO_HISTORY):
        feeds = Feeds(site_with(tmp_path, f'price = 0.2\n[weather]\nurl = "{service.url}"\n{weather}'), tmp_path, clock)
        feeds.refresh(history)
        return feeds

    service.answer = lambda _: clear_days()
    return start


def test_it_is_off_until_a_location_is_given(start, service, clock):
    feeds = start("tilt_degrees = 20")
    clock.advance(DAY_S)
    assert (service.queries, feeds.pv_forecast(), feeds.problems()) == ([], None, {})


def test_it_asks_for_the_roof_without_naming_the_house(start, service):
    start(FUNCHAL + "tilt_degrees = 25\ncompass_degrees = 90")
    expected = {"latitude": "32.65", "longitude": "-16.91", "tilt": "25", "azimuth": "-90", "timeformat": "unixtime"}
    assert expected.items() <= service.queries[0].items()
    assert service.queries[0]["minutely_15"] == "global_tilted_irradiance,temperature_2m"


@pytest.mark.parametrize(("latitude", "azimuth"), [(32, "0"), (-33, "-180")])
def test_panels_face_the_equator_by_default(start, service, latitude, azimuth):
    start(f"latitude = {latitude}\nlongitude = 151")
    assert service.queries[0]["azimuth"] == azimuth


def test_a_value_belongs_to_the_quarter_hour_before_its_time_and_heat_lowers_it():
    shares = parse_forecast(reply([9000, 9900], [1000, 1000], [-5, 35]))
    assert shares.starts_s.tolist() == [8100, 9000]
    assert shares.values == pytest.approx([1, 0.84])


def test_nulls_and_short_lists_leave_gaps_and_not_zeros():
    shares = parse_forecast(reply([900, 1800, 2700, 3600, 4500], [500, None, -1.6, -84155.9], [None]))
    assert shares.at(900.0 * np.arange(5)) == pytest.approx([0.49, np.nan, 0, np.nan, np.nan], nan_ok=True)


def test_a_new_home_goes_by_its_rating_or_else_by_history(start):
    assert start().pv_forecast().at(NOON_S) == pytest.approx(4 * 0.85, rel=0.01)
    unrated = start(FUNCHAL)
    assert (unrated.pv_forecast(), unrated.problems()) == (None, {})


def test_the_homes_own_output_replaces_the_rating(start):
    middles_s = np.arange(MIDNIGHT_S - 2 * DAY_S, MIDNIGHT_S, SLOT_S) + SLOT_S / 2
    history = history_of(MIDNIGHT_S - 2 * DAY_S, 2.5 * sunshine(middles_s))
    assert start(history=history).pv_forecast().at(NOON_S) == pytest.approx(2.5, rel=0.01)


def test_it_asks_once_an_hour(start, service, clock):
    feeds = start()
    for _ in range(36):
        clock.advance(300)
        feeds.refresh(NO_HISTORY)
    assert len(service.queries) == 4


BAD_REPLIES = {
    "a refusal": (400, b'{"error": true, "reason": "Latitude must be in range"}'),
    "a web page": b"<html>Log in to this network</html>",
    "cut short": clear_days()[:5000],
    "no quarter hours": b'{"hourly": {}}',
    "only nulls": reply([MIDNIGHT_S + DAY_S], [None], [None]),
    "only the past": clear_days(days_ahead=-1),
    "out of order": reply([MIDNIGHT_S + DAY_S, MIDNIGHT_S], [1, 1], [1, 1]),
}


@pytest.mark.parametrize("bad", BAD_REPLIES)
def test_the_last_forecast_serves_for_a_day_then_history_does_until_the_service_is_back(start, service, clock, bad):
    feeds = start()
    service.answer = lambda _: BAD_REPLIES[bad]
    clock.advance(20 * HOUR_S)
    feeds.refresh(NO_HISTORY)
    assert feeds.pv_forecast().at(NOON_S + DAY_S) > 3
    assert feeds.problems() == {}

    clock.advance(10 * HOUR_S)
    feeds.refresh(NO_HISTORY)
    assert feeds.pv_forecast() is None
    assert "Open-Meteo" in feeds.problems()[Problem.WEATHER_STALE]

    service.answer = lambda _: clear_days(days_ahead=5)
    clock.advance(HOUR_S)
    feeds.refresh(NO_HISTORY)
    assert feeds.pv_forecast() is not None
    assert feeds.problems() == {}


def test_a_restart_without_internet_has_the_cached_forecast_unless_the_roof_has_changed(start, service):
    start()
    service.answer = lambda _: (503, b"")
    assert start().pv_forecast().at(NOON_S) > 3
    assert start(FUNCHAL + "peak_kw = 4\ntilt_degrees = 5").pv_forecast() is None


anything = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=3),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["time", "a"]), inner, max_size=2),
    max_leaves=5,
)


@given(anything | st.just([900, 1800]), anything | st.just([1, 2]), anything, anything)
def test_any_reply_gives_plausible_values_or_a_feed_error(times, irradiance, temperature, whole):
    for body in (reply(times, irradiance, temperature), json.dumps(whole), json.dumps({"minutely_15": whole})):
        with suppress(FeedError):
            shares = parse_forecast(body)
            assert ((shares.values >= 0) & (shares.values < 2.5)).all()


@pytest.mark.parametrize("status", [200, 400, 429])
def test_the_services_own_reason_is_shown(start, service, status):
    service.answer = lambda _: (status, b'{"error": true, "reason": "Daily API request limit exceeded."}')
    assert start().problems()[Problem.WEATHER_STALE].endswith(": Daily API request limit exceeded.")
