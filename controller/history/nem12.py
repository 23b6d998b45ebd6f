"""Australia's NEM12: a 200 record names a register, and each 300 record below it holds one day."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path

from controller.tables.rows import Row, Sheet
from controller.tables.table import HEADER_WITHIN_ROWS, is_number
from controller.text import quoted
from drivers.errors import InputError
from drivers.language import tr

MARKET_TIME = "market time"  # the name of the new column of times, by which `sources` knows the table
_DIRECTIONS = {"E": "Import", "B": "Export"}  # by the first letter of a register's suffix
_SUFFIX, _UNIT, _MINUTES = 4, 7, 8  # the cells of a 200 record


def unfold_nem12(path: Path, sheet: Sheet) -> Sheet:
    """A row for each interval of each register. Any other sheet comes back as it was."""
    top = list(islice(sheet.rows, HEADER_WITHIN_ROWS))
    rows = chain(top, sheet.rows)
    records = [cells for _, cells in top if cells]
    opens = next((cells for cells in records if cells[0].strip().isdigit()), [""])
    if opens[0].strip() in ("100", "200") and any(cells[0].strip() == "300" and len(cells) > 24 for cells in records):
        return replace(sheet, rows=_intervals(path, rows))
    return replace(sheet, rows=rows)


def _intervals(path: Path, rows: Iterable[Row]) -> Iterator[Row]:
    yield 0, ["date", MARKET_TIME, "register", "value"]
    register, minutes = "", 0
    minutes_on: dict[str, int] = {}
    for line, cells in rows:
        cells = [cell.strip() for cell in cells]
        if cells[:1] == ["200"]:
            register, minutes = _register(path, line, cells)
        elif cells[:1] == ["300"]:
            count = 1440 // minutes if minutes else 0
            values, after = cells[2 : 2 + count], "".join(cells[2 + count : 3 + count])
            # The values are followed by a flag for their quality, which is a letter.
            if not count or len(values) < count or values[-1][:1].isalpha() or is_number(after):
                raise InputError(
                    tr(
                        "{path}, line {line}: this day does not have the number of values that the 200 record above "
                        "it announces. Download the file again.",
                        path=path,
                        line=line,
                    )
                )
            if minutes_on.setdefault(cells[1], minutes) != minutes:
                raise InputError(
                    tr(
                        "{path}, line {line}: this day comes with two lengths of interval. Download it with one.",
                        path=path,
                        line=line,
                    )
                )
            for start, value in zip(range(0, 1440, minutes), values, strict=True):
                yield line, [cells[1], f"{start // 60:02}:{start % 60:02}", register, value]


def _register(path: Path, line: int, cells: list[str]) -> tuple[str, int]:
    if len(cells) <= _MINUTES or cells[_MINUTES].lstrip("0") not in ("1", "5", "10", "15", "30", "60"):
        raise InputError(
            tr(
                "{path}, line {line}: this 200 record has no length of interval. Download the file again.",
                path=path,
                line=line,
            )
        )
    if cells[_SUFFIX][:1].upper() in _DIRECTIONS and cells[_UNIT].lower() not in ("wh", "kwh"):
        raise InputError(
            tr(
                "{path}, line {line}: the unit is {cells}. Download the data in kWh or Wh.",
                path=path,
                line=line,
                cells=quoted(cells[_UNIT]),
            )
        )
    return f"{register_name(cells[_SUFFIX].upper())} ({cells[_UNIT]})", int(cells[_MINUTES])


def register_name(suffix: str) -> str:
    return f"{_DIRECTIONS.get(suffix[:1], 'Register')} {suffix}"
