"""What the columns measure, and in which unit."""

from zoneinfo import ZoneInfo

import numpy as np
import pytest

from controller.history import Role, Unit
from drivers.errors import InputError
from tests.support.histories import table, utc


def powers(data):
    return data.samples.load_kw.round(6).tolist(), data.samples.pv_kw.round(6).tolist()


def test_it_says_what_it_understood(read):
    data = read(table("time,load_kw,pv_w", [1, 2, "", 3], [0, 400, 0, 400]))
    assert data.describe(ZoneInfo("Europe/Lisbon")).splitlines()[:5] == [
        'Read a table: load from "load_kw" in kW; pv from "pv_w" in W.',
        "  Span: 2025-01-20 00:00 to 2025-01-20 01:00 (60 min, Europe/Lisbon)",
        "  Step: 15 min, 3 rows",
        "  Energy: 1.5 kWh consumed, 0.2 kWh produced",
        "  Gaps: 1, 15 min in all, the longest 15 min",
    ]


def test_with_grid_power_alone_it_says_what_cannot_be_answered(read):
    data = read(table("timestamp,grid_kw", [1, -2]))
    assert (powers(data), data.samples.has_pv) == (([1, -2], [0, 0]), False)
    assert "self-sufficiency" in data.notes[-1]
    assert "0.2 kWh from the grid, 0.5 kWh to it" in data.describe(ZoneInfo("UTC"))


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("grid_kw,pv_kw", ([1, -2], [0, 3])),
        ("grid_kw,load_kw", ([1, -2], [1, 1])),
        ("Import (kW),Export (kW),PV (kW)", ([1, 0], [0, 2], [0, 3])),
        ("grid_kw,pv_kw,battery_kw", ([0, 0], [0, 3], [-1, 2])),
        ("grid L1 kW,grid L2 kW,pv_kw", ([0.5, -3], [0.5, 1], [0, 3])),
        ("Self consumption (kW),Consumption (kW),Production (kW)", ([0, 1], [1, 1], [0, 3])),
        ("load_kw,pv_kw,battery_kw,grid_kw,stored_kwh,reason", ([1, 1], [0, 3], [2, 2], [3, 0], [1, 2], ["a", "b"])),
    ],
)
def test_load_and_pv_follow_from_the_balance_at_the_meter(read, header, columns):
    assert powers(read(table(f"time,{header}", *columns))) == ([1, 1], [0, 3])


def test_flags_map_any_other_table(read):
    text = table("Quando,Cozinha,Resto,Telhado", [100, 200], [0.5, 50], [0, -0.25])
    with pytest.raises(InputError, match=r'"Cozinha", "Resto".*--load-column'):
        read(text)
    columns = {Role.LOAD: ("cozinha", "3"), Role.PV: ("Telhado",)}
    with pytest.raises(InputError, match=r'"Cozinha" has no unit.*--unit'):
        read(text, columns=columns)
    units = {Role.LOAD: Unit.W, Role.PV: Unit.KWH}
    with pytest.raises(InputError, match="--reverse pv"):
        read(text, columns=columns, units=units)
    assert powers(read(text, columns=columns, units=units, reversed_roles={Role.PV})) == ([0.1005, 0.25], [0, 1])


def test_panels_or_a_battery_that_were_passed_over_are_named(read):
    data = read(table("time,grid_kw,pv1_kw,Battery (W),volts", *[[1, 2]] * 4))
    assert data.notes[0].startswith('Not used: "pv1_kw", "Battery (W)". ')


def test_two_columns_for_one_role_are_not_chosen_between(read):
    with pytest.raises(InputError, match="could each be the load"):
        read(table("time,load_kw,consumption_kw", [1, 2], [3, 4]))


@pytest.mark.parametrize(
    ("name", "values", "said"),
    [
        ("load_kw", [450, 380, 2100, 90], "looks like W, not kW.*--unit load=W"),
        ("load_kwh", [450, 380, 2100, 90], "looks like Wh or W"),
        ("load_w", [0.45, 0.38, 2.1, 0.09], "looks like kW, not W.*--unit load=kW"),
    ],
)
def test_values_of_the_wrong_size_for_their_unit_are_named(read, name, values, said):
    with pytest.raises(InputError, match=said):
        read(table(f"time,{name}", values))


def test_one_impossible_value_is_a_gap(read):
    data = read(table("time,load_kw", [1, 2] * 10 + [65535, 1]))
    assert (data.samples.load_kw.max(), len(data.gaps_s)) == (2, 1)


def test_a_negative_value_where_none_can_be_is_pointed_out(read):
    data = read(table("time,load_w,pv_w", [500, -9999, 9000, 9500], [-5, 0, 300, 400]))
    (note,) = (note for note in data.notes if "negative" in note)
    assert note.startswith('Rows in which "load_w" is negative: 1, down to -10.0 kW.')


def test_a_running_counter_is_recognised(read):
    used_kwh = np.tile([0.1, 0.3, 0, 0.2], 10)
    data = read(table("time,import_kwh", np.cumsum([0, *used_kwh]).round(3)))
    assert data.samples.load_kw == pytest.approx(4 * used_kwh)
    assert utc(data)[0] == "00:00"


def test_a_few_rising_values_may_be_a_counter_or_not(read):
    text = table("time,load_kwh", [1, 2, 3, 4])
    with pytest.raises(InputError, match="--unit load=kWh-counter or --unit load=kWh"):
        read(text)
    assert read(text, units={Role.LOAD: Unit.KWH}).load_kwh == 10


@pytest.mark.parametrize(
    ("totals", "kwh", "gaps"),
    [
        ([10, 11, 12, 0.5, 1.5], 3.5, 0),
        ([10, 11, 0, 1, 2], 3, 1),
        ([10, 11, 0, 13, 14], 4, 0),
        ([10, 11, "", 13, 14], 4, 0),
        ([10, 11, 10.99, 12, 13], 3, 0),
        ([9000, 9001, 40, 41, 42], 3, 1),
        ([10, 11, *[""] * 8, 20, 21], 2, 1),
    ],
    ids=["reset", "reset to zero", "dropout", "skipped reading", "rounding", "new meter", "long gap"],
)
def test_a_counter_invents_no_energy(read, totals, kwh, gaps):
    data = read(table("time,load_kwh", totals), units={Role.LOAD: Unit.KWH_COUNTER})
    assert (data.load_kwh, len(data.gaps_s)) == (pytest.approx(kwh), gaps)


@pytest.mark.parametrize("marks_end", [False, True])
def test_energy_is_kept_where_a_download_changes_its_step(read, marks_end):
    minutes = [60] * 14 + [15] * 40 + [5] * 13
    ends = np.cumsum(minutes)
    at = np.datetime64("2025-01-20T00:00") + (ends if marks_end else ends - minutes)
    rows = [f"{stamp},{length * 10}" for stamp, length in zip(at, minutes, strict=True)]
    data = read("\n".join(["time,load_wh", *rows]), stamps_mark_end=marks_end)
    assert data.load_kwh == pytest.approx(sum(minutes) / 100)
    assert data.samples.load_kw[:-1] == pytest.approx(0.6)
    assert not len(data.gaps_s)
