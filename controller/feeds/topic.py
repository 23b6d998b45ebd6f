"""Prices or a PV forecast published on MQTT, as JSON."""

import json
from collections import deque
from collections.abc import Callable

from controller.core.series import Floats, Series
from controller.feeds.errors import FeedError
from controller.feeds.intervals import EMPTY, merged
from controller.feeds.shapes import Scales, series_in
from drivers.language import tr

LARGEST_MESSAGE_BYTES = 500_000


class Topic:
    """`check` raises ValueError for converted values that cannot be right."""

    is_remote = False

    def __init__(self, name: str, scales: Scales, check: Callable[[Floats], None], area: str | None = None) -> None:
        self.name, self._scales, self._check, self._area = name, scales, check, area
        self._messages: deque[bytes] = deque(maxlen=8)  # of a flood, only the latest are read

    def receive(self, payload: bytes) -> None:
        """Called on the broker's thread, which also carries the meter's readings, so it parses nothing."""
        if payload:  # an empty one clears a retained message
            self._messages.append(payload[: LARGEST_MESSAGE_BYTES + 1])

    def fetch(self, known: Series, now_s: float) -> Series | None:
        new, failure = EMPTY, None
        while self._messages:
            try:
                new = merged(new, self._parse(self._messages.popleft()))
            except (ValueError, OverflowError) as error:
                failure = FeedError(tr("the message on {name} was ignored: {error}", name=self.name, error=error))
        if new is EMPTY and failure:
            raise failure
        return None if new is EMPTY else new

    def _parse(self, payload: bytes) -> Series:
        if len(payload) > LARGEST_MESSAGE_BYTES:
            raise ValueError(tr("it is over {size} kB", size=LARGEST_MESSAGE_BYTES // 1000))
        try:
            document = json.loads(payload)
        except (ValueError, RecursionError):
            raise ValueError(tr("it is not JSON")) from None
        series = series_in(document, self._scales, self._area)
        self._check(series.values)
        return series
