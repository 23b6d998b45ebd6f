"""What all output limits share. Ours always runs under a timer, and a limit that somebody else set is left alone."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

from drivers.base import REFRESHES_PER_TIMEOUT
from drivers.clock import Clock
from drivers.errors import DeviceError
from drivers.language import tr


@dataclass(frozen=True, slots=True)
class LimitOffer:
    """A device can take a limit that ends by itself, and holds none of the installer's that ours would replace."""

    rated_w: float  # what 100 % is
    timeout_s: float
    may_be_ours: bool  # the registers look as an earlier controller's limit would leave them


class TimedLimit(ABC):
    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self.is_offered = False
        self.timeout_s = 0.0
        self._ours_until_s = -math.inf
        self._is_known_lifted = False

    @property
    def refresh_s(self) -> float:
        return self.timeout_s / REFRESHES_PER_TIMEOUT

    @property
    def _is_in_force(self) -> bool:
        return self._clock.monotonic_s() < self._ours_until_s

    def survey(self) -> LimitOffer | None:
        """Read whether the device can take our limit just now."""
        offer = self._read_offer()
        self.is_offered = offer is not None
        if offer:
            self.timeout_s = offer.timeout_s
        else:
            self._ours_until_s = -math.inf
        return offer

    def limit_output(self, kw: float) -> None:
        if math.isnan(kw):
            raise DeviceError(tr("An output limit must be a number."))
        offer = self.survey()
        if offer is None:
            raise DeviceError(tr("The inverter has no output limit that ends by itself, or somebody else has set it."))
        self._is_known_lifted = False
        self._ours_until_s = self._clock.monotonic_s() + offer.timeout_s
        percent = 100 * 1000 * kw / offer.rated_w
        self._send(min(max(percent, 0.0), 100.0))

    def lift_limit(self) -> None:
        """Our own limit is lifted without a read. Only a read can tell a dead controller's from the installer's."""
        if self._is_in_force:
            self._lift()
            self._ours_until_s, self._is_known_lifted = -math.inf, True
        elif not self._is_known_lifted:
            with suppress(DeviceError):  # its timer will end it
                if (offer := self.survey()) and offer.may_be_ours:
                    self._lift()
                self._is_known_lifted = True

    def lift_after(self, release_battery: Callable[[], None]) -> None:
        """Release the battery, then lift the limit.

        If the release fails, only our own limit is lifted: a read to find a dead controller's would just time out too.
        """
        try:
            release_battery()
        except DeviceError:
            if self._is_in_force:
                self.lift_limit()
            raise
        self.lift_limit()

    @abstractmethod
    def _read_offer(self) -> LimitOffer | None: ...

    @abstractmethod
    def _send(self, percent: float) -> None:
        """The timer goes first, so that no limit is ever in force without it."""

    @abstractmethod
    def _lift(self) -> None: ...
