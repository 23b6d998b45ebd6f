"""SolarEdge StorEdge and Home Hub, under remote control: a timed mode with a power cap."""

from contextlib import suppress
from dataclasses import replace

from drivers.base import REFRESHES_PER_TIMEOUT, Command, Reading, ReportedLimits, Traits, Watchdog
from drivers.clock import Clock
from drivers.errors import DeviceError
from drivers.language import mark, tr
from drivers.limits import strictest
from drivers.modbus.codec import width
from drivers.modbus.link import Link, Refused
from drivers.rating import BatteryRating
from drivers.settings import InverterSettings
from drivers.sunspec.models import HEADER_COUNT
from drivers.vendors import solaredge_limit
from drivers.vendors.inverter import ControlledInverter
from drivers.vendors.register_map import Term
from drivers.vendors.solaredge_caps import CAPS, CHARGE_CAP, DISCHARGE_CAP, Caps
from drivers.vendors.solaredge_layout import BATTERY_SHIFTS, laid_out, shifted
from drivers.vendors.values import available

_AFTER_INVERTER, _MPPT_MODEL = 40121, 160  # where that model is present, the meter comes after it
_CONTROL, _OWN_CONTROL, _REMOTE = 0xE004, 1, 4
_TAKES_COMMANDS = (_REMOTE, 5)  # newer firmware has 5, time of use with remote control
_GRID_CHARGING = 0xE005
_DEFAULT_MODE, _TIMEOUT_S, _MODE = 0xE00A, 0xE00B, 0xE00D
_IDLE, _CHARGE, _DISCHARGE, _SELF_CONSUMPTION = 0, 3, 4, 7
# Of the first battery.
_RATED_WH, _AGED_WH = Term(address=0xE142, type="f32"), Term(address=0xE17E, type="f32")
_RATED_W = {CHARGE_CAP: Term(address=0xE144, type="f32"), DISCHARGE_CAP: Term(address=0xE146, type="f32")}
_ONE_BATTERY = {0: 1.0}  # while no capacity is known. Capacities only weight the batteries' states of charge

_CAVEAT = mark(
    "A SolarEdge ends the command by itself, but it may keep the last power limit until the "
    "controller is back. Sources also disagree on whether frequent commands wear its memory."
)


