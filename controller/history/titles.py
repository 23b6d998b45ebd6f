"""What a table says of itself outside its columns: in the rows above the header, and in the file's name."""

import re

from controller.history import vocabulary as v
from controller.history.layout import Role, Unit
from controller.history.names import role_of
from controller.tables.dates import midnight_s
from controller.tables.table import Table, is_number
from controller.text import words
from drivers.language import tr

_UNIT = re.compile(r"(?:^|[(\[]|\b(?:in|en|em) |: ?)(k?wh?)(?:$|[)\]])", re.IGNORECASE)
_DATE = re.compile(
    r"(?<!\d)(?:\d{4}[-_./ ]\d\d?[-_./ ]\d\d?|\d\d?[-_./ ]+(?:\d\d?|[^\W\d_]{3,})[-_./ ]+\d{4}|(?:19|20)\d{6})(?!\d)"
)


def unit_in_titles(table: Table) -> Unit | None:
    """A unit beside a number is that number's, as in "Contracted power (kW), 6.9"."""
    units = set()
    for row in table.titles:
        for before, cell, after in zip(["", *row], row, [*row[1:], ""], strict=False):
            if unit := _UNIT.search(cell):
                number_follows_in_cell = cell[unit.end() :].strip(": ")[:1].isdigit()
                if not (number_follows_in_cell or is_number(before) or is_number(after)):
                    units.add(Unit.named(unit[1]))
    return units.pop() if len(units) == 1 else None


def roles_in_titles(table: Table) -> set[Role]:
    """The word "export" does not count, because in a title it mostly means the download itself."""
    said = {word for row in table.titles for cell in row for word in words(cell)} - {"export", "exported"}
    return {role for word in said & (v.LOAD | v.IMPORT | v.EXPORT | v.PV) if (role := role_of(word))}


def dates_beside(table: Table) -> tuple[list[str], str]:
    """The dates in the file's name, or else in its titles, and which of the two it was."""
    titles = "\n".join(cell for row in table.titles for cell in row)
    for text, place in ((table.path.stem, tr("the file's name")), (titles, tr("the titles"))):
        if dates := [date for date in _DATE.findall(text) if midnight_s(date, "dmy") or midnight_s(date, "mdy")]:
            return list(dict.fromkeys(dates)), place
    return [], ""
