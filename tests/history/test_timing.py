"""Rows whose time is no plain stamp: numbered hours, a date that stands elsewhere, or another clock."""

from datetime import timedelta, timezone
from zoneinfo import ZoneInfo

import pytest

from controller.history import Layout, read_history
from drivers.errors import InputError
from tests.history.made_up import AUTUMN, SPRING, SUMMER, ZONE, assert_reads_as, home, lines
from tests.history.writers import (
    counted_on,
)


def test_an_hour_25_on_an_ordinary_day_asks_for_the_zone(read):
    rows = home(ZONE, AUTUMN, 60)
    with pytest.raises(InputError, match=r"more than 24 hours.*--timezone"):
        read(counted_on(rows), "America/New_York")
    assert_reads_as(read(counted_on(rows), "America/New_York", zone=ZoneInfo(ZONE)), rows)


def test_a_row_in_the_hour_that_spring_skips_is_left_out_if_it_is_the_only_one(read):
    rows = home(ZONE, SPRING, panels=False)
    text = lines("time,Usage (W)", rows, lambda i: f"{i.start:%Y-%m-%d %H:%M},{i.load}")
    data = read(text.replace("2025-03-30 03:00", "2025-03-30 02:00,500\n2025-03-30 03:00"), ZONE)
    assert_reads_as(data, rows)
    assert "Left out 1 " in data.notes[-2]


def test_a_clock_that_never_changes_is_asked_about_with_its_zone(read):
    rows, winter = home(ZONE, SPRING, 60, panels=False), timezone(timedelta(hours=1))
    text = lines("time,Usage (W)", rows, lambda i: f"{i.start.astimezone(winter):%Y-%m-%d %H:%M},{i.load}")
    with pytest.raises(InputError, match="--timezone Etc/GMT-1 "):
        read(text, ZONE)
    assert_reads_as(read(text, ZONE, zone=ZoneInfo("Etc/GMT-1")), rows)


def one_day(tmp_path, name, first_day=SUMMER, days=1, titles="", **layout):
    rows = home(ZONE, first_day, days=days)
    text = lines(f"{titles} ;Load [W];PV [W]", rows, lambda i: f'="{i.end:%H:%M}";{i.load:,};{i.pv:,}')
    (tmp_path / name).write_text(text)
    assert_reads_as(read_history(tmp_path / name, ZoneInfo(ZONE), Layout(**layout)), rows, has_pv=True)


def test_the_date_may_stand_in_the_name_or_the_titles(tmp_path):
    one_day(tmp_path, "Energy_Balance_2025_03_30.csv", "2025-03-30")
    one_day(tmp_path, "plant7-20251026 (1).csv", "2025-10-26")
    one_day(tmp_path, "Bilanz 02.06.2025.csv")
    one_day(tmp_path, "2025-06-02_2025-06-04.csv", days=3)
    one_day(tmp_path, "day.csv", titles="Report for 2 June 2025\n")
    one_day(tmp_path, "02-06-2025.csv", date_order="dmy")


@pytest.mark.parametrize(
    ("name", "days", "said"),
    [
        ("day.csv", 1, "no date. Put the day"),
        ("02-06-2025.csv", 1, "--date-order"),
        ("2025-06-02.csv", 3, "do not fit"),
    ],
)
def test_a_date_that_is_missing_or_unclear_is_asked_for(tmp_path, name, days, said):
    with pytest.raises(InputError, match=said):
        one_day(tmp_path, name, days=days)


def test_hours_may_be_numbered_within_the_date_or_beside_their_quarters(read):
    rows = home(ZONE, SPRING, 60, panels=False)
    text = lines("Data;Energia pobrana (kWh)", rows, lambda i: f"{i.start:%Y-%m-%d} {i.start.hour + 1};{i.kwh(i.load)}")
    assert_reads_as(read(text, ZONE), rows)
    rows = home(ZONE, SPRING, panels=False)
    text = lines(
        "Fecha,Hora,Cuarto,kWh",
        rows,
        lambda i: f"{i.start:%Y-%m-%d},{i.start.hour + 1},{i.start.minute // 15 + 1},{i.kwh(i.load)}",
    )
    assert_reads_as(read(text, ZONE), rows)


def test_an_hour_too_many_in_spring_is_a_stray_row_if_autumn_shows_that_the_clock_changes(read):
    rows = home(ZONE, SPRING, 60, panels=False) + home(ZONE, AUTUMN, 60, panels=False)
    text = lines("time,Usage (W)", rows, lambda i: f"{i.start:%Y-%m-%d %H:%M},{i.load}")
    assert_reads_as(read(text.replace("2025-03-30 03:00", "2025-03-30 02:00,500\n2025-03-30 03:00"), ZONE), rows)


@pytest.mark.parametrize("first_day", [SPRING, SUMMER])
@pytest.mark.parametrize(
    ("names", "when"),
    [
        ("Date,Hour", lambda i: f"{i.start.date()},{i.end.hour}"),
        ("Date,Hour ending", lambda i: f"{i.end.date()},{i.end.hour}"),
        ("Date,Time", lambda i: f"{'' if i.start.hour else i.start.date()},{i.start:%H:%M}"),
    ],
    ids=["0 closes its day", "0 opens the next", "the date once a day"],
)
def test_other_ways_to_give_the_hour(read, first_day, names, when):
    rows = home(ZONE, first_day, 60, panels=False)
    assert_reads_as(read(lines(f"{names},Usage (kWh)", rows, lambda i: f"{when(i)},{i.kwh(i.load)}"), ZONE), rows)
