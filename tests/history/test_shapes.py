"""Downloads of every shape give the same home, on ordinary days and through both clock changes."""

import json
from datetime import datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest

from controller.history import Role, read_history
from drivers.errors import InputError
from tests.history.made_up import AUTUMN, SPRING, SUMMER, ZONE, assert_reads_as, home, lines
from tests.history.writers import (
    DMY,
    columns,
    counted_on,
    counters,
    datadis,
    esb,
    fluvius,
    numbered_by_the_clock,
    numbered_columns,
    one_direction_at_a_time,
    tauron,
    texas,
)

DOWNLOADS = Path(__file__).parent / "downloads"
EXPECTED = json.loads((DOWNLOADS / "expected.json").read_text())


@pytest.mark.parametrize("name", EXPECTED)
def test_downloads_need_no_flags(name):
    expected = EXPECTED[name]
    data = read_history(DOWNLOADS / name, ZoneInfo(expected["timezone"]))
    net_kwh = (data.samples.load_kw - data.samples.pv_kw) * data.samples.step_s / 3600
    found = (data.load_kwh, data.pv_kwh, net_kwh.clip(min=0).sum(), -net_kwh.clip(max=0).sum())
    assert found == pytest.approx([expected[f"{key}_kwh"] for key in ("load", "pv", "import", "export")], abs=1e-3)
    assert data.samples.starts_s[0] == datetime.fromisoformat(expected["start"]).timestamp()
    assert not len(data.gaps_s)


METERS = {
    "fluvius": fluvius,
    "esb": esb,
    "texas": texas,
    "one direction at a time": one_direction_at_a_time,
    "tauron": tauron,
    "counted on": counted_on,
    "numbered by the clock": numbered_by_the_clock,
    "numbered from 0": lambda rows: numbered_by_the_clock(rows, 0),
    "datadis": datadis,
    "numbered columns": numbered_columns,
    "counters by tariff": counters("Import T1 kWh,Import T2 kWh,Export T1 kWh,Export T2 kWh"),
    "counters by code": counters("1.8.1,1.8.2,2.8.1,2.8.2"),
    "counters in dutch": counters("Levering laag,Levering normaal,Teruglevering laag,Teruglevering normaal"),
    "san diego": columns(
        "Total Usage,817.4\nUOM,kWh\nMeter Number,Date,Start Time,Duration,Consumption,Generation,Net",
        lambda i: f"1,{i.start:%m/%d/%Y,%I:%M %p},15,{i.kwh(i.bought)},{i.kwh(i.sold)},{i.kwh(i.grid)}",
    ),
    "spans of time": columns(
        "Datum;Zeit;Bezug [kWh];Einspeisung [kWh]",
        lambda i: f"{i.start:%d.%m.%Y;%H:%M}-{i.end:%H:%M};{i.kwh(i.bought, ',')};-{i.kwh(i.sold, ',')}",
    ),
    "spans with dates": columns(
        "Periodo;Energia prelevata (kWh);Energia immessa (kWh)",
        lambda i: f"{i.start:{DMY} %H:%M} - {i.end:{DMY} %H:%M};{i.kwh(i.bought, ',')};{i.kwh(i.sold, ',')}",
    ),
    "ends without a word": columns(
        "Messzeitpunkt;Gemessener Verbrauch (kWh);Einspeisung (kWh);",
        lambda i: f"{i.end:%d.%m.%Y %H:%M};{i.kwh(i.bought, ',')};{i.kwh(i.sold, ',') if i.sold else ''};",
    ),
    "ends a minute short": columns(
        "Date,Import (kWh),Export (kWh)",
        lambda i: f"{i.start + timedelta(hours=i.hours, minutes=-1):%Y-%m-%d %H:%M},{i.kwh(i.bought)},{i.kwh(i.sold)}",
    ),
    "a column for each part of the date": columns(
        "Year,Month,Day,Hour,Minute,Usage (kWh),Net (kWh)",
        lambda i: f"{i.start:%Y,%m,%d,%H,%M},{i.kwh(i.bought)},{i.kwh(i.grid)}",
    ),
    "blank for no consumption": lambda rows: fluvius(rows).replace("0,000;kWh;Uitgelezen", ";kWh;Geen verbruik"),
    "midnight on the day that it closes": columns(
        "Date,End time,A+ (kWh),A- (kWh)",
        lambda i: f"{i.start:%Y-%m-%d},{i.end:%H:%M},{i.kwh(i.bought)},{i.kwh(i.sold)}",
    ),
}


