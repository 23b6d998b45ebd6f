"""A file gives the same history however it was saved, or a message that names the cause."""

import io
import zipfile
from datetime import time
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from controller.history import read_history
from controller.tables import rows
from drivers.errors import InputError
from tests.support.histories import START, stamps, table, workbook

LOAD, PV = [0.5, 1.234, 0.0, 2.25], [0.0, 0.125, 1.5, 0.75]
CLEAN = table("timestamp,load_kw,pv_kw", LOAD, PV)
HEADER, *ROWS = CLEAN.splitlines()


def assert_is_clean(data):
    assert data.samples.starts_s.tolist() == [at.timestamp() for at in stamps(4)]
    assert (data.samples.load_kw.tolist(), data.samples.pv_kw.tolist(), data.samples.step_s) == (LOAD, PV, 900)


SAVED = {
    **{encoding: f"Relatório\n{CLEAN}".encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")},
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": "\n".join(
        '"' + line.replace(",", '","').replace(".", ",") + '"' for line in [HEADER, *ROWS]
    ),
    "declared separator": "sep=;\n" + CLEAN.replace(",", ";"),
    "titles": f"My home\nMeter,ABC\nFrom,2025-01-20\nTo,2025-01-21\n\n{CLEAN}",
    "empty rows, a remark and a total": "\n".join([HEADER, ",,", *ROWS[:2], " ", "# away", *ROWS[2:], "Total,3.9,2.3"]),
    "commas in the titles, semicolons in the table": "Silva, Ana\nRua Direita, Funchal\n"
    + table("time;load_kw;pv_w", ["0,5", "1,234", "0,0", "2,25"], [0, 125, 1500, 750], separator=";"),
    "semicolons in a column of remarks": table(f"{HEADER},remark", LOAD, PV, ["read; checked"] * 4),
    "two downloads": "\n".join([HEADER, *ROWS[:3], HEADER, *ROWS[1:]]),
    "newest first": "\n".join([HEADER, *ROWS[::-1]]),
    "names as words": CLEAN.replace(HEADER, " Time , LOAD (KW) , Solar production [kW]"),
    "row of units": CLEAN.replace(HEADER, "time,load,pv\n,kW,kW"),
    "row of units with a stray word": table("time,load,pv,note\n[hh:mm],[kW],[kW],checked", LOAD, PV, "abcd"),
    "spaces inside units": CLEAN.replace(HEADER, "time,load (k W),pv (k W)"),
    "the first date as a title": table("2025-01-20\ndate,time,load_kw,pv_kw", LOAD, PV, spelling="%Y-%m-%d,%H:%M"),
    "whole lines in quotes": "".join(f'"{line}"\n' for line in [HEADER, *ROWS]),
    "whole lines in a workbook's first column": workbook(Data=[[line] for line in [HEADER, *ROWS]]),
    "no name over the dates": CLEAN.replace("timestamp", ""),
    "units in the cells": table("time,load,pv", [f"{kw} kW" for kw in LOAD], [f"{kw * 1000:g}W" for kw in PV]),
    "thousands marks": table(
        "time;load_w;pv_w", ["500,0", "1.234", "0", "2.250,0"], [0, 125, "1 500", 750], separator=";"
    ),
    "watt hours": table("time,load_wh,pv_kwh", [kw * 250 for kw in LOAD], [kw / 4 for kw in PV]),
    "kilowatt hours an hour": CLEAN.replace(HEADER, "time,load (kWh/h),pv [kWh / h]"),
    "workbook": workbook(
        About=[["Made by", "hand"]],
        Data=[["Date", "Time", "load_kw", "pv_kw"]]
        + [[START.date(), time(0, 15 * row), LOAD[row], str(PV[row]).replace(".", ",")] for row in range(4)],
    ),
}


@pytest.mark.parametrize("name", SAVED)
def test_a_file_means_the_same_however_it_was_saved(read, name):
    assert_is_clean(read(SAVED[name]))


