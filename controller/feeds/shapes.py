"""A series from the JSON in which Home Assistant's integrations hold prices and PV forecasts. No I/O."""

import math
import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np

from controller.core.series import HOUR_S, Series
from controller.feeds.intervals import EMPTY, ConflictError, from_starts, merged
from controller.text import quoted
from drivers.language import tr

Scales = Mapping[str, float]
"""The keys under which a value may stand, each with the factor that converts it. Earlier keys win."""

PV_KW_SCALES: Scales = {"pv_kw": 1.0, "kw": 1.0, "pv_estimate": 1.0, "watts": 0.001}

_START_KEYS = ("start", "timestamp", "time", "period_start", "startsAt", "start_time")
_END_KEYS = ("end", "end_time", "period_end", "endsAt")
_TIME = re.compile(r"\d{4}-\d\d-\d\d[T ]\d|\d{10}$")
_ONE_ROOF = re.compile(r"detailed(Forecast|Hourly)[-_].")  # Solcast lists each roof beside their sum
_MOST_LEVELS = 4  # of objects around a table; a service's response over the WebSocket has three


def price_scales(per_kwh: float) -> Scales:
    """`per_kwh` converts a price whose key names no unit."""
    unnamed = dict.fromkeys(("price", "value", "total", "value_inc_vat"), per_kwh)
    return unnamed | {"price_per_kwh": 1.0, "price_ct_per_kwh": 0.01, "price_eur_per_mwh": 0.001}


@dataclass(frozen=True, slots=True)
class _Row:
    start_s: float
    end_s: float  # NaN where it is not given
    value: float
    table: str


def series_in(document: Any, scales: Scales, area: str | None = None) -> Series:
    """Raise ValueError, with the reason, for a document that cannot be used.

    Tables for different days are joined. Of two for the same time, the one with shorter steps is used.
    Of tables that are named for market areas, such as "pt" and "es", only `area`'s is.
    """
    rows_by_step: defaultdict[float, list[_Row]] = defaultdict(list)
    for rows in _tables(document, scales, area):
        steps_s = np.diff(np.unique([row.start_s for row in rows]))
        rows_by_step[float(np.median(steps_s)) if len(steps_s) else HOUR_S] += rows
    series = EMPTY
    for step_s in sorted(rows_by_step, reverse=True):
        series = merged(series, _joined(rows_by_step[step_s]))
    if not len(series.values):
        raise ValueError(tr("all its values are empty"))
    return series


def _joined(rows: list[_Row]) -> Series:
    starts_s, ends_s, values = np.array([(row.start_s, row.end_s, row.value) for row in rows]).T
    try:
        return from_starts(starts_s, values, ends_s)
    except ConflictError as error:
        tables = dict.fromkeys(quoted(row.table) for row in rows if row.start_s == rows[error.row].start_s)
        if len(tables) == 1:
            raise
        raise ValueError(
            tr("{error}, under {tables}. Publish only your own", error=error, tables=" and ".join(list(tables)[:2]))
        ) from None


def _tables(document: Any, scales: Scales, area: str | None) -> list[list[_Row]]:
    """The outermost tables that hold such values: lists of entries, or else objects whose keys are times."""
    level: list[tuple[str, Any]] = [("", document)]
    complaint = tr('it has no list of entries such as {"start": "2026-06-01T12:00:00+01:00", ...}')
    for _ in range(_MOST_LEVELS + 1):
        level = [(name, node) for name, node in level if not _ONE_ROOF.match(name)]
        level = [(name, node) for name, node in level if name.lower() == area] or level
        lists = [(name, _entries(node)) for name, node in level if isinstance(node, list)]
        maps = [(name, _as_entries(name, node, scales)) for name, node in level if _is_keyed_by_time(node)]
        for tables in (lists, maps):
            usable = [(name, entries) for name, entries in tables if any(_has_value(it, scales) for it in entries)]
            if usable:
                return [[_row(entry, scales, name) for entry in entries] for name, entries in usable]
            if any(entries for _, entries in tables):
                complaint = _needs_value(scales)
        level = [inner for _, node in level if isinstance(node, dict) for inner in node.items()]
    raise ValueError(complaint)


def _entries(items: list[Any]) -> list[dict[str, Any]]:
    return [item for item in items if isinstance(item, dict)]


def _is_keyed_by_time(node: Any) -> bool:
    return isinstance(node, dict) and bool(node) and all(map(_TIME.match, node))


def _as_entries(name: str, by_time: dict[str, Any], scales: Scales) -> list[dict[str, Any]]:
    """Its name may give the unit, as "watts" does. Otherwise it holds plain values, which only prices may be."""
    key = name if name in scales else "value"
    return [{"start": int(time) if time.isdecimal() else time, key: value} for time, value in by_time.items()]


def _has_value(entry: dict[str, Any], scales: Scales) -> bool:
    return any(key in entry for key in scales)


def _needs_value(scales: Scales) -> str:
    return tr("each entry needs one of {scales}", scales=", ".join(scales))


def _row(entry: dict[str, Any], scales: Scales, table: str) -> _Row:
    start_s = _instant_s(entry, _START_KEYS)
    if math.isnan(start_s):
        raise ValueError(tr('each entry needs a "start" with its UTC offset, such as "2026-06-01T12:00:00+01:00"'))
    key = next((key for key in scales if key in entry), None)
    if key is None:
        raise ValueError(_needs_value(scales))
    try:
        value = math.nan if entry[key] is None else float(str(entry[key])) * scales[key]
    except ValueError:
        raise ValueError(tr('a "{key}" is not a number', key=key)) from None
    return _Row(start_s, _instant_s(entry, _END_KEYS), value, table)


def _instant_s(entry: dict[str, Any], keys: tuple[str, ...]) -> float:
    """NaN for a time that is missing or unclear. Local time would be ambiguous for one hour each autumn."""
    stamp = next((entry[key] for key in keys if key in entry), None)
    if isinstance(stamp, str):
        try:
            moment = datetime.fromisoformat(stamp)
            stamp = moment.timestamp() if moment.tzinfo else None
        except (ValueError, OverflowError):
            return math.nan
    return float(stamp) if isinstance(stamp, int | float) and 1e9 < stamp < 1e10 else math.nan
