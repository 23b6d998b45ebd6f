"""An inverter described by its owner's register map."""

import math

from drivers.base import REFRESHES_PER_TIMEOUT, Command, InverterDriver, Traits, Watchdog
from drivers.clock import Clock
from drivers.language import tr
from drivers.modbus.codec import encode
from drivers.modbus.link import Link
from drivers.rating import BatteryRating
from drivers.settings import InverterSettings
from drivers.vendors.inverter import ControlledInverter, ReadOnlyInverter
from drivers.vendors.map_file import map_for
from drivers.vendors.register_map import ControlMap, Register

_DEFAULT_TIMEOUT_S = 60
_SLOW_ABOVE_S = 300  # a longer timeout needs the opt-in, even when it is tested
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
        self.traits = _traits(self._control, settings.revert_after_s)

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


def _traits(control: ControlMap, revert_after_s: int | None) -> Traits:
    timeout_s = _timeout_s(control, revert_after_s)
    watchdog, caveat = _watchdog(control, timeout_s)
    return Traits(
        takes_window=False,
        watchdog=watchdog,
        timeout_s=timeout_s,
        refresh_s=timeout_s / REFRESHES_PER_TIMEOUT if control.has_watchdog else _UNTIMED_REFRESH_S,
        caveat=caveat,
        commands_dc=control.setpoint_w.side == "dc",
    )


def _timeout_s(control: ControlMap, revert_after_s: int | None) -> float:
    """A timer takes the timeout that is asked for, rounded up to its steps. Without one, the device has its own."""
    if control.timer_s is None:
        return control.timeout_s or math.inf
    wanted_s, step_s = revert_after_s or control.timeout_s or _DEFAULT_TIMEOUT_S, control.timer_s.scale
    return math.ceil(wanted_s / step_s) * step_s


def _watchdog(control: ControlMap, timeout_s: float) -> tuple[Watchdog, str]:
    """What can be promised, and the caveat that goes with it."""
    if not control.has_watchdog:
        return Watchdog.NONE, tr("The register map declares no watchdog, so the last command stays for good.")
    if not control.watchdog_tested:
        return Watchdog.UNCONFIRMED, tr(
            "The register map's watchdog is untested. If `madeira check --write` shows that it ends a "
            "command, set watchdog_tested = true under [control] in the map."
        )
    if timeout_s > _SLOW_ABOVE_S:
        return Watchdog.SLOW, tr("Its last command stays for {timeout_s:.0f} minutes.", timeout_s=timeout_s / 60)
    return Watchdog.CONFIRMED, ""
