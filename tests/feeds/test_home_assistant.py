"""Prices and PV forecasts in the shapes of Home Assistant's integrations."""

import json
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest

from controller.feeds.live import price_feed, weather_feed
from controller.feeds.shapes import price_scales, series_in
from controller.settings import load_settings
from drivers.errors import InputError
from tests.support.bench import HomeAssistantBench
from tests.support.home_assistant.server import Failure
from tests.support.rig import write_site

NOW_S = 1_800_000_000  # 2027-01-15, 08:00 UTC
DAY_AHEAD = {"preset": None, "option": None, "cycle": None, "day_ahead": True}


def at(hours):
    return datetime.fromtimestamp(NOW_S + 3600 * hours, UTC).isoformat()


def rows(key, *values, start="start", first_hour=0):
    return [{start: at(first_hour + hour), key: value} for hour, value in enumerate(values)]


def values(feed, *hours):
    assert feed.failure is None
    return feed.series.at(NOW_S + 3600 * np.array(hours)).tolist()


@pytest.fixture
def bench():
    with HomeAssistantBench() as bench:
        yield bench


@pytest.fixture
def fetched(bench, tmp_path):
    def fetch(**section):
        sections = {"tariff": DAY_AHEAD, "site": {"timezone": "Europe/Lisbon"}} if "prices" in section else {}
        settings = load_settings(write_site(tmp_path, **sections, **section))
        make = price_feed if "prices" in section else weather_feed
        feed = make(settings, tmp_path, bench.clock, None, bench.homeassistant)
        feed.refresh()
        return feed

    return fetch


@pytest.mark.parametrize(
    ("unit", "price", "more"),
    [
        ("EUR/kWh", 0.12, {}),
        ("€/MWh", 120, {}),
        ("c/kWh", 12, {}),
        ("Øre/kWh", 12, {}),
        ("EUR/kWh", 12, {"price_in_cents": True}),
        (None, 0.12, {}),
    ],
)
def test_prices_are_taken_in_the_entitys_unit(bench, fetched, unit, price, more):
    bench.twin.set("sensor.price", price, unit_of_measurement=unit, raw_today=rows("value", price, price / 2), **more)
    assert values(fetched(prices={"entity": "sensor.price"}), 0, 1) == pytest.approx([0.12, 0.06])


@pytest.mark.parametrize(("name", "unit"), [("epex", "€/kWh"), ("octopus", None), ("omie-hacs", "€/MWh")])
def test_attributes_give_what_the_same_message_would(bench, fetched, name, unit):
    attributes = json.loads(Path(__file__).with_name("shapes").joinpath(f"price-{name}.json").read_text())
    expected = series_in(attributes, price_scales(0.001 if unit == "€/MWh" else 1.0))
    bench.clock.jump(expected.starts_s[0] - NOW_S)
    bench.twin.set("sensor.price", 1, **attributes | {"unit_of_measurement": unit})
    assert fetched(prices={"entity": "sensor.price"}).series.values == pytest.approx(expected.values)


def test_tomorrows_entity_may_be_empty_but_not_misspelt(bench, fetched):
    bench.twin.set("event.today", "x", rates=rows("value_inc_vat", 0.2, 0.3))
    bench.twin.set("event.tomorrow", "unknown", rates=[])
    feed = fetched(prices={"entity": ["event.today", "event.tomorrow"]})
    assert values(feed, 1) == [0.3]
    bench.twin.set("event.tomorrow", "x", rates=rows("value_inc_vat", 0.4, 0.5, first_hour=2))
    bench.clock.advance(900)
    feed.refresh()
    assert values(feed, 1, 2) == [0.3, 0.4]
    assert "no entity event.tomorow" in fetched(prices={"entity": ["event.today", "event.tomorow"]}).failure


def test_omie_gives_today_while_tomorrow_is_refused(bench, fetched):
    def answer(asked):
        if asked != {"date": "2027-01-15", "countries": ["pt"]}:
            raise Failure("service_validation_error", "Not published yet")
        return {"pt": rows("price", 0.1, 0.2)}

    bench.twin.answers["omie.get_prices_for_date"] = answer
    assert values(fetched(prices={"integration": "omie"}), 0, 1) == [0.1, 0.2]


