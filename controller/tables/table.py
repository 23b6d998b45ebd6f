"""Any CSV file or workbook as a header and columns of text, without its titles, empty rows and totals."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import chain, islice, takewhile, zip_longest
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from controller.tables.rows import Row, Sheet, open_sheets, too_large
from controller.text import quoted, words
from drivers.errors import InputError
from drivers.language import tr

Texts = np.ndarray
"""An array of numpy's compact strings: ten years of minutes would not fit a Pi as Python's."""

_TEXT = np.dtypes.StringDType()
HEADER_WITHIN_ROWS = 200
_AS_TEXT = '="'  # portals write ="00:15", so that a spreadsheet leaves the cell alone
_METER_CODE = re.compile(r"[12]\.\d\d?\.\d")  # 1.8.0 is the name of a register
_MOST_SUMMARY_ROWS = 12  # of a small table about the meter, which may stand above the real one
_MAX_CELLS = 120_000_000  # six columns at the most rows that are allowed
_CELLS_IN_A_BATCH = 20_000  # only so many are Python's strings at a time
_CELLS_SAMPLED = 47
_STAMP = re.compile(
    r"\d{1,4}[-/. ]+(\d\d?|[^\W\d]{3,}\.?)[-/. ]+\d{2}|\d[:h]\d\d|\d, \d{4}|^\d{8}T\d|^1\d{9}(\d{3})?\b"
)
_NUMBER = re.compile(r"[-+−]?[.,]?\d[\d.,' \xa0\u202f]*(e[-+]?\d+)?\s*(k?wh?)?", re.IGNORECASE)
_UNIT = re.compile(r"[\[(].*[\])]|[km]?(wh?|va|varh?)|[-%€£$]?|eur|utc|.*(yy|hh).*|.*/[km]wh", re.IGNORECASE)
_ZONE_OFFSET = re.compile(r"(UTC|GMT) ?[-+−] ?\d\d?:\d\d", re.IGNORECASE)  # "Time (UTC+01:00)" is a name
_SUMMARY = re.compile(r"(sub)?tota|sum|som|gesamt|av[eg]|mean|m[eé]dia|moyenne|min|max", re.IGNORECASE)


@dataclass(frozen=True, slots=True)
class Table:
    path: Path
    header: tuple[str, ...]  # with the row of units, if there is one
    columns: tuple[Texts, ...]
    lines: NDArray[np.int64]
    separator: str = ""  # none in a workbook
    titles: tuple[list[str], ...] = ()  # the rows above the header
    notes: tuple[str, ...] = ()  # on how it was rearranged
    passed_over: tuple[str, ...] = ()  # the names of the columns of numbers that the rearranging left out

    def find(self, *names: str) -> int | None:
        """The column with the first of these names that is there, whatever its case, accents and punctuation."""
        header = [words(title) for title in self.header]
        return next((header.index(words(name)) for name in names if words(name) in header), None)

    def error(self, row: int, text: str) -> InputError:
        return InputError(tr("{path}, line {lines}: {text}", path=self.path, lines=self.lines[row], text=text))

    def select(self, rows: NDArray) -> "Table":
        return replace(self, columns=tuple(column[rows] for column in self.columns), lines=self.lines[rows])

    def with_column(self, name: str, cells: Texts | str) -> "Table":
        """With one more column at the end. A single text stands in every row."""
        column = np.full(len(self.lines), cells, dtype=_TEXT)
        return replace(self, header=(*self.header, name), columns=(*self.columns, column))


def read_table(path: Path, sheet_name: str | None = None, unfold: Callable[[Sheet], Sheet] | None = None) -> Table:
    """`unfold` may rearrange a sheet's rows before its header is looked for."""
    with open_sheets(path) as sheets:
        if sheet_name is not None:
            sheets = [_named(path, sheets, sheet_name)]
        sheets = [unfold(sheet) if unfold else sheet for sheet in map(_unwrapped, sheets)]
        sheet, top, at = _only_table(path, sheets)
        header, next_row = top[at][1], top[at + 1][1]
        first_data = at + 1
        if _is_units(next_row):
            header = [" ".join(cells).strip() for cells in zip_longest(header, next_row, fillvalue="")]
            first_data += 1
        table = _gather(path, header, chain(top[first_data:], sheet.rows), sheet.separator)
    table = replace(table, titles=tuple(cells for _, cells in top[:at]), notes=sheet.notes)
    keep = _data_rows(table, headings=[cells for _, cells in top[:first_data]])
    return table if keep.all() else table.select(keep)


