"""One reader for every command that takes a history."""

from dataclasses import replace
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from controller.core.series import HOUR_S, Floats, Samples
from controller.history.columns import Measured, read_columns
from controller.history.entities import read_entities
from controller.history.home_data import HomeData
from controller.history.layout import Layout, Role
from controller.history.names import listed
from controller.history.power import MAX_HOME_KW, Channel, refuse_wrong_unit
from controller.history.sources import HOME_ASSISTANT, SHELLY, recognise
from controller.history.table import read_table
from controller.history.text import quoted
from drivers.errors import InputError

_LONGEST_NIGHT_S = 18 * HOUR_S
_GRID_ALONE = (
    "The file has no solar production, so the load is what passed the meter. Bills, contracts and battery sizes can "
    "be worked out; the home's true consumption, its self-sufficiency and what its panels save cannot."
)


def read_history(path: Path | str, zone: ZoneInfo, layout: Layout | None = None) -> HomeData:
    """Raise InputError, with the flag that settles it, for whatever cannot be read or could be read in two ways."""
    path, layout = Path(path), layout or Layout()
    table = read_table(path, layout.sheet)
    if not len(table.lines):
        raise InputError(f"{path}: there are column names but no data. Download or export it again.")
    source = recognise(table)
    measured = read_entities(table, layout) if source is HOME_ASSISTANT else read_columns(table, source, zone, layout)
    notes = measured.notes

    channels = [_checked(path, channel, layout, notes) for channel in measured.channels]
    channels = _without_empty(path, channels, notes)
    kw = {
        role: np.sum([channel.kw for channel in channels if channel.role is role], axis=0)
        for role in {channel.role for channel in channels}
    }
    if source.blank_at_night and Role.PV in kw:
        kw[Role.PV] = _dark_at_night(kw[Role.PV], measured, zone, notes)
    if source is SHELLY and len(channels) <= 2:
        notes.append("A Shelly download holds one phase. With three phases, put the three files' columns side by side.")
    load_kw, pv_kw = _load_and_pv(kw, notes)
    known = ~np.isnan(load_kw if pv_kw is None else load_kw + pv_kw)
    if not known.any():
        raise InputError(f"{path}: no row has a value for each of {listed([channel.name for channel in channels])}.")
    if pv_kw is None and Role.LOAD not in kw:
        notes.append(_GRID_ALONE)
    if Role.LOAD in kw and (zeros := int(np.sum(load_kw == 0))):
        notes.append(f"Rows with a load of exactly 0: {zeros:,}. They count; if the meter was off, empty those cells.")
    samples = Samples(
        starts_s=measured.starts_s[known],
        load_kw=load_kw[known],
        pv_kw=np.zeros(known.sum()) if pv_kw is None else pv_kw[known],
        step_s=measured.step_s,
        has_pv=pv_kw is not None,
    )
    used = tuple(f"{channel.role} from {quoted(channel.name)} in {channel.unit}" for channel in channels)
    return HomeData(samples, source.name, used, tuple(notes))


def _checked(path: Path, channel: Channel, layout: Layout, notes: list[str]) -> Channel:
    refuse_wrong_unit(path, channel, is_insisted_on=channel.role in layout.units)
    kw = -channel.kw if channel.role in layout.reversed_roles else channel.kw
    if impossible := int(np.sum(np.abs(kw) > MAX_HOME_KW)):
        notes.append(f"Left out {impossible:,} values of {quoted(channel.name)} beyond {MAX_HOME_KW:g} kW.")
        kw = np.where(np.abs(kw) > MAX_HOME_KW, np.nan, kw)
    never_negative = channel.role not in (Role.GRID, Role.BATTERY)
    # An inverter draws a few watts at night, so a PV column may dip just below zero.
    if never_negative and np.nansum(kw) < 0 and np.nanmin(kw) < -0.1:
        cure = "Leave out" if channel.role in layout.reversed_roles else "If it counts the other way round, give"
        raise InputError(
            f"{path}: {quoted(channel.name)} is mostly negative, which the {channel.role} cannot be. {cure} "
            f"--reverse {channel.role}. If it is the power at the meter, name it with --grid-column."
        )
    return replace(channel, kw=kw)


def _without_empty(path: Path, channels: list[Channel], notes: list[str]) -> list[Channel]:
    """Portals keep the column for exports in a home that has none. Any other empty column is a failed download."""
    for channel in channels:
        if np.isnan(channel.kw).all():
            if channel.role is not Role.EXPORT:
                raise InputError(
                    f"{path}: {quoted(channel.name)} has no values. Download the data again, or remove it."
                )
            notes.append(f"{quoted(channel.name)} has no values and was not used.")
    return [channel for channel in channels if not np.isnan(channel.kw).all()]


def _dark_at_night(pv_kw: Floats, measured: Measured, zone: ZoneInfo, notes: list[str]) -> Floats:
    """A blank that lasts no longer than a night, and lies in one, is an inverter asleep. Other blanks are gaps."""
    edges = np.flatnonzero(np.diff(np.isnan(pv_kw), prepend=False, append=False))
    filled = pv_kw.copy()
    for first, end in edges.reshape(-1, 2):
        start_s, end_s = measured.starts_s[first], measured.starts_s[end - 1]
        if end_s - start_s <= _LONGEST_NIGHT_S:
            hours = {datetime.fromtimestamp(at_s, zone).hour for at_s in (*np.arange(start_s, end_s, HOUR_S), end_s)}
            if hours & {22, 23, 0, 1, 2, 3}:
                filled[first:end] = 0
    if not np.array_equal(filled, pv_kw, equal_nan=True):
        notes.append("Blank production through a night was read as darkness.")
    return filled


def _load_and_pv(kw: dict[Role, Floats], notes: list[str]) -> tuple[Floats, Floats | None]:
    """By the balance at the meter: grid = load − PV + battery."""
    load_kw, pv_kw = kw.get(Role.LOAD), kw.get(Role.PV)
    if load_kw is not None and pv_kw is not None:
        return load_kw, pv_kw
    grid_kw = kw.get(Role.GRID, kw.get(Role.IMPORT))
    if grid_kw is None:
        assert load_kw is not None
        if Role.EXPORT in kw:
            notes.append(f"Consumption beside exports was read as what the meter imported. {_GRID_ALONE}")
            return load_kw - kw[Role.EXPORT], None
        notes.append("The file has no solar production, so the home is taken to have no panels.")
        return load_kw, None
    net_kw = grid_kw - kw.get(Role.EXPORT, 0) - kw.get(Role.BATTERY, 0)
    if load_kw is not None:
        notes.append("Production was worked out from the load and the meter.")
        return load_kw, load_kw - net_kw
    if pv_kw is None:
        return net_kw, None
    notes.append("The load was worked out from the meter and the production.")
    if Role.GRID not in kw and Role.EXPORT not in kw:
        notes.append("The file has no exports, so the home is taken to use all that it produces.")
    return net_kw + pv_kw, pv_kw
