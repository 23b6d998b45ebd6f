"""Fox ESS hybrids, by remote control. Its setpoint is the AC port's power, which is PV less battery."""

import math
from dataclasses import dataclass, replace
from typing import ClassVar

from drivers.ac_side import on_ac_side
from drivers.base import REFRESHES_PER_TIMEOUT, Command, Reading, ReportedLimits, Traits, Watchdog
from drivers.clock import Clock
from drivers.errors import DeviceError
from drivers.language import mark, tr
from drivers.limits import strictest
from drivers.modbus.codec import NumberType
from drivers.modbus.link import Link
from drivers.rating import BatteryRating
from drivers.settings import InverterSettings
from drivers.vendors.inverter import ControlledInverter

_OFF, _ON = 0, 1
_SMART_CHARGE_LIMIT_W = 46018
# An older H3 has a version number here, and a newer one the first letters of its serial number.
_H3_VERSION, _LOWEST_TEXT = 30016, 0x2000
_FOLLOWS_PV_EVERY_S = 4.0  # until then the battery takes up a change in the sun
_READING_LASTS_S = 3.0  # after this, a command makes a reading of its own
_CHARGE_LIMITS_LAST_S = 30.0  # they move over minutes, and take several requests
_DEADBAND_W = 10  # wider saves writes, and follows the sun less closely
# A battery that is asked for all that it can take leaves the panels no room to show what they could make.
_ROOM_FOR_PV_KW = 0.15
_NEARLY_FULL_PERCENT = 1  # some batteries take no more at 99 %
_AT_REST_KW = 0.05

_CAVEAT = mark(
    "A Fox should end its command after the timeout, but a related model's timer was seen never "
    "to run out, and Fox does not say whether commands wear its flash. `madeira check --write` "
    "shows what your timer does."
)
_NEWER_H3 = mark(
    'This H3 has the newer registers, and would misread a power. Set kind = "fox-h3-smart" under [inverter].'
)


@dataclass(frozen=True, slots=True)
class _Layout:
    """A model's addresses, with the type of its power and the work mode's value for self-use."""

    switch: int
    timeout_s: int
    output_w: int
    output_type: NumberType
    work_mode: int
    self_use: int
    highest_percent: int
    lowest_on_grid_percent: int


