"""Solis hybrids, by remote dispatch, which lives in RAM and has a fail-safe. The timetable is in flash and has none."""

import math

from drivers.base import Command, Traits, Watchdog
from drivers.clock import Clock
from drivers.language import mark, tr
from drivers.modbus.codec import encode
from drivers.modbus.link import READ_INPUT, Link
from drivers.rating import BatteryRating
from drivers.settings import InverterSettings
from drivers.vendors.inverter import ControlledInverter

_DISPATCH_MARK, _HAS_DISPATCH = 34502, 0xAA55
_SOC_LIMITS = 43010  # the highest, then the lowest
_DISPATCH, _OFF, _ON = 44100, 0, 1
_NO_METER_LIMITS = [0, 0, 0]  # switched off; the default of 0xFFFF made one inverter drop the whole block
_MODE, _STANDBY, _BATTERY_POWER = 44105, 1, 2
_PV_ON_AND_GRID_MAY_CHARGE = 0x11
_STEP_KW = 0.01
_REFRESH_S = 10  # an inverter that is still entering dispatch drops the power, and stands by until the next one

_CAVEAT = mark(
    "A Solis should end its command when its fail-safe runs out, but only one owner is known to "
    "have timed that, and not at the shortest setting, a minute. `madeira check --write` shows "
    "what yours does."
)
_NO_DISPATCH = mark("This Solis has no remote dispatch, so it can only be read. Ask Solis for newer firmware.")


class SolisInverter(ControlledInverter):
    _single_writes = False

    def __init__(self, settings: InverterSettings, battery: BatteryRating, clock: Clock, link: Link) -> None:
        super().__init__(settings, battery, clock, link)
        self._minutes = math.ceil((settings.revert_after_s or 60) / 60)
        timeout_s = 60 * self._minutes
        self.traits = Traits(
            takes_window=False,
            watchdog=Watchdog.UNCONFIRMED,
            timeout_s=timeout_s,
            refresh_s=_REFRESH_S,
            caveat=_CAVEAT,
            commands_dc=True,
        )

    def _command(self, command: Command) -> None:
        self._refuse_if_blocked()
        # Both blocks every time: a fail-safe that has run out goes back to five minutes, and dispatch to off.
        self._send(_DISPATCH, [_ON, self._minutes, *_NO_METER_LIMITS])
        soc_range = self._soc_range()  # between the writes, since they must be further apart than other requests
        steps = round(command.low_kw / _STEP_KW)
        mode = _BATTERY_POWER if steps else _STANDBY
        self._send(_MODE, [mode, *encode(steps, "s32"), _PV_ON_AND_GRID_MAY_CHARGE, *soc_range])

    def _release(self) -> None:
        self._put(_DISPATCH, _OFF)

    def _tidy_up(self) -> None:
        """Single writes are reported to get lost. The reads also keep the writes far enough apart."""
        if self._get(_DISPATCH) == _ON:
            self._release()
            self._get(_DISPATCH)
        self._put(_MODE, _STANDBY)  # for the next session to start with, rather than this one's last power

    def _clear_leftovers(self) -> None:
        """Other controllers raise the backup reserve, which cannot be told from the owner's. `limits` shows it."""

    def _obstacle(self) -> str:
        return "" if self._get(_DISPATCH_MARK, function=READ_INPUT) == _HAS_DISPATCH else tr(_NO_DISPATCH)

    def _soc_range(self) -> list[int]:
        """Dispatch has a range of its own, so it is given the owner's."""
        highest, lowest = self._link.read(self._unit, _SOC_LIMITS, 2)
        return [lowest, highest] if lowest < highest <= 100 else [min(lowest, 99), 100]
