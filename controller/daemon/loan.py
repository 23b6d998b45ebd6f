"""Lending the devices to a trial of the commands. Only a dry run does, since it has nothing to guard meanwhile."""

import threading
from collections.abc import Iterable
from concurrent.futures import Future

from controller.daemon.lines import Line


class Loan:
    """The borrower may use the devices from when `is_granted` is true until it sets `returned`.

    Once `recalled` is set, it must hand the inverter back and return them.
    """

    def __init__(self) -> None:
        self.is_granted = False
        self.recalled, self.returned = threading.Event(), threading.Event()
        self._last_exchanges: list[Future[None]] | None = None

    def advance(self, lines: Iterable[Line]) -> None:
        """Once a turn. The grant waits for the exchanges under way, and for at least one more turn.

        Between the two, the service notes that a crash would need a hand-back.
        """
        if self._last_exchanges is None:
            self._last_exchanges = [line.submit(lambda: None) for line in lines]
        elif all(exchange.done() for exchange in self._last_exchanges):
            self.is_granted = True
