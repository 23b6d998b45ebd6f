"""An inverter described by its owner's register map."""

import math
from dataclasses import replace

from drivers.base import Command, InverterDriver, Traits, Watchdog
from drivers.clock import Clock
from drivers.language import tr
from drivers.modbus.codec import encode
from drivers.modbus.link import Link
from drivers.rating import BatteryRating
from drivers.settings import InverterSettings
from drivers.vendors.inverter import ControlledInverter, ReadOnlyInverter
from drivers.vendors.map_file import map_for
from drivers.vendors.register_map import Control, Register

_SLOW_ABOVE_S = 300
_UNTIMED_REFRESH_S = 900  # only to outlast a restart of the device


def open_mapped(settings: InverterSettings, battery: BatteryRating, clock: Clock, link: Link) -> InverterDriver:
    kind = ReadOnlyInverter if map_for(settings).control is None else MappedInverter
    return kind(settings, battery, clock, link)


class MappedInverter(ControlledInverter):
    def __init__(self, settings: InverterSettings, battery: BatteryRating, clock: Clock, link: Link) -> None:
        super().__init__(settings, battery, clock, link)
        assert self._map.control is not None
        self._control = self._map.control
        self._single_writes = self._control.single_writes
        traits = _traits(self._control, settings.revert_after_s)
        self.traits = replace(traits, commands_dc=self._control.setpoint_w.side == "dc")

    def _command(self, command: Command) -> None:
        control = self._control
        timer = [(control.timer_s, self.traits.timeout_s / control.timer_s.scale)] if control.timer_s else []
        setpoint = (control.setpoint_w, 1000 * command.low_kw / control.setpoint_w.scale)
        self._assign([*timer, setpoint, *((step, step.value) for step in control.enable)])

    def _release(self) -> None:
        self._assign([(step, step.value) for step in self._control.hand_back])

    def _clear_leftovers(self) -> None:
        """The map's hand_back says all that is known."""

    def _assign(self, values: list[tuple[Register, float]]) -> None:
        """Encode them all first, so that nothing is sent if one does not fit."""
        encoded = [(at.address, encode(value, at.type, self._map.is_low_first(at))) for at, value in values]
        for address, registers in encoded:
            self._send(address, registers)


def _traits(control: Control, revert_after_s: int | None) -> Traits:
    if not control.has_watchdog:
        caveat = tr("The register map declares no watchdog, so the last command stays for good.")
        return Traits(False, Watchdog.NONE, math.inf, _UNTIMED_REFRESH_S, caveat=caveat)
    timeout_s = control.timeout_s or 60
    if control.timer_s:
        timeout_s = math.ceil((revert_after_s or timeout_s) / control.timer_s.scale) * control.timer_s.scale
    watchdog, caveat = Watchdog.CONFIRMED, ""
    if not control.watchdog_tested:
        watchdog = Watchdog.UNCONFIRMED
        caveat = tr(
            "The register map's watchdog is untested. If `madeira check --write` shows that it ends a "
            "command, set watchdog_tested = true under [control] in the map."
        )
    elif timeout_s > _SLOW_ABOVE_S:
        watchdog, caveat = (
            Watchdog.SLOW,
            tr("Its last command stays for {timeout_s:.0f} minutes.", timeout_s=timeout_s / 60),
        )
    return Traits(False, watchdog, timeout_s, timeout_s / 3, caveat=caveat)
