from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from drivers.errors import InputError
from tests.support.histories import stamps, table, utc


def day(date, times, values=None):
    rows = zip(times.split(), values or range(1, 99), strict=False)
    return "time,load_kw\n" + "".join(f"{date} {time},{kw}\n" for time, kw in rows)


@pytest.mark.parametrize("zone", ["Europe/Lisbon", "Atlantic/Azores", "Australia/Sydney", "America/Santiago"])
@pytest.mark.parametrize("newest_first", [False, True])
def test_a_year_of_local_times_loses_and_repeats_nothing(read, zone, newest_first):
    instants = stamps(8760, 60, datetime(2024, 1, 1, tzinfo=UTC))
    rows = [f"{at.astimezone(ZoneInfo(zone)):%Y-%m-%d %H:%M},{row % 7}" for row, at in enumerate(instants)]
    samples = read("\n".join(["time,load_kw", *rows[:: -1 if newest_first else 1]]), zone).samples
    assert samples.starts_s.tolist() == [at.timestamp() for at in instants]
    assert np.array_equal(samples.load_kw, np.arange(8760) % 7)


@pytest.mark.parametrize(
    ("times", "values", "expected"),
    [
        ("00:30 01:00 01:30 01:00 01:30 02:00", [1, 2, 3, 4, 5, 6], [1, 2, 3, 4, 5, 6]),
        ("00:30 01:00 01:00 01:30 01:30 02:00", [1, 2, 4, 3, 5, 6], [1, 2, 3, 4, 5, 6]),
        ("00:30 01:00 01:00 01:30 01:30 02:00", [1, 2, 2, 2, 2, 6], [1, 2, 2, 2, 2, 6]),
        ("00:30 01:00 01:30 01:00 01:30 02:00 " * 2, [1, 2, 3, 4, 5, 6] * 2, [1, 2, 3, 4, 5, 6]),
    ],
    ids=["in order", "interleaved", "with equal values", "pasted twice"],
)
def test_the_hour_that_autumn_repeats_counts_twice(read, times, values, expected):
    data = read(day("2024-10-27", times, values))
    assert utc(data) == ["23:30", "00:00", "00:30", "01:00", "01:30", "02:00"]
    assert data.samples.load_kw.tolist() == expected


@pytest.mark.parametrize(
    ("date", "times", "first"),
    [
        ("2025-03-30", "00:30 02:00 02:30 03:00", "00:00"),
        ("2025-03-30", "00:30 01:00 02:30 03:00", "00:00"),
        ("2024-10-27", "00:30 01:00 01:30 01:00 01:30 02:00 02:30", "23:00"),
        ("2024-10-27", "00:30 01:00 01:30 02:00 01:30 02:00 02:30", "23:00"),
    ],
)
def test_an_interval_that_ends_at_a_change_may_be_stamped_on_either_clock(read, date, times, first):
    data = read(day(date, times), stamps_mark_end=True)
    assert utc(data)[0] == first
    assert set(np.diff(data.samples.starts_s)) == {1800}
    assert data.samples.load_kw.tolist() == list(range(1, len(times.split()) + 1))


def test_a_time_that_spring_skips_asks_for_the_zone(read):
    text = day("2025-03-30", "00:30 01:00 01:30 02:00")
    with pytest.raises(InputError, match=r"line 3: 2025-03-30 01:00 does not exist in Europe/Lisbon.*--timezone"):
        read(text)
    assert utc(read(text, zone=ZoneInfo("UTC"))) == ["00:30", "01:00", "01:30", "02:00"]


def test_padding_in_the_hour_that_spring_skips_is_left_out(read):
    data = read(day("2025-03-30", "00:30 01:00 01:30 02:00 02:30", [1, 0, "", 2, 3]))
    assert (utc(data), data.samples.load_kw.tolist()) == (["00:30", "01:00", "01:30"], [1, 2, 3])


def test_the_repeated_hour_shows_a_file_from_the_next_zone(read):
    text = day("2024-10-27", "01:30 02:00 02:30 02:00 02:30 03:00")
    data = read(text)
    assert utc(data) == utc(read(text, "Europe/Paris"))
    assert "1 h ahead of Europe/Lisbon" in data.notes[0]
    with pytest.raises(InputError, match="--timezone"):
        read(text, "Australia/Sydney")


def test_a_day_may_close_at_24(read):
    assert utc(read(day("2025-01-20", "23:30 23:45 24:00"), stamps_mark_end=True)) == ["23:15", "23:30", "23:45"]


@pytest.mark.parametrize(
    ("header", "zone_cell", "first_utc"),
    [
        ("Time (UTC),load_kw,note", "", "12:00"),
        ("Time (UTC+2),load_kw,note", "", "10:00"),
        ("Time GMT-01:00,load_kw,note", "", "13:00"),
        ("Time (UTC+00:00),load_kw,note", "", "12:00"),
        ("Time zone: UTC\nTime,load_kw,note", "", "12:00"),
        ("Time,load_kw,Time zone", "UTC", "12:00"),
        ("Time,load_kw,timezone", "Europe/Madrid", "10:00"),
        ("Time,load_kw,Time zone", "UTC+00:00", "11:00"),  # portals name a zone by its winter offset
    ],
)
def test_a_file_is_read_on_the_clock_that_it_names(read, header, zone_cell, first_utc):
    text = table(header, [1, 2], [zone_cell] * 2, start=datetime(2025, 6, 2, 12, tzinfo=UTC))
    assert utc(read(text))[0] == first_utc


def test_an_offset_that_is_no_whole_hour_asks_for_the_zone(read):
    text = table("Time (UTC+9:30),load_kw", [1, 2])
    with pytest.raises(InputError, match=r"UTC\+9:30.*--timezone"):
        read(text)
    assert utc(read(text, zone=ZoneInfo("Australia/Darwin")))[0] == "14:30"


@pytest.mark.parametrize(
    ("header", "first_hour", "layout", "is_told"),
    [
        ("Time,Usage (kW)", 9, {}, True),
        ("Time,Usage (kW)", 0, {}, False),
        ("Time,Usage (kW)", 9, {"stamps_mark_end": False}, False),
        ("Start,Usage (kW)", 9, {}, False),
        ("timestamp,load_kw", 9, {}, False),
        ("Time,System Production (W),Consumption (kW)", 9, {}, True),
    ],
)
def test_it_says_when_it_only_assumes_that_stamps_mark_the_start(read, header, first_hour, layout, is_told):
    columns = [[1, 2, 1]] * header.count(",")
    data = read(table(header, *columns, start=datetime(2025, 1, 20, first_hour, tzinfo=UTC)), **layout)
    assert utc(data)[0] == f"{first_hour:02}:00"
    assert any("--stamps end" in note for note in data.notes) == is_told