@pytest.mark.parametrize("minutes", [15, 60])
@pytest.mark.parametrize("first_day", [SPRING, SUMMER, AUTUMN])
@pytest.mark.parametrize("name", METERS)
def test_a_meters_download_gives_the_net_load(read, name, first_day, minutes):
    rows = home(ZONE, first_day, minutes)
    assert_reads_as(read(METERS[name](rows), ZONE), rows)


def with_battery(header, *fields, stamp="{0.start:%Y-%m-%d %H:%M}"):
    def row(i):
        named = vars(i) | {"grid": i.grid, "bought": i.bought, "sold": i.sold}
        named |= {"charge": max(i.battery, 0), "discharge": max(-i.battery, 0), "zero": 0}
        cells = (-named[field[1:]] if field[0] == "-" else named[field] for field in fields)
        return ",".join([stamp.format(i), *map(str, cells)])

    return columns(header, row)


def flows(i):
    from_pv, from_battery = min(i.pv, i.load), max(-i.battery, 0)
    from_grid = i.load - from_pv - from_battery
    return f"{i.start.isoformat()},{from_pv},{i.pv - from_pv},0,{from_grid},{from_battery}"


PORTALS = {
    "senec": with_battery(
        "Uhrzeit,Netzbezug [W],Netzeinspeisung [W],Stromverbrauch [W],Akkubeladung [W],Akkuentnahme [W],"
        "Stromerzeugung [W],Akku Spannung [V]",
        *("bought", "sold", "load", "charge", "discharge", "pv", "zero"),
    ),
    "solarman": with_battery(
        "Updated Time,Time Zone,Production Power(W),Consumption Power(W),Grid Power(W),Battery Power(W),SoC(%)",
        *("pv", "load", "-grid", "-battery", "zero"),
        stamp="{0.start:%Y/%m/%d %H:%M},UTC+01:00",
    ),
    "no load, both signs reversed": with_battery("Time,Solar (W),Grid (W),Powerwall (W)", "pv", "-grid", "-battery"),
    "no load, signs as ours": with_battery("Zeit,PV-Ertrag(W),Netz(W),Batterie(W)", "pv", "grid", "battery"),
    "no load, the battery in two columns": with_battery(
        "Datum,PV Produktion [W],Leistung vom Netz bezogen [W],Leistung ins Netz eingespeist [W],"
        "Leistung in Batterie gespeichert [W],Leistung aus Batterie bezogen [W]",
        *("pv", "bought", "sold", "charge", "discharge"),
    ),
    "consumption that is the import": with_battery(
        "Data,Consumo (W),Injeção (W),Produção (W),Carga da bateria (W),Descarga da bateria (W)",
        *("bought", "sold", "pv", "charge", "discharge"),
    ),
    "two loads, of which one balances": with_battery(
        "Time,Usage (W),Home (W),PV (W),Grid (W),Battery (W)", "bought", "load", "pv", "grid", "battery"
    ),
    "a meter that counts exports": with_battery("Time,PV(W),Meter(W),Battery(W)", "pv", "-grid", "battery"),
    "a load below the axis": with_battery("Time,PV(W),Grid(W),Load(W)", "pv", "grid", "-load"),
    "words run together": with_battery("time,pvPower (W),loadsPower (W),feedinPower (W)", "pv", "load", "sold"),
    "two strings": with_battery("time,Load (W),PV1 (W),PV2 (W)", "load", "pv", "zero"),
    "flows": columns("Start,PV to home W,PV to grid W,PV to battery W,Grid to home W,Battery to home W", flows),
    "blank nights": columns(
        "Statistical Period,Consumption (kWh),PV Yield (kWh),Inverter Yield (kWh),Self-consumption (kWh)",
        lambda i: (
            f"{i.start:%Y-%m-%d %H:%M:%S}{' DST' * bool(i.start.dst())},{i.kwh(i.load)},"
            f"{i.kwh(i.pv) if i.pv else '--'},0.1,0"
        ),
    ),
}


