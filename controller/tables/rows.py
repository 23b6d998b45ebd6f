"""The rows of a text file or a workbook, as text, within the size limit."""

import csv
import io
import re
import stat
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from functools import partial
from pathlib import Path
from typing import Any

from controller.text import STRAY_BYTES, decode, encoding_of
from drivers.errors import InputError
from drivers.language import mark, tr

MAX_BYTES = 1_000_000_000
MAX_ROWS = 20_000_000  # 38 years of minutes
_MAX_LINE_BYTES = 1 << 20
_MAX_SHEET_ROWS = 1_048_576  # Excel's own limit
_SEPARATORS = "\t;|,"  # on a tie the comma loses: it is also a decimal mark
_CELL_WITH_DECIMAL_COMMA = re.compile(r"(?<=[\t;|]) *[-+]?[\d.]*,\d+ *(?=[\t;|]|$)")
_LINES_SAMPLED = 200
_MOST_LINES_IN_A_ROW = 20  # a quoted cell may hold line ends, but one that runs on for longer was never closed
_FOREIGN_FORMATS = {
    b"\xd0\xcf\x11\xe0": mark("an old Excel workbook, or one with a password. Save it as .xlsx or CSV"),
    b"%PDF": mark("a PDF. Download the data as CSV or .xlsx"),
    b"\x1f\x8b": mark("compressed. Unpack it first"),
    b"SQLite format": mark("a database. `madeira export` writes the controller's history as CSV"),
}

Row = tuple[int, list[str]]
"""A line number and the cells on that line."""


@dataclass(frozen=True, slots=True)
class Sheet:
    name: str
    rows: Iterator[Row]
    separator: str = ""  # none in a workbook
    notes: tuple[str, ...] = ()  # on how it was rearranged


def too_large(path: Path) -> InputError:
    return InputError(
        tr(
            "{path}: too large. The limit is {size:g} GB (for a workbook, once unpacked) and "
            "{millions:g} million rows. Export a shorter period or fewer columns.",
            path=path,
            size=MAX_BYTES / 1e9,
            millions=MAX_ROWS / 1e6,
        )
    )


@contextmanager
def open_sheets(path: Path) -> Iterator[list[Sheet]]:
    """The content decides what kind of file this is; its name does not."""
    try:
        start = _start_of(path)
        with _workbook(path) if start.startswith(b"PK\x03\x04") else _text(path, start) as sheets:
            yield sheets
    except FileNotFoundError:
        raise InputError(tr("{path}: there is no such file.", path=path)) from None
    except OSError as error:
        raise InputError(tr("{path}: cannot be read ({strerror}).", path=path, strerror=error.strerror)) from None


def _start_of(path: Path) -> bytes:
    status = path.stat()
    if not stat.S_ISREG(status.st_mode):
        raise InputError(tr("{path}: is not a file. Name one CSV file or .xlsx workbook.", path=path))
    if status.st_size > MAX_BYTES:
        raise too_large(path)
    with path.open("rb") as file:
        start = file.read(1 << 16)
    for signature, what in _FOREIGN_FORMATS.items():
        if start.startswith(signature):
            raise InputError(tr("{path}: this is {what}.", path=path, what=tr(what)))
    return start


@contextmanager
def _text(path: Path, start: bytes) -> Iterator[list[Sheet]]:
    sample = decode(start)
    if not sample.strip():
        raise InputError(tr("{path}: the file is empty. Download or export it again.", path=path))
    if "\0" in sample or sample.lstrip().startswith(("<", "{", "[{")):
        raise InputError(tr("{path}: this is not a table. Save the data as CSV or .xlsx.", path=path))
    separator = _separator(sample)
    with path.open("rb") as file:
        _refuse_too_many_lines(path, iter(partial(file.read, _MAX_LINE_BYTES), b""))
        file.seek(0)
        with io.TextIOWrapper(file, encoding_of(start), STRAY_BYTES) as lines:
            yield [Sheet("", _text_rows(path, lines, separator), separator)]


def _refuse_too_many_lines(path: Path, blocks: Iterable[bytes]) -> None:
    lines = 0
    for block in blocks:
        ends = block.count(b"\n") or block.count(b"\r")
        if not ends and len(block) == _MAX_LINE_BYTES:
            raise InputError(
                tr("{path}: this is not a table: a line is over 1 MB long. Save the data as CSV or .xlsx.", path=path)
            )
        lines += ends
        if lines > MAX_ROWS:
            raise too_large(path)


def _separator(sample: str) -> str:
    """The mark that splits the most lines into the same number of cells."""
    if declared := re.match(r'"?sep=([\t;|,])', sample, re.IGNORECASE):
        return declared[1]
    unquoted = (re.sub(r'"[^"]*"', "", line) for line in sample.split("\n")[:_LINES_SAMPLED])
    lines = [_CELL_WITH_DECIMAL_COMMA.sub("", line) for line in unquoted]

    def agreeing_lines(separator: str) -> int:
        return max(Counter(line.count(separator) for line in lines if separator in line).values(), default=0)

    return max(_SEPARATORS, key=agreeing_lines)


def _text_rows(path: Path, lines: Iterable[str], separator: str) -> Iterator[Row]:
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if reader.line_num > line + _MOST_LINES_IN_A_ROW:
                raise csv.Error
            yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(
            tr("{path}, line {line}: a quotation mark is never closed. Remove it.", path=path, line=line)
        ) from None


@contextmanager
def _workbook(path: Path) -> Iterator[list[Sheet]]:
    import openpyxl

    with path.open("rb") as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions, which are not read
        with _damage_reported(path):
            with zipfile.ZipFile(file) as archive:
                # zipfile unpacks no more than a member declares, so the declared sizes can be trusted.
                if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
                    raise too_large(path)
                if "[Content_Types].xml" not in archive.namelist():
                    raise InputError(
                        tr("{path}: this is not an .xlsx workbook. Unpack it, or save it as .xlsx or CSV.", path=path)
                    )
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        yield [Sheet(page.title, _sheet_rows(path, page)) for page in book.worksheets if page.sheet_state == "visible"]


@contextmanager
def _damage_reported(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception:  # openpyxl passes on whatever its zip and XML parsers raise
        raise InputError(
            tr("{path}: the workbook is damaged. Download it again, or save it as CSV.", path=path)
        ) from None


def _sheet_rows(path: Path, page: Any) -> Iterator[Row]:
    with _damage_reported(path):
        page.reset_dimensions()  # portals declare wrong ones
        for line, values in enumerate(page.iter_rows(values_only=True), start=1):
            if line > _MAX_SHEET_ROWS:
                raise too_large(path)
            yield line, [_cell_text(value) for value in values]


def _cell_text(value: object) -> str:
    if isinstance(value, float):
        text = repr(value)
        return text + "0" if text[-4:-3] == "." else text  # 1.2340 cannot be taken for 1234, as 1.234 can
    if isinstance(value, datetime):
        return (value + timedelta(milliseconds=500)).isoformat(" ", "seconds")  # a day's fraction is inexact
    if isinstance(value, time):
        value = timedelta(hours=value.hour, minutes=value.minute, seconds=value.second + value.microsecond / 1e6)
    if isinstance(value, timedelta):
        seconds = round(value.total_seconds())
        return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    return "" if value is None else str(value)