@pytest.mark.parametrize(
    "spelling",
    [
        *("%Y-%m-%dT%H:%M:%SZ", "%Y-%m-%d %H:%M:%S.000+0000", "%Y/%m/%d %H:%M", "%d/%m/%Y %H:%M", "%m/%d/%y %I:%M %p"),
        *("%d.%m.%Y %H:%M:%S", "%d-%b-%Y %Hh%M", '"%A, %B %d, %Y %H:%M"', "%d de janeiro de %Y %H:%M", "%Y%m%d %H:%M"),
        "%Y%m%dT%H%M%SZ",
    ],
)
def test_dates_may_be_spelled_in_many_ways(read, spelling):
    assert_is_clean(read(table(HEADER, LOAD, PV, spelling=spelling)))


@pytest.mark.parametrize(
    "count", [lambda s: s, lambda s: s * 1000, lambda s: s / 86400 + 25569], ids=["s", "ms", "days"]
)
def test_stamps_may_be_counts(read, count):
    lines = [f"{count(int(at.timestamp()))},{load},{pv}" for at, load, pv in zip(stamps(4), LOAD, PV, strict=True)]
    assert_is_clean(read("\n".join([HEADER, *lines])))


def test_day_or_month_first_is_never_guessed(read):
    text = CLEAN.replace("2025-01-20", "01/02/2025")
    with pytest.raises(
        InputError, match=r'line 2: "01/02/2025 00:00" may have the day or the month first.*--date-order'
    ):
        read(text)
    days = [(read(text, date_order=order).samples.starts_s[0] - START.timestamp()) / 86400 for order in ("dmy", "mdy")]
    assert days == [12, -18]


@pytest.mark.parametrize("mark", "-/.")
def test_a_short_year_that_comes_first_is_not_taken_for_the_day(read, mark):
    def three_days(*parts):
        return table("time,load_kw", [1, 2] * 36, minutes=60, spelling=mark.join(parts) + " %H:%M")

    with pytest.raises(InputError, match=r"line 2: .* seems to have the year first.*four digits"):
        read(three_days("%y", "%m", "%d"))
    assert read(three_days("%d", "%m", "%y")).samples.starts_s[0] == START.timestamp()


def test_a_mark_that_may_group_thousands_is_never_guessed(read):
    text = table("time;load_w", ["800", "1.234"], separator=";")
    with pytest.raises(InputError, match=r"line 3: .*--decimal"):
        read(text)
    assert read(text, decimal=",").samples.load_kw.tolist() == [0.8, 1.234]


@pytest.mark.parametrize("blank", ["", "n/a", "NaN", "#DIV/0!", "-", "unavailable"])
def test_a_missing_value_is_a_gap_and_a_zero_is_a_zero(read, blank):
    data = read(CLEAN.replace("1.234", blank))
    assert data.samples.load_kw.tolist() == [0.5, 0.0, 2.25]
    assert (data.samples.step_s, data.gaps_s.tolist()) == (900, [900])


@pytest.mark.parametrize(
    ("content", "said"),
    [
        ("", "the file is empty"),
        (HEADER, "no row of column names with data"),
        ("\n".join(ROWS), "no row of column names"),
        (f"{HEADER}\n{ROWS[0]}", "two or more"),
        (CLEAN.replace("1.234", "about 1"), 'line 3: "about 1" under "load_kw" is not a number'),
        (CLEAN.replace("1.234", '"1.25\n3"'), "line 3: .* is not a number"),
        (CLEAN.replace("1.234", "inf"), "line 3: .* is not a number"),
        (CLEAN.replace("1.234", "\x1b[2J"), r'"\?\[2J"'),
        (CLEAN.replace("1.234", "1,234"), "line 3: 4 cells under 3 column names"),
        (CLEAN.replace("01-20 00:30", "02-30 00:30"), "line 4: .* is not a date"),
        (CLEAN.replace("2025-01-20 00:30", "later"), 'line 4: "later" is not a date'),
        (CLEAN.replace("2025-01-20 00:30", "9025-01-20 00:30"), "line 4: .* is not a date"),
        (CLEAN.replace("00:30", "25:30"), "line 4: .* no time of day"),
        (CLEAN.replace("00:30", "00:15"), "line 4: 2025-01-20 00:15 is also on line 3"),
        (table(HEADER, LOAD, PV, minutes=1440), "24 hours apart"),
        (table(HEADER, LOAD, [""] * 4), '"pv_kw" has no values'),
        (table(HEADER, ['"1', *LOAD * 10], [0, *PV * 10]), "line 2: a quotation mark"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), "Save it as .xlsx"),
        ("<html><body>Session expired", "not a table"),
        (SAVED["workbook"][:900], "damaged"),
    ],
    ids=lambda value: "" if len(value) > 45 or isinstance(value, bytes) else None,
)
def test_what_cannot_be_read_is_named(read, content, said):
    with pytest.raises(InputError, match=f"home.csv.*{said}"):
        read(content)