def _only_table(path: Path, sheets: list[Sheet]) -> tuple[Sheet, list[Row], int]:
    """The sheet that holds a table, the top rows that were taken from it, and the index of the header among those."""
    tops = [(sheet, _top_rows(sheet)) for sheet in sheets]
    found = [(sheet, top, at) for sheet, top in tops if (at := _header_row(top)) is not None]
    if len(found) > 1:
        found = [(sheet, top, at) for sheet, top, at in found if _has_clock_times(top[at:])] or found
    if len(found) > 1:
        names = ", ".join(quoted(sheet.name) for sheet, _, _ in found)
        raise InputError(
            tr("{path}: several sheets hold a table: {names}. Choose one with --sheet.", path=path, names=names)
        )
    if not found:
        raise InputError(
            tr(
                "{path}: found no row of column names with data below it. A table needs both, such as "
                '"timestamp,load_kw,pv_kw" and then "2025-06-01 12:00,0.4,2.1".',
                path=path,
            )
        )
    return found[0]


def is_stamp(cell: str) -> bool:
    """Whether the cell seems to hold a date, a time of day or Unix time. `stamps` does the real reading."""
    return bool(_STAMP.search(cell))


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def sample_of(cells: Texts) -> list[str]:
    """A few dozen cells, evenly spread over the column."""
    return cells[:: 1 + len(cells) // _CELLS_SAMPLED].tolist()


def holds_numbers(cells: Texts) -> bool:
    """Whether any sampled cell is an amount. Not all need be, since a column may say "n/a" through the night."""
    sample = [cell for cell in sample_of(cells) if cell]
    if len(sample) < 10:  # a column that is mostly empty
        sample += sample_of(cells[cells != ""])
    return any(is_number(cell.strip("\"'$€£% ")) and not _is_date_or_code(cell) for cell in sample)


def _is_date_or_code(cell: str) -> bool:
    return (is_stamp(cell) and not cell.isdigit()) or bool(_METER_CODE.fullmatch(cell))


def _named(path: Path, sheets: list[Sheet], name: str) -> Sheet:
    for sheet in sheets:
        if words(sheet.name) == words(name):
            return sheet
    names = ", ".join(quoted(sheet.name) for sheet in sheets if sheet.name) or tr("none: leave out --sheet")
    raise InputError(tr("{path}: has no sheet {name}. It has {names}.", path=path, name=quoted(name), names=names))


def _unwrapped(sheet: Sheet) -> Sheet:
    """A spreadsheet that expects another separator puts each whole line into its first column, and saves it so."""
    top = _top_rows(sheet)
    rows = chain(top, sheet.rows)
    if top and not any(any(cells[1:]) for _, cells in top):
        for mark in ";,":
            if 2 * sum(mark in cells[0] for _, cells in top) > len(top):
                split = ((line, [cell.strip('" ') for cell in cells[0].split(mark)]) for line, cells in rows if cells)
                return Sheet(sheet.name, split, mark)
    return Sheet(sheet.name, rows, sheet.separator)


def _top_rows(sheet: Sheet) -> list[Row]:
    """The first rows that are not empty. They are gone from `sheet.rows` afterwards."""
    return list(islice(_filled(sheet.rows), HEADER_WITHIN_ROWS))


def _filled(rows: Iterable[Row]) -> Iterator[Row]:
    for line, cells in rows:
        if "".join(cells).strip():
            yield line, [cell.strip().strip(_AS_TEXT) if cell[:2] == _AS_TEXT else cell.strip() for cell in cells]


def _has_clock_times(rows: list[Row]) -> bool:
    return sum(any(re.search(r"\d:\d\d", cell) for cell in cells) for _, cells in rows) > len(rows) / 2


def _is_units(cells: list[str]) -> bool:
    filled = list(filter(None, cells))
    return 2 * sum(bool(_UNIT.fullmatch(cell)) for cell in filled) > len(filled) and not any(map(_is_value, filled))


def _is_value(cell: str) -> bool:
    has_stamp = is_stamp(_ZONE_OFFSET.sub("", cell))
    return has_stamp or (is_number(cell) and not _METER_CODE.fullmatch(cell))


def _is_names(cells: list[str]) -> bool:
    return len(cells) > 1 and not any(map(_is_value, cells))


def _header_row(top: list[Row]) -> int | None:
    """The first row of names above rows with dates and numbers. Titles hold dates too, but not both."""
    rows = [cells for _, cells in top]
    candidates = []
    for at, cells in enumerate(rows):
        below = rows[at + 1 :]
        if below and _is_units(below[0]):
            below = below[1:]
        if below and _is_names(cells):
            candidates.append((at, below))
    tables = []  # the index of a header, and how many rows with dates follow it
    for at, below in candidates:
        dated = list(takewhile(lambda cells: any(map(is_stamp, cells)), below))
        has_numbers = any(_NUMBER.fullmatch(cell) and not is_stamp(cell) for cells in dated for cell in cells)
        if has_numbers or len(dated) >= min(20, len(below)):
            tables.append((at, len(dated)))
    for at, length in tables:
        longer_table_follows = any(
            later > at and longer > length and rows[later][0] != rows[at][0] for later, longer in tables
        )
        is_about_the_meter = length <= _MOST_SUMMARY_ROWS and longer_table_follows
        if not is_about_the_meter:
            return at
    # If no cell is recognised as a date, the table is what follows the widest row of names.
    above_numbers = (at for at, below in candidates if any(map(_NUMBER.fullmatch, chain(*below[:5]))))
    return max(above_numbers, key=lambda at: sum(map(bool, rows[at])), default=None)


def _gather(path: Path, header: list[str], rows: Iterator[Row], separator: str) -> Table:
    width = len(header)
    pieces: list[list[Texts]] = [[] for _ in header]
    lines = []
    cells_read = 0
    while batch := list(islice(rows, max(1, _CELLS_IN_A_BATCH // width))):
        for line, cells in batch:
            if len(cells) != width:
                if separator and any(map(str.strip, cells[width:])) and any(map(is_stamp, cells)):
                    raise InputError(
                        tr(
                            "{path}, line {line}: {count} cells under {width} column names. "
                            "If the numbers have decimal "
                            "commas, save the file with semicolons between the columns.",
                            path=path,
                            line=line,
                            count=len(cells),
                            width=width,
                        )
                    )
                cells[:] = (cells + [""] * width)[:width]
        for column, texts in zip(pieces, zip(*(cells for _, cells in batch), strict=True), strict=True):
            column.append(np.array(list(map(str.strip, texts)), dtype=_TEXT))
        lines.append(np.array([line for line, _ in batch]))
        cells_read += len(batch) * width
        if cells_read > _MAX_CELLS:
            raise too_large(path)
    columns = tuple(np.concatenate(pieces.pop(0)) for _ in header)  # each is freed before the next is joined
    columns = tuple(
        np.strings.strip(column, _AS_TEXT) if any(cell[:2] == _AS_TEXT for cell in sample_of(column)) else column
        for column in columns
    )
    return Table(path, tuple(header), columns, np.concatenate(lines), separator)


def _data_rows(table: Table, headings: list[list[str]]) -> NDArray[np.bool_]:
    """Which rows are data, and not empty rows, remarks, totals, or the headings of a second download pasted below."""
    keep = np.logical_or.reduce([column != "" for column in table.columns])
    sample = np.flatnonzero(keep)[:50]
    dated = max(table.columns, key=lambda column: sum(map(is_stamp, column[sample])))
    if not any(map(is_stamp, dated[sample])):
        return keep
    heading_starts = {cells[0] for cells in headings if cells[0]}
    # Only a row whose date starts with no digit, or that starts like a remark or a heading, is looked at closely.
    suspect = ~np.strings.isdigit(dated.astype("U1")) | np.strings.startswith(table.columns[0], "#")
    for start in heading_starts:
        suspect |= table.columns[0] == start
    for row in np.flatnonzero(keep & suspect):
        cells = [column[row] for column in table.columns]
        has_number = any(map(_NUMBER.fullmatch, cells))
        if cells[0].startswith("#") or (cells[0] in heading_starts and not has_number):
            keep[row] = False
        elif not is_stamp(dated[row]):
            keep[row] = has_number and not any(map(_SUMMARY.match, cells))
    return keep
