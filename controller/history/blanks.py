"""The few blanks that mean zero. Every other blank is a gap."""

from dataclasses import replace
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np

from controller.core.series import DAY_S, HOUR_S, Floats
from controller.history import vocabulary as v
from controller.history.daylight import Daylight
from controller.history.layout import Role
from controller.history.names import part_of
from controller.history.power import Channel
from controller.text import quoted
from drivers.language import tr

_LONGEST_NIGHT_S = 18 * HOUR_S
_NIGHT_HOURS = {22, 23, 0, 1, 2, 3}


def with_blanks_read(
    channels: list[Channel], starts_s: Floats, daylight: Daylight, zone: ZoneInfo, always_sleeps: bool
) -> list[Channel]:
    filled = []
    for channel in channels:
        is_blank = np.isnan(channel.kw)
        if is_blank.any() and not is_blank.all():
            others = [other for other in channels if other is not channel]
            sleeps = always_sleeps or (daylight.covers_a_day and is_blank[daylight.is_night].mean() > 0.5)
            if channel.role is Role.PV and sleeps:
                is_zero = _through_a_night(is_blank, starts_s, zone)
                why = tr("Blank production through a night was read as darkness.")
            elif (is_zero := is_blank & _other_tariff_runs(channel, others)).any():
                why = tr("Columns that take turns, as tariffs do, were read as 0 in between.")
                channel = replace(channel, takes_turns=True)
            else:
                is_zero = is_blank & _other_direction_runs(channel, others, starts_s, daylight)
                why = tr("Blanks in {name} were read as 0 where energy went the other way.", name=quoted(channel.name))
            if is_zero.any():
                channel = replace(channel, kw=np.where(is_zero, 0, channel.kw)).with_note(why)
        filled.append(channel)
    return filled


def _through_a_night(is_blank: np.ndarray, starts_s: Floats, zone: ZoneInfo) -> np.ndarray:
    """A blank that lasts no longer than a night, and lies in one, is an inverter asleep."""
    is_dark = np.zeros(len(is_blank), bool)
    edges_of_blanks = np.flatnonzero(np.diff(is_blank, prepend=False, append=False))
    for first, end in edges_of_blanks.reshape(-1, 2):
        start_s, end_s = starts_s[first], starts_s[end - 1]
        if end_s - start_s <= _LONGEST_NIGHT_S:
            hours = {datetime.fromtimestamp(at_s, zone).hour for at_s in (*np.arange(start_s, end_s, HOUR_S), end_s)}
            is_dark[first:end] = bool(hours & _NIGHT_HOURS)
    return is_dark


def _other_tariff_runs(channel: Channel, others: list[Channel]) -> np.ndarray:
    """Tariffs take turns, so that they hardly ever have a value together. Phases and circuits do."""
    runs = np.zeros(len(channel.kw), bool)
    if channel.unit.is_counter or v.PHASES.intersection(part_of(channel.name)):
        return runs
    has_value = ~np.isnan(channel.kw)
    for other in others:
        if other.role is channel.role:
            other_has_value = ~np.isnan(other.kw)
            rows_together = np.sum(has_value & other_has_value)
            if rows_together < 0.1 * min(has_value.sum(), other_has_value.sum()):
                runs |= other_has_value
    return runs


def _other_direction_runs(channel: Channel, others: list[Channel], starts_s: Floats, daylight: Daylight) -> np.ndarray:
    """A column with many blanks and hardly a zero leaves its zeros out. Exports may also start later than imports."""
    runs = np.zeros(len(channel.kw), bool)
    if channel.unit.is_counter or not daylight.covers_a_day:
        return runs
    for other in others:
        if channel.role is Role.IMPORT and other.role is Role.EXPORT:
            runs |= np.abs(np.nan_to_num(other.kw)) > 0
        elif channel.role is Role.EXPORT and other.role in (Role.IMPORT, Role.LOAD):
            runs |= ~np.isnan(other.kw)
    is_blank = np.isnan(channel.kw)
    has_many_blanks = is_blank.mean() > 0.05
    has_hardly_a_zero = np.sum(channel.kw == 0) < 0.05 * is_blank.sum()
    if has_many_blanks and has_hardly_a_zero:
        return runs
    first_s = starts_s[np.argmin(is_blank)]
    starts_later = channel.role is Role.EXPORT and first_s - starts_s[0] >= DAY_S
    return runs & (starts_s < first_s) & starts_later
