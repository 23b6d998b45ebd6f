"""Numbers as people write them: 0.5, 0,5, 1 234,5, 1.2e3, 450 W."""

import math
import re
import unicodedata
from collections.abc import Collection, Iterable
from itertools import chain

import numpy as np

from controller.core.series import Floats
from controller.tables.table import Table
from controller.text import quoted
from drivers.language import tr

_MISSING = {
    *("", "-", "--", "---", "–", "—", "?"),
    *("na", "n/a", "n.a.", "n/d", "nan", "null", "none", "unavailable", "unknown"),
}
_NUMBER = re.compile(r"([-+]?(?=[.,]?\d)[\d.,]+(?:e[-+]?\d+)?)(k?wh?)?", re.ASCII)
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")  # 1,234 is about one, or over a thousand
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+(\{other}\d*)?") for mark, other in (".,", ",.")}
# These two look at a whole column at once, with a cell on each line.
_PLAIN_LINES = re.compile(r"(?:(?:-?\d{1,12}(?:\.\d+)?)?\n)*+", re.ASCII)
_SHOWS_POINT = re.compile(r"\.(?!\d{3}$|0$)|^-?0\.\d\d", re.MULTILINE)
_OTHER = {".": ",", ",": "."}


def read_numbers(table: Table, column: int, decimal: str | None = None) -> Floats:
    """An empty cell is NaN. `decimal` is the decimal mark, for a table that does not show it."""
    cells = table.columns[column]
    distinct = dict.fromkeys(cells)
    if decimal != "," and _are_plain(distinct):
        plain = {cell: float(cell or "nan") for cell in distinct}
        return np.fromiter(map(plain.__getitem__, cells), float, len(cells))
    spellings = {cell: _digits_and_unit(cell) for cell in distinct}
    marks = {decimal} if decimal else _decimal_marks(table, spellings.values())
    values = {}
    first_unit = None
    for cell, (digits, unit) in spellings.items():
        try:
            values[cell] = _value(digits, marks)
            first_unit = first_unit or unit
            if unit and unit != first_unit:
                raise ValueError(tr("has another unit than the rows above it. Use one unit in a column."))
        except ValueError as error:
            row = int(np.argmax(cells == cell))
            raise table.error(
                row,
                tr(
                    "{cell} under {header} {error}", cell=quoted(cell), header=quoted(table.header[column]), error=error
                ),
            ) from None
    return np.fromiter(map(values.__getitem__, cells), float, len(cells))


def _are_plain(cells: Collection[str]) -> bool:
    """Whole numbers, or numbers that show the point to be their decimal mark: most columns, and quick to read."""
    lines = "\n".join(cells)
    if lines.count("\n") >= len(cells):  # some cell holds a line end
        return False
    return bool(_PLAIN_LINES.fullmatch(lines + "\n") and ("." not in lines or _SHOWS_POINT.search(lines)))


def unit_in_cells(table: Table, column: int) -> str:
    """The unit that follows the numbers, if one does."""
    cells = table.columns[column]
    return next((unit for cell in cells[cells != ""][:100] if (unit := _digits_and_unit(cell)[1])), "")


def _digits_and_unit(cell: str) -> tuple[str | None, str]:
    """The digits are empty for a missing value, and None for what is no number."""
    text = unicodedata.normalize("NFKC", cell).lower().strip("\"' ")
    if text in _MISSING or text.startswith("#"):  # a spreadsheet's error, such as #N/A
        return "", ""
    unspaced = re.sub(r"[ '’](?=\d{3})| (?=[kw])", "", text)  # between thousands, and before the unit
    number = _NUMBER.fullmatch(unspaced.replace("−", "-"))
    return (number[1], number[2] or "") if number else (None, "")


def _decimal_marks(table: Table, spellings: Collection[tuple[str | None, str]]) -> set[str]:
    """The marks that this column shows to be decimal, or else the rest of the table."""
    if marks := _marks_beside_hundreds(spellings) or _shown_marks(spellings):
        return marks
    samples = [[_digits_and_unit(cell) for cell in column[:: 1 + len(column) // 500]] for column in table.columns]
    marks = _shown_marks(chain(*samples)) or set().union(*map(_marks_beside_hundreds, samples))
    return marks or ({"."} if table.separator == "," else set())


def _marks_beside_hundreds(spellings: Iterable[tuple[str | None, str]]) -> set[str]:
    """Among 528, 456 and 984, with no fraction and no 2784 anywhere, the point of 2.784 groups thousands."""
    numbers = {re.sub(r"^[-+]|[.,]0$", "", digits) for digits, _ in spellings if digits}
    if not all(digits.isdigit() or _EITHER_WAY.fullmatch(digits) for digits in numbers):
        return set()
    lengths = [len(digits) for digits in numbers if digits.isdigit()]
    grouping = {either[1] for digits in numbers if (either := _EITHER_WAY.fullmatch(digits))}
    if len(grouping) == 1 and lengths.count(3) >= 3 and max(lengths) == 3:
        return {_OTHER[grouping.pop()]}
    return set()


def _shown_marks(spellings: Iterable[tuple[str | None, str]]) -> set[str]:
    return {mark for digits, _ in spellings if digits and (mark := _own_mark(digits))}


def _own_mark(digits: str) -> str | None:
    """The decimal mark, if this number alone shows it."""
    if _EITHER_WAY.fullmatch(digits):
        return None
    marks = [letter for letter in digits if letter in _OTHER]
    if len(marks) <= 1:
        return marks[0] if marks else None
    return _OTHER[marks[0]] if _GROUPED[marks[0]].fullmatch(digits) else None


def _value(digits: str | None, marks: set[str]) -> float:
    """`marks` are the decimal marks in use. The ValueError ends a sentence that starts with the cell."""
    if digits == "":
        return math.nan
    not_a_number = ValueError(tr("is not a number. Correct it, or leave the cell empty."))
    if digits is None:
        raise not_a_number
    mark = _own_mark(digits)
    if either := _EITHER_WAY.fullmatch(digits):
        if not marks:
            raise ValueError(
                tr("may have a decimal mark or a thousands mark. Give --decimal comma or --decimal point.")
            )
        mark = either[1] if either[1] in marks else _OTHER[either[1]]
    try:
        value = float(digits.replace(_OTHER[mark], "").replace(mark, ".") if mark else digits)
    except ValueError:
        raise not_a_number from None
    if abs(value) > 1e15:
        raise not_a_number
    return value
