"""Times of day as people write them and read them, in the home's zone."""

import re
from datetime import UTC, datetime, time, timedelta
from zoneinfo import ZoneInfo

from controller.wording.phrase import Phrase
from drivers.errors import InputError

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
    raise InputError(f'{text[:40]!r} is not a time. Write it as "18:00" or "2027-01-05 06:00".')


def _earliest_s(moment: datetime) -> float:
    return min(moment.replace(fold=fold).timestamp() for fold in (0, 1))


def utc_text(instant_s: float) -> str:
    return datetime.fromtimestamp(int(instant_s), UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def when(instant_s: float, now_s: float, zone: ZoneInfo) -> Phrase:
    """Such as "at 18:00" or "tomorrow at 06:00"."""
    moment = datetime.fromtimestamp(instant_s, zone)
    days_ahead = (moment.date() - datetime.fromtimestamp(now_s, zone).date()).days
    near_days = {0: Phrase("", ""), 1: Phrase("tomorrow ", "amanhã ")}
    day = near_days.get(days_ahead, Phrase(f"on {moment:%Y-%m-%d} ", f"a {moment:%d/%m/%Y} "))
    return Phrase(f"{day.en}at {moment:%H:%M}", f"{day.pt}{'à' if moment.hour == 1 else 'às'} {moment:%H:%M}")
