"""SolarEdge StorEdge and Home Hub, under remote control: a timed mode with a power cap."""

import math
from contextlib import suppress
from dataclasses import replace

from drivers.base import Command, Reading, ReportedLimits, Traits, Watchdog
from drivers.clock import Clock
from drivers.errors import DeviceError
from drivers.limits import strictest
from drivers.modbus.link import Link, Refused
from drivers.rating import BatteryRating
from drivers.settings import InverterSettings
from drivers.vendors import solaredge_limit
from drivers.vendors.inverter import ControlledInverter
from drivers.vendors.register_map import Term
from drivers.vendors.solaredge_layout import BATTERY_SHIFTS, laid_out, shifted
from drivers.vendors.values import available
from drivers.written import READ_BACK_LAG_S

_AFTER_INVERTER, _MPPT_MODEL = 40121, 160  # where that model is present, the meter comes after it
_CONTROL, _OWN_CONTROL, _REMOTE = 0xE004, 1, 4
_TAKES_COMMANDS = (_REMOTE, 5)  # newer firmware has 5, time of use with remote control
_GRID_CHARGING = 0xE005
_DEFAULT_MODE, _TIMEOUT_S, _MODE = 0xE00A, 0xE00B, 0xE00D
_IDLE, _CHARGE, _DISCHARGE, _SELF_CONSUMPTION = 0, 3, 4, 7
_CHARGE_CAP_W, _DISCHARGE_CAP_W = 0xE00E, 0xE010
_CAPS = (_CHARGE_CAP_W, _DISCHARGE_CAP_W)
# Of the first battery. The caps above are for all the batteries together.
_RATED_WH, _AGED_WH = Term(address=0xE142, type="f32"), Term(address=0xE17E, type="f32")
_RATED_W = {_CHARGE_CAP_W: Term(address=0xE144, type="f32"), _DISCHARGE_CAP_W: Term(address=0xE146, type="f32")}

_CAVEAT = (
    "A SolarEdge ends the command by itself, but it may keep the last power limit "
    "until the controller is back. Sources also disagree on whether frequent commands wear its memory."
)


