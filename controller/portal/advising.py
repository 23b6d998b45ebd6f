"""What the advice page asks: about a home that has no site file, and about a file that does not explain itself."""

from collections.abc import Iterable
from pathlib import Path

from controller.commissioning.site_file import site_text
from controller.history import Layout, Role, Unit
from controller.portal.forms import Form, Typed
from controller.settings import Settings
from controller.settings.interview import ADVICE, Choice, Question, advice_sections
from controller.settings.interview.parsers import one_of
from controller.settings.interview.question import never
from controller.settings.loading import parse_settings
from drivers.language import mark, tr


def _choice(key: str, text: str, choices: Iterable[tuple[str, str]]) -> Question:
    known = tuple(Choice(*choice) for choice in choices)
    return Question(key, text, one_of(known), choices=known, is_required=never)


# Each names its flag, because the reader's messages do.
_COLUMNS = {
    Role.LOAD: mark("Which column has the home's consumption? (--load-column)"),
    Role.PV: mark("Which column has solar production? (--pv-column)"),
    Role.GRID: mark("Which column has the meter's power, positive on import? (--grid-column)"),
    Role.IMPORT: mark("Which column has what was drawn from the grid? (--import-column)"),
    Role.EXPORT: mark("Which column has what was fed to the grid? (--export-column)"),
    Role.BATTERY: mark("Which column has the battery's power? (--battery-column)"),
}
ABOUT_THE_FILE = (
    _choice(
        "date_order",
        mark("Is 01/02 the first of February? (--date-order)"),
        [("dmy", mark("Yes, the day comes first")), ("mdy", mark("No, the month comes first"))],
    ),
    _choice("decimal", mark("How is one and a half written? (--decimal)"), [("comma", "1,5"), ("point", "1.5")]),
    _choice("unit", mark("What is the unit? (--unit)"), [(unit.lower(), unit) for unit in Unit]),
    _choice(
        "stamps",
        mark("Which end of its interval does a time mark? (--stamps)"),
        [("start", mark("The start")), ("end", mark("The end"))],
    ),
    _choice(
        "reverse",
        mark("Which column has the opposite sign? (--reverse)"),
        [("grid", mark("Grid")), ("pv", mark("Solar")), ("battery", mark("Battery")), ("load", mark("House"))],
    ),
    Question("sheet", mark("Which sheet of the workbook? (--sheet)"), is_required=never),
    Question("time_column", mark("Which column has the times? (--time-column)"), is_required=never),
    *(Question(f"{role}_column", text, is_required=never) for role, text in _COLUMNS.items()),
)


def home_of(typed: Typed) -> Settings:
    return parse_settings(site_text(advice_sections(Form.filled(ADVICE, typed).whole())), Path(tr("The answers")))


def layout_of(typed: Typed) -> Layout:
    answers = Form.filled(ABOUT_THE_FILE, typed).whole()
    unit = Unit.named(answers["unit"] or "")
    return Layout(
        time_columns=(answers["time_column"],) if answers["time_column"] else (),
        columns={role: (name,) for role in Role if (name := answers[f"{role}_column"])},
        units=dict.fromkeys(Role, unit) if unit else {},
        reversed_roles=frozenset([Role(answers["reverse"])] if answers["reverse"] else []),
        date_order=answers["date_order"],
        decimal={"point": ".", "comma": ","}.get(answers["decimal"]),
        stamps_mark_end=answers["stamps"] and answers["stamps"] == "end",
        sheet=answers["sheet"],
    )
