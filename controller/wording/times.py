"""Times of day as people write them and read them, in the home's zone."""

import re
from datetime import UTC, datetime, time, timedelta
from zoneinfo import ZoneInfo

from drivers.errors import InputError
from drivers.language import tr, tr_count

_TIME_OF_DAY = re.compile(r"([01]?\d|2[0-3])(?:[:h]([0-5]\d)(?::([0-5]\d))?|h)", re.ASCII | re.IGNORECASE)
_DATE_AND_TIME = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d.*", re.ASCII)


def parse_time(text: str, now_s: float, zone: ZoneInfo) -> float:
    """The instant meant by "18:00" or "18h" (the next one), "2027-01-05 06:00" or ISO 8601 with an offset.

    A time that a clock change repeats or skips is taken as the earlier instant: a battery may be ready too soon.
    """
    text = text.strip()
    if match := _TIME_OF_DAY.fullmatch(text):
        time_of_day = time(*(int(part or 0) for part in match.groups()))  # type: ignore[arg-type]
        today = datetime.fromtimestamp(now_s, zone).date()
        moments = (datetime.combine(today + timedelta(days), time_of_day, zone) for days in (0, 1, 2))
        return next(instant_s for instant_s in map(_earliest_s, moments) if instant_s > now_s)
    try:
        if _DATE_AND_TIME.fullmatch(text):
            moment = datetime.fromisoformat(text)
            return _earliest_s(moment.replace(tzinfo=moment.tzinfo or zone))
    except (ValueError, OverflowError):
        pass
    raise InputError(tr('{text} is not a time. Write it as "18:00" or "2027-01-05 06:00".', text=repr(text[:40])))


def _earliest_s(moment: datetime) -> float:
    return min(moment.replace(fold=fold).timestamp() for fold in (0, 1))


def utc_text(instant_s: float) -> str:
    return datetime.fromtimestamp(int(instant_s), UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def when(instant_s: float, now_s: float, zone: ZoneInfo) -> str:
    """Such as "at 18:00" or "tomorrow at 06:00"."""
    moment = datetime.fromtimestamp(instant_s, zone)
    days_ahead = (moment.date() - datetime.fromtimestamp(now_s, zone).date()).days
    at = tr_count("at {one_o_clock:%H:%M}", "at {time:%H:%M}", moment.hour, one_o_clock=moment, time=moment)
    if days_ahead == 0:
        return at
    if days_ahead == 1:
        return tr("tomorrow {at}", at=at)
    return tr("on {year}-{month:02}-{day:02} {at}", year=moment.year, month=moment.month, day=moment.day, at=at)
