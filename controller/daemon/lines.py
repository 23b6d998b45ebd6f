"""Talking to a device or the disk off the turn, one exchange at a time."""

import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

from controller.daemon.jobs import Runner

T = TypeVar("T")


class Line:
    """One connection. Exchanges run in the order given, so a hand-back can never be overtaken by an older command."""

    def __init__(self, name: str, runner: Runner) -> None:
        self._name, self._runner = name, runner
        self._waiting: deque[tuple[Callable[[], Any], Future[Any]]] = deque()
        self._lock = threading.Lock()
        self._is_busy = False

    def submit(self, exchange: Callable[[], T]) -> Future[T]:
        outcome: Future[T] = Future()
        with self._lock:
            self._waiting.append((exchange, outcome))
            was_busy, self._is_busy = self._is_busy, True
        if not was_busy:
            try:
                self._runner(self._name, self._work)
            except RuntimeError:  # no thread could be started
                self._waiting.pop()  # or it would run later, unknown to the caller
                self._is_busy = False
                raise
        return outcome

    def _work(self) -> None:
        while True:
            with self._lock:
                if not self._waiting:
                    self._is_busy = False
                    return
                exchange, outcome = self._waiting.popleft()
            try:
                outcome.set_result(exchange())
            except Exception as error:
                outcome.set_exception(error)
