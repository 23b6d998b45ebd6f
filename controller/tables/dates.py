"""The spellings of a date and of a time of day."""

import re
from datetime import date

from controller.core.series import DAY_S, HOUR_S
from controller.text import words

FIRST_YEAR, LAST_YEAR = 1990, 2099
_MONTHS = (  # how they start in English, Portuguese, Spanish, French, German, Italian and Dutch
    "jan ene gen", "feb fev", "mar mrz maa mrt", "apr abr avr", "may mai mag mei", "jun juin giu",
    "jul juil lug", "aug ago aou", "sep set", "oct out okt ott", "nov", "dec dez dic",
)  # fmt: skip
_TIME = re.compile(  # hour, minute, second and AM or PM; then a zone's name; then an offset
    r"(\d\d?)(?:[:h.](\d\d)|(?= ?[ap]m))(?:[:.](\d\d(?:[.,]\d+)?))?\s*(?:([ap])\.?m\.?)?"
    r"\s*(?:dst|(z|utc|gmt|wes?t|[ce]es?t|mes?z|bst))?\s*(?:([-+])(\d\d?):?(\d\d)?)?",
    re.IGNORECASE | re.ASCII,
)
_ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "cet": 1, "cest": 2}
_ZONE_HOURS |= {"bst": 1, "mez": 1, "mesz": 2, "eet": 2, "eest": 3}
_RANGE = re.compile(  # its end may have a date of its own
    r"(\d\d?:\d\d(?::\d\d)?(?: ?[ap]m)?)"
    r"\s*(?: -|–| to | bis )\s*(?:[-\d./]{6,10}[ T])?\d\d?:\d\d(?::\d\d)?(?: ?[ap]m)?",
    re.IGNORECASE,
)


def midnight_s(text: str, order: str) -> int | None:
    """When this date starts, on a clock that never changes. `order`, "dmy" or "mdy", reads 01/02/2024."""
    parts = re.findall(r"[0-9]{1,8}|[a-z]{3,}", " ".join(words(text)))
    if len(parts) == 1 and len(parts[0]) == 8:
        parts = [parts[0][:4], parts[0][4:6], parts[0][6:]]
    digits = [part for part in parts if part.isdigit()]
    named = [
        number for part in parts for number, starts in enumerate(_MONTHS, 1) if part.startswith(tuple(starts.split()))
    ]
    if len(digits) == 2 and named:
        year, day = digits if len(digits[0]) == 4 else digits[::-1]
        month = str(named[-1])  # a weekday may come first, and "mardi" starts like March
    elif len(digits) != 3:
        return None
    elif len(digits[0]) == 4:
        year, month, day = digits
    else:
        day, month, year = digits if order == "dmy" else (digits[1], digits[0], digits[2])
    try:
        found = date(int(year) + (2000 if len(year) == 2 else 0), int(month), int(day))
    except ValueError:
        return None
    return (found - date(1970, 1, 1)).days * DAY_S if FIRST_YEAR <= found.year <= LAST_YEAR else None


def time_of_day_s(text: str) -> tuple[float, float] | None:
    """Seconds since midnight, and the offset from UTC (NaN if there is none). "24:00" closes a day."""
    if span := _RANGE.fullmatch(text):
        text = span[1]
    time = _TIME.fullmatch(text or "0:00")
    if not time:
        return None
    hour, minute, second, half, zone, sign, offset_hours, offset_minutes = time.groups()
    hours, seconds = int(hour), float((second or "0").replace(",", "."))
    if half:
        if hours > 12:
            return None
        hours = hours % 12 + (12 if half.lower() == "p" else 0)
    since_midnight_s = hours * HOUR_S + int(minute or 0) * 60 + seconds
    if int(minute or 0) > 59 or seconds > 60 or since_midnight_s > DAY_S or int(offset_hours or 0) > 14:
        return None
    if sign:
        offset_s = int(offset_hours) * HOUR_S + int(offset_minutes or 0) * 60
        return since_midnight_s, offset_s if sign == "+" else -offset_s
    return since_midnight_s, _ZONE_HOURS[zone.lower()] * HOUR_S if zone else float("nan")
