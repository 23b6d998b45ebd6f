"""A PV forecast from a table, for replays."""

import re
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from controller.core.series import Series
from controller.feeds.tables import find_columns, read_series, with_own_cures
from controller.tables.numbers import read_numbers
from controller.tables.table import read_table
from drivers.errors import InputError
from drivers.language import tr

MOST_PV_KW = 250


@with_own_cures()
def read_pv_forecast(path: Path, zone: ZoneInfo) -> Series:
    """Mean kW from each row's time until the next."""
    table = read_table(path)
    times, pv_column = find_columns(table, "pv|solar", "timestamp,pv_kw")
    name = table.header[pv_column]
    unit = re.search(r"(?<![a-z])(kw|w|watts)(?![a-z])", name.lower())
    if unit is None:
        raise InputError(
            tr(
                '{path}: the column "{name}" is not a power in kW or W. If it is, name it pv_kw or pv_w.',
                path=path,
                name=name,
            )
        )
    pv_kw = read_numbers(table, pv_column) / (1 if unit[0] == "kw" else 1000)
    # Meters show a few negative watts at night; more than that is a reversed sign.
    wrong = (pv_kw >= MOST_PV_KW) | (pv_kw < -0.25)
    if wrong.any():
        row = int(wrong.argmax())
        raise table.error(
            row, tr("{pv_kw:g} kW is not a home's PV. Give positive values; for W, name it pv_w.", pv_kw=pv_kw[row])
        )
    return read_series(table, times, np.maximum(pv_kw, 0), zone)
