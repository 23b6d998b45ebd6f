"""Sungrow SH hybrids, in the mode for an external controller. The better-known forced mode has no timer."""

import math
from dataclasses import replace

from drivers.base import Command, Reading, Traits, Watchdog
from drivers.clock import Clock
from drivers.errors import DeviceError
from drivers.modbus.link import Link
from drivers.rating import BatteryRating
from drivers.settings import InverterSettings
from drivers.vendors.inverter import ControlledInverter

_MODE, _SELF_CONSUMPTION, _EXTERNAL = 13049, 0, 3
_ACTION, _CHARGE, _DISCHARGE, _STOP = 13050, 0xAA, 0xBB, 0xCC
_POWER_W = 13051
_SOC_LIMITS = 13057  # the highest, then the lowest, in tenths of a percent
_HEARTBEAT_S, _LONGEST_HEARTBEAT_S = 13079, 1000
_CHARGE_CAP, _DISCHARGE_CAP, _CAP_STEP_W = 33046, 33047, 10
_SOC_LIMITS_LAST_S = 600  # the WiNet-S dongle copes badly with frequent reads of settings


class SungrowInverter(ControlledInverter):
    def __init__(self, settings: InverterSettings, battery: BatteryRating, clock: Clock, link: Link) -> None:
        super().__init__(settings, battery, clock, link)
        timeout_s = min(settings.revert_after_s or 20, _LONGEST_HEARTBEAT_S)
        self.traits = Traits(False, Watchdog.CONFIRMED, timeout_s, refresh_s=timeout_s / 3, commands_dc=True)
        self._soc_limits, self._soc_limits_until_s = [0, 0], -math.inf
        self._doubts_timer = False

    def read(self) -> Reading:
        """The inverter counts its state of charge from its own lowest level to its own highest."""
        seen = super().read()
        if self._clock.monotonic_s() >= self._soc_limits_until_s:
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
        mode, action, power_w = self._link.read(self._unit, _MODE, 3)
        if action != _STOP and (mode != _EXTERNAL or action != wanted):
            self._put(_ACTION, action := _STOP)
        if mode != _EXTERNAL:
            self._put(_MODE, _EXTERNAL)
        self._put(_HEARTBEAT_S, self.traits.timeout_s)  # after the mode, since entering it can set 600 s
        if mode != _EXTERNAL or self._doubts_timer:
            self._doubts_timer = (self._get(_HEARTBEAT_S) or 0) > self.traits.timeout_s
        if self._doubts_timer:
            if mode != _EXTERNAL:
                return  # the value can take a second to read back, so the battery rests until the next refresh
            raise DeviceError("The inverter did not take the timeout. Is an iHomeManager controlling it too?")
        if wanted != _STOP and power_w != abs(dc_w):
            self._put(_POWER_W, abs(dc_w))
        if action != wanted:
            self._put(_ACTION, wanted)

    def _release(self) -> None:
        mode, action = self._link.read(self._unit, _MODE, 2)
        if mode != _SELF_CONSUMPTION:
            self._put(_MODE, _SELF_CONSUMPTION)
        if action != _STOP:
            self._put(_ACTION, _STOP)

    def _clear_leftovers(self) -> None:
        for name, cap, rated_w in (
            ("maximum charging power", _CHARGE_CAP, self._battery.cells_charge_w),
            ("maximum discharging power", _DISCHARGE_CAP, self._battery.cells_discharge_w),
        ):
            if self._get(cap) in (0, 1):
                self._store(name, cap, rated_w // _CAP_STEP_W)
