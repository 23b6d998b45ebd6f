import re
import subprocess
import sys
from contextlib import suppress
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller.core.reasons import Problem
from controller.core.series import DAY_S, HOUR_S
from controller.feeds import Feeds
from controller.feeds.forecast_file import read_pv_forecast
from controller.feeds.live import price_feed
from controller.feeds.outages import read_outage_probability
from controller.feeds.price_file import check_cover, read_spot
from drivers.clock import ManualClock
from drivers.errors import InputError
from tests.feeds.histories import NO_HISTORY
from tests.support.tariffs import at, hourly, site_with

ZONE = ZoneInfo("Atlantic/Madeira")
NOON_S = at("2026-06-20T12:00+01:00")


def saved(folder, text):
    path = folder / "table.csv"
    path.write_text(text, encoding="utf-8")
    return path


def price_site(folder, more=""):
    return site_with(folder, f'day_ahead = true\n[prices]\nfile = "table.csv"\n{more}')


def spot_of(folder, text, more=""):
    saved(folder, text)
    return read_spot(price_site(folder, more))


@pytest.mark.parametrize(("name", "hours", "negative"), [("omie_pt_2024", 8783, 196), ("de_spot_2024", 8784, 457)])
def test_real_years_of_prices_are_read(shared, tmp_path, name, hours, negative):
    spot = read_spot(price_site(tmp_path), shared / "data" / "prices" / f"{name}.csv")
    assert ((spot.ends_s - spot.starts_s).sum() / HOUR_S, (spot.values < 0).sum()) == (hours, negative)


@pytest.mark.parametrize(
    ("text", "more"),
    [
        ("timestamp,price_eur_mwh\n2026-06-20T11:00Z,85.5\n2026-06-20T12:00Z,-10\n", ""),
        ("timestamp,price_eur_kwh\n2026-06-20 13:00,-0.01\n2026-06-20 12:00,0.0855\n2026-06-20 12:00,0.0855\n", ""),
        ("Data;Hora;Preço (€/MWh);Volume\n20/06/2026;12:00;85,5;1\n20/06/2026;13:00;-10;2\n", ""),
        ("start,end,ct/kWh\n2026-06-20 12:00,2026-06-20 13:00,8.55\n2026-06-20 13:00,2026-06-20 14:00,-1\n", ""),
        ("Time (UTC),eur_mwh\n2026-06-20 11:00,85.5\n2026-06-20 12:00,-10\n", ""),
        ("Time (UTC+2),eur_mwh\n2026-06-20 13:00,85.5\n2026-06-20 14:00,-10\n", ""),
        ("Time (UTC+5:30),eur_mwh\n2026-06-20T16:30+05:30,85.5\n2026-06-20T17:30+05:30,-10\n", ""),
        (
            "Local time,Time (UTC),eur_mwh\n"
            "2026-06-20 12:00,2026-06-20 11:00,85.5\n2026-06-20 13:00,2026-06-20 12:00,-10\n",
            "",
        ),
        ("time,price\n2026-06-20 12:00,€85.50\n2026-06-20 13:00,-€10.00\n", 'unit = "MWh"'),
    ],
)
def test_prices_are_read_however_they_were_saved(tmp_path, text, more):
    spot = spot_of(tmp_path, text, more)
    assert spot.starts_s.tolist() == [NOON_S, NOON_S + HOUR_S]
    assert spot.values == pytest.approx([0.0855, -0.01])


@pytest.mark.parametrize(
    ("currency", "column", "per_kwh"),
    [
        ("SEK", "Pris (öre/kWh)", 0.855),
        ("NOK", "Pris øre/kWh", 0.855),
        ("DKK", "price_ore_kwh", 0.855),
        ("PLN", "Cena gr/kWh", 0.855),
        ("SEK", "price_before_tax_kwh", 85.5),
    ],
)
def test_a_column_in_hundredths_of_any_currency_is_not_read_as_whole_ones(tmp_path, currency, column, per_kwh):
    saved(tmp_path, f"time,{column}\n2026-06-20 12:00,85.5\n")
    site = site_with(tmp_path, f'day_ahead = true\ncurrency = "{currency}"\n[prices]\nfile = "table.csv"')
    assert read_spot(site).values == pytest.approx([per_kwh])


