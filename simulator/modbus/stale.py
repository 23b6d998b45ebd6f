"""A dongle's copy of the registers, which shows a written value only some time later."""

from collections import deque
from collections.abc import Sequence

STALE_FOR_S = 15.0


class StaleCopy:
    def __init__(self) -> None:
        self._overwritten: deque[tuple[float, int, int, int]] = deque()  # until when, unit, address, old word

    def keep(self, now_s: float, unit: int, address: int, old_words: Sequence[int]) -> None:
        self._overwritten.extend((now_s + STALE_FOR_S, unit, at, word) for at, word in enumerate(old_words, address))

    def shown(self, now_s: float, unit: int, address: int, words: list[int]) -> list[int]:
        while self._overwritten and self._overwritten[0][0] <= now_s:
            self._overwritten.popleft()
        oldest = {at: word for _, of_unit, at, word in reversed(self._overwritten) if of_unit == unit}
        return [oldest.get(at, word) for at, word in enumerate(words, address)]
