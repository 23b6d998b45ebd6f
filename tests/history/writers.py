"""The invented home, written down as grid operators do it."""

from datetime import timedelta
from itertools import accumulate

import numpy as np

from tests.history.made_up import by_day, lines

DMY = "%d/%m/%Y"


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


def quarters(*days):
    starts = [f"{quarter // 4 % 24:02}:{quarter % 4 * 15:02}" for quarter in range(97)]
    header = ";".join(["Giorno", *map("{}-{}".format, starts, starts[1:])])
    return lines(header, days, lambda day: ";".join([f"{day[0]:{DMY}}", *day[1], ""]))
