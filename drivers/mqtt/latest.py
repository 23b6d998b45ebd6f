"""The last value that a device pushed, for as long as it is fresh."""

from collections.abc import Callable
from typing import Generic, TypeVar

from drivers.clock import Clock
from drivers.errors import DeviceError
from drivers.language import tr
from drivers.mqtt.broker import Broker, Message
from drivers.mqtt.payloads import NotThere

Value = TypeVar("Value")


def nothing_yet(topic: str) -> str:
    return tr("Nothing has arrived on {topic} yet. Is the topic right?", topic=topic)


class Latest(Generic[Value]):
    """`parse` raises ValueError with a phrase that follows "the message"."""

    def __init__(
        self, broker: Broker, topic: str, parse: Callable[[bytes], Value], clock: Clock, max_age_s: float
    ) -> None:
        self._broker, self._topic, self._parse, self._clock, self._max_age_s = broker, topic, parse, clock, max_age_s
        self._last: tuple[Value, float] | None = None  # and when it came
        self._trouble = ""
        broker.subscribe(topic, self._receive)

    def fresh(self) -> tuple[Value, float]:
        """The value and its age in seconds. Raises DeviceError, with the reason, if there is none."""
        last = self._last
        if last is not None:
            value, received_s = last
            age_s = self._clock.monotonic_s() - received_s
            if age_s <= self._max_age_s:
                return value, age_s
        raise DeviceError(self._broker.failure or self._trouble or self._silence(has_had_one=last is not None))

    def _silence(self, has_had_one: bool) -> str:
        if not has_had_one:
            return nothing_yet(self._topic)
        return tr(
            "Nothing has arrived on {topic} for over {max_age_s:g} s. "
            "Make the device report more often, or raise max_age_s.",
            topic=self._topic,
            max_age_s=self._max_age_s,
        )

    def _receive(self, message: Message) -> None:
        if message.retained:
            if self._last is None:
                self._trouble = tr(
                    "Only a retained message, of unknown age, has arrived on {topic}.", topic=self._topic
                )
            return
        try:
            self._last, self._trouble = (self._parse(message.payload), self._clock.monotonic_s()), ""
        except ValueError as error:
            self._trouble = tr("The message on {topic} {error}.", topic=self._topic, error=error)
            if not isinstance(error, NotThere):  # such as "unavailable": the old value no longer holds
                self._last = None
