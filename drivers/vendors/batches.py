"""Fetching scattered registers in few requests."""

import logging
import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

from drivers.clock import Clock
from drivers.errors import DeviceError
from drivers.modbus.link import ILLEGAL_ADDRESS, ILLEGAL_VALUE, Link, Refused

_ASK_AGAIN_S = 600  # a device that is starting up refuses registers that it will have later
_LONGEST_SILENT_WAIT_S = 86400  # each try holds the link for a timeout, so the wait doubles up to this
_log = logging.getLogger(__name__)


class RegisterSpan(NamedTuple):
    function: int
    start: int
    end: int  # one past the last register
    required: bool = False


class Batches:
    """A batch that the device refuses is taken apart, and what it still refuses is left out, unless required.

    Some devices stay silent on a register that they lack. Given `probe`, which raises DeviceError unless the device
    is there, such a batch is left out for a while.
    """

    def __init__(
        self,
        link: Link,
        unit: int,
        clock: Clock,
        spans: Iterable[RegisterSpan],
        max_gap: int,
        max_count: int,
        probe: Callable[[], object] | None = None,
    ) -> None:
        self._link, self._unit, self._clock, self._probe = link, unit, clock, probe
        self._planned = _grouped(spans, max_gap, max_count)
        self._batches = self._planned
        self._replan_s = math.inf
        self.absent: set[RegisterSpan] = set()  # as opposed to those that failed for the moment
        # By the first span of each batch that got no answer: when to ask again, and how long the last wait was.
        self._silent: dict[RegisterSpan, tuple[float, float]] = {}
        self._reported: set[RegisterSpan] = set()

    def fetch(self) -> dict[RegisterSpan, list[int]]:
        if self._clock.monotonic_s() >= self._replan_s:
            self._batches, self._replan_s = self._planned, math.inf
            self.absent.clear()
        words: dict[RegisterSpan, list[int]] = {}
        self._batches = [kept for batch in self._batches for kept in self._fetch(batch, words)]
        return words

    def _fetch(self, batch: list[RegisterSpan], words: dict[RegisterSpan, list[int]]) -> list[list[RegisterSpan]]:
        """Fill in `words`, and return the batches that are worth asking for again."""
        first = batch[0]
        ask_at_s, waited_s = self._silent.get(first, (-math.inf, 0.0))
        if self._clock.monotonic_s() < ask_at_s:
            return [batch]
        count = max(span.end for span in batch) - first.start
        try:
            registers = self._link.read(self._unit, first.start, count, first.function)
        except Refused as refusal:
            is_absent = refusal.code in (ILLEGAL_ADDRESS, ILLEGAL_VALUE)
            can_be_split = is_absent and len(batch) > 1
            if any(span.required for span in batch) and not can_be_split:
                raise
            return self._without_the_absent(batch, words) if is_absent else [batch]
        except DeviceError:
            if self._probe is None:
                raise
            self._probe()
            wait_s = min(2 * waited_s or _ASK_AGAIN_S, _LONGEST_SILENT_WAIT_S)
            self._silent[first] = (self._clock.monotonic_s() + wait_s, wait_s)
            return [batch]
        self._silent.pop(first, None)
        for span in batch:
            words[span] = registers[span.start - first.start : span.end - first.start]
        return [batch]

    def _without_the_absent(
        self, batch: list[RegisterSpan], words: dict[RegisterSpan, list[int]]
    ) -> list[list[RegisterSpan]]:
        """The device lacks some register of this batch. Each span is fetched alone, to find out which."""
        self._replan_s = self._clock.monotonic_s() + _ASK_AGAIN_S
        if len(batch) > 1:
            return [kept for span in batch for kept in self._fetch([span], words)]
        (span,) = batch
        self.absent.add(span)
        if span not in self._reported:
            self._reported.add(span)
            _log.info("Unit %d has no register %d, so that value is left out.", self._unit, span.start)
        return []


def _grouped(spans: Iterable[RegisterSpan], max_gap: int, max_count: int) -> list[list[RegisterSpan]]:
    batches: list[list[RegisterSpan]] = []
    for span in sorted(set(spans)):
        last = batches[-1] if batches else None
        if (
            last
            and last[0].function == span.function
            and span.start - max(other.end for other in last) <= max_gap
            and span.end - last[0].start <= max_count
        ):
            last.append(span)
        else:
            batches.append([span])
    return batches
