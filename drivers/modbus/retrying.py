"""A link that asks again after the stray exceptions with which dongles answer now and then."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from drivers.modbus.link import BUSY, DEVICE_FAILURE, READ_HOLDING, WRITE_MANY, Link, Refused

Answer = TypeVar("Answer")
_TRIES = 3  # a refusal comes at once, unlike a timeout, so further tries cost little


class RetryingLink:
    """A refused write was not carried out, so repeating it is safe. Silence is never retried."""

    def __init__(self, link: Link) -> None:
        self._link = link
        self.writes = 0  # of this driver alone: others may share the connection

    def read(self, unit: int, address: int, count: int, function: int = READ_HOLDING) -> list[int]:
        return _retried(lambda: self._link.read(unit, address, count, function))

    def write(self, unit: int, address: int, values: Sequence[int], function: int = WRITE_MANY) -> None:
        def send() -> None:
            before = self._link.writes
            try:
                self._link.write(unit, address, values, function)
            finally:
                self.writes += self._link.writes - before

        _retried(send)

    def close(self) -> None:
        self._link.close()


def _retried(request: Callable[[], Answer]) -> Answer:
    for _ in range(_TRIES - 1):
        try:
            return request()
        except Refused as refusal:
            if refusal.code not in (DEVICE_FAILURE, BUSY):
                raise
    return request()