def test_of_several_sheets_with_data_none_is_dropped_silently(read):
    cells = [line.split(",") for line in CLEAN.splitlines()]
    book = workbook(January=cells, February=cells[:3])
    with pytest.raises(InputError, match=r'"January", "February".*--sheet'):
        read(book)
    assert_is_clean(read(book, sheet="january"))


def test_a_file_past_the_size_limit_is_refused_unread(tmp_path):
    with (path := tmp_path / "huge.csv").open("wb") as file:
        file.truncate(rows.MAX_BYTES + 1)
    with pytest.raises(InputError, match="The limit is 1 GB"):
        read_history(path, ZoneInfo("UTC"))


def test_too_many_rows_are_refused_before_any_is_parsed(read):
    with pytest.raises(InputError, match="20 million rows"):
        read(CLEAN + "\n" * rows.MAX_ROWS)


def test_a_workbook_that_unpacks_past_the_limit_is_refused(read):
    with zipfile.ZipFile(data := io.BytesIO(SAVED["workbook"]), "a") as archive:
        archive.writestr("xl/worksheets/sheet9.xml", "")
        archive.getinfo("xl/worksheets/sheet9.xml").file_size = rows.MAX_BYTES
    with pytest.raises(InputError, match="too large"):
        read(data.getvalue())


@pytest.mark.parametrize(("name", "said"), [("absent.csv", "no such file"), (".", "not a file")])
def test_what_is_no_file_is_refused(tmp_path, name, said):
    with pytest.raises(InputError, match=said):
        read_history(Path(tmp_path, name), ZoneInfo("UTC"))


SEEDS = [
    *(content.encode() if isinstance(content, str) else content for content in SAVED.values()),
    table("time,import_kwh,export_kwh", range(9000, 9030), [5] * 30).encode(),
    b"Data;Hora;Consumo registado (kW)\n2024/10/27;01:00;1,5\n2024/10/27;01:00;1\n"
    b"2024/10/27;01:15;2\n2024/10/27;02:00;2",
    b"entity_id,state,last_changed\n"
    + b"".join(b"sensor.load_power,%d,2025-01-20T00:0%d:00Z\n" % (400 + n, n) for n in range(3))
    + b"".join(b"sensor.pv_energy,7.0%d,2025-01-20T00:0%d:09Z\n" % (n, n) for n in range(3)),
]
TYPED = st.lists(st.sampled_from([*'09.,;:-+/"\n\t eT#\0²٣', "9" * 25, "kWh", "2099", "1e9"]), max_size=3).map("".join)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@settings(max_examples=400)
@given(st.sampled_from(SEEDS), st.lists(st.tuples(st.floats(0, 1), st.integers(0, 30), TYPED), min_size=1, max_size=3))
def test_a_damaged_file_gives_a_sound_history_or_a_message(read, content, edits):
    for share, removed, typed in edits:
        at = int(share * len(content))
        content = content[:at] + typed.encode() + content[at + removed :]
    try:
        data = read(content)
    except InputError as error:
        assert str(error).isprintable()
    else:
        assert np.isfinite([data.samples.load_kw, data.samples.pv_kw]).all()
        assert (np.diff(data.samples.starts_s) > 0).all()
        assert "Span" in data.describe(ZoneInfo("UTC"))
