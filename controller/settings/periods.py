"""A tariff's periods as people write them: times, days and months."""

import calendar
import re
from collections.abc import Sequence
from datetime import time
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, ConfigDict, Field, field_validator

from controller.core.tariff.time_of_use import EVERY_DAY, EVERY_MONTH, Hours
from drivers.language import tr
from drivers.section import Section

_DAYS = [name.lower() for name in calendar.day_name]
MONTHS = [name.lower() for name in calendar.month_name[1:]]
_DAY_GROUPS = {"weekdays": "mon-fri", "weekday": "mon-fri", "weekends": "sat-sun", "weekend": "sat-sun"}


def minute_of_day(typed: str) -> int:
    """From "9:30", "09:30:00" or "9h30". "24:00" is 1440."""
    match = re.fullmatch(r"([0-9]{1,2})(?:[:hH]([0-5][0-9])(?::00)?|[hH])", typed.strip())
    minute = int(match[1]) * 60 + int(match[2] or 0) if match else -1
    if not 0 <= minute <= 1440:
        raise ValueError(
            tr('"{typed}" is not a time of day. Write it as "09:30", from "00:00" to "24:00".', typed=typed)
        )
    return minute


def _as_time_of_day(typed: object) -> str:
    minute = minute_of_day(typed.isoformat() if isinstance(typed, time) else str(typed))
    return f"{minute // 60:02}:{minute % 60:02}"


TimeOfDay = Annotated[str, BeforeValidator(_as_time_of_day)]


class WhenSettings(Section):
    """The days on which something applies."""

    days: str | None = None
    months: str | None = None
    season: Literal["summer", "winter"] | None = None

    @field_validator("days", "months", mode="before")
    @classmethod
    def _lists_become_text(cls, typed: Any) -> Any:
        if isinstance(typed, list | tuple):
            return ", ".join(map(str, typed))
        return str(typed) if isinstance(typed, int) else typed

    @field_validator("days")
    @classmethod
    def _are_days(cls, typed: str | None) -> str | None:
        _weekdays(typed)
        return typed

    @field_validator("months")
    @classmethod
    def _are_months(cls, typed: str | None) -> str | None:
        _months(typed)
        return typed

    def between(self, start: str, end: str) -> Hours:
        summer = None if self.season is None else self.season == "summer"
        return Hours(minute_of_day(start), minute_of_day(end), _weekdays(self.days), _months(self.months), summer)


class PeriodSettings(WhenSettings):
    model_config = ConfigDict(validate_by_name=True, serialize_by_alias=True)

    start: TimeOfDay = Field("00:00", alias="from")
    to: TimeOfDay = "24:00"
    price: float
    export_price: float | None = None

    def hours(self) -> Hours:
        return self.between(self.start, self.to)


def _weekdays(typed: str | None) -> frozenset[int]:
    if typed is None:
        return EVERY_DAY
    # Numbers are refused: calendars disagree on whether the week starts on Sunday, and on 0 or 1.
    parts = [_DAY_GROUPS.get(part, part) for part in _parts(typed)]
    return _expand(parts, _DAYS, tr('a day. Write, for example, "mon-fri", "sat, sun" or "weekend".'))


def _months(typed: str | None) -> frozenset[int]:
    if typed is None:
        return EVERY_MONTH
    named = re.sub(r"\b(0?[1-9]|1[0-2])\b", lambda number: MONTHS[int(number[0]) - 1], typed)
    return _expand(_parts(named), MONTHS, tr('a month. Write, for example, "jun-oct", "nov-may" or [6, 7, 8].'))


def _parts(typed: str) -> list[str]:
    return [part.strip() for part in typed.lower().split(",")]


def _expand(parts: Sequence[str], names: Sequence[str], what: str) -> frozenset[int]:
    """Names, and ranges of names that may wrap around the end of the week or year."""
    chosen: set[int] = set()
    for part in parts:
        ends = [_position(end.strip(), names, what) for end in re.split("[-–]", part, maxsplit=1)]
        first, last = ends[0], ends[-1]
        length = (last - first) % len(names) + 1
        chosen.update((first + step) % len(names) for step in range(length))
    return frozenset(chosen)


def _position(word: str, names: Sequence[str], what: str) -> int:
    for position, name in enumerate(names):
        if len(word) >= 3 and name.startswith(word):
            return position
    raise ValueError(tr('"{word}" is not {what}', word=word, what=what))
