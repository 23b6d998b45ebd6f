"""The flags that explain a history file, shared by every command that reads one."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import click
import numpy as np

from controller.history import HomeData, Layout, Role, Unit, read_history
from controller.settings import Settings
from controller.settings.zones import zone_named
from controller.text import quoted
from drivers.language import tr

_ABOVE_RATING = 1.1  # the mains voltage alone makes this much difference
_MEANINGS = {
    Role.LOAD: "the home's consumption",
    Role.PV: "solar production",
    Role.GRID: "the meter's power, positive on import",
    Role.IMPORT: "what was drawn from the grid",
    Role.EXPORT: "what was fed to the grid",
    Role.BATTERY: "a battery's power, positive on charge",
}


def _units(context: click.Context, option: click.Parameter, values: tuple[str, ...]) -> dict[Role, Unit]:
    units: dict[Role, Unit] = {}
    for value in sorted(values, key=lambda value: "=" in value):  # one column's unit overrules the unit for all
        role, _, name = value.lower().rpartition("=")
        unit = Unit.named(name)
        if unit is None or (role and role not in list(Role)):
            raise click.BadParameter(f"{quoted(value)}. Give one of {', '.join(Unit)}; for one column, like pv=W.")
        units |= dict.fromkeys([Role(role)] if role else Role, unit)
    return units


def _zone(context: click.Context, option: click.Parameter, name: str | None) -> ZoneInfo | None:
    try:
        return None if name is None else zone_named(name)
    except ValueError as error:
        raise click.BadParameter(str(error)) from None


def _one_of(*choices: str) -> click.Choice:
    return click.Choice(choices, case_sensitive=False)


_OPTIONS = (
    click.option("--time-column", multiple=True, metavar="NAME", help="Column of stamps; twice for date and time."),
    *(
        click.option(f"--{role}-column", multiple=True, metavar="NAME", help=f"Column or entity with {meaning}.")
        for role, meaning in _MEANINGS.items()
    ),
    click.option("--unit", multiple=True, callback=_units, help=f"{', '.join(Unit)}; for one column, like pv=W."),
    click.option("--reverse", multiple=True, type=_one_of(*map(str, Role)), help="This column has the other sign."),
    click.option("--date-order", type=_one_of("dmy", "mdy"), help="Whether 01/02/2025 has the day or the month first."),
    click.option("--decimal", type=_one_of("point", "comma"), help="The decimal mark."),
    click.option("--stamps", type=_one_of("start", "end"), help="Which end of its interval a stamp marks."),
    click.option("--timezone", callback=_zone, metavar="ZONE", help="Zone of the file's clock, if not the site's."),
    click.option("--sheet", metavar="NAME", help="The sheet of a workbook."),
)


def data_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add the flags to a command, which receives them as one argument, `layout`."""

    @functools.wraps(command)
    def with_layout(*arguments: Any, **options: Any) -> None:
        stamps = options.pop("stamps")
        layout = Layout(
            time_columns=options.pop("time_column"),
            columns={role: names for role in Role if (names := options.pop(f"{role}_column"))},
            units=options.pop("unit"),
            reversed_roles=frozenset(map(Role, options.pop("reverse"))),
            date_order=options.pop("date_order"),
            decimal={"point": ".", "comma": ","}.get(options.pop("decimal")),
            stamps_mark_end=stamps == "end" if stamps else None,
            zone=options.pop("timezone"),
            sheet=options.pop("sheet"),
        )
        command(*arguments, layout=layout, **options)

    return functools.reduce(lambda decorated, option: option(decorated), reversed(_OPTIONS), with_layout)


def read_data(path: Path, settings: Settings, layout: Layout | None = None) -> HomeData:
    """Read a history with the columns of the site's loads, and say on standard error what was understood."""
    zone = settings.site.zone
    data = read_history(path, zone, layout, extra_columns=[load.column for load in settings.loads if load.column])
    click.echo(data.describe(zone), err=True)
    for load in settings.loads:
        if not load.column:
            note = tr('"{name}" has no column in [[loads]], so it counts as part of the house.', name=load.name)
            click.echo(f"  {note}", err=True)
        elif (too_high := np.mean(data.extra_kw[load.column] > _ABOVE_RATING * load.power_kw)) > 0:
            note = tr('"{name}" draws more than its power_kw in {part:.2%} of the rows.', name=load.name, part=too_high)
            click.echo(f"  {note}", err=True)
    return data