def test_nord_pool_is_asked_for_both_days_and_is_per_mwh(bench, fetched):
    assert "nordpool is not set up" in fetched(prices={"integration": "nordpool"}).failure
    days = {"2027-01-15": rows("price", 100, 200), "2027-01-16": rows("price", 50, 60, first_hour=24)}
    bench.twin.entries = [{"domain": "nordpool", "entry_id": "E1", "state": "loaded"}]
    bench.twin.answers["nordpool.get_prices_for_date"] = lambda asked: {"SE3": days[asked["date"]]}
    assert values(fetched(prices={"integration": "nordpool"}), 0, 24) == pytest.approx([0.1, 0.05])
    assert {data["config_entry"] for _, data in bench.twin.calls} == {"E1"}


def test_tibber(bench, fetched):
    bench.twin.answers["tibber.get_prices"] = lambda _: {
        "prices": {"Home": rows("price", 0.3, 0.4, start="start_time")}
    }
    assert values(fetched(prices={"integration": "tibber"}), 0, 1) == [0.3, 0.4]


def test_days_are_joined_and_roofs_are_added(bench, fetched):
    bench.twin.set("sensor.today", 1, detailedForecast=rows("pv_estimate", 1, 2, start="period_start"))
    bench.twin.set(
        "sensor.tomorrow", 1, detailedForecast=rows("pv_estimate", 3, 4, start="period_start", first_hour=24)
    )
    bench.twin.set("sensor.shed", 1, watts={at(0): 100, at(0.5): 300, at(1): 500})
    feed = fetched(weather={"entity": ["sensor.today", "sensor.tomorrow", "sensor.shed"]})
    assert values(feed, 0, 0.5, 1.75, 24) == pytest.approx([1.1, 1.3, 2, 3])


def test_a_roof_that_is_unavailable_is_not_taken_to_make_nothing(bench, fetched):
    for roof in ("sensor.east", "sensor.west"):
        bench.twin.set(roof, 1, watts={at(0): 1000, at(1): 1000})
    feed = fetched(weather={"entity": ["sensor.east", "sensor.west"]})
    bench.twin.set("sensor.west", "unavailable")
    bench.clock.advance(900)
    feed.refresh()
    assert feed.series.values.tolist() == [2, 2]
    assert "sensor.west is unavailable" in feed.failure


def test_forecast_solar_waits_for_a_roof_that_is_starting_but_not_for_a_disabled_one(bench, fetched):
    east = {"domain": "forecast_solar", "entry_id": "E", "state": "loaded"}
    bench.twin.answers["forecast_solar.get_forecast"] = lambda _: {"watts": {at(0): 500, at(1): 700}}
    bench.twin.entries = [east, east | {"entry_id": "W", "state": "setup_retry"}]
    assert "has not started" in fetched(weather={"integration": "forecast_solar"}).failure
    bench.twin.entries = [east, east | {"entry_id": "W", "state": "not_loaded"}]
    assert values(fetched(weather={"integration": "forecast_solar"}), 0) == [0.5]


def test_the_energy_dashboards_forecast_keeps_its_energy_whatever_its_steps(bench, fetched):
    assert "has no forecast" in fetched(weather={"integration": "energy"}).failure
    bench.twin.solar_forecast = {
        "half_hours": {"wh_hours": {at(0): 200, at(0.5): 300, at(1): 400, at(1.5): 500}},
        "from_sunrise": {"wh_hours": {at(0.9): 10, at(1): 1000}},
    }
    assert values(fetched(weather={"integration": "energy"}), 0, 1) == pytest.approx([0.51, 1.9])


def test_forecast_solar(bench, fetched):
    bench.twin.entries = [{"domain": "forecast_solar", "entry_id": roof, "state": "loaded"} for roof in "EW"]
    answer = {"watts": {at(0): 500, at(1): 700}, "wh_period": {at(0): 1, at(1): 1}}
    bench.twin.answers["forecast_solar.get_forecast"] = lambda _: answer
    assert values(fetched(weather={"integration": "forecast_solar"}), 0, 1) == pytest.approx([1, 1.4])


def test_a_feed_without_a_connection_names_the_section_to_add(bench, tmp_path):
    settings = load_settings(write_site(tmp_path, weather={"integration": "energy"}))
    with pytest.raises(InputError, match=r"Add a \[homeassistant\] section"):
        weather_feed(settings, None, bench.clock, None)
