"""Lending the devices to a trial of the commands. Only a dry run does, since it has nothing to guard meanwhile."""

import threading
from collections.abc import Callable
from concurrent.futures import Future

from controller.daemon.fast.control import Control
from controller.daemon.runtime import Runtime
from controller.daemon.wiring import Wiring

_RECALL_S = 10.0  # of real time, which the exit waits for a trial to end


class Loan:
    """The borrower may use the devices from when `is_granted` is true until it sets `returned`.

    Once `recalled` is set, it must hand the inverter back and return them.
    """

    def __init__(self) -> None:
        self.is_granted = False
        self.recalled, self.returned = threading.Event(), threading.Event()


class Lender:
    """Grants a loan between turns, and sees that the inverter is handed back after it, however it has ended."""

    def __init__(self, wiring: Wiring, checkpoint: Callable[[], None]) -> None:
        """`checkpoint` has `owes_hand_back` stored, so that it outlasts a crash or a loss of power."""
        self._wiring, self._checkpoint = wiring, checkpoint
        self.asked: Loan | None = None
        self.loan: Loan | None = None  # from when the controller stops using the devices
        self.owes_hand_back = False
        self._last_exchanges: list[Future[None]] = []
        self._writes_before = 0
        self._handing_back: Control | None = None  # a reload that reopens the inverter replaces it

    def tend(self, runtime: Runtime) -> None:
        """Once a turn, before the devices are asked anything."""
        if self.loan is None:
            self._pursue_hand_back(runtime)
            if self.asked and not self.asked.returned.is_set() and self._can_lend(runtime):
                self._begin(self.asked, runtime)
        elif self.loan.returned.is_set():
            self._end(runtime)
        else:  # a turn after the beginning, so the service has noted that a crash would need a hand-back
            self.loan.is_granted = all(exchange.done() for exchange in self._last_exchanges)

    def recall(self, runtime: Runtime) -> None:
        if self.loan:
            self.loan.recalled.set()
            self.loan.returned.wait(_RECALL_S)
            self._end(runtime)

    def note_hand_back(self) -> None:
        """The inverter is known to be free of commands."""
        if self.owes_hand_back:
            self.owes_hand_back, self._handing_back = False, None
            self._checkpoint()

    def _can_lend(self, runtime: Runtime) -> bool:
        control = self._wiring.control
        return runtime.is_dry_run and control.is_admitted and not control.may_command

    def _begin(self, loan: Loan, runtime: Runtime) -> None:
        self.loan, self._writes_before = loan, runtime.devices.inverter.writes
        self._last_exchanges = [line.submit(lambda: None) for line in self._wiring.lines().values()]
        self.owes_hand_back = True
        self._checkpoint()

    def _end(self, runtime: Runtime) -> None:
        self.loan = None
        if runtime.devices.inverter.writes == self._writes_before:
            self.note_hand_back()
        self._pursue_hand_back(runtime)

    def _pursue_hand_back(self, runtime: Runtime) -> None:
        """A control that suspects a command hands back until that works, or else has taken control."""
        if not self.owes_hand_back or not runtime.devices.inverter.traits.controllable:
            return
        control = self._wiring.control
        if self._handing_back is not control:
            self._handing_back = control
            control.suspect_command()
        elif not control.may_command or not runtime.is_dry_run:
            self.note_hand_back()
