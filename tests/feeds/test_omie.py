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
from controller.feeds.omie_files import parse_day
from controller.feeds.price_file import read_spot
from controller.settings import load_settings
from drivers.clock import ManualClock
from drivers.errors import InputError
from tests.feeds.histories import NO_HISTORY
from tests.support.rig import write_site
from tests.support.tariffs import at, site_with
from tests.support.waiting import free_port

DAY = date(2026, 6, 1)


def day_file(day, periods=96):
    """Portugal's price is the period's number, and Spain's is its negative."""
    rows = [f"{day:%Y;%m;%d};{period};{period}.00;-{period};" for period in range(1, periods + 1)]
    return "\r\n".join(["MARGINALPDBC;", *rows, "*", ""]).encode()


def every_day(query, issue=1):
    is_there = query["filename"].endswith(f".{issue}")
    return day_file(datetime.fromisoformat(query["filename"][13:21])) if is_there else (404, b"<html>")


def corrected(query, issue=2):
    """The first issue stays, and a later one has 77 in place of 1."""
    answer = every_day(query, issue)
    return answer.replace(b";1.00;", b";77.00;") if isinstance(answer, bytes) else every_day(query)


def asked(service):
    return [
        query["filename"].removeprefix("marginalpdbc_") for query in service.queries if query["filename"].endswith(".1")
    ]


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
    service.answer = lambda query: every_day(query, issue=2)
    assert len(start().spot().values) == 96


def test_the_latest_issue_is_taken_at_once_even_after_a_damaged_one(start, service):
    service.answer = lambda query: corrected(query) if query["filename"][-1] != "1" else b"MARGINALPDBC;"
    assert start().spot().values[0] == 0.077


@pytest.mark.parametrize("issue", [2, 3])
@pytest.mark.parametrize("restarts", [False, True])
def test_a_day_that_is_issued_again_replaces_the_first_within_the_hour(start, service, clock, issue, restarts):
    feeds = start()
    service.answer = lambda query: corrected(query, issue)
    feeds = start() if restarts else feeds
    run(feeds, clock, 1)
    assert feeds.spot().values[:2] == pytest.approx([0.077, 0.002])


def test_looking_for_new_issues_is_modest_and_never_a_problem(start, service, clock):
    service.answer = lambda query: every_day(query) if query["filename"].endswith(".1") else (500, b"")
    feeds = start()
    run(feeds, clock, 24)
    assert (feeds.problems(), len(service.queries) < 80) == ({}, True)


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
    assert asked(service) == ["20260601.1"]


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


def report_file(day):
    periods = range(1, 25)
    rows = [
        f"OMIE - Mercado de electricidad;Fecha Emisión :31/05/2026 - 13:10;;{day:%d/%m/%Y};Precio (EUR/MWh);;;;",
        "",
        ";" + "".join(f"{period};" for period in periods),
        "Precio marginal en el sistema español (EUR/MWh);" + "".join(f"  -{period},00;" for period in periods),
        "Precio marginal en el sistema portugués (EUR/MWh);" + "".join(f"  {period},00;" for period in periods),
        "Energía total de compra sistema español (MWh);" + "14628,1;" * 24,
    ]
    return "\r\n".join(rows).encode("latin-1")


def read_saved(tmp_path, body, zone="Atlantic/Madeira"):
    (tmp_path / "saved").write_bytes(body)
    return read_spot(load_settings(write_site(tmp_path, site={"timezone": zone}, tariff=FLAT)), tmp_path / "saved")


FLAT = {"preset": None, "option": None, "cycle": None, "day_ahead": True}
HOURS = day_file(DAY, 24)
SAVED = {
    "as served": HOURS,
    "by a Portuguese spreadsheet": HOURS.replace(b".00", b",00").replace(b"C;", b"C;;;;;").replace(b"*", b"*;;;;;"),
    "by an English spreadsheet": HOURS.replace(b";", b","),
    "as Unicode text": HOURS.decode().replace(";", "\t").encode("utf-16"),
    "twice, with the corrected issue last": HOURS.replace(b";1.00;", b";9;").strip() + HOURS,
    "the day's report": report_file(DAY),
}


@pytest.mark.parametrize("saved", SAVED)
def test_omies_own_file_is_a_price_file_for_the_homes_country(tmp_path, saved):
    spot = read_saved(tmp_path, SAVED[saved])
    assert (spot.starts_s[0], spot.ends_s[-1]) == (at("2026-06-01T00:00+02:00"), at("2026-06-02T00:00+02:00"))
    assert spot.values == pytest.approx(np.arange(1, 25) / 1000)
    assert read_saved(tmp_path, SAVED[saved], "Europe/Madrid").values == pytest.approx(-spot.values)


def test_a_folder_of_omies_files_is_read_with_each_days_last_issue(tmp_path):
    (tmp_path / "marginalpdbc_20260601.1").write_bytes(HOURS)
    (tmp_path / "marginalpdbc_20260601.2").write_bytes(HOURS.replace(b";1.00;", b";77;"))
    (tmp_path / "marginalpdbc_20260602.1").write_bytes(day_file(date(2026, 6, 2)))
    spot = read_spot(load_settings(write_site(tmp_path)), tmp_path)
    assert (len(spot.values), spot.values[0]) == (24 + 96, 0.077)


@pytest.mark.parametrize(
    "body", [*(DAMAGED[name] for name in DAMAGED if name != "another day"), report_file(DAY)[:500]]
)
def test_a_damaged_file_from_omie_is_refused_by_name(tmp_path, body):
    with pytest.raises(InputError, match="saved"):
        read_saved(tmp_path, body)


def test_omies_file_needs_a_country(tmp_path):
    with pytest.raises(InputError, match=r"prices\.omie"):
        read_saved(tmp_path, HOURS, "Europe/London")
