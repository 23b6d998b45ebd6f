"""One load's switch, off the turn: polling it, renewing its limit, and telling our own doing from a person's."""

import math
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from typing import NamedTuple

from controller.core.debounce import Debounce
from controller.daemon.lines import Line
from drivers.errors import DeviceError
from drivers.switches.base import LoadReading, SwitchedLoad

_SILENT_S = 30.0  # a shorter gap is ordinary Wi-Fi
_HUNG_S = 20.0  # of real time, after which an exchange that has not ended counts as failed
_RETRY_S = 10.0  # before the same command is sent again
_RELAY_PATIENCE_S, _CHARGER_PATIENCE_S = 30.0, 180.0  # how long each may disobey before the owner is told
_ROUND_TRIPS_S = 3.0  # of real time, which matters only on a sped-up clock
_OVER_CAP_KW = 0.3  # a charger that draws this much more than its cap has not obeyed yet
_NEW_LIMIT_KW = _OVER_CAP_KW / 2  # a limit that moves by less starts no new wait for the load to follow
_LOWER_KW = 0.05  # a cap that falls by more is sent at once; one that rises waits for the next renewal
_DELAYS_KEPT, _DELAYS_TO_TRUST = 8, 3  # until so many were measured, the driver's own figure counts too
_OBEYS = -1.0  # what a Debounce gives while its condition does not hold


class _Outcome(NamedTuple):
    reading: LoadReading
    sent_kw: float | None = None
    refusal: str | None = None


class _Exchange(NamedTuple):
    answer: Future[_Outcome]
    asked_s: float
    writes: bool


