"""Day-ahead prices from OMIE, the market of Portugal and Spain."""

from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from controller.core.series import HOUR_S, SLOT_S, Series
from controller.feeds.download import download
from controller.feeds.errors import FeedError, NotFoundError
from controller.feeds.intervals import EMPTY, merged
from controller.settings.feeds import PriceFeedSettings

_MADRID = ZoneInfo("Europe/Madrid")
_PRICE_FIELD = {"portugal": 4, "spain": 5}
_VERSIONS = (1, 2, 3)  # the file name's last digit, which rises when a day is issued again
_HIGHEST_PRICE_PER_MWH = 20_000


class Omie:
    is_remote = True

    def __init__(self, settings: PriceFeedSettings, country: str) -> None:
        self._url, self._country, self._publication = settings.url, country, settings.publication

    def fetch(self, known: Series, now_s: float) -> Series | None:
        today = datetime.fromtimestamp(now_s, _MADRID).date()
        published_until_s = self._publication.known_until_s(now_s)
        new, failure = EMPTY, None
        for day in (today, today + timedelta(days=1)):
            start_s = _midnight_s(day)
            if start_s >= published_until_s or np.isfinite(known.at(np.array([start_s]))[0]):
                continue
            try:
                new = merged(new, self._fetch_day(day))
            except FeedError as error:
                failure = failure or error
        if new is EMPTY and failure:
            raise failure
        return None if new is EMPTY else new

    def _fetch_day(self, day: date) -> Series:
        for version in _VERSIONS:
            query = {"parents": "marginalpdbc", "filename": f"marginalpdbc_{day:%Y%m%d}.{version}"}
            try:
                return parse_day(download("OMIE", self._url, query), day, self._country)
            except NotFoundError:
                continue
        raise FeedError(f"OMIE has not published the prices of {day}")


def parse_day(body: bytes, day: date, country: str) -> Series:
    """A title, then "year;month;day;period;Portugal;Spain;" in EUR/MWh for each period, then "*"."""
    lines = body.decode("utf-8-sig", errors="replace").split()
    if not lines or not lines[0].upper().startswith("MARGINALPDBC"):
        raise NotFoundError("OMIE sent no price file")  # a missing day may come as a web page, or as nothing
    damaged = FeedError(f"OMIE's file for {day} is incomplete or damaged")
    rows = [line.split(";") for line in lines[1:-1]]
    try:
        labels = [tuple(map(int, fields[:4])) for fields in rows]
        prices = np.array([float(fields[_PRICE_FIELD[country]].replace(",", ".")) for fields in rows])
    except (ValueError, IndexError):
        raise damaged from None

    # Periods count elapsed time from midnight in Madrid, so a clock change makes them fewer or more.
    start_s, end_s = _midnight_s(day), _midnight_s(day + timedelta(days=1))
    step_s = (end_s - start_s) / max(1, len(rows))
    in_order = labels == [(day.year, day.month, day.day, period + 1) for period in range(len(rows))]
    if not (lines[-1].startswith("*") and step_s in (SLOT_S, HOUR_S) and in_order):
        raise damaged
    if not (np.abs(prices) <= _HIGHEST_PRICE_PER_MWH).all():
        raise damaged
    starts_s = np.arange(start_s, end_s, step_s)
    return Series(starts_s, starts_s + step_s, prices / 1000)


def _midnight_s(day: date) -> float:
    return datetime(day.year, day.month, day.day, tzinfo=_MADRID).timestamp()