class SolarEdgeInverter(ControlledInverter):
    _low_word_first = True

    def __init__(self, settings: InverterSettings, battery: BatteryRating, clock: Clock, link: Link) -> None:
        super().__init__(settings, battery, clock, link)
        timeout_s = settings.revert_after_s or 60
        self.traits = Traits(
            takes_window=False,
            watchdog=Watchdog.UNCONFIRMED,
            timeout_s=timeout_s,
            refresh_s=timeout_s / REFRESHES_PER_TIMEOUT,
            caveat=_CAVEAT,
            commands_dc=True,
        )
        self._shipped_map = self._map
        self._meter_shift: int | None = None
        self._capacities_wh = _ONE_BATTERY  # by the shift of each battery's registers
        ratings = (_RATED_WH, _AGED_WH, *_RATED_W.values())
        self._ratings = self._values_of(*(shifted(term, shift) for shift in BATTERY_SHIFTS for term in ratings))
        self._caps = Caps(clock, lambda: self._battery, self._rated_w, lambda cap, watts: self._put(cap, watts, "f32"))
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
            charge_w=(self._rated_w(CHARGE_CAP), self._caps.owners_w.get(CHARGE_CAP)),
            discharge_w=(self._rated_w(DISCHARGE_CAP), self._caps.owners_w.get(DISCHARGE_CAP)),
        )
        mapped = super().limits()
        return replace(bank, floor_percent=mapped.floor_percent, ac_limit_kw=mapped.ac_limit_kw)

    def _find_layout(self) -> None:
        meter_shift = self._read_meter_shift() if self._meter_shift is None else self._meter_shift
        self._ratings.fetch()
        capacities_wh = {}
        for shift in BATTERY_SHIFTS:
            rating = shifted(_RATED_WH, shift)
            wh = self._ratings.value(rating) if self._ratings.is_answered(rating) else self._capacities_wh.get(shift)
            if wh and wh > 0:
                capacities_wh[shift] = wh
        layout = (meter_shift, capacities_wh or _ONE_BATTERY)
        if layout != (self._meter_shift, self._capacities_wh):
            self._meter_shift, self._capacities_wh = layout
            self._use_map(laid_out(self._shipped_map, *layout))

    def _read_meter_shift(self) -> int:
        if self._get(_AFTER_INVERTER) != _MPPT_MODEL:
            return 0
        length = self._get(_AFTER_INVERTER + 1) or 0
        return HEADER_COUNT + int(length)

    def _rated_w(self, cap: int) -> float | None:
        if self._meter_shift is None:
            self._find_layout()
        return self._bank(_RATED_W[cap])

    def _bank(self, rating: Term) -> float | None:
        """The sum over all the batteries. None unless each of them states its own."""
        parts = [self._ratings.value(shifted(rating, shift)) or 0.0 for shift in self._capacities_wh]
        return sum(parts) if min(parts) > 0 else None

    def _command(self, command: Command) -> None:
        dc_w = round(1000 * command.low_kw)
        mode, cap = _mode_and_cap(dc_w)
        present = self._storage_registers()
        self._fall_back_to_self_consumption(present)
        if present[_CONTROL] not in _TAKES_COMMANDS and not self._stored.still_holds(_CONTROL, _REMOTE, shown=None):
            with suppress(Refused):  # an old command would come into force, with no timer running
                self._put(_MODE, _SELF_CONSUMPTION)
            self._store(tr("storage control mode"), _CONTROL, _REMOTE)
        if mode == _CHARGE and present[_GRID_CHARGING] == 0:
            self._store(tr("AC charge policy"), _GRID_CHARGING, 1)
        # It is unclear which write restarts the timer, so all three are repeated.
        self._put(_TIMEOUT_S, self.traits.timeout_s, "u32")
        if not self._written.still_holds(_MODE, mode, present[_MODE]):
            self._put(_MODE, _IDLE)  # the timer runs before a cap is set, and a cap before its mode
        self._caps.restore(but=cap)  # first, so that one cap always shows a later process what the owner had
        if cap:
            self._caps.lower(cap, abs(dc_w))
        self._put(_MODE, mode)

    def _release(self) -> None:
        try:
            self._put(_MODE, _SELF_CONSUMPTION)
        except Refused:
            if self._get(_CONTROL) in _TAKES_COMMANDS:
                raise
            return  # it is not under remote control, so there is nothing to release
        self._caps.restore()

    def _tidy_up(self) -> None:
        if not self._caps.owners_w:
            with suppress(DeviceError):  # a further try, so that one lost reply does not cost the owner's caps
                self._storage_registers()
        try:
            present = self._storage_registers()
        except DeviceError:
            self._caps.open_unseen()
            raise
        if present[_CONTROL] in _TAKES_COMMANDS:
            self._caps.restore()
            self._fall_back_to_self_consumption(present)

    def _clear_leftovers(self) -> None:
        if self._get(_CONTROL) not in (_OWN_CONTROL, *_TAKES_COMMANDS, None):
            self._store(tr("storage control mode"), _CONTROL, _OWN_CONTROL)

    def _obstacle(self) -> str:
        is_absent = self._get(_CONTROL) is None
        return tr("The inverter offers no storage control. Ask the installer to enable it.") if is_absent else ""

    def _storage_registers(self) -> dict[int, int]:
        """The words of the storage settings, by address. The owner's caps are noted on the way."""
        end = DISCHARGE_CAP + width("f32")
        present = dict(enumerate(self._link.read(self._unit, _CONTROL, end - _CONTROL), _CONTROL))
        caps_w = {cap: available([present[cap], present[cap + 1]], "f32", low_word_first=True) for cap in CAPS}
        is_remote = present[_CONTROL] in _TAKES_COMMANDS
        self._caps.see({cap: max(0.0, watts or 0.0) for cap, watts in caps_w.items()}, is_remote)
        return present

    def _fall_back_to_self_consumption(self, present: dict[int, int]) -> None:
        if present[_DEFAULT_MODE] != _SELF_CONSUMPTION:
            self._store(tr("storage default mode"), _DEFAULT_MODE, _SELF_CONSUMPTION)


def _mode_and_cap(dc_w: int) -> tuple[int, int | None]:
    """A hold is the idle mode, never a discharge cap of zero, which might outlive the timer."""
    if dc_w == 0:
        return _IDLE, None
    return (_CHARGE, CHARGE_CAP) if dc_w > 0 else (_DISCHARGE, DISCHARGE_CAP)
