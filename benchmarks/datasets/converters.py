"""From each source's own shape to rows of a start and its values. Powers come out in kW, and prices in EUR/MWh."""

import csv
from collections import defaultdict
from collections.abc import Callable, Iterable
from datetime import datetime
from math import isnan, nan
from pathlib import Path
from statistics import fmean
from typing import TypeVar
from zoneinfo import ZoneInfo

from controller.history import read_history
from drivers.errors import InputError

Row = tuple[datetime, tuple[float, ...]]
Cells = dict[str, str]
Key = TypeVar("Key")

QUARTERS_AN_HOUR = 4
NEW_YORK = ZoneInfo("America/New_York")
SOLAR_HOME_PV_SCALE = 4 / 1.04  # that benchmark gives the home 4 kW of panels in place of its 1.04


def solarman(*files: Path) -> list[Row]:
    """Readings about five minutes apart. They are marked UTC, but are taken to be on Dublin's clock."""

    def reading(cells: Cells) -> Row:
        powers_w = _numbers(cells, "Consumption Power(W)", "Production Power(W)")
        return _clock(cells["Updated Time"], "%Y/%m/%d %H:%M"), powers_w

    quarters_w = defaultdict(list)
    for clock, powers_w in _read(files, reading).items():
        quarters_w[clock.replace(minute=clock.minute // 15 * 15)].append(powers_w)
    means_kw = {clock: tuple(fmean(w) / 1000 for w in zip(*rows, strict=True)) for clock, rows in quarters_w.items()}
    return _in_zone(means_kw, ZoneInfo("Europe/Dublin"))


def pecan_street(file: Path) -> list[Row]:
    """Home 661. The time of day is in a column with no name, and the inverter's draw at night is set to zero."""

    def reading(cells: Cells) -> Row | None:
        if cells["dataid"] != "661":
            return None
        grid_kw, pv_kw = _numbers(cells, "grid", "solar")
        return _clock(f"{cells['local_15min']} {cells['']}", "%m/%d/%Y %H:%M"), (grid_kw + pv_kw, max(pv_kw, 0))

    return _with_a_load(_in_zone(_read([file], reading), ZoneInfo("America/Chicago")))


def pennsylvania(consumption: Path, production: Path, garage: Path) -> list[Row]:
    """The owner worked out the consumption from the meter and the PV, and in the sun it can come out negative."""

    def consumed(cells: Cells) -> Row:
        day = cells["date"].partition("T")[0]
        return datetime.fromisoformat(f"{day} {cells['time']}"), _numbers(cells, "kWh")

    def produced(cells: Cells) -> Row:
        return datetime.fromisoformat(cells["Date/Time"]), _numbers(cells, "Energy Produced (Wh)")

    def charged(cells: Cells) -> Row:
        clock = _clock(cells["Time Bucket (America/New_York)"], "%m/%d/%Y %H:%M:%S")
        return clock, _numbers(cells, "Emporia Garage-EV (kWatts)")

    load_kwh, pv_wh, car_kw = _read([consumption], consumed), _read([production], produced), _read([garage], charged)
    powers_kw = {
        clock: (kwh * QUARTERS_AN_HOUR, pv_wh[clock][0] * QUARTERS_AN_HOUR / 1000, car_kw[clock][0])
        for clock, (kwh,) in load_kwh.items()
        if kwh >= 0 and clock in pv_wh and clock in car_kw
    }
    return _in_zone(powers_kw, NEW_YORK)


def vermont(*files: Path) -> list[Row]:
    """Four meters, one below the other, in files that overlap. The water heater has a meter of its own."""

    def reading(cells: Cells) -> tuple[tuple[datetime, str], tuple[float, ...]]:
        _, _, meter, *_ = cells["ServiceAgreement"].split(" / ")
        return (_clock(cells["IntervalStart"], "%Y-%m-%d-%H:%M:%S"), meter), _numbers(cells, "Quantity")

    meters_kw: dict[datetime, dict[str, float]] = defaultdict(dict)
    for (clock, meter), (kwh,) in _read(files, reading).items():
        meters_kw[clock][meter] = kwh * QUARTERS_AN_HOUR
    powers_kw = {}
    for clock, kw in meters_kw.items():
        if kw.keys() >= {"N01", "NGEN", "INTC", "RE03"}:
            import_kw, export_kw, pv_kw, heater_kw = kw["N01"], kw["NGEN"], kw["INTC"], kw["RE03"]
            powers_kw[clock] = (import_kw - export_kw + pv_kw + heater_kw, pv_kw, heater_kw)
    return _with_a_load(_in_zone(powers_kw, NEW_YORK))


def enphase(file: Path) -> list[Row]:
    zone = ZoneInfo("Europe/Paris")
    samples = read_history(file, zone).samples
    rows = zip(samples.starts_s, samples.load_kw, samples.pv_kw, strict=True)
    return _with_a_load([(datetime.fromtimestamp(at_s, zone), (load_kw, pv_kw)) for at_s, load_kw, pv_kw in rows])


def ausgrid(file: Path) -> list[Row]:
    """General consumption and gross generation."""
    powers_kw = _read([file], lambda cells: (datetime.fromisoformat(cells[""]), _numbers(cells, "GC", "GG")))
    return _in_zone(powers_kw, ZoneInfo("Australia/Sydney"))


def solar_home(file: Path) -> list[Row]:
    return [(start, (load_kw, pv_kw * SOLAR_HOME_PV_SCALE)) for start, (load_kw, pv_kw) in ausgrid(file)]


def german_prices(file: Path) -> list[Row]:
    """Each row names its zone, so both of autumn's repeated hours are kept."""

    def reading(cells: Cells) -> Row:
        offset = "+02:00" if cells["zone_start"] == "CEST" else "+01:00"
        (cents_per_kwh,) = _numbers(cells, "price")
        return datetime.fromisoformat(cells["time"] + offset), (cents_per_kwh * 10,)

    return sorted(_read([file], reading).items())


def _read(
    files: Iterable[Path], reading: Callable[[Cells], tuple[Key, tuple[float, ...]] | None]
) -> dict[Key, tuple[float, ...]]:
    """A reading that comes twice counts once, and one with an empty cell is left out."""
    readings: dict[Key, tuple[float, ...]] = {}
    for file in files:
        with file.open(encoding="utf-8-sig", errors="replace", newline="") as text:
            rows = csv.DictReader(text, restval="")
            try:
                for key, values in filter(None, map(reading, rows)):
                    if not any(map(isnan, values)):
                        readings.setdefault(key, values)
            except KeyError as error:
                raise InputError(f"{file} has no column {error}.") from None
            except (ValueError, csv.Error) as error:
                raise InputError(f"{file}, line {rows.line_num}: {error}.") from None
    return readings


def _numbers(cells: Cells, *columns: str) -> tuple[float, ...]:
    return tuple(nan if cells[column] in ("", "NA") else float(cells[column]) for column in columns)


def _clock(text: str, pattern: str) -> datetime:
    return datetime.strptime(text, pattern)  # noqa: DTZ007 - `_in_zone` adds the zone


def _in_zone(by_clock: dict[datetime, tuple[float, ...]], zone: ZoneInfo) -> list[Row]:
    """In order, and without the hours that a clock change skips or repeats."""
    rows = [(clock.replace(tzinfo=zone), values) for clock, values in sorted(by_clock.items())]
    return [(start, values) for start, values in rows if start.utcoffset() == start.replace(fold=1).utcoffset()]


def _with_a_load(rows: list[Row]) -> list[Row]:
    """A home always draws something, so less than a watt means that its meter or its supply was off."""
    return [(start, powers_kw) for start, powers_kw in rows if round(powers_kw[0], 3) > 0]
