from contextlib import suppress
from datetime import date, datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller.core.reasons import Problem
from controller.core.series import DAY_S, HOUR_S
from controller.feeds import Feeds
from controller.feeds.errors import FeedError
from controller.feeds.omie import parse_day
from drivers.clock import ManualClock
from tests.feeds.histories import NO_HISTORY
from tests.support.tariffs import at, site_with
from tests.support.waiting import free_port

DAY = date(2026, 6, 1)


def day_file(day, periods=96):
    """Portugal's price is the period's number, and Spain's is its negative."""
    rows = [f"{day:%Y;%m;%d};{period};{period}.00;-{period};" for period in range(1, periods + 1)]
    return "\r\n".join(["MARGINALPDBC;", *rows, "*", ""]).encode()


def every_day(query):
    return day_file(datetime.fromisoformat(query["filename"][13:21]))


def asked(service):
    return [query["filename"].removeprefix("marginalpdbc_") for query in service.queries]


@pytest.fixture
def clock():
    return ManualClock(at("2026-06-01T10:00+02:00"))


@pytest.fixture
def start(tmp_path, service, clock):
    def start(url=service.url, country="portugal"):
        settings = site_with(tmp_path, f'day_ahead = true\n[prices]\nomie = "{country}"\nurl = "{url}"')
        feeds = Feeds(settings, tmp_path, clock)
        feeds.refresh(NO_HISTORY)
        return feeds

    service.answer = every_day
    return start


def run(feeds, clock, hours):
    for _ in range(int(hours * 60)):
        clock.advance(60)
        feeds.refresh(NO_HISTORY)


@pytest.mark.parametrize(
    ("start", "periods", "end"),
    [
        ("2026-06-01T00:00+02:00", 96, "2026-06-02T00:00+02:00"),
        ("2026-03-29T00:00+01:00", 92, "2026-03-30T00:00+02:00"),
        ("2026-10-25T00:00+02:00", 100, "2026-10-26T00:00+01:00"),
        ("2024-06-01T00:00+02:00", 24, "2024-06-02T00:00+02:00"),
        ("2024-03-31T00:00+01:00", 23, "2024-04-01T00:00+02:00"),
        ("2024-10-27T00:00+02:00", 25, "2024-10-28T00:00+01:00"),
    ],
)
def test_periods_fill_the_day_in_madrid(start, periods, end):
    day = date.fromisoformat(start[:10])
    spot = parse_day(day_file(day, periods), day, "portugal")
    assert (spot.starts_s[0], spot.ends_s[-1]) == (at(start), at(end))
    assert (spot.starts_s[1:] == spot.ends_s[:-1]).all()
    assert spot.values == pytest.approx(np.arange(1, periods + 1) / 1000)


def test_spain_is_the_second_price_and_may_be_negative():
    assert parse_day(day_file(DAY), DAY, "spain").values[1] == -0.002


DAMAGED = {
    "cut after as many rows as a day has hours": b"\r\n".join(day_file(DAY).split()[:26]),
    "a short day": day_file(DAY, 92),
    "another day": day_file(date(2026, 5, 31)),
    "a repeated period": day_file(DAY).replace(b";01;7;", b";01;6;"),
    "no number": day_file(DAY).replace(b";7.00;", b";nan;"),
    "an empty price": day_file(DAY).replace(b";7.00;", b";;"),
    "a title alone": b"MARGINALPDBC;",
    "a web page": b"<html>Not found</html>",
    "nothing": b"",
}


@pytest.mark.parametrize("damage", DAMAGED)
def test_a_damaged_file_is_not_used(damage):
    with pytest.raises(FeedError):
        parse_day(DAMAGED[damage], DAY, "portugal")


@given(
    st.integers(0, 600), st.integers(0, 60), st.binary(max_size=6) | st.text("0159;.,-e*\n", max_size=6).map(str.encode)
)
def test_any_change_to_a_file_gives_a_whole_day_or_a_feed_error(place, length, inserted):
    body = day_file(DAY, 24)
    with suppress(FeedError):
        spot = parse_day(body[:place] + inserted + body[place + length :], DAY, "portugal")
        assert len(spot.values) == 24
        assert np.isfinite(spot.values).all()


def test_each_day_is_fetched_once_and_only_after_its_publication(start, service, clock):
    feeds = start()
    run(feeds, clock, 3.9)
    assert asked(service) == ["20260601.1"]
    run(feeds, clock, 12)
    assert asked(service) == ["20260601.1", "20260602.1"]
    assert feeds.spot().ends_s[-1] == at("2026-06-03T00:00+02:00")
    assert feeds.problems() == {}


def test_a_reissued_day_is_found(start, service):
    service.answer = lambda query: every_day(query) if query["filename"].endswith(".2") else (404, b"<html>")
    assert len(start().spot().values) == 96


def test_a_lost_day_does_not_hide_the_next(start, service, clock):
    service.answer = lambda query: every_day(query) if "0602" in query["filename"] else (404, b"")
    clock.advance(5 * HOUR_S)
    assert start().spot().starts_s[0] == at("2026-06-02T00:00+02:00")


def test_late_prices_become_a_problem_only_in_the_evening(start, service, clock):
    feeds = start()
    service.answer = lambda _: (404, b"")
    run(feeds, clock, 7.5)
    assert feeds.problems() == {}
    run(feeds, clock, 1)
    assert "has not published the prices of 2026-06-02" in feeds.problems()[Problem.PRICES_STALE]


def test_without_internet_it_starts_and_says_so(start):
    feeds = start(url=f"http://127.0.0.1:{free_port()}/")
    assert feeds.spot() is None
    assert "could not be reached" in feeds.problems()[Problem.PRICES_STALE]


def test_a_failing_service_is_asked_less_and_less_often_until_it_is_back(start, service, clock):
    service.answer = lambda _: (503, b"")
    feeds = start()
    run(feeds, clock, 2)
    assert len(service.queries) == 7  # after 0, 1, 3, 7, 15, 31 and 63 minutes
    service.answer = every_day
    run(feeds, clock, 1)
    assert feeds.spot() is not None
    assert feeds.problems() == {}


def test_a_restart_without_internet_has_the_cached_prices(start, service):
    before = start().spot()
    service.answer = lambda _: (503, b"")
    assert start().spot().values == pytest.approx(before.values)


def test_another_countrys_cache_is_not_used(start):
    start()
    assert start(country="spain").spot().values[0] == -0.001


@pytest.mark.parametrize("damage", [b"", b'{"origin": ', b"[]", b'{"rows": [[1, 2]]}', b"\xff\xfe\0"])
def test_a_damaged_cache_is_replaced(start, tmp_path, service, damage):
    (tmp_path / "prices.json").write_bytes(damage)
    start()
    assert len(start().spot().values) == 96
    assert len(service.queries) == 1


def test_a_cache_that_cannot_be_written_costs_no_prices(start, tmp_path):
    (tmp_path / "prices.tmp").mkdir()
    assert len(start().spot().values) == 96


def test_old_prices_are_dropped(start, clock, tmp_path):
    feeds, sizes = start(), []
    for _ in range(30):
        clock.advance(DAY_S)
        feeds.refresh(NO_HISTORY)
        sizes.append((tmp_path / "prices.json").stat().st_size)
    assert sizes[-1] == sizes[-10]
