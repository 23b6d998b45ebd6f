"""One reader for every command that takes a history."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from controller.core.series import Floats, Samples
from controller.history import vocabulary as v
from controller.history.balance import load_and_pv, reconcile, total_kw
from controller.history.blanks import with_blanks_read
from controller.history.choosing import choose
from controller.history.columns import read_columns
from controller.history.day_rows import unfold_days
from controller.history.daylight import Daylight
from controller.history.entities import read_entities
from controller.history.home_data import HomeData
from controller.history.layout import Layout, Role
from controller.history.names import charging_sign, is_bare_value, listed, says
from controller.history.nem12 import unfold_nem12
from controller.history.power import MAX_HOME_KW, Channel, Extra, Measured, refuse_wrong_unit
from controller.history.roles import meter_roles, no_consumption, unused_notes
from controller.history.sources import HOME_ASSISTANT, SHELLY, recognise
from controller.tables.table import read_table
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
_STANDBY_KW = 0.1  # an inverter draws a few watts at night, so a PV column may dip just below zero


def read_history(
    path: Path | str, zone: ZoneInfo, layout: Layout | None = None, *, extra_columns: Sequence[str] = ()
) -> HomeData:
    """Raise InputError, with the flag that settles it, for whatever cannot be read or could be read in two ways.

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
    notes = measured.notes

    daylight = Daylight(measured.starts_s, zone)
    channels = _without_empty(path, measured, layout)
    channels = [channel for channel in channels if not _runs_on_a_battery(channel, daylight, layout)]
    channels = with_blanks_read(channels, measured.starts_s, daylight, zone, source.blank_at_night)
    has_meter = bool(meter_roles({channel.role for channel in channels}))
    chosen = choose(path, [_signed(channel, has_meter, layout) for channel in channels], measured.needed, layout)
    if measured.needed.isdisjoint({Role.LOAD, Role.GRID, Role.IMPORT}.intersection(chosen)):
        raise no_consumption(path, table.header)
    for role in measured.needed.intersection(chosen):
        chosen[role] = [_checked(path, channel, total_kw(chosen[role]), layout) for channel in chosen[role]]
    used = reconcile(path, chosen, measured.needed, daylight, layout, notes)
    channels = [channel for own in used.values() for channel in own]
    notes += dict.fromkeys(note for channel in channels for note in _notes_on(channel))
    if source is SHELLY and len(channels) <= 2:
        notes.append(
            tr("A Shelly download holds one phase. With three phases, put the three files' columns side by side.")
        )
    named = {channel.name for channel in channels} | {extra.name for extra in measured.extras}
    unused = unused_notes([name for name in measured.with_numbers if name not in named], used)
    notes = notes + unused if source is HOME_ASSISTANT else unused + notes

    load_kw, pv_kw = load_and_pv(used, notes)
    known = ~np.isnan(load_kw if pv_kw is None else load_kw + pv_kw)
    if not known.any():
        raise InputError(
            tr(
                "{path}: no row has a value for each of {channels}.",
                path=path,
                channels=listed([channel.name for channel in channels]),
            )
        )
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
    columns = [
        tr(
            "{role} from {name} in {unit}",
            role=tr(_ROLE_NAMES[channel.role]),
            name=quoted(channel.name),
            unit=channel.unit,
        )
        for channel in channels
    ]
    columns += [tr("also {name} in {unit}", name=quoted(extra.name), unit=extra.unit) for extra in measured.extras]
    extra_kw = {name: _extra_kw(path, extra)[known] for name, extra in zip(extra_columns, measured.extras, strict=True)}
    return HomeData(samples, source.name, tuple(columns), tuple(notes), extra_kw)


def _without_empty(path: Path, measured: Measured, layout: Layout) -> list[Channel]:
    """Portals keep columns for exports, tariffs and strings that a home lacks. Any other is a failed download."""
    filled = [channel for channel in measured.channels if not np.isnan(channel.kw).all()]
    for channel in measured.channels:
        if channel.role in measured.needed and np.isnan(channel.kw).all():
            is_spare = channel.role not in layout.columns and not says(channel.name, v.PHASES)
            if channel.role is not Role.EXPORT and not (is_spare and channel.role in {other.role for other in filled}):
                raise InputError(
                    tr(
                        "{path}: {name} has no values. Download the data again, or remove it.",
                        path=path,
                        name=quoted(channel.name),
                    )
                )
            measured.notes.append(tr("{name} has no values and was not used.", name=quoted(channel.name)))
    return filled


