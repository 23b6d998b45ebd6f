"""One reader for every command that takes a history."""

from collections.abc import Sequence
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from controller.core.series import Samples
from controller.history import vocabulary as v
from controller.history.balance import Chosen, load_and_pv, reconcile
from controller.history.blanks import with_blanks_read
from controller.history.choosing import choose
from controller.history.columns import read_columns
from controller.history.day_rows import unfold_days
from controller.history.daylight import Daylight
from controller.history.entities import read_entities
from controller.history.home_data import HomeData
from controller.history.layout import WHOLE_HOME_ROLES, Layout, Role
from controller.history.names import is_bare_value, listed, says
from controller.history.nem12 import unfold_nem12
from controller.history.plausibility import (
    checked,
    checked_extra_kw,
    runs_on_a_battery,
    with_usual_signs,
    without_empty,
)
from controller.history.power import Channel, Extra, Measured
from controller.history.roles import no_consumption
from controller.history.sources import HOME_ASSISTANT, SHELLY, Source, recognise
from controller.tables.table import Table, read_table
from controller.text import quoted
from drivers.errors import InputError
from drivers.language import mark, tr

_ROLE_NAMES = {
    Role.LOAD: mark("load"),
    Role.PV: mark("pv"),
    Role.GRID: mark("grid"),
    Role.IMPORT: mark("import"),
    Role.EXPORT: mark("export"),
    Role.BATTERY: mark("battery"),
}


def read_history(
    path: Path | str, zone: ZoneInfo, layout: Layout | None = None, *, extra_columns: Sequence[str] = ()
) -> HomeData:
    """The load and the PV in a file, for a home in `zone`.

    Raises InputError, with the flag that settles it, for whatever cannot be read or could be read in two ways.
    `extra_columns` names further columns, such as a water heater's, to return in `extra_kw`.
    """
    path, layout = Path(path), layout or Layout()
    table = read_table(path, layout.sheet, lambda sheet: unfold_days(unfold_nem12(path, sheet)))
    if not len(table.lines):
        raise InputError(tr("{path}: there are column names but no data. Download or export it again.", path=path))
    source = recognise(table)
    if source is HOME_ASSISTANT:
        measured = read_entities(table, layout, extra_columns)
    else:
        measured = read_columns(table, source, zone, layout, extra_columns)

    notes = list(measured.notes)
    used = _channels_to_use(table, measured, source, zone, layout, notes)
    channels = [channel for parts in used.values() for channel in parts]
    notes += dict.fromkeys(note for channel in channels for note in _notes_on(channel))
    if source is SHELLY and len(channels) <= 2:
        notes.append(
            tr("A Shelly download holds one phase. With three phases, put the three files' columns side by side.")
        )
    unused = _notes_on_unused(measured, used)
    notes = notes + unused if source is HOME_ASSISTANT else unused + notes

    load_kw, pv_kw = load_and_pv(used, notes)
    known = ~np.isnan(load_kw if pv_kw is None else load_kw + pv_kw)
    if not known.any():
        names = listed([channel.name for channel in channels])
        raise InputError(tr("{path}: no row has a value for each of {channels}.", path=path, channels=names))
    if Role.LOAD in used and Role.EXPORT not in used and (zeros := int(np.sum(load_kw == 0))):
        notes.append(
            tr(
                "Rows with a load of exactly 0: {zeros:,}. They count; if the meter was off, empty those cells.",
                zeros=zeros,
            )
        )
    samples = Samples(
        starts_s=measured.starts_s[known],
        load_kw=load_kw[known],
        pv_kw=np.zeros(known.sum()) if pv_kw is None else pv_kw[known],
        step_s=measured.step_s,
        has_pv=pv_kw is not None,
    )
    extras = zip(extra_columns, measured.extras, strict=True)
    extra_kw = {name: checked_extra_kw(path, extra)[known] for name, extra in extras}
    return HomeData(samples, source.name, _columns_read(channels, measured.extras), tuple(notes), extra_kw)


def _channels_to_use(
    table: Table, measured: Measured, source: Source, zone: ZoneInfo, layout: Layout, notes: list[str]
) -> Chosen:
    path, needed = table.path, measured.needed
    daylight = Daylight(measured.starts_s, zone)
    channels = without_empty(path, measured, layout, notes)
    channels = [channel for channel in channels if not runs_on_a_battery(channel, daylight, layout)]
    channels = with_blanks_read(channels, measured.starts_s, daylight, zone, source.blank_at_night)
    channels = with_usual_signs(channels, layout)
    chosen = choose(path, channels, needed, layout)
    if not any(role in needed and role in chosen for role in WHOLE_HOME_ROLES):
        raise no_consumption(path, table.header)
    chosen = {role: checked(path, parts, layout) if role in needed else parts for role, parts in chosen.items()}
    return reconcile(path, chosen, needed, daylight, layout, notes)


def _columns_read(channels: list[Channel], extras: list[Extra]) -> tuple[str, ...]:
    with_roles = [
        tr("{role} from {name} in {unit}", role=tr(_ROLE_NAMES[one.role]), name=quoted(one.name), unit=one.unit)
        for one in channels
    ]
    return *with_roles, *(tr("also {name} in {unit}", name=quoted(one.name), unit=one.unit) for one in extras)


def _notes_on(channel: Channel) -> list[str]:
    name, notes = quoted(channel.name), list(channel.notes)
    if channel.has_unit_by_size:
        notes.append(
            tr(
                "{name} has no unit; only {unit} gives the size of a home. --unit overrules that.",
                name=name,
                unit=channel.unit,
            )
        )
    if channel.role is Role.IMPORT and is_bare_value(channel.name):
        notes.append(
            tr("{name} does not say what it measures, and was taken for what the home drew from the grid.", name=name)
        )
    return notes


def _notes_on_unused(measured: Measured, used: Chosen) -> list[str]:
    """Where the load or the PV had to be assumed or worked out, a column that was passed over may matter."""
    read = {channel.name for parts in used.values() for channel in parts} | {extra.name for extra in measured.extras}
    unused = [name for name in dict.fromkeys(measured.with_numbers) if name not in read]
    if not unused:
        return []
    if Role.LOAD in used and Role.PV in used:
        return [tr("Not used: {unused}.", unused=listed(unused, len(unused)))]
    what_may_matter = v.BATTERY if Role.PV in used else v.BATTERY | v.PV
    first = [name for name in unused if says(name, what_may_matter)] or unused
    cure = tr("To count panels or a battery, give --pv-column or --battery-column.")
    notes = [tr("Not used: {first}. {cure}", first=listed(first, len(first)), cure=cure)]
    if others := [name for name in unused if name not in first]:
        notes.append(tr("Not used either: {others}.", others=listed(others, len(others))))
    return notes