@pytest.mark.parametrize(("first_day", "minutes"), [(SPRING, 5), (SUMMER, 60), (AUTUMN, 15)])
@pytest.mark.parametrize("name", PORTALS)
def test_a_portals_download_gives_load_and_pv(read, name, first_day, minutes):
    rows = home(ZONE, first_day, minutes, battery=True)
    assert_reads_as(read(PORTALS[name](rows), ZONE), rows, has_pv=True)


def test_rows_with_unknown_labels_are_chosen_by_flags(read):
    rows = home(ZONE, SUMMER)
    text = tauron(rows).replace("pobór", "Inn").replace("oddanie", "Ut")
    with pytest.raises(InputError, match=r'"Inn \(kWh\)", "Ut \(kWh\)".*--import-column'):
        read(text, ZONE)
    assert_reads_as(read(text, ZONE, columns={Role.IMPORT: ("Inn",), Role.EXPORT: ("Ut",)}), rows)


def test_gas_among_the_rows_is_named_and_left_out(read):
    rows = home(ZONE, SUMMER, panels=False)
    header = "Name,X\n\nTYPE,DATE,START TIME,END TIME,USAGE,UNITS,COST,NOTES"
    text = lines(
        header, rows, lambda i: f"Electric usage,{i.start:%Y-%m-%d,%H:%M},{i.end:%H:%M},{i.kwh(i.load)},kWh,$1"
    )
    assert_reads_as(read(text, ZONE), rows)
    data = read(text + f"Natural gas usage,{SUMMER},,,1.2,therms,$2\n", ZONE)
    assert_reads_as(data, rows)
    assert "Natural gas usage" in data.notes[0]


def test_a_meter_may_change_its_step_or_its_unit_part_way(read):
    hours, quarter_hours = home(ZONE, "2025-05-30", 60, panels=False), home(ZONE, SUMMER, panels=False)
    kwh = sum(i.load * i.hours for i in hours + quarter_hours) / 1000
    by_power = lines("Horodate;Valeur (W)", hours + quarter_hours, lambda i: f"{i.end.isoformat()};{i.load}")
    for text in (counted_on(hours + quarter_hours), by_power):
        data = read(text, ZONE)
        assert (data.load_kwh, len(data.gaps_s)) == (pytest.approx(kwh), 0)

    def row(i):
        value, unit = (i.load / 1000, "kW") if i.start.day == 2 else (i.kwh(i.load), "kWh")
        return f"{value},Active Import Interval ({unit}),{i.end.isoformat()}"

    assert_reads_as(read(lines("Read Value,Read Type,End Time", quarter_hours, row), ZONE), quarter_hours)


@pytest.mark.parametrize("separator", [";", ","])
@pytest.mark.parametrize("zero", ["", ".0"])
def test_a_point_among_whole_hundreds_groups_thousands(read, separator, zero):
    rows = home(ZONE, SUMMER, panels=False)

    def row(i):
        return i.start.isoformat() + separator + (f"{i.load / 1000:.3f}" if i.load > 999 else f"{i.load}{zero}")

    assert_reads_as(read(lines(f"time{separator}load_w", rows, row), ZONE), rows)


def test_the_unit_of_a_figure_in_the_titles_is_not_the_columns(read):
    text = lines("Contracted power (kW);6,9\nData;Consumo", home(ZONE, SUMMER), lambda i: f"{i.start};{i.kwh(i.load)}")
    with pytest.raises(InputError, match="has no unit"):
        read(text, ZONE)
