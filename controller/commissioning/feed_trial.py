"""One try of each source of prices and of the PV forecast, with nothing taken from a cache or left in one."""

from collections.abc import Iterator
from datetime import datetime

import numpy as np

from controller.commissioning.findings import Finding, Level
from controller.commissioning.watching import Session
from controller.core.series import DAY_S, Series
from controller.feeds.feed import Feed
from controller.feeds.intervals import overlapping
from controller.feeds.live import price_feed, weather_feed
from drivers.errors import InputError
from drivers.language import mark, tr

_LEAST_DAYS_HIGH_PER_KWH = 0.001  # even a day of surplus sun has a dearer hour
_WITHOUT = {
    "prices": mark("Until then prices are estimated."),
    "weather": mark("Until then the sun of recent days is expected."),
}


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
            self._session.say(tr("Trying [{section}]...", section=section))
            feed.refresh()
            yield self._finding(section, feed)

    def _finding(self, section: str, feed: Feed) -> Finding:
        now_s, source = self._session.clock.now_s(), getattr(self._session.settings, section)
        cure = tr(
            "Check [{section}], and this computer's clock and connection. {without}",
            section=section,
            without=tr(_WITHOUT[section]),
        )
        if feed.failure:
            return Finding(
                section,
                Level.WARNING,
                tr("[{section}] gave nothing: {failure}.", section=section, failure=feed.failure.rstrip(".")),
                cure,
            )
        if not len(feed.series.values):
            cure = tr(
                "Check topic under [{section}], and publish with the retain flag. {without}",
                section=section,
                without=tr(_WITHOUT[section]),
            )
            return Finding(section, Level.WARNING, tr("No message has come on {topic}.", topic=source.topic), cure)
        ahead = overlapping(feed.series, now_s, np.inf)
        lacks_now = section == "prices" and np.isnan(feed.series.at(np.array([now_s]))[0])
        if lacks_now or not len(ahead.values):
            span = tr(
                "{first} to {last}", first=self._time(feed.series.starts_s[0]), last=self._time(feed.series.ends_s[-1])
            )
            return Finding(
                section,
                Level.WARNING,
                tr("[{section}] has no value for now; it runs from {span}.", section=section, span=span),
                cure,
            )
        if section == "prices":
            return self._prices(overlapping(feed.series, now_s - DAY_S, np.inf))
        return Finding(section, Level.OK, tr("There is a PV forecast until {time}.", time=self._time(ahead.ends_s[-1])))

    def _prices(self, spot: Series) -> Finding:
        message = tr(
            "There are day-ahead prices until {time}, from {lowest:.4g} to {highest:.4g} {currency} per kWh.",
            time=self._time(spot.ends_s[-1]),
            lowest=spot.values.min(),
            highest=spot.values.max(),
            currency=self._session.settings.tariff.currency,
        )
        if np.abs(spot.values).max() < _LEAST_DAYS_HIGH_PER_KWH:
            return Finding(
                "prices",
                Level.WARNING,
                tr("{message} That is next to nothing.", message=message),
                tr("Check unit under [prices]."),
            )
        return Finding("prices", Level.OK, message)

    def _time(self, instant_s: float) -> str:
        return f"{datetime.fromtimestamp(instant_s, self._session.settings.site.zone):%Y-%m-%d %H:%M}"