def test_a_file_may_go_from_hours_to_quarter_hours_and_have_gaps(tmp_path):
    times = ["12:00", "13:00", "14:00", "14:15", "14:30", "14:45", "18:00", "18:15"]
    spot = spot_of(tmp_path, "time,eur_mwh\n" + "".join(f"2026-06-20 {time},50\n" for time in times))
    assert ((spot.ends_s - spot.starts_s) / 60).tolist() == [60, 60, 15, 15, 15, 15, 15, 15]


def test_the_autumn_hour_is_priced_twice(tmp_path):
    rows = [f"2026-10-25 0{hour}:00,{price}\n" for price, hour in enumerate([0, 1, 1, 2])]
    spot = spot_of(tmp_path, "time,eur_mwh\n" + "".join(rows))
    assert spot.at(at("2026-10-24T23:00Z") + HOUR_S * np.arange(4.0)) == pytest.approx([0, 0.001, 0.002, 0.003])


@pytest.mark.parametrize(
    ("text", "more", "cure"),
    [
        ("time,price\n2026-06-20 12:00,85\n", "", "set prices.unit"),
        ("time,price\n2026-06-20 12:00,85\n", 'unit = "kWh"', "about 85 EUR per kWh"),
        ("time,eur_mwh\n2026-06-20 12:00,85\n", 'unit = "kWh"', "is in MWh, but prices.unit"),
        ("time,eur_mwh\n2026-06-20 12:00,85\n2026-06-20 12:00,86\n", "", "line 3: two different values"),
        ("time,eur_mwh\n01/02/2026 12:00,85\n", "", "Write dates like 2025-06-01."),
        ("Time (UTC+5:30),eur_mwh\n2026-06-20 12:00,85\n", "", "Write each time with its offset from UTC"),
        ("time,eur_mwh\n2026-03-29 00:30,85\n2026-03-29 01:30,85\n", "", "Write each time with its offset from UTC"),
        ("time,price_pt,price_es\n2026-06-20 12:00,85,86\n", "", "cannot tell which columns"),
        ("time,eur_mwh\n", "", "a column of times and a column of values"),
        ("time,eur_mwh\n2026-06-20 12:00,\n", "", "no row has a value"),
    ],
)
def test_an_unclear_price_file_is_refused_with_the_cure(tmp_path, text, more, cure):
    with pytest.raises(InputError, match=re.escape(cure)):
        spot_of(tmp_path, text, more)


def test_a_replay_may_lack_a_few_prices_but_not_many():
    spot, instants_s = hourly(NOON_S, np.ones(99)), NOON_S + HOUR_S * np.arange(100.0)
    assert check_cover(spot, instants_s[:99], ZONE) is None
    assert check_cover(spot, instants_s, ZONE).startswith("1 of 100 rows")
    with pytest.raises(InputError, match="run from 2026-06-20 to 2026-06-24, and miss 25%"):
        check_cover(spot, instants_s + DAY_S, ZONE)


def test_the_daemon_follows_a_rewritten_file_and_outlives_a_broken_one(tmp_path):
    saved(tmp_path, "time,eur_mwh\n2026-06-20 12:00,85\n")
    feeds = Feeds(price_site(tmp_path), tmp_path, ManualClock(NOON_S))
    saved(tmp_path, "time,eur")
    feeds.refresh(NO_HISTORY)
    assert feeds.spot().values == pytest.approx([0.085])
    assert "table.csv" in feeds.problems()[Problem.PRICES_STALE]
    saved(tmp_path, "time,eur_mwh\n" + "".join(f"2026-06-20 {hour}:00,90\n" for hour in range(24)))
    feeds.refresh(NO_HISTORY)
    assert (feeds.spot().values[12], feeds.problems()) == (pytest.approx(0.09), {})


def test_a_file_that_is_put_back_unchanged_is_no_longer_blamed(tmp_path):
    path = saved(tmp_path, "time,eur_mwh\n2026-06-20 12:00,85\n")
    feed = price_feed(price_site(tmp_path), None, ManualClock(NOON_S), None)
    moved = path.rename(tmp_path / "moved.csv")
    feed.refresh()
    assert "table.csv" in feed.failure
    moved.rename(path)
    feed.refresh()
    assert feed.failure is None