class SolarEdgeInverter(ControlledInverter):
    _low_word_first = True

    def __init__(self, settings: InverterSettings, battery: BatteryRating, clock: Clock, link: Link) -> None:
        super().__init__(settings, battery, clock, link)
        timeout_s = settings.revert_after_s or 60
        self.traits = Traits(
            False, Watchdog.UNCONFIRMED, timeout_s, refresh_s=timeout_s / 3, caveat=_CAVEAT, commands_dc=True
        )
        self._shipped_map = self._map
        self._meter_shift: int | None = None
        self._capacities_wh = {0: 1.0}  # by the shift of each battery's registers
        ratings = (_RATED_WH, _AGED_WH, *_RATED_W.values())
        self._ratings = self._values_of(*(shifted(term, shift) for shift in BATTERY_SHIFTS for term in ratings))
        self._owners_caps_w: dict[int, float] = {}
        self._lowered: set[int] = set()  # the caps that may be below the owner's
        self._cap_written_s = -math.inf
        shown = self._values_of(*solaredge_limit.TERMS)
        self._output_limit = solaredge_limit.DynamicLimit(clock, timeout_s, shown, self._put, self._store)

    def read(self) -> Reading:
        if self._meter_shift is None:
            self._find_layout()
        return super().read()

    def limits(self) -> ReportedLimits:
        self._find_layout()
        with suppress(Refused):
            self._storage_registers()
        bank = strictest(
            capacity_wh=(self._bank(_AGED_WH), self._bank(_RATED_WH)),
            charge_w=(self._bank(_RATED_W[_CHARGE_CAP_W]), self._owners_caps_w.get(_CHARGE_CAP_W)),
            discharge_w=(self._bank(_RATED_W[_DISCHARGE_CAP_W]), self._owners_caps_w.get(_DISCHARGE_CAP_W)),
        )
        mapped = super().limits()
        return replace(bank, floor_percent=mapped.floor_percent, ac_limit_kw=mapped.ac_limit_kw)

    def _find_layout(self) -> None:
        meter_shift = self._meter_shift
        if meter_shift is None:
            has_mppt_model = self._get(_AFTER_INVERTER) == _MPPT_MODEL
            meter_shift = int(self._get(_AFTER_INVERTER + 1) or 0) + 2 if has_mppt_model else 0
        self._ratings.fetch()
        capacities_wh = {}
        for shift in BATTERY_SHIFTS:
            rating = shifted(_RATED_WH, shift)
            wh = self._ratings.value(rating) if self._ratings.is_answered(rating) else self._capacities_wh.get(shift)
            if wh and wh > 0:
                capacities_wh[shift] = wh
        layout = (meter_shift, capacities_wh or {0: 1.0})
        if layout != (self._meter_shift, self._capacities_wh):
            self._meter_shift, self._capacities_wh = layout
            self._use_map(laid_out(self._shipped_map, *layout))

    def _bank(self, rating: Term) -> float | None:
        parts = [self._ratings.value(shifted(rating, shift)) or 0.0 for shift in self._capacities_wh]
        return sum(parts) if min(parts) > 0 else None

    def _command(self, command: Command) -> None:
        dc_w = round(1000 * command.low_kw)
        # A hold is the idle mode, never a discharge cap of zero, which might outlive the timer.
        mode, cap = (_CHARGE, _CHARGE_CAP_W) if dc_w > 0 else (_DISCHARGE, _DISCHARGE_CAP_W) if dc_w else (_IDLE, None)
        present = self._storage_registers()
        self._fall_back_to_self_consumption(present)
        if present[_CONTROL] not in _TAKES_COMMANDS and not self._stored.still_holds(_CONTROL, _REMOTE, shown=None):
            with suppress(Refused):  # an old command would come into force, with no timer running
                self._put(_MODE, _SELF_CONSUMPTION)
            self._store("storage control mode", _CONTROL, _REMOTE)
        if mode == _CHARGE and present[_GRID_CHARGING] == 0:
            self._store("AC charge policy", _GRID_CHARGING, 1)
        # It is unclear which write restarts the timer, so all three are repeated.
        self._put(_TIMEOUT_S, self.traits.timeout_s, "u32")
        if not self._written.still_holds(_MODE, mode, present[_MODE]):
            self._put(_MODE, _IDLE)  # the timer runs before a cap is set, and a cap before its mode
        self._restore_caps(but=cap)  # first, so that one cap always shows a later process what the owner had
        if cap:
            self._lowered.add(cap)
            self._put_cap(cap, min(abs(dc_w), self._owners_caps_w[cap]))
        self._put(_MODE, mode)

    def _release(self) -> None:
        try:
            self._put(_MODE, _SELF_CONSUMPTION)
        except Refused:
            if self._get(_CONTROL) in _TAKES_COMMANDS:
                raise
            return  # it is not under remote control, so there is nothing to release
        self._restore_caps()

    def _tidy_up(self) -> None:
        try:
            present = self._storage_registers()
        except DeviceError:
            if not self._owners_caps_w:  # a dead controller's cap may be there, and would be worse than these
                for cap in _CAPS:
                    self._put_cap(cap, self._site_w(cap))
            raise
        if present[_CONTROL] in _TAKES_COMMANDS:
            self._restore_caps()
            self._fall_back_to_self_consumption(present)

    def _clear_leftovers(self) -> None:
        if self._get(_CONTROL) not in (_OWN_CONTROL, *_TAKES_COMMANDS, None):
            self._store("storage control mode", _CONTROL, _OWN_CONTROL)

    def _obstacle(self) -> str:
        is_absent = self._get(_CONTROL) is None
        return "The inverter offers no storage control. Ask the installer to enable it." if is_absent else ""

    def _storage_registers(self) -> dict[int, int]:
        """Read them, and note the owner's caps while none of ours can be showing."""
        present = dict(enumerate(self._link.read(self._unit, _CONTROL, _DISCHARGE_CAP_W + 2 - _CONTROL), _CONTROL))
        may_be_ours = self._lowered or self._clock.monotonic_s() - self._cap_written_s < READ_BACK_LAG_S
        if not (self._owners_caps_w and may_be_ours):
            shown_w = {cap: max(0.0, available([present[cap], present[cap + 1]], "f32", True) or 0.0) for cap in _CAPS}
            may_be_left_over = not self._owners_caps_w and present[_CONTROL] in _TAKES_COMMANDS
            self._owners_caps_w = (
                self._before_lowering(shown_w) if may_be_left_over or 0 in shown_w.values() else shown_w
            )
            self._lowered = {cap for cap in _CAPS if shown_w[cap] < self._owners_caps_w[cap]}
        return present

    def _before_lowering(self, shown_w: dict[int, float]) -> dict[int, float]:
        """A controller lowers one cap at a time, so the other shows what the owner had: the rating, or one value."""
        if self._meter_shift is None:
            self._find_layout()
        rated_w = {cap: self._bank(_RATED_W[cap]) for cap in _CAPS}
        if not any(shown_w.values()) or any(shown_w[cap] == rated_w[cap] for cap in _CAPS):
            return {cap: max(shown_w[cap], rated_w[cap] or self._site_w(cap)) for cap in _CAPS}
        return dict.fromkeys(_CAPS, max(shown_w.values()))

    def _site_w(self, cap: int) -> int:
        return self._battery.cells_charge_w if cap == _CHARGE_CAP_W else self._battery.cells_discharge_w

    def _fall_back_to_self_consumption(self, present: dict[int, int]) -> None:
        if present[_DEFAULT_MODE] != _SELF_CONSUMPTION:
            self._store("storage default mode", _DEFAULT_MODE, _SELF_CONSUMPTION)

    def _restore_caps(self, but: int | None = None) -> None:
        for cap in sorted(self._lowered - {but}):
            self._put_cap(cap, self._owners_caps_w[cap])
            self._lowered.remove(cap)

    def _put_cap(self, cap: int, watts: float) -> None:
        self._cap_written_s = self._clock.monotonic_s()
        self._put(cap, watts, "f32")
