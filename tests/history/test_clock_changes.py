from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from drivers.errors import InputError
from tests.support.histories import stamps, utc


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