@pytest.mark.parametrize(("text", "cure"), [("", r"\[prices\]"), ('[prices]\nfile = "gone.csv"', r"gone\.csv")])
def test_the_daemon_does_not_start_without_a_source_for_its_prices(tmp_path, text, cure):
    with pytest.raises(InputError, match=cure):
        Feeds(site_with(tmp_path, f"day_ahead = true\n{text}"), tmp_path, ManualClock(NOON_S))


def test_feeds_bring_no_heavy_library_into_the_daemon():
    code = "import sys, controller.feeds.outages; print({'pandas', 'openpyxl', 'rich'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.mark.parametrize(
    "text",
    [
        "timestamp,load_kw,pv_kw\n2026-06-20 12:00,9,1.5\n2026-06-20 12:30,9,-0.01\n",
        "Time;Forecast (W)\n20.06.2026 12:00;1500\n20.06.2026 12:30;0\n",
    ],
)
def test_a_pv_forecast_is_read_in_kw(tmp_path, text):
    forecast = read_pv_forecast(saved(tmp_path, text), ZONE)
    assert (forecast.values.tolist(), forecast.ends_s[-1]) == ([1.5, 0], NOON_S + HOUR_S)


@pytest.mark.parametrize(
    ("name", "value", "cure"),
    [("pv", 1, "name it pv_kw"), ("pv_kwh", 1, "name it pv_kw"), ("pv_kw", 1500, "pv_w"), ("pv_kw", -2, "positive")],
)
def test_a_pv_forecast_in_a_doubtful_unit_is_refused(tmp_path, name, value, cure):
    with pytest.raises(InputError, match=cure):
        read_pv_forecast(saved(tmp_path, f"timestamp,{name}\n2026-06-20 12:00,{value}\n"), ZONE)


@pytest.mark.parametrize(
    "text",
    [
        "time,probability\n00:00,0.01\n18:00,0.2\n21:00,0.01\n",
        "Hora;Probabilidade\n21h00;0,01\n0h00;0,01\n18h00;0,2\n",
        "time,probability\n12:00:00 AM,1%\n6:00:00 PM,20%\n9:00:00 PM,1%\n",
        "time,probability (%)\n2026-06-20 00:00,1\n2026-06-20 18:00,20\n2026-06-20 21:00,1\n",
    ],
)
def test_an_outage_probability_holds_until_the_next_row(tmp_path, text):
    assert read_outage_probability(saved(tmp_path, text), ZONE).tolist() == [0.01] * 72 + [0.2] * 12 + [0.01] * 12


@pytest.mark.parametrize(
    ("rows", "cure"),
    [
        ("00:00,0\n18:00,20", "line 3: give a probability from 0 to 1"),
        ("00:00,0\n18:00,", "line 3: give a probability"),
        ("00:00,0\n25:00,0.1", "line 3: give a time of day"),
        ("00:00,0\n00:00,0.1", "another probability"),
        ("18:00,0.2", "must start at 00:00"),
    ],
)
def test_a_wrong_outage_probability_is_refused_with_the_cure(tmp_path, rows, cure):
    with pytest.raises(InputError, match=cure):
        read_outage_probability(saved(tmp_path, f"time,probability\n{rows}\n"), ZONE)


cells = st.sampled_from(["00:00", "18:00", "2026-06-20 12:00", "2026-06-20", "0.5", "", "5%"]) | st.text(max_size=4)


@given(st.lists(st.lists(cells, min_size=1, max_size=3).map(",".join), max_size=4))
def test_any_table_gives_finite_values_or_an_input_error(tmp_path, rows):
    path, settings = saved(tmp_path, "\n".join(["time,pv_kw", *rows])), price_site(tmp_path, 'unit = "MWh"')
    for read in (
        lambda: read_outage_probability(path, ZONE),
        lambda: read_pv_forecast(path, ZONE).values,
        lambda: read_spot(settings).values,
    ):
        with suppress(InputError):
            assert np.isfinite(read()).all()