def _runs_on_a_battery(channel: Channel, daylight: Daylight, layout: Layout) -> bool:
    """An "inverter" counts as the PV only if it rests at night."""
    is_inverter = channel.role is Role.PV and Role.PV not in layout.columns and not says(channel.name, v.PV)
    return is_inverter and daylight.covers_a_day and not daylight.follows_the_sun(channel.kw)


def _signed(channel: Channel, has_meter: bool, layout: Layout) -> Channel:
    """Portals draw what leaves the home below the axis, and download it so."""
    if channel.role in layout.reversed_roles:
        return replace(channel, kw=-channel.kw)
    is_never_positive = np.nanmax(channel.kw) <= 0 and np.nanmin(channel.kw) < 0
    if channel.role is Role.BATTERY:
        is_one_way = is_never_positive or np.nanmin(channel.kw) >= 0
        sign = charging_sign(channel.name) or 1
        if channel.role in layout.columns and len(layout.columns[channel.role]) == 1:
            return channel
        return replace(channel, kw=sign * (np.abs(channel.kw) if is_one_way and sign < 0 else channel.kw))
    is_checked = has_meter and channel.role in (Role.LOAD, Role.PV) and channel.role not in layout.columns
    if is_never_positive and (channel.role is Role.EXPORT or (is_checked and np.nanmin(channel.kw) < -_STANDBY_KW)):
        note = tr("{name} is never positive, and was read without its sign.", name=quoted(channel.name))
        return replace(channel, kw=-channel.kw, notes=(*channel.notes, note))
    return channel


def _checked(path: Path, channel: Channel, whole_kw: Floats, layout: Layout) -> Channel:
    refuse_wrong_unit(path, channel, whole_kw, is_insisted_on=channel.role in layout.units)
    kw, notes = channel.kw, channel.notes
    if impossible := int(np.sum(np.abs(kw) > MAX_HOME_KW)):
        notes += (
            tr(
                "Left out {impossible:,} values of {name} beyond {max_home_kw:g} kW.",
                impossible=impossible,
                name=quoted(channel.name),
                max_home_kw=MAX_HOME_KW,
            ),
        )
        kw = np.where(np.abs(kw) > MAX_HOME_KW, np.nan, kw)
    never_negative = channel.role not in (Role.GRID, Role.BATTERY)
    if never_negative and np.nansum(kw) < 0 and np.nanmin(kw) < -_STANDBY_KW:
        cure = (
            tr("Leave out") if channel.role in layout.reversed_roles else tr("If it counts the other way round, give")
        )
        raise InputError(
            tr(
                "{path}: {name} is mostly negative, which the {role} cannot be. {cure} --reverse {role}. If "
                "it is the power at the meter, name it with --grid-column.",
                path=path,
                name=quoted(channel.name),
                role=channel.role,
                cure=cure,
            )
        )
    if never_negative and (negative_rows := int(np.sum(kw < -_STANDBY_KW))):
        notes += (
            tr(
                "Rows in which {name} is negative: {count:,}, down to {lowest_kw:,.1f} kW. They count; if they stand "
                "for missing values, empty those cells.",
                name=quoted(channel.name),
                count=negative_rows,
                lowest_kw=np.nanmin(kw),
            ),
        )
    return replace(channel, kw=kw, notes=notes)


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


def _extra_kw(path: Path, extra: Extra) -> Floats:
    is_impossible = np.abs(extra.kw) > MAX_HOME_KW
    if is_impossible.sum() > 0.1 * np.count_nonzero(np.nan_to_num(extra.kw)):
        raise InputError(
            tr(
                "{path}: {name} in {unit} would mean {kw:,.0f} kW, which is no home. Put its true unit in "
                "its name, such as (W).",
                path=path,
                name=quoted(extra.name),
                unit=extra.unit,
                kw=np.nanmax(np.abs(extra.kw)),
            )
        )
    return np.where(is_impossible, np.nan, extra.kw)
