"""Files with a whole day on each row."""

import pytest

from drivers.errors import InputError
from tests.history.made_up import AUTUMN, SPRING, SUMMER, ZONE, assert_reads_as, by_day, home
from tests.history.writers import (
    nem12,
    quarters,
)
from tests.support.histories import workbook


@pytest.mark.parametrize("minutes", [5, 30])
def test_nem12_keeps_market_time_through_the_summer(read, minutes):
    rows = home("Australia/Brisbane", "2025-10-04", minutes)
    data = read(nem12(rows), "Australia/Sydney")
    assert_reads_as(data, rows)
    assert "Q1" in data.notes[0]


def test_a_nem12_day_of_the_wrong_length_is_refused(read):
    with pytest.raises(InputError, match=r"line 3: .*number of values"):
        read(nem12(home("Australia/Brisbane", SUMMER, 15)).replace("Wh,15", "Wh,30"))


@pytest.mark.parametrize("padding", ["", "0"])
@pytest.mark.parametrize(
    ("first_day", "rearranged"),
    [
        (SPRING, lambda cells, pad: [cells[:8] + [pad] * 4 + cells[8:]]),
        (SPRING, lambda cells, pad: [cells + [pad] * 4]),
        (AUTUMN, lambda cells, pad: [cells]),
        (AUTUMN, lambda cells, pad: [cells[:12] + [pad] * 84, [pad] * 8 + cells[12:]]),
    ],
    ids=["padded in place", "padded at the end", "running over", "on two rows"],
)
def test_a_day_to_a_row_through_a_clock_change(read, first_day, rearranged, padding):
    rows = home(ZONE, first_day, panels=False)
    before, (day, changing), after = ((day, [i.kwh(i.load, ",") for i in own]) for day, own in by_day(rows))
    text = quarters(before, *((day, cells) for cells in rearranged(changing, padding)), after)
    assert_reads_as(read(text, ZONE), rows)


def test_a_day_to_a_row_in_a_workbook(read):
    rows = home(ZONE, SUMMER, 30, panels=False)
    cells = [["Day", *(i.end.time() for i in rows[:48])]]
    cells += [[day, *(i.load / 2000 for i in own)] for day, own in by_day(rows)]
    assert_reads_as(read(workbook(Days=cells), ZONE), rows)


def test_a_curve_of_exports_is_not_taken_for_the_consumption(read):
    text = quarters(*((day, [i.kwh(i.sold) for i in own]) for day, own in by_day(home(ZONE, SUMMER))))
    with pytest.raises(InputError, match="rises with the sun"):
        read(text, ZONE)
