"""Sungrow SH hybrids, in the mode for an external controller. The better-known forced mode has no timer."""

import math
from contextlib import suppress
from dataclasses import replace

from drivers.base import REFRESHES_PER_TIMEOUT, Command, Reading, Traits, Watchdog
from drivers.clock import Clock
from drivers.errors import DeviceError
from drivers.language import tr
from drivers.modbus.link import READ_INPUT, Link, Refused
from drivers.rating import BatteryRating
from drivers.settings import InverterSettings
from drivers.vendors.inverter import ControlledInverter
from drivers.written import READ_BACK_LAG_S

_MODE, _SELF_CONSUMPTION, _EXTERNAL = 13049, 0, 3
_ACTION, _CHARGE, _DISCHARGE, _STOP = 13050, 0xAA, 0xBB, 0xCC
_POWER_W = 13051
_AC_RATING, _AC_RATING_STEP_W = 5000, 100  # an input register
_SOC_LIMITS = 13057  # the highest, then the lowest, in tenths of a percent
_HEARTBEAT_S, _LONGEST_HEARTBEAT_S = 13079, 1000
_CHARGE_CAP, _DISCHARGE_CAP, _CAP_STEP_W = 33046, 33047, 10
_SHUT_CAPS = (0, 1)  # 1 is the least that a cap takes
_SOC_LIMITS_LAST_S = 600  # the WiNet-S dongle copes badly with frequent reads of settings


class SungrowInverter(ControlledInverter):
    def __init__(self, settings: InverterSettings, battery: BatteryRating, clock: Clock, link: Link) -> None:
        super().__init__(settings, battery, clock, link)
        timeout_s = min(settings.revert_after_s or 20, _LONGEST_HEARTBEAT_S)
        self.traits = Traits(
            takes_window=False,
            watchdog=Watchdog.CONFIRMED,
            timeout_s=timeout_s,
            refresh_s=timeout_s / REFRESHES_PER_TIMEOUT,
            commands_dc=True,
        )
        self._soc_limits, self._soc_limits_until_s = [0, 0], -math.inf
        self._doubted_since_s: float | None = None
        self._ac_rating_w: float | None = None

    def read(self) -> Reading:
        """The inverter counts its state of charge from its own lowest level to its own highest."""
        seen = super().read()
        if self._clock.monotonic_s() >= self._soc_limits_until_s:
            with suppress(Refused):  # the last ones will do, and the next poll asks again
                self._soc_limits = self._link.read(self._unit, _SOC_LIMITS, 2)
                self._soc_limits_until_s = self._clock.monotonic_s() + _SOC_LIMITS_LAST_S
        highest, lowest = self._soc_limits
        if not lowest < highest <= 1000:
            self._soc_limits_until_s = -math.inf
            return replace(seen, soc_percent=None)
        if seen.soc_percent is None:
            return seen
        share = (highest - lowest) / 1000
        step_percent = seen.soc_step_percent and share * seen.soc_step_percent
        return replace(seen, soc_percent=lowest / 10 + share * seen.soc_percent, soc_step_percent=step_percent)

    def _command(self, command: Command) -> None:
        dc_w = round(1000 * command.low_kw)
        wanted = _CHARGE if dc_w > 0 else _DISCHARGE if dc_w < 0 else _STOP
        power_w = min(abs(dc_w), self._most_power_w())
        shown_mode, shown_action, shown_w = self._link.read(self._unit, _MODE, 3)
        is_entering = not self._written.still_holds(_MODE, _EXTERNAL, shown_mode)
        if is_entering:
            self._put(_ACTION, _STOP)
            self._put(_MODE, _EXTERNAL)
        elif not self._written.still_holds(_ACTION, wanted, shown_action):
            self._put_changed(_ACTION, _STOP, shown_action)  # or the old direction would get the new power
        self._put(_HEARTBEAT_S, self.traits.timeout_s)  # after the mode, since entering it can set 600 s
        if not self._has_taken_heartbeat(is_entering) and wanted == _CHARGE:
            self._put_changed(_ACTION, _STOP, shown_action)  # a charge left for 10 minutes could trip the breaker
        elif wanted != _STOP:
            self._put_changed(_POWER_W, power_w, shown_w)
            self._put_changed(_ACTION, wanted, shown_action)

    def _has_taken_heartbeat(self, is_entering: bool) -> bool:
        """False while the heartbeat reads back as longer than ours. That is an error once it has had time to show.

        A register that cannot be read counts as taken, since the write itself was accepted.
        """
        if not is_entering and self._doubted_since_s is None:
            return True
        now_s = self._clock.monotonic_s()
        if (self._get(_HEARTBEAT_S) or 0) <= self.traits.timeout_s:
            self._doubted_since_s = None
        elif self._doubted_since_s is None:
            self._doubted_since_s = now_s
        elif now_s - self._doubted_since_s >= READ_BACK_LAG_S:
            self._doubted_since_s = None
            raise DeviceError(tr("The inverter did not take the timeout. Is an iHomeManager controlling it too?"))
        return self._doubted_since_s is None

    def _most_power_w(self) -> float:
        """A power above the AC rating is refused, even where the battery could take it."""
        if not self._ac_rating_w:
            self._ac_rating_w = _AC_RATING_STEP_W * (self._get(_AC_RATING, function=READ_INPUT) or 0)
        return self._ac_rating_w or math.inf

    def _release(self) -> None:
        self._doubted_since_s = None
        self._put(_MODE, _SELF_CONSUMPTION)

    def _tidy_up(self) -> None:
        self._put(_ACTION, _STOP)

    def _clear_leftovers(self) -> None:
        for name, cap, rated_w in (
            (tr("maximum charging power"), _CHARGE_CAP, self._battery.cells_charge_w),
            (tr("maximum discharging power"), _DISCHARGE_CAP, self._battery.cells_discharge_w),
        ):
            shown, rated = self._get(cap), rated_w // _CAP_STEP_W
            if shown in _SHUT_CAPS:
                self._store(name, cap, rated)
            elif shown not in (None, rated) and shown == self._stored.last(cap):  # we set it, for an earlier rating
                with suppress(DeviceError):  # it is open, so no command need fail over this
                    self._store(name, cap, rated)
