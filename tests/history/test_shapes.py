"""Downloads of every shape give the same home, on ordinary days and through both clock changes."""

import json
from datetime import datetime, timedelta, timezone
from itertools import accumulate
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from controller.history import Layout, Role, read_history
from drivers.errors import InputError
from tests.history.made_up import assert_reads_as, by_day, home, lines
from tests.support.histories import workbook

DOWNLOADS = Path(__file__).parent / "downloads"
EXPECTED = json.loads((DOWNLOADS / "expected.json").read_text())
ZONE = "Europe/Madrid"
SPRING, SUMMER, AUTUMN = "2025-03-29", "2025-06-02", "2025-10-25"
DMY = "%d/%m/%Y"


@pytest.mark.parametrize("name", EXPECTED)
def test_downloads_need_no_flags(name):
    expected = EXPECTED[name]
    data = read_history(DOWNLOADS / name, ZoneInfo(expected["timezone"]))
    net_kwh = (data.samples.load_kw - data.samples.pv_kw) * data.samples.step_s / 3600
    found = (data.load_kwh, data.pv_kwh, net_kwh.clip(min=0).sum(), -net_kwh.clip(max=0).sum())
    assert found == pytest.approx([expected[f"{key}_kwh"] for key in ("load", "pv", "import", "export")], abs=1e-3)
    assert data.samples.starts_s[0] == datetime.fromisoformat(expected["start"]).timestamp()
    assert not len(data.gaps_s)


def fluvius(rows):
    def row(i):
        when = f'{i.start:%d-%m-%Y;%H:%M:%S};{i.end:%d-%m-%Y;%H:%M:%S};="541448800000000000";Digitale meter'
        tariff = "Dag" if i.is_peak else "Nacht"
        bought, sold = (i.kwh(watts, ",") for watts in (i.bought, i.sold))
        return f"{when};Afname {tariff};{bought};kWh;Uitgelezen\n{when};Injectie {tariff};{sold};kWh;Uitgelezen"

    times = "Van (datum);Van (tijdstip);Tot (datum);Tot (tijdstip)"
    return lines(f"{times};EAN-code;Metertype;Register;Volume;Eenheid;Validatiestatus", rows, row)


def esb(rows):
    def row(i):
        both = (("Import", i.bought), ("Export", i.sold))
        return "\n".join(f"10000000000,{w / 1000},Active {way} Interval (kW),{i.end:%d-%m-%Y %H:%M}" for way, w in both)

    return lines("MPRN,Read Value,Read Type,Read Date and End Time", rows[::-1], row)


def texas(rows):
    def row(i, watts, label):
        revised = f"{i.start + timedelta(days=1):%m/%d/%Y} 07:40:29"
        return f"'104437,{i.start:%m/%d/%Y},{revised}, {i.start:%H:%M}, {i.end:%H:%M},{i.kwh(watts)},A,{label}"

    header = "ESIID,USAGE_DATE,REVISION_DATE,USAGE_START_TIME,USAGE_END_TIME,USAGE_KWH,ESTIMATED_ACTUAL,"
    bought = lines(header + "CONSUMPTION_SURPLUSGENERATION", rows, lambda i: row(i, i.bought, "Consumption"))
    return bought + lines("", rows, lambda i: row(i, i.sold, "Surplus Generation"))


def one_direction_at_a_time(rows):
    return lines(
        "Start,Direction,Energy (Wh)",
        rows,
        lambda i: f"{i.start.isoformat()},{'Import' if i.grid >= 0 else 'Export'},{abs(i.grid) * i.hours:.0f}",
    )


def up_to_24(i):
    minutes = i.start.hour * 60 + i.start.minute + round(i.hours * 60)
    return f"{minutes // 60:02}:{minutes % 60:02}"


def tauron(rows):
    def row(i):
        both = (("pobór", i.bought), ("oddanie", i.sold))
        return "\n".join(f"{i.start:%Y-%m-%d} {up_to_24(i)};{i.kwh(w, ',')};{way}" for way, w in both)

    return lines("Data; Wartość kWh;Rodzaj", rows, row)


def counted_on(rows):
    return "CUPS;Fecha;Hora;AE_kWh;AS_KWh;AE_AUTOCONS_kWh;REAL/ESTIMADO\n" + "".join(
        f"ES00;{day:{DMY}};{number};{i.kwh(i.bought, ',')};{i.kwh(i.sold, ',')};0,000;R\n"
        for day, own in by_day(rows)
        for number, i in enumerate(own, 1)
    )


def numbered_by_the_clock(rows, first=1):
    def row(i):
        number = round((i.start.hour + i.start.minute / 60) / i.hours) + first
        return f"{i.start:%Y-%m-%d},{number},{i.kwh(i.bought)},{i.kwh(i.sold)}"

    return lines("Date,Period,Import (kWh),Export (kWh)", rows, row)