class _FoxInverter(ControlledInverter):
    """Settings are read and written one register at a time, as these inverters require."""

    _at: ClassVar = _Layout(
        switch=44000,
        timeout_s=44001,
        output_w=44002,
        output_type="s32",
        work_mode=41000,
        self_use=0,
        highest_percent=41010,
        lowest_on_grid_percent=41011,
    )
    _shortest_timeout_s: ClassVar = 20

    def __init__(self, settings: InverterSettings, battery: BatteryRating, clock: Clock, link: Link) -> None:
        super().__init__(settings, battery, clock, link)
        timeout_s = max(settings.revert_after_s or 0, self._shortest_timeout_s)
        self.traits = Traits(
            takes_window=False,
            watchdog=Watchdog.UNCONFIRMED,
            timeout_s=timeout_s,
            refresh_s=_FOLLOWS_PV_EVERY_S,
            caveat=_CAVEAT,
        )
        self._seen, self._seen_s = Reading(), -math.inf
        self._output_w: int | None = None  # as last written; None after a hand-back or a failed write
        self._checked_s = -math.inf  # when remote control was last switched on, or seen to be on
        self._charge_limits, self._charge_limits_until_s = ReportedLimits(), -math.inf

    def read(self) -> Reading:
        self._seen, self._seen_s = super().read(), self._clock.monotonic_s()
        return self._seen

    def limits(self) -> ReportedLimits:
        lowest, highest = self._get(self._at.lowest_on_grid_percent), self._get(self._at.highest_percent)
        levels = strictest(floor_percent=[lowest], ceiling_percent=[highest])
        return replace(super().limits(), floor_percent=levels.floor_percent, ceiling_percent=levels.ceiling_percent)

    def _command(self, command: Command) -> None:
        now_s, output_w = self._clock.monotonic_s(), self._output_for_w(command.low_kw)
        unchecked_s = now_s - self._checked_s
        is_due = unchecked_s >= self.traits.timeout_s / REFRESHES_PER_TIMEOUT
        if self._output_w is not None and not is_due and abs(output_w - self._output_w) <= _DEADBAND_W:
            return
        was_on = self._output_w is not None and unchecked_s < self.traits.timeout_s
        self._output_w = None
        if not was_on or (is_due and self._has_lapsed()):
            self._switch_on(output_w)
        self._put(self._at.output_w, output_w, self._at.output_type)
        self._output_w = output_w
        if is_due or not was_on:
            self._checked_s = now_s

    def _switch_on(self, output_w: int) -> None:
        self._refuse_if_blocked()
        self._put(self._at.timeout_s, self.traits.timeout_s)
        self._put(self._at.output_w, output_w, self._at.output_type)  # or the switch would revive an old power
        self._put(self._at.switch, _ON)

    def _release(self) -> None:
        self._output_w = None
        self._put(self._at.switch, _OFF)

    def _clear_leftovers(self) -> None:
        if self._get(self._at.work_mode) not in (self._at.self_use, None):
            self._store(tr("work mode"), self._at.work_mode, self._at.self_use)

    def _has_lapsed(self) -> bool:
        """The timeout, a restart and the app's schedules all change these two."""
        switch, timeout_s = self._get(self._at.switch), self._get(self._at.timeout_s)
        return switch != _ON or timeout_s != self.traits.timeout_s

    def _output_for_w(self, battery_kw: float) -> int:
        seen = self._seen if self._clock.monotonic_s() - self._seen_s <= _READING_LASTS_S else self.read()
        pv_kw = on_ac_side(seen).pv_kw
        if pv_kw is None or seen.soc_percent is None or seen.battery_dc_kw is None:
            raise DeviceError(
                tr("The inverter shows no solar power or no battery, and a command is worked out from them.")
            )
        if seen.daylight and battery_kw > -_ROOM_FOR_PV_KW:
            room_kw = self._room_kw(seen.soc_percent, is_charging=seen.battery_dc_kw > _AT_REST_KW)
            battery_kw = min(battery_kw, room_kw - _ROOM_FOR_PV_KW)
        return round(1000 * (pv_kw - battery_kw))

    def _room_kw(self, soc_percent: float, is_charging: bool) -> float:
        """The power that the battery can take.

        Asked for more, the inverter takes it off the panels. Each lower PV reading would then lower the setpoint again.
        """
        if self._clock.monotonic_s() >= self._charge_limits_until_s:
            self._charge_limits = self._read_charge_limits()
            self._charge_limits_until_s = self._clock.monotonic_s() + _CHARGE_LIMITS_LAST_S
        limits = self._charge_limits
        if not is_charging and soc_percent >= (limits.ceiling_percent or 100) - _NEARLY_FULL_PERCENT:
            return 0.0
        return math.inf if limits.charge_kw is None else limits.charge_kw

    def _read_charge_limits(self) -> ReportedLimits:
        return self.limits()


class FoxH1Inverter(_FoxInverter):
    _at: ClassVar = replace(_FoxInverter._at, output_type="s16")


class FoxH3Inverter(_FoxInverter):
    def _obstacle(self) -> str:
        """From manager firmware 1.93, 44002 is the power's low word, so that a small power would be a huge one."""
        return tr(_NEWER_H3) if (self._get(_H3_VERSION) or 0) >= _LOWEST_TEXT else ""


class FoxH3SmartInverter(_FoxInverter):
    _at: ClassVar = _Layout(
        switch=46001,
        timeout_s=46002,
        output_w=46003,
        output_type="s32",
        work_mode=49203,
        self_use=1,
        highest_percent=46610,
        lowest_on_grid_percent=46611,
    )
    _shortest_timeout_s: ClassVar = 60  # a command of 15 s was seen to end before the inverter had noticed it

    def _read_charge_limits(self) -> ReportedLimits:
        """`limits` leaves this register out: its sign varies, and a rested battery shows 0 though it takes a charge."""
        limit_w = abs(self._get(_SMART_CHARGE_LIMIT_W, "s32") or 0)
        return replace(self.limits(), charge_kw=limit_w / 1000 or None)
