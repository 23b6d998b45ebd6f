"""Public holidays as people write them."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import date, timedelta
from typing import Annotated

from dateutil.easter import easter
from pydantic import BeforeValidator

from controller.settings.periods import MONTHS
from drivers.language import tr

_YEARS = range(1990, 2100)  # any history, and any controller's life
_DAYS_AFTER_EASTER = {
    "carnival": -47,
    "good friday": -2,
    "easter": 0,
    "easter monday": 1,
    "ascension": 39,
    "whit monday": 50,
    "corpus christi": 60,
}


def holiday_dates(holidays: Iterable[str]) -> list[date]:
    return sorted({day for holiday in holidays for day in _dates(holiday)})


def _dates(holiday: str) -> list[date]:
    if holiday in _DAYS_AFTER_EASTER:
        return [easter(year) + timedelta(days=_DAYS_AFTER_EASTER[holiday]) for year in _YEARS]
    with suppress(ValueError):
        if re.fullmatch(r"\d{4}-\d\d-\d\d", holiday):
            return [date.fromisoformat(holiday)]
        # A month is given by name, since 01-05 is a different day in different countries.
        if re.fullmatch(r"\d\d? [a-z]{3,}|[a-z]{3,} \d\d?", holiday):
            day, name = sorted(holiday.split())  # digits sort before letters
            (month,) = (number for number, month in enumerate(MONTHS, 1) if month.startswith(name))
            return [date(year, month, int(day)) for year in _YEARS]
    raise ValueError(
        tr(
            '"{holiday}" is not a day. Write "25 dec" for every year, "2027-05-03" for one year, or one of: {movable}.',
            holiday=holiday,
            movable=", ".join(_DAYS_AFTER_EASTER),
        )
    )


def _checked(typed: object) -> str:
    holiday = " ".join(str(typed).lower().split())
    _dates(holiday)
    return holiday


Holiday = Annotated[str, BeforeValidator(_checked)]
