"""Day-ahead prices from OMIE, the market of Portugal and Spain."""

from contextlib import suppress
from datetime import date, datetime, timedelta

import numpy as np

from controller.core.series import HOUR_S, Series
from controller.feeds.download import download
from controller.feeds.errors import FeedError, NotFoundError
from controller.feeds.intervals import EMPTY, merged
from controller.feeds.omie_files import MADRID, midnight_s, parse_day
from controller.settings.feeds import PriceFeedSettings
from drivers.language import tr

# A file name's last digit rises when the day is issued again. The earlier issue may stay or go.
_USUAL_ISSUES = 3
_LOOK_AGAIN_S = HOUR_S  # bounds how long a withdrawn price is used, for some 70 small requests a day


class Omie:
    is_remote = True

    def __init__(self, settings: PriceFeedSettings, country: str) -> None:
        self._url, self._country, self._publication = settings.url, country, settings.publication
        self._issue_of: dict[date, int] = {}
        self._looked_s = -np.inf

    def fetch(self, known: Series, now_s: float) -> Series | None:
        today = datetime.fromtimestamp(now_s, MADRID).date()
        published_until_s = self._publication.known_until_s(now_s)
        days = [day for day in (today, today + timedelta(days=1)) if midnight_s(day) < published_until_s]
        self._issue_of = {day: self._issue_of.get(day, 1) for day in days}
        looks_again = not 0 <= now_s - self._looked_s < _LOOK_AGAIN_S  # also when the clock was set back
        if looks_again:
            self._looked_s = now_s
        new, failure = EMPTY, None
        for day in days:
            if np.isnan(known.at(np.array([midnight_s(day)]))[0]):
                try:
                    new = merged(new, self._latest_issue(day, after=0))
                except FeedError as error:
                    failure = failure or error
            elif looks_again:
                with suppress(FeedError):  # nearly always there is none
                    new = merged(new, self._latest_issue(day, after=self._issue_of[day]))
        if new is EMPTY and failure:
            raise failure
        return None if new is EMPTY else new

    def _latest_issue(self, day: date, after: int) -> Series:
        latest, failure = None, FeedError(tr("OMIE has not published the prices of {day}", day=day))
        for issue in range(after + 1, max(_USUAL_ISSUES, after + 1) + 1):
            query = {"parents": "marginalpdbc", "filename": f"marginalpdbc_{day:%Y%m%d}.{issue}"}
            body = None
            try:
                body = download("OMIE", self._url, query)
                latest, self._issue_of[day] = parse_day(body, day, self._country), issue
            except NotFoundError:
                continue
            except FeedError as error:
                failure = error
                if body is None:  # the service is down; a damaged file, though, may be why there is another
                    break
        if latest is None:
            raise failure
        return latest
