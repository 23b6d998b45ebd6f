"""From a column of dates and times to what the clock showed."""

import re
from array import array
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from controller.core.series import DAY_S, Floats
from controller.tables.dates import FIRST_YEAR, LAST_YEAR, midnight_s, time_of_day_s
from controller.tables.table import Table, Texts
from controller.text import quoted
from drivers.language import mark, tr

_TIME_START = re.compile(r"(?<!\d)\d\d?[:h]\d\d|(?<=[\d,] )\d\d?\.\d\d(?=(\.\d\d)?( ?[AaPp][Mm])?$)")  # also 12.15 AM
_SPAN_OR_OFFSET = re.compile(r"\d\d?:\d\d(?::\d\d)?-(\d\d?:\d\d)(?::\d\d)?")
_COMPACT = re.compile(r"(\d{8})T?(\d\d)(\d\d)(\d\d)?(Z?|[-+].*)")  # 20250601T143000Z
_SHORT_DATE = re.compile(r"\d\d[-/.]\d\d?[-/.]\d\d\W*")
_EXCEL_1970 = 25569  # a spreadsheet's count of days on 1 January 1970
_EXAMPLE = mark("Write it like 2025-06-01 14:30.")


@dataclass(frozen=True, slots=True)
class Stamps:
    clock_s: Floats  # what the clock showed, counted as if it were UTC
    offset_s: Floats  # NaN where the file gives none


def is_newest_first(clock_s: Floats) -> bool:
    return bool(np.sign(np.diff(clock_s)).sum() < 0)


def read_stamps(
    table: Table,
    column: int,
    time_column: int | None = None,
    order: str | None = None,
    usual_order: str | None = None,
    days_follow: bool = False,
) -> Stamps:
    """The stamps in `column`, or the dates in it with the times in `time_column`.

    Where no date shows how to read 01/02/2024, `order` ("dmy" or "mdy") is the user's word on it, and `usual_order`
    the habit of the portal. With `days_follow`, an order under which the days run on without a break settles it too.
    """
    cells = table.columns[column]
    if time_column is not None:
        days, times = _Distinct(cells), _Distinct(table.columns[time_column])
        days.texts = [_split(_spelled_out(text))[0] for text in days.texts]
        times.texts = [_time_alone(text) for text in times.texts]
    elif (counted := _counted(cells)) is not None:
        return counted
    else:
        days, times = _Distinct(), _Distinct()
        for cell in cells:
            day, time = _split(cell)
            days.add(day)
            times.add(time)
    midnights_s = _midnights_s(table, column, days, order, usual_order, days_follow)
    after_the_dash = {span[1] for text in times.texts if (span := _SPAN_OR_OFFSET.fullmatch(text))}
    if len(after_the_dash) > 2:  # no zone has so many offsets, so these are spans such as 12:00-13:00
        times.texts = [text.partition("-")[0] for text in times.texts]
    parsed = [time_of_day_s(text) for text in times.texts]
    if None in parsed:
        row = times.first_row(parsed.index(None))
        cell = table.columns[column if time_column is None else time_column][row]
        raise table.error(
            row, tr("{cell} has no time of day that can be read. {example}", cell=quoted(cell), example=tr(_EXAMPLE))
        )
    by_spelling = np.array(parsed, dtype=float).reshape(-1, 2)
    since_midnight_s, offset_s = by_spelling[times.codes].T
    return Stamps(midnights_s[days.codes] + since_midnight_s, offset_s)


class _Distinct:
    """Each spelling once: a year of minutes has only 365 dates and 1,440 times to parse."""

    def __init__(self, cells: Iterable[str] = ()) -> None:
        self.texts: list[str] = []
        self.codes = array("i")
        self._code_of: dict[str, int] = {}
        for cell in cells:
            self.add(cell)

    def add(self, text: str) -> None:
        code = self._code_of.get(text)
        if code is None:
            code = self._code_of[text] = len(self.texts)
            self.texts.append(text)
        self.codes.append(code)

    def first_row(self, code: int) -> int:
        return self.codes.index(code)


def _split(cell: str) -> tuple[str, str]:
    """The date and the time of day."""
    if cell[13:14] == ":" and cell[10] in "T ":  # the usual 2025-06-01 14:30, which needs no search
        return cell[:10], cell[11:]
    if compact := _COMPACT.fullmatch(cell):
        return compact[1], f"{compact[2]}:{compact[3]}:{compact[4] or '00'}{compact[5]}"
    time = _TIME_START.search(cell)
    return (cell[: time.start()], cell[time.start() :]) if time else (cell, "")