def datadis(rows):
    header = "cups;fecha;hora;consumo_kWh;metodoObtencion;energiaVertida_kWh"
    return lines(header, rows, lambda i: f"ES00;{i.start:%Y/%m/%d};{up_to_24(i)};{i.kwh(i.bought)};R;{i.kwh(i.sold)}")


def numbered_columns(rows):
    names = ",".join(f"H{number}" for number in range(1, round(25 / rows[0].hours) + 1))
    return f"Unit,kWh\nDate,Type,Total,{names}\n" + "".join(
        f"{day},{label},{sum(getattr(i, way) for i in own)},{','.join(i.kwh(getattr(i, way)) for i in own)}\n"
        for day, own in by_day(rows)
        for label, way in (("Import", "bought"), ("Export", "sold"))
    )


def nem12(rows):
    minutes, text = round(rows[0].hours * 60), "100,NEM12,202506200000,A,B\n"
    for suffix, share in (("E1", lambda i: i.bought - 12), ("E2", lambda i: 12), ("B1", lambda i: i.sold)):
        text += f"200,4100000000,E1E2B1Q1,{suffix},{suffix},N1,1,Wh,{minutes},\n"
        for day, own in by_day(rows):
            text += f"300,{day:%Y%m%d},{','.join(f'{share(i) * i.hours:.0f}' for i in own)},V,,,20250620000000,\n"
            text += "400,1,48,A,,\n"
    reactive = ",".join("9" * (1440 // minutes))
    return f"{text}200,4100000000,E1E2B1Q1,Q1,Q1,,1,kVArh,{minutes},\n300,{day:%Y%m%d},{reactive},A,,,,\n900\n"


def counters(names):
    def write(rows):
        used = [[w * i.hours * (i.is_peak == peak) for w in (i.bought, i.sold) for peak in (0, 1)] for i in rows]
        totals = np.array(list(accumulate(map(np.array, used), initial=np.array([5e6, 4e6, 0, 13])))) / 1000
        stamps = [rows[0].start, *(i.end for i in rows)]
        cells = (",".join(f"{total:.3f}" for total in row) for row in totals)
        return f"time,{names},L1 max W\n" + "".join(
            f"{at:%Y-%m-%d %H:%M},{row},900\n" for at, row in zip(stamps, cells, strict=True)
        )

    return write


def columns(header, row):
    return lambda rows: lines(header, rows, row)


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


@pytest.mark.parametrize("minutes", [5, 30])
def test_nem12_keeps_market_time_through_the_summer(read, minutes):
    rows = home("Australia/Brisbane", "2025-10-04", minutes)
    data = read(nem12(rows), "Australia/Sydney")
    assert_reads_as(data, rows)
    assert "Q1" in data.notes[0]


def test_a_nem12_day_of_the_wrong_length_is_refused(read):
    with pytest.raises(InputError, match=r"line 3: .*number of values"):
        read(nem12(home("Australia/Brisbane", SUMMER, 15)).replace("Wh,15", "Wh,30"))


def quarters(*days):
    starts = [f"{quarter // 4 % 24:02}:{quarter % 4 * 15:02}" for quarter in range(97)]
    header = ";".join(["Giorno", *map("{}-{}".format, starts, starts[1:])])
    return lines(header, days, lambda day: ";".join([f"{day[0]:{DMY}}", *day[1], ""]))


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


def test_an_hour_25_on_an_ordinary_day_asks_for_the_zone(read):
    rows = home(ZONE, AUTUMN, 60)
    with pytest.raises(InputError, match=r"more than 24 hours.*--timezone"):
        read(counted_on(rows), "America/New_York")
    assert_reads_as(read(counted_on(rows), "America/New_York", zone=ZoneInfo(ZONE)), rows)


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


def test_a_meter_may_change_its_step_or_its_unit_part_way(read):
    hours, quarters = home(ZONE, "2025-05-30", 60, panels=False), home(ZONE, SUMMER, panels=False)
    kwh = sum(i.load * i.hours for i in hours + quarters) / 1000
    by_power = lines("Horodate;Valeur (W)", hours + quarters, lambda i: f"{i.end.isoformat()};{i.load}")
    for text in (counted_on(hours + quarters), by_power):
        data = read(text, ZONE)
        assert (data.load_kwh, len(data.gaps_s)) == (pytest.approx(kwh), 0)

    def row(i):
        value, unit = (i.load / 1000, "kW") if i.start.day == 2 else (i.kwh(i.load), "kWh")
        return f"{value},Active Import Interval ({unit}),{i.end.isoformat()}"

    assert_reads_as(read(lines("Read Value,Read Type,End Time", quarters, row), ZONE), quarters)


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
