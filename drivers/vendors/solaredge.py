"""SolarEdge StorEdge and Home Hub, under remote control: a timed mode with a power cap."""

from contextlib import suppress

from drivers.base import Command, Reading, Traits, Watchdog
from drivers.clock import Clock
from drivers.modbus.codec import decode
from drivers.modbus.link import Link, Refused
from drivers.rating import BatteryRating
from drivers.settings import InverterSettings
from drivers.vendors.inverter import ControlledInverter
from drivers.vendors.register_map import RegisterMap

_AFTER_INVERTER, _MPPT_MODEL = 40121, 160  # where that model is present, the meter comes after it
_CONTROL, _OWN_CONTROL, _REMOTE = 0xE004, 1, 4
_TAKES_COMMANDS = (_REMOTE, 5)  # newer firmware has 5, time of use with remote control
_GRID_CHARGING = 0xE005
_DEFAULT_MODE, _TIMEOUT_S, _MODE = 0xE00A, 0xE00B, 0xE00D
_IDLE, _CHARGE, _DISCHARGE, _SELF_CONSUMPTION = 0, 3, 4, 7
_CHARGE_CAP_W, _DISCHARGE_CAP_W = 0xE00E, 0xE010
_RATED_W = {_CHARGE_CAP_W: 0xE144, _DISCHARGE_CAP_W: 0xE146}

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
        self._has_found_meter = False

    def read(self) -> Reading:
        if not self._has_found_meter:
            if self._get(_AFTER_INVERTER) == _MPPT_MODEL:
                length = int(self._get(_AFTER_INVERTER + 1) or 0)
                self._use_map(_with_meter_moved(self._map, length + 2))
            self._has_found_meter = True
        return super().read()

    def _command(self, command: Command) -> None:
        dc_w = round(1000 * command.low_kw)
        # A hold is the idle mode, never a discharge cap of zero, which might outlive the timer.
        mode, cap = (_CHARGE, _CHARGE_CAP_W) if dc_w > 0 else (_DISCHARGE, _DISCHARGE_CAP_W) if dc_w else (_IDLE, None)
        present = self._storage_registers()
        self._fall_back_to_self_consumption(present)
        if present[_CONTROL] not in _TAKES_COMMANDS:
            with suppress(Refused):  # an old command would come into force, with no timer running
                self._put(_MODE, _SELF_CONSUMPTION)
                present[_MODE] = _SELF_CONSUMPTION
            self._store("storage control mode", _CONTROL, _REMOTE)
        if mode == _CHARGE and present[_GRID_CHARGING] == 0:
            self._store("AC charge policy", _GRID_CHARGING, 1)
        # It is unclear which write restarts the timer, so all three are repeated.
        self._put(_TIMEOUT_S, self.traits.timeout_s, "u32")
        if cap:
            if present[_MODE] not in (mode, _IDLE):
                self._put(_MODE, _IDLE)  # the timer runs before the cap is set, and the cap before the mode
            self._put(cap, abs(dc_w), "f32")
        self._put(_MODE, mode)
        self._open_caps(present, but=cap)

    def _release(self) -> None:
        present = self._storage_registers()
        if present[_CONTROL] in _TAKES_COMMANDS:
            self._put(_MODE, _SELF_CONSUMPTION)
            self._open_caps(present)
            self._fall_back_to_self_consumption(present)

    def _clear_leftovers(self) -> None:
        if self._get(_CONTROL) not in (_OWN_CONTROL, *_TAKES_COMMANDS, None):
            self._store("storage control mode", _CONTROL, _OWN_CONTROL)

    def _obstacle(self) -> str:
        is_absent = self._get(_CONTROL) is None
        return "The inverter offers no storage control. Ask the installer to enable it." if is_absent else ""

    def _storage_registers(self) -> dict[int, int]:
        return dict(enumerate(self._link.read(self._unit, _CONTROL, _DISCHARGE_CAP_W + 2 - _CONTROL), _CONTROL))

    def _fall_back_to_self_consumption(self, present: dict[int, int]) -> None:
        if present[_DEFAULT_MODE] != _SELF_CONSUMPTION:
            self._store("storage default mode", _DEFAULT_MODE, _SELF_CONSUMPTION)

    def _open_caps(self, present: dict[int, int], but: int | None = None) -> None:
        battery = self._battery
        for cap, site_w in ((_CHARGE_CAP_W, battery.cells_charge_w), (_DISCHARGE_CAP_W, battery.cells_discharge_w)):
            if cap != but:
                rated_w = self._get(_RATED_W[cap], "f32") or site_w
                if (decode([present[cap], present[cap + 1]], "f32", low_word_first=True) or 0) < rated_w:
                    self._put(cap, rated_w, "f32")


def _with_meter_moved(register_map: RegisterMap, shift: int) -> RegisterMap:
    moved = {
        name: tuple(
            term.model_copy(
                update={"address": term.address + shift, "scale_factor_address": term.scale_factor_address + shift}
            )
            for term in getattr(register_map, name)
        )
        for name in ("grid_w", "phase_1_w", "phase_2_w", "phase_3_w")
    }
    return register_map.model_copy(update=moved)