class SwitchLink:
    """A relay is given 0, or any other power for "on"."""

    def __init__(self, switch: SwitchedLoad, line: Line, speed: float) -> None:
        self.switch, self.traits, self._line, self._speed = switch, switch.traits, line, speed
        self.reading: LoadReading | None = None  # None until it first answers, and while it is silent
        self.silence: str | None = None
        self.delays_s: deque[float] = deque(maxlen=_DELAYS_KEPT)
        self.sent_kw: float | None = None  # the limit of ours that the device may hold
        self.changed_s = -math.inf  # when that last changed
        self._pending: deque[_Exchange] = deque()
        self._releasing: Future[None] | None = None  # until it is known to have worked
        self._polled_s = self._tried_s = self._sent_s = -math.inf
        self._tried_kw: float | None = None  # the last limit that was sent, whether or not it arrived
        self._wants_on: bool | None = None  # the state that a relay should be in
        self._is_settled = False  # the relay has been seen in that state, so a change is not ours
        self._failing, self._disobeying = Debounce(), Debounce()
        self._disobeyed_s, self._refusal = _OBEYS, ""

    @property
    def delay_s(self) -> float:
        """The longest that a lower limit has lately taken to show."""
        untried_s = self.traits.delay_s if len(self.delays_s) < _DELAYS_TO_TRUST else 0.0
        return max([untried_s, *self.delays_s])

    @property
    def refusal(self) -> str | None:
        patience_s = _CHARGER_PATIENCE_S if self.traits.is_variable else _RELAY_PATIENCE_S
        if self.reading is None or self._disobeyed_s < max(patience_s, _ROUND_TRIPS_S * self._speed):
            return None
        if self.traits.is_variable:
            return self._refusal or "It draws more than its cap. Check the circuit in evcc's configuration."
        return self._refusal or f"It stays {'on' if self.reading.is_on else 'off'}, whatever it is told."

    def sense(self, at_s: float) -> bool | None:
        """Poll if that is due. Returns the relay's new state if someone has just switched it by hand."""
        by_hand = self._collect(at_s)
        if not self._pending and at_s - self._polled_s >= self.traits.poll_s:
            self._submit(lambda: _Outcome(self.switch.read()), at_s, writes=False)
        if self._pending and at_s - self._pending[0].asked_s > _HUNG_S * self._speed:
            self._fail("It has stopped answering.", at_s)
        just_now = self._collect(at_s)
        return by_hand if just_now is None else just_now

    def command(self, kw: float, at_s: float) -> None:
        if self.reading is None or any(exchange.writes for exchange in self._pending):
            return
        self._releasing = None
        if not self.traits.is_variable and self._wants_on != (kw > 0):
            self._wants_on, self._is_settled = kw > 0, False
        if self._is_due(kw, self.reading, at_s) and not self._was_just_tried(kw, at_s):
            self._tried_kw, self._tried_s = kw, at_s
            expected_on = self.reading.is_on if self._is_settled else None
            self._submit(partial(self._write, kw, expected_on), at_s, writes=True)

    def leave_alone(self) -> None:
        """The relay is as its owner wants it."""
        assert self.reading is not None
        self._wants_on, self._is_settled, self._releasing = self.reading.is_on, True, None
        self._refusal = ""
        if not self.traits.is_variable:
            self.sent_kw = None

    def start(self) -> None:
        """Undo a switching off by hand, because the owner has asked for the load to run now."""
        self._wants_on, self._is_settled = None, False
        self._line.submit(self.switch.start)

    def release(self) -> Future[None] | None:
        """End any limit of ours. A load that we do not hold back is not touched.

        If the last release has failed, it is tried again: a switch with no timer would otherwise stay off.
        """
        limits_kw = [kw for kw in (self.sent_kw, self._tried_kw) if kw is not None]
        holds_back = bool(limits_kw) if self.traits.is_variable else self._wants_on is False and 0 in limits_kw
        self.sent_kw = self._tried_kw = self._wants_on = None
        self._is_settled = False
        # The answer to an earlier write would record its limit as still in force.
        self._pending = deque(exchange for exchange in self._pending if not exchange.writes)
        if self._releasing is None or self._releasing.done():
            if error := self._releasing and self._releasing.exception():
                holds_back, self._refusal = True, _described(error)
            else:
                self._releasing, self._disobeyed_s, self._refusal = None, _OBEYS, ""
        if holds_back:
            self._releasing = self._line.submit(self.switch.release)
        return self._releasing

    def doubt(self) -> None:
        """After a power cut a relay may be in any state, through nobody's doing."""
        self._is_settled = False

    def _is_due(self, kw: float, reading: LoadReading, at_s: float) -> bool:
        needs_renewal = self.traits.timeout_s is not None and at_s - self._sent_s >= self.traits.refresh_s
        is_paused = self.sent_kw == 0
        if self.traits.is_variable:
            is_lower = self.sent_kw is None or kw < self.sent_kw - _LOWER_KW
            return is_lower or needs_renewal or (is_paused and kw > 0)
        if kw:
            return is_paused or not reading.is_on
        return reading.is_on or not is_paused or needs_renewal

    def _was_just_tried(self, kw: float, at_s: float) -> bool:
        if self._tried_kw is None or at_s - self._tried_s >= _RETRY_S:
            return False
        return (kw > 0) == (self._tried_kw > 0) and kw > self._tried_kw - _LOWER_KW

    def _write(self, kw: float, expected_on: bool | None) -> _Outcome:
        """It looks first, so that a renewal does not undo what someone has just done by hand."""
        reading = self.switch.read()
        if expected_on not in (None, reading.is_on):
            return _Outcome(reading)
        try:
            if kw and not self.traits.is_variable:
                self.switch.release()
            else:
                self.switch.limit(kw)
        except DeviceError as error:
            return _Outcome(reading, refusal=str(error))
        return _Outcome(reading, kw)

    def _submit(self, exchange: Callable[[], _Outcome], at_s: float, writes: bool) -> None:
        self._pending.append(_Exchange(self._line.submit(exchange), at_s, writes))
        switches_a_relay = writes and not self.traits.is_variable  # which is then read again at once
        self._polled_s = -math.inf if switches_a_relay else at_s

    def _collect(self, at_s: float) -> bool | None:
        by_hand = None
        while self._pending and self._pending[0].answer.done():
            answer, asked_s, _ = self._pending.popleft()
            if error := answer.exception():
                self._fail(_described(error), at_s)
                continue
            outcome = answer.result()
            if self._was_moved_by_hand(outcome.reading, asked_s):
                by_hand = self._wants_on = outcome.reading.is_on
                self.sent_kw = self._tried_kw = None
            self._take(outcome, asked_s)
        return by_hand

    def _was_moved_by_hand(self, reading: LoadReading, at_s: float) -> bool:
        has_moved = self._is_settled and reading.is_on != self._wants_on
        pause_s = self.traits.timeout_s or math.inf
        pause_may_have_ended = self.sent_kw == 0 and at_s - self._sent_s >= pause_s - _RETRY_S
        return has_moved and not reading.moved_by_itself and not pause_may_have_ended

    def _take(self, outcome: _Outcome, at_s: float) -> None:
        self.reading, self.silence = outcome.reading, None
        self._failing.for_s(False, at_s)
        if outcome.sent_kw is not None:
            if self.sent_kw is None or abs(outcome.sent_kw - self.sent_kw) > _NEW_LIMIT_KW:
                self.changed_s = at_s
            self.sent_kw, self._sent_s, self._refusal = outcome.sent_kw, at_s, ""
        self._refusal = outcome.refusal or self._refusal
        if self.traits.is_variable:
            disobeys = self.sent_kw is not None and (outcome.reading.power_kw or 0.0) > self.sent_kw + _OVER_CAP_KW
            has_just_given_way = not disobeys and 0 <= self._disobeyed_s < _CHARGER_PATIENCE_S
            if has_just_given_way:
                took_s = self._disobeying.for_s(True, at_s)
                self.delays_s.append(min(took_s, _CHARGER_PATIENCE_S))
        else:
            disobeys = self._wants_on not in (None, outcome.reading.is_on)
            self._is_settled = outcome.reading.is_on == self._wants_on and at_s - self.changed_s >= self.traits.delay_s
        self._disobeyed_s = self._disobeying.for_s(disobeys or bool(self._refusal), at_s)

    def _fail(self, failure: str, at_s: float) -> None:
        if self._failing.for_s(True, at_s) >= max(_SILENT_S, _ROUND_TRIPS_S * self._speed):
            self.reading, self.silence, self._is_settled = None, failure, False
            self._disobeyed_s = self._disobeying.for_s(False, at_s)


def _described(error: BaseException) -> str:
    return str(error) if isinstance(error, DeviceError) else f"{type(error).__name__}: {error}"
