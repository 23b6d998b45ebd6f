"""Which period is in force at each minute of each kind of day."""

import calendar
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from itertools import product
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from controller.core.series import DAY_S, Floats, Indices
from controller.core.tariff.local_time import local_time

DAY_MINUTES = 1440
EVERY_DAY = frozenset(range(7))
EVERY_MONTH = frozenset(range(12))
_THURSDAY = 3  # 1 January 1970
_SUNDAY = 6


@dataclass(frozen=True, slots=True)
class Hours:
    """When a period applies. One that wraps past midnight covers both ends of each of its own days."""

    start_minute: int
    end_minute: int  # the same as the start: all day
    weekdays: frozenset[int] = EVERY_DAY  # Monday is 0
    months: frozenset[int] = EVERY_MONTH  # January is 0
    summer: bool | None = None  # by the clock change; None is all year

    def applies(self, summer: bool, month: int, weekday: int) -> bool:
        return self.summer in (None, summer) and month in self.months and weekday in self.weekdays

    def minutes(self) -> Indices:
        length = (self.end_minute - self.start_minute) % DAY_MINUTES or DAY_MINUTES
        return (self.start_minute + np.arange(length)) % DAY_MINUTES


class TimeOfUse:
    """Raises ValueError, with the cure, unless every minute of the year belongs to exactly one period.

    A holiday has the periods of a Sunday.
    """

    def __init__(self, periods: Sequence[Hours], holidays: Sequence[date] = ()) -> None:
        self._holidays = np.array(holidays, dtype="datetime64[D]").astype(np.int64)
        kinds: dict[tuple[int, ...], int] = {}
        days: list[NDArray[np.int16]] = []
        self._kind_of_day = np.zeros((2, 12, 7), dtype=np.intp)
        for summer, month, weekday in product((False, True), range(12), range(7)):
            rows = tuple(row for row, hours in enumerate(periods) if hours.applies(summer, month, weekday))
            if rows not in kinds:
                kinds[rows] = len(days)
                days.append(_lay_out_day(periods, rows, _name_day(periods, summer, month, weekday)))
            self._kind_of_day[int(summer), month, weekday] = kinds[rows]
        self._days = np.array(days)  # the period's row, by [kind of day, minute]

    def rows(self, instants_s: Floats, zone: ZoneInfo) -> NDArray[np.int16]:
        """For each instant, the position of its period in the list that this was made from."""
        local_s, summer = local_time(instants_s, zone)
        days, seconds = np.divmod(np.floor(local_s).astype(np.int64), DAY_S)
        months = days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64) % 12
        weekdays = (days + _THURSDAY) % 7
        if len(self._holidays):
            weekdays[np.isin(days, self._holidays)] = _SUNDAY
        kinds = self._kind_of_day[summer.astype(np.intp), months, weekdays]
        return self._days[kinds, seconds // 60]


def _lay_out_day(periods: Sequence[Hours], rows: tuple[int, ...], day_name: str) -> NDArray[np.int16]:
    day = np.full(DAY_MINUTES, -1, dtype=np.int16)
    for row in rows:
        minutes = periods[row].minutes()
        taken = minutes[day[minutes] >= 0]
        if len(taken):
            other = day[taken[0]]
            shared = _first_span(taken[day[taken] == other])
            raise ValueError(
                f"periods {other + 1} and {row + 1} both cover {shared}{day_name}. "
                "Shorten one of them, or limit it with days, months or season."
            )
        day[minutes] = row
    if (day < 0).any():
        # Counting from a covered minute keeps a gap across midnight in one piece.
        minutes = np.roll(np.arange(DAY_MINUTES), -int(np.argmax(day >= 0)))
        gap = _first_span(minutes[day[minutes] < 0])
        raise ValueError(
            f"no period covers {gap}{day_name}. Add one, or extend its neighbour: "
            'a period ends at the very time at which the next starts, such as to = "09:00" and from = "09:00".'
        )
    return day


def _first_span(minutes: Indices) -> str:
    breaks = np.flatnonzero(np.diff(minutes) % DAY_MINUTES != 1)
    start, end = int(minutes[0]), int(minutes[breaks[0] if len(breaks) else -1]) + 1
    return f"{start // 60:02}:{start % 60:02} to {end // 60:02}:{end % 60:02}"


def _name_day(periods: Sequence[Hours], summer: bool, month: int, weekday: int) -> str:
    """Only what the periods tell apart, such as " on Saturdays in June"."""
    name = ""
    if any(hours.weekdays != EVERY_DAY for hours in periods):
        name += f" on {calendar.day_name[weekday]}s"
    if any(hours.months != EVERY_MONTH for hours in periods):
        name += f" in {calendar.month_name[month + 1]}"
    if any(hours.summer is not None for hours in periods):
        name += " in summer" if summer else " in winter"
    return name
