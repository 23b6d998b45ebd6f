"""The time zone that a table names for its own stamps."""

import re
from collections.abc import Iterable
from zoneinfo import ZoneInfo

from controller.tables.table import Table, sample_of
from controller.text import quoted, words
from drivers.errors import InputError
from drivers.language import tr

_OFFSET = re.compile(r"(?:UTC|GMT) ?([-+−]) ?(\d\d?)(?:[:.]?(\d\d?))?", re.IGNORECASE)
_OFFSETS_WITH_A_ZONE_H = range(-12, 15)
_PLACE = re.compile(r"\b(?:Europe|America|Atlantic|Australia|Africa|Asia|Pacific|Indian)/[A-Za-z_/-]+")
_UTC_AS_THE_ZONE = re.compile(r"time ?zone\W+UTC\W*$", re.IGNORECASE)


def zone_in_names(table: Table, time_columns: Iterable[int]) -> ZoneInfo | None:
    """From a name such as "Time (UTC)" or "Time (UTC+1)"."""
    names = " ".join(table.header[column] for column in time_columns)
    offset = _OFFSET.search(names)
    if offset is None:
        return None if {"utc", "gmt"}.isdisjoint(words(names)) else ZoneInfo("UTC")
    sign, hours, minutes = offset.groups()
    hours_ahead = int(hours) if sign == "+" else -int(hours)
    if int(minutes or 0) or hours_ahead not in _OFFSETS_WITH_A_ZONE_H:
        raise InputError(
            tr(
                "{path}: the times are in {offset}. Give the name of that zone with --timezone.",
                path=table.path,
                offset=quoted(offset[0]),
            )
        )
    return zone_at(hours_ahead)


def zone_beside(table: Table) -> ZoneInfo | None:
    """From the titles, or from a column of zones.

    An offset does not count here, because portals name a zone by its winter offset and still follow its clock.
    """
    remarks = [" ".join(row) for row in table.titles]
    if (column := table.find("time zone", "timezone")) is not None:
        zones = set(sample_of(table.columns[column]))
        remarks += [f"time zone: {zone}" for zone in zones if len(zones) == 1]
    for remark in remarks:
        if _UTC_AS_THE_ZONE.search(remark):
            return ZoneInfo("UTC")
        if place := _PLACE.search(remark):
            try:
                return ZoneInfo(place[0])
            except (KeyError, ValueError, OSError):
                continue
    return None


def zone_at(hours_ahead_of_utc: int) -> ZoneInfo:
    """A clock that never changes. The names of these zones have the opposite sign: Etc/GMT-1 is UTC+1."""
    return ZoneInfo(f"Etc/GMT{-hours_ahead_of_utc:+d}" if hours_ahead_of_utc else "UTC")
