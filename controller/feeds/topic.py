"""Prices or a PV forecast published on MQTT, as a JSON list of times and values."""

import json
import math
from collections import deque
from collections.abc import Callable, Mapping
from datetime import datetime
from typing import Any

import numpy as np

from controller.core.series import Floats, Series
from controller.feeds.errors import FeedError
from controller.feeds.intervals import EMPTY, from_starts, merged

LARGEST_MESSAGE_BYTES = 500_000
_TIME_KEYS = ("start", "timestamp", "time", "period_start", "startsAt", "start_time")


class Topic:
    """`scales` has the keys under which a value may stand, each with the factor that converts it.

    `check` raises ValueError for converted values that cannot be right.
    """

    is_remote = False

    def __init__(self, name: str, scales: Mapping[str, float], check: Callable[[Floats], None]) -> None:
        self.name, self._scales, self._check = name, scales, check
        self._messages: deque[bytes] = deque(maxlen=8)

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
                failure = FeedError(f"the message on {self.name} was ignored: {error}")
        if new is EMPTY and failure:
            raise failure
        return None if new is EMPTY else new

    def _parse(self, payload: bytes) -> Series:
        rows = _rows(payload)
        series = from_starts(np.array([_instant_s(row) for row in rows]), np.array([self._value(row) for row in rows]))
        if not len(series.values):
            raise ValueError("all its values are empty")
        self._check(series.values)
        return series

    def _value(self, row: dict[str, Any]) -> float:
        key = next((key for key in self._scales if key in row), None)
        if key is None:
            raise ValueError(f"each entry needs one of {', '.join(self._scales)}")
        try:
            return math.nan if row[key] is None else float(str(row[key])) * self._scales[key]
        except ValueError:
            raise ValueError(f'a "{key}" is not a number') from None


def _rows(payload: bytes) -> list[dict[str, Any]]:
    """A list of entries, or an object that holds such lists, such as one for today and one for tomorrow."""
    if len(payload) > LARGEST_MESSAGE_BYTES:
        raise ValueError(f"it is over {LARGEST_MESSAGE_BYTES // 1000} kB")
    try:
        document = json.loads(payload)
    except (ValueError, RecursionError):
        raise ValueError("it is not JSON") from None
    lists = document.values() if isinstance(document, dict) else [document]
    rows = [row for entries in lists if isinstance(entries, list) for row in entries if isinstance(row, dict)]
    if not rows:
        raise ValueError('it has no list of entries such as {"start": "2026-06-01T12:00:00+01:00", ...}')
    return rows


def _instant_s(row: dict[str, Any]) -> float:
    stamp = next((row[key] for key in _TIME_KEYS if key in row), None)
    if isinstance(stamp, str):
        try:
            moment = datetime.fromisoformat(stamp)
        except ValueError:
            stamp = None
        else:
            # Local time would be ambiguous for one hour each autumn.
            stamp = moment.timestamp() if moment.tzinfo else None
    if not isinstance(stamp, int | float) or not 1e9 < stamp < 1e10:
        raise ValueError('each entry needs a "start" with its UTC offset, such as "2026-06-01T12:00:00+01:00"')
    return float(stamp)
