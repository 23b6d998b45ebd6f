import json
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller.core.reasons import Problem
from controller.core.series import HOUR_S
from controller.feeds import Feeds
from controller.feeds.errors import FeedError
from controller.feeds.intervals import EMPTY
from controller.feeds.topic import LARGEST_MESSAGE_BYTES, Topic
from drivers.clock import ManualClock
from drivers.errors import InputError
from drivers.mqtt.broker import Broker
from tests.feeds.histories import NO_HISTORY
from tests.support.tariffs import at, site_with
from tests.support.waiting import wait_for

NOW_S = at("2026-06-01T00:00+02:00")
BOTH = 'day_ahead = true\n[prices]\ntopic = "prices"\nunit = "cents/kWh"\n[weather]\ntopic = "sun"\n'


def entries(key, values, first_hour=0):
    return [{"start": NOW_S + HOUR_S * hour, key: value} for hour, value in enumerate(values, first_hour)]


def parsed(payload):
    topic = Topic("prices", {"price": 1.0, "value": 1.0}, check=lambda _: None)
    topic.receive(payload if isinstance(payload, bytes) else json.dumps(payload).encode())
    return topic.fetch(EMPTY, NOW_S)


@pytest.fixture
def home(tmp_path, mosquitto):
    settings = site_with(tmp_path, f'{BOTH}[mqtt]\nhost = "127.0.0.1"\nport = {mosquitto.port}')
    broker, clock, delivered = Broker(settings.mqtt), ManualClock(NOW_S), []
    feeds = Feeds(settings, tmp_path, clock, broker)
    for topic in ("prices", "sun"):
        broker.subscribe(topic, delivered.append)
    broker.start()
    wait_for(lambda: broker.connected)

    def publish(topic, document):
        delivered.clear()
        broker.publish(topic, json.dumps(document))
        wait_for(lambda: delivered)
        feeds.refresh(NO_HISTORY)

    yield feeds, clock, publish
    broker.stop()


def test_prices_add_up_over_messages_and_outlive_a_bad_one(home):
    feeds, _, publish = home
    publish("prices", entries("price", [10, -2] * 12))
    publish("prices", "unavailable")
    publish("prices", entries("price", [7, 8], first_hour=23))
    assert feeds.spot().values == pytest.approx([0.1, -0.02] * 11 + [0.1, 0.07, 0.08])
    assert feeds.problems() == {}


def test_values_in_the_wrong_unit_are_named_and_not_used(home):
    feeds, _, publish = home
    publish("prices", entries("price", [900, 1200]))
    publish("sun", entries("pv_kw", [0, 3000]))
    assert (feeds.spot(), feeds.pv_forecast()) == (None, None)
    assert "prices.unit" in feeds.problems()[Problem.PRICES_STALE]
    assert '"watts"' in feeds.problems()[Problem.WEATHER_STALE]


def test_repeating_an_old_forecast_does_not_make_it_fresh(home):
    feeds, clock, publish = home
    publish("sun", entries("watts", [1500] * 72))
    assert feeds.pv_forecast().values == pytest.approx([1.5] * 72)
    clock.advance(30 * HOUR_S)
    publish("sun", entries("watts", [1500] * 72))
    assert feeds.pv_forecast() is None


def test_a_silent_topic_becomes_a_problem_after_a_while(home):
    feeds, clock, _ = home
    assert feeds.problems() == {}
    clock.advance(HOUR_S)
    assert set(feeds.problems()) == {Problem.PRICES_STALE, Problem.WEATHER_STALE}


def test_a_topic_needs_a_broker(tmp_path):
    with pytest.raises(InputError, match=r"\[mqtt\]"):
        Feeds(site_with(tmp_path, BOTH), tmp_path, ManualClock(NOW_S))


def test_lists_for_today_and_tomorrow_are_joined_and_nulls_are_gaps():
    today = [{"start": "2026-06-01T00:00:00+02:00", "value": "0.1"}, {"start": "2026-05-31T23:00Z", "value": None}]
    spot = parsed({"today": [0.1, None], "raw_today": today, "raw_tomorrow": entries("value", [0.3], 2), "unit": "kWh"})
    assert spot.at(NOW_S + HOUR_S * np.arange(4.0)) == pytest.approx([0.1, np.nan, 0.3, np.nan], nan_ok=True)


@pytest.mark.parametrize(
    ("payload", "why"),
    [
        (b"[{'start': 1}]", "not JSON"),
        (b"[" * 100_000, "not JSON"),
        (b" " * (LARGEST_MESSAGE_BYTES + 1), "over 500 kB"),
        ([0.1, 0.2], "no list of entries"),
        ([{"start": "2026-06-01T00:00", "price": 0.1}], "with its UTC offset"),
        (entries("cost", [0.1]), "needs one of price"),
        (entries("price", [True]), "not a number"),
        (entries("price", [None]), "empty"),
        (entries("price", [0.1]) + entries("price", [0.2]), "two different values"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_message_is_ignored_with_the_reason(payload, why):
    with pytest.raises(FeedError, match=why):
        parsed(payload)


odd = st.none() | st.integers() | st.floats() | st.text(max_size=4) | st.lists(st.none(), max_size=1)
times = st.integers(0, 50).map(lambda quarter: NOW_S + 900 * quarter) | st.datetimes().map(lambda day: f"{day}+23:00")


@given(st.lists(st.fixed_dictionaries({"start": times | odd, "price": st.floats() | odd}), max_size=4))
def test_any_message_gives_a_sound_series_or_a_feed_error(rows):
    with suppress(FeedError):
        series = parsed(rows)
        assert np.isfinite(series.values).all()
        assert (series.starts_s < series.ends_s).all()
        assert (series.starts_s[1:] >= series.ends_s[:-1]).all()