def _spelled_out(day: str) -> str:
    """A spreadsheet's count of days, as a date."""
    return str(np.datetime64(int(day) - _EXCEL_1970, "D")) if re.fullmatch(r"[3-7]\d{4}", day, re.ASCII) else day


def _time_alone(text: str) -> str:
    if re.fullmatch(r"0([.,]\d+)?", text, re.ASCII):  # a spreadsheet's fraction of a day
        seconds = round(float(text.replace(",", ".")) * DAY_S)
        return f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    day, time = _split(text)
    if day.startswith("1900-01-01"):  # how a spreadsheet keeps 24:00
        return "24:00"
    return time or text or "?"


def _counted(cells: Texts) -> Stamps | None:
    """Unix time in seconds or milliseconds, or a spreadsheet's count of days."""
    try:
        float(cells[0].replace(",", "."))
        counts = np.strings.replace(cells, ",", ".").astype(float)
    except ValueError:
        return None
    first_s, last_s = ((year - 1970) * 365.25 * DAY_S for year in (FIRST_YEAR, LAST_YEAR))
    for per_second, origin, offset_s in ((1, 0, 0), (1000, 0, 0), (1 / DAY_S, _EXCEL_1970, np.nan)):
        if np.all((counts >= origin + first_s * per_second) & (counts <= origin + last_s * per_second)):
            return Stamps(np.round((counts - origin) / per_second), np.full(len(cells), float(offset_s)))
    return None


def _midnights_s(
    table: Table, column: int, days: _Distinct, order: str | None, usual_order: str | None, days_follow: bool
) -> Floats:
    readings = {
        name: np.array([midnight_s(text, name) for text in days.texts], dtype=float)
        for name in ([order] if order else ["dmy", "mdy"])
    }
    possible = {name: values for name, values in readings.items() if not np.isnan(values).any()}
    if not possible:
        nearest = min(readings.values(), key=lambda values: int(np.isnan(values).sum()))
        row = days.first_row(int(np.argmax(np.isnan(nearest))))
        how = tr(" like the others") if row else ""
        if order:
            how = tr(" in the order {order}", order=order)
        raise table.error(
            row,
            tr(
                "{columns} is not a date{how}. {example}",
                columns=quoted(table.columns[column][row]),
                how=how,
                example=tr(_EXAMPLE),
            ),
        )
    _refuse_short_year_first(table, column, days, possible.values())
    if len(possible) == 1 or np.array_equal(possible["dmy"], possible["mdy"]):
        return next(iter(possible.values()))
    if usual_order is None and all(re.match(r"\D*\d+\.\d+\.", text) for text in days.texts):
        usual_order = "dmy"  # nobody writes the month first with dots
    # A spreadsheet may have rewritten the portal's dates: its habit counts only if it does not scatter the days.
    if usual_order and np.ptp(possible[usual_order]) <= min(map(np.ptp, possible.values())):
        return possible[usual_order]
    for midnights_s in possible.values():
        if days_follow and _follow_each_other(midnights_s):
            return midnights_s
    row = days.first_row(int(np.argmax(possible["dmy"] != possible["mdy"])))
    raise table.error(
        row,
        tr(
            "{columns} may have the day or the month first, and no other date settles it. Give "
            "--date-order dmy or --date-order mdy.",
            columns=quoted(table.columns[column][row]),
        ),
    )


def _follow_each_other(midnights_s: Floats) -> bool:
    """Three or more days, with none missing between them."""
    count = len(set(midnights_s))
    return count >= 3 and bool(np.ptp(midnights_s) == DAY_S * (count - 1))


def _refuse_short_year_first(table: Table, column: int, days: _Distinct, readings: Iterable[Floats]) -> None:
    """25-06-01 and 25-06-02 are a day apart if the year comes first, and a year apart if it comes last."""
    if not all(map(_SHORT_DATE.fullmatch, days.texts)):
        return
    year_first_s = np.array([midnight_s(f"20{text}", "dmy") for text in days.texts], dtype=float)
    if np.ptp(year_first_s) < min(map(np.ptp, readings)) / 2:
        raise table.error(
            0,
            tr(
                "{cell} seems to have the year first. Give the year four digits. {example}",
                cell=quoted(table.columns[column][0]),
                example=tr(_EXAMPLE),
            ),
        )
