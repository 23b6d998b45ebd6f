"""A few figures that tell whether two files hold the same measurements."""

from collections.abc import Iterable
from datetime import datetime
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from controller.history import read_history
from controller.tables.numbers import read_numbers
from controller.tables.table import read_table
from drivers.errors import InputError

MEAN_TOLERANCE = 0.0001  # the catalogue's means have four decimals


class Summary(NamedTuple):
    first: str  # the stamps of the first and the last row
    last: str
    rows: int
    means: dict[str, float]  # by column


def summarise(path: Path, columns: Iterable[str]) -> Summary:
    if path.suffix == ".xlsx":
        return _of_meter_download(path)
    table = read_table(path)
    if not len(table.lines):
        raise InputError(f"{path} has no rows. Convert it again.")
    stamps = table.columns[table.find("timestamp", "time") or 0]
    places = {name: table.find(name) for name in columns}
    means = {name: float(np.mean(read_numbers(table, at))) for name, at in places.items() if at is not None}
    return Summary(str(stamps[0]), str(stamps[-1]), len(stamps), means)


def _of_meter_download(path: Path) -> Summary:
    zone = ZoneInfo("Europe/Lisbon")
    samples = read_history(path, zone).samples
    first, last = (datetime.fromtimestamp(at_s, zone).isoformat() for at_s in samples.starts_s[[0, -1]])
    return Summary(first, last, len(samples.starts_s), {"load_kw": float(samples.load_kw.mean())})


def differences(found: Summary, reference: Summary) -> list[str]:
    said = []
    if not _is_same_time(found.first, reference.first):
        said.append(f"It starts at {found.first}, not {reference.first}.")
    if not _is_same_time(found.last, reference.last):
        said.append(f"It ends at {found.last}, not {reference.last}.")
    if found.rows != reference.rows:
        said.append(f"It has {found.rows:,} rows, not {reference.rows:,}.")
    for column, mean in reference.means.items():
        if column not in found.means:
            said.append(f"It has no column {column}.")
        elif not np.isclose(found.means[column], mean, rtol=0, atol=MEAN_TOLERANCE):
            said.append(f"The mean of {column} is {found.means[column]:.4f}, not {mean:.4f}.")
    return said


def _is_same_time(one: str, other: str) -> bool:
    try:
        return datetime.fromisoformat(one) == datetime.fromisoformat(other)
    except ValueError:  # a time of day, or no time at all
        return one == other
