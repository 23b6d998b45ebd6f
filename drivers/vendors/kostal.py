"""Kostal Plenticore: a setpoint at the cells, which only silence ends."""

import math

from drivers.base import REFRESHES_PER_TIMEOUT, Command, Identity, Reading, ReportedLimits, Traits, Watchdog
from drivers.clock import Clock
from drivers.errors import DeviceError
from drivers.language import mark, tr
from drivers.modbus.link import Link
from drivers.rating import BatteryRating
from drivers.settings import InverterSettings
from drivers.vendors.inverter import ControlledInverter

_BYTE_ORDER, _BIG_ENDIAN = 5, 1
_DISCHARGE_W = 1034
_BATTERY_MANAGEMENT, _BY_MODBUS = 1080, 2
_DELIVERED_TIMEOUT_S = 60  # the longer of the two that sources give
_LONGEST_REFRESH_S = 5  # the real timeout cannot be read, and may be shorter than the site file says
_BYTE_ORDER_LASTS_S = 60

_CAVEAT = mark(
    "A Kostal cannot be handed back at once, even in a power cut: it keeps a hold or a discharge "
    "until the timeout in its own web page runs out, and some of the first generation never did. "
    "revert_after_s just says what was set."
)
_NOT_ENABLED = mark(
    'Battery control is not set to "External via protocol (Modbus TCP)". Only an installer can change that.'
)


class KostalInverter(ControlledInverter):
    def __init__(self, settings: InverterSettings, battery: BatteryRating, clock: Clock, link: Link) -> None:
        super().__init__(settings, battery, clock, link)
        timeout_s = settings.revert_after_s or _DELIVERED_TIMEOUT_S
        self.traits = Traits(
            takes_window=False,
            watchdog=Watchdog.UNCONFIRMED,
            timeout_s=timeout_s,
            refresh_s=min(_LONGEST_REFRESH_S, timeout_s / REFRESHES_PER_TIMEOUT),
            caveat=_CAVEAT,
            commands_dc=True,
            hand_back_s=timeout_s,
        )
        self._low_word_first = True
        self._byte_order_read_s = -math.inf
        self._may_be_charging = True  # an earlier process may have left anything

    def read(self) -> Reading:
        self._follow_byte_order(_BYTE_ORDER_LASTS_S)
        return super().read()

    def limits(self) -> ReportedLimits:
        self._follow_byte_order(_BYTE_ORDER_LASTS_S)
        return super().limits()

    def identify(self) -> Identity:
        self._follow_byte_order()
        return super().identify()

    def _command(self, command: Command) -> None:
        self._follow_byte_order()  # in the wrong order, a power is some other number altogether
        self._may_be_charging |= command.low_kw > 0  # a write that fails may still have arrived
        self._put(_DISCHARGE_W, -round(1000 * command.low_kw), "f32")
        self._may_be_charging = command.low_kw > 0

    def _release(self) -> None:
        """Every write restarts the timeout, so only a charge is worth one. 0 W is the same in either byte order."""
        if self._may_be_charging:
            self._put(_DISCHARGE_W, 0, "f32")
            self._may_be_charging = False

    def _clear_leftovers(self) -> None:
        """What other controllers write ends with the same timeout."""

    def _obstacle(self) -> str:
        return "" if self._get(_BATTERY_MANAGEMENT) in (_BY_MODBUS, None) else tr(_NOT_ENABLED)

    def _follow_byte_order(self, if_older_than_s: float = 0) -> None:
        """The owner can change it in the inverter's web page at any time."""
        now_s = self._clock.monotonic_s()
        if now_s - self._byte_order_read_s < if_older_than_s:
            return
        (order,) = self._link.read(self._unit, _BYTE_ORDER, 1)
        if order > _BIG_ENDIAN:
            raise DeviceError(
                tr(
                    "Register {byte_order} holds {order}, which is no byte order. Is this a Plenticore?",
                    byte_order=_BYTE_ORDER,
                    order=order,
                )
            )
        self._low_word_first, self._byte_order_read_s = order != _BIG_ENDIAN, now_s
        word_order = "low_first" if self._low_word_first else "high_first"
        if word_order != self._map.word_order:
            self._use_map(self._map.model_copy(update={"word_order": word_order}))
