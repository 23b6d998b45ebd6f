"""The chance of a power cut by time of day, from a table."""

import re
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from controller.core.series import DAY_S, SLOT_S, Floats
from controller.core.tariff.local_time import wall_clock_s
from controller.core.tariff.time_of_use import DAY_MINUTES
from controller.feeds.tables import find_columns, read_starts, read_values, with_own_cures
from controller.tables.table import Table, read_table
from drivers.language import tr

_TIME_OF_DAY = re.compile(r"([0-9]{1,2})[:h]([0-5][0-9])(?::00(?:\.0+)?)?\s*(?:([ap])\.?m\.?)?", re.IGNORECASE)


@with_own_cures()
def read_outage_probability(path: Path, zone: ZoneInfo) -> Floats:
    """A value for each of the local day's 96 quarter hours. Each row holds until the next, and the last to midnight."""
    table = read_table(path)
    times, chance_column = find_columns(table, "probab", "time,probability")
    minutes, chances = _minutes(table, times, zone), _chances(table, chance_column)

    by_minute: dict[int, float] = {}
    for row, (minute, chance) in enumerate(zip(minutes, chances, strict=True)):
        if not 0 <= chance <= 1:
            raise table.error(row, tr('give a probability from 0 to 1. For percentages, put "%" in the header.'))
        if by_minute.setdefault(minute, chance) != chance:
            raise table.error(
                row,
                tr(
                    "{hour:02}:{minute:02} has another probability above. Keep one.",
                    hour=minute // 60,
                    minute=minute % 60,
                ),
            )
    if 0 not in by_minute:
        raise table.error(int(np.argmin(minutes)), tr("the day must start at 00:00. Add a row for that time."))

    starts = sorted(by_minute)
    each_minute = np.repeat([by_minute[start] for start in starts], np.diff([*starts, DAY_MINUTES]))
    return each_minute.reshape(-1, SLOT_S // 60).mean(axis=1).round(12)


def _chances(table: Table, column: int) -> Floats:
    cells = table.columns[column]
    in_percent = np.strings.endswith(cells, "%") | bool(re.search("%|percent|pct", table.header[column].lower()))
    return read_values(table, column, "%") / np.where(in_percent, 100, 1)


def _minutes(table: Table, times: list[int], zone: ZoneInfo) -> list[int]:
    cells = [str(cell).strip() for cell in table.columns[times[0]]]
    if re.search("[0-9]{4}", cells[0]):  # the times carry a date
        local_s = wall_clock_s(read_starts(table, times, zone), zone)
        return [int(second % DAY_S // 60) for second in local_s]
    minutes = []
    for row, cell in enumerate(cells):
        match = _TIME_OF_DAY.fullmatch(cell)
        if not match or int(match[1]) > (12 if match[3] else 23):
            raise table.error(row, tr("give a time of day from 00:00 to 23:59."))
        hour, minute, half_of_day = int(match[1]), int(match[2]), match[3]
        if half_of_day:
            hour = hour % 12 + (12 if half_of_day.lower() == "p" else 0)
        minutes.append(hour * 60 + minute)
    return minutes
