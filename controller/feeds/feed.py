"""A series that is kept up to date from a source that may fail."""

import logging
from typing import Protocol

import numpy as np

from controller.core.series import DAY_S, HOUR_S, Series
from controller.feeds.cache import Cache
from controller.feeds.errors import FeedError
from controller.feeds.intervals import EMPTY, merged, overlapping, select
from drivers.clock import Clock
from drivers.language import tr

log = logging.getLogger(__name__)

KEPT_S = 14 * DAY_S  # past values serve to estimate unknown prices, and to calibrate a PV forecast
_MOST_INTERVALS = 10_000  # bounds the memory and the cache, whatever a source sends
_FIRST_RETRY_S = 60
_LONGEST_RETRY_S = HOUR_S


class FeedSource(Protocol):
    """`is_remote` sources are asked less and less often while they fail."""

    is_remote: bool

    def fetch(self, known: Series, now_s: float) -> Series | None:
        """What is new, or None if it is not time to look or nothing has changed. Raises FeedError."""


class Feed:
    """One thread refreshes it; any may read `series`, `received_s` and `failure`."""

    def __init__(self, source: FeedSource, clock: Clock, cache: Cache | None) -> None:
        self._source, self._clock, self._cache = source, clock, cache
        self.series, self.received_s = (cache.load() if cache else None) or (EMPTY, -np.inf)
        self.failure: str | None = None
        self._retry_at_s = -np.inf
        self._pause_s = _FIRST_RETRY_S

    def refresh(self) -> None:
        if self._clock.monotonic_s() < self._retry_at_s:
            return
        now_s = self._clock.now_s()
        try:
            new = self._source.fetch(self.series, now_s)
        except FeedError as error:
            self._fail(str(error))
        except Exception as error:  # no reply may stop the battery's control
            if self.failure is None:
                log.exception("A feed failed unexpectedly")
            self._fail(tr("unexpected {name}", name=type(error).__name__))
        else:
            if new is not None:
                self._accept(new, now_s)

    def _fail(self, why: str) -> None:
        # A service is often late for a while; a bad file or message is the user's to mend.
        if self.failure is None and not self._source.is_remote and len(self.series.values):
            log.warning("The last good data is kept, because %s", why)
        self.failure = why
        if self._source.is_remote:
            self._retry_at_s = self._clock.monotonic_s() + self._pause_s
            self._pause_s = min(2 * self._pause_s, _LONGEST_RETRY_S)

    def _accept(self, new: Series, now_s: float) -> None:
        self.failure, self._pause_s = None, _FIRST_RETRY_S
        if self._cache is None:  # a file is its own record, and a trial keeps none
            self.series, self.received_s = new, now_s
            return
        # A broker repeats its retained message at every reconnection, which does not make it any newer.
        known = self.series.at(new.starts_s), self.series.at(new.ends_s - 1)
        if np.allclose(known, new.values, rtol=0, atol=1e-6):
            return
        # Counted from the data as well as the clock, so that a clock that is years ahead erases nothing.
        kept_from_s = min(now_s, new.ends_s[-1]) - KEPT_S
        series = overlapping(merged(self.series, new), kept_from_s, np.inf)
        ranks = np.abs(series.starts_s - now_s).argsort().argsort()  # the nearest to now is 0
        self.series, self.received_s = select(series, ranks < _MOST_INTERVALS), now_s
        self._cache.save(self.series, now_s)
