"""One try of each source of prices and of the PV forecast, with nothing taken from a cache or left in one."""

from collections.abc import Iterator
from datetime import datetime

import numpy as np

from controller.commissioning.findings import Finding, Level
from controller.commissioning.watching import Session
from controller.core.series import DAY_S, Series
from controller.feeds.feed import Feed
from controller.feeds.intervals import between
from controller.feeds.live import price_feed, weather_feed
from drivers.errors import InputError

_LEAST_DAYS_HIGH_PER_KWH = 0.001  # even a day of surplus sun has a dearer hour
_WITHOUT = {"prices": "Until then prices are estimated.", "weather": "Until then the sun of recent days is expected."}


class FeedTrial:
    """Made before the devices are watched, so that retained messages have that time to arrive."""

    def __init__(self, session: Session) -> None:
        self._session, devices = session, session.devices
        self._feeds: dict[str, Feed] = {}
        self._faults: list[Finding] = []
        for section, make in (("prices", price_feed), ("weather", weather_feed)):
            try:
                if feed := make(session.settings, None, session.clock, devices.broker, devices.homeassistant):
                    self._feeds[section] = feed
            except InputError as error:  # it would stop the controller from starting
                self._faults.append(Finding("files", Level.FAULT, str(error)))

    def findings(self) -> Iterator[Finding]:
        yield from self._faults
        for section, feed in self._feeds.items():
            self._session.say(f"Trying [{section}]...")
            feed.refresh()
            yield self._finding(section, feed)

    def _finding(self, section: str, feed: Feed) -> Finding:
        now_s, source = self._session.clock.now_s(), getattr(self._session.settings, section)
        cure = f"Check [{section}], and this computer's clock and connection. {_WITHOUT[section]}"
        if feed.failure:
            return Finding(section, Level.WARNING, f"[{section}] gave nothing: {feed.failure.rstrip('.')}.", cure)
        if not len(feed.series.values):
            cure = f"Check topic under [{section}], and publish with the retain flag. {_WITHOUT[section]}"
            return Finding(section, Level.WARNING, f"No message has come on {source.topic}.", cure)
        ahead = between(feed.series, now_s, np.inf)
        lacks_now = section == "prices" and np.isnan(feed.series.at(np.array([now_s]))[0])
        if lacks_now or not len(ahead.values):
            span = f"{self._time(feed.series.starts_s[0])} to {self._time(feed.series.ends_s[-1])}"
            return Finding(section, Level.WARNING, f"[{section}] has no value for now; it runs from {span}.", cure)
        if section == "prices":
            return self._prices(between(feed.series, now_s - DAY_S, np.inf))
        return Finding(section, Level.OK, f"There is a PV forecast until {self._time(ahead.ends_s[-1])}.")

    def _prices(self, spot: Series) -> Finding:
        message = (
            f"There are day-ahead prices until {self._time(spot.ends_s[-1])}, from {spot.values.min():.4g} to "
            f"{spot.values.max():.4g} {self._session.settings.tariff.currency} per kWh."
        )
        if np.abs(spot.values).max() < _LEAST_DAYS_HIGH_PER_KWH:
            return Finding("prices", Level.WARNING, f"{message} That is next to nothing.", "Check unit under [prices].")
        return Finding("prices", Level.OK, message)

    def _time(self, instant_s: float) -> str:
        return f"{datetime.fromtimestamp(instant_s, self._session.settings.site.zone):%Y-%m-%d %H:%M}"
