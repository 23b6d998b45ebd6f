"""What the inverters with a register map share."""

import logging
import math
from abc import ABC, abstractmethod
from collections import defaultdict, deque
from dataclasses import replace

from drivers.base import Command, Curtailer, Identity, Reading, ReportedLimits, Traits, Watchdog
from drivers.clock import Clock
from drivers.curtailing import TimedLimit
from drivers.errors import DeviceError
from drivers.language import mark, tr
from drivers.modbus import simulation_mark
from drivers.modbus.codec import NumberType, encode, width
from drivers.modbus.link import ILLEGAL_ADDRESS, READ_HOLDING, WRITE_MANY, WRITE_ONE, Link, Refused
from drivers.rating import BatteryRating
from drivers.settings import InverterSettings
from drivers.vendors.limits import MappedLimits
from drivers.vendors.map_file import map_for
from drivers.vendors.reader import MapReader
from drivers.vendors.register_map import RegisterMap, Term
from drivers.vendors.values import Values, available
from drivers.written import Written

STORED_WRITES_A_DAY = 3  # to any one register that the device keeps in flash
_DAY_S = 86400
_log = logging.getLogger(__name__)


class ReadOnlyInverter:
    """An inverter that is read through its register map, and never written to."""

    _output_limit: TimedLimit | None = None
    traits = Traits(
        takes_window=False,
        watchdog=Watchdog.NONE,
        timeout_s=0,
        refresh_s=0,
        controllable=False,
        caveat=mark("The controller knows no safe way to command it."),
    )

    def __init__(self, settings: InverterSettings, battery: BatteryRating, clock: Clock, link: Link) -> None:
        self._settings, self._battery, self._clock, self._link = settings, battery, clock, link
        self._unit = settings.modbus_unit
        self._use_map(map_for(settings, "battery_w", "soc_percent"))

    @property
    def writes(self) -> int:
        return self._link.writes

    @property
    def curtailer(self) -> Curtailer | None:
        return self._output_limit if self._output_limit and self._output_limit.is_offered else None

    def rerate(self, battery: BatteryRating) -> None:
        self._battery = battery

    def read(self) -> Reading:
        return self._reader.read()

    def limits(self) -> ReportedLimits:
        if self._output_limit:
            self._output_limit.survey()
        return self._limits.limits()

    def identify(self) -> Identity:
        return simulation_mark.identify(self._link, self._unit, self._reader.nameplate)

    def write(self, command: Command) -> None:
        raise DeviceError(tr("This inverter is only read. {caveat}", caveat=tr(self.traits.caveat)))

    def hand_back(self) -> None:
        """It was never commanded."""

    def close(self) -> None:
        self._link.close()

    def _values_of(self, *terms: Term) -> Values:
        """For registers that some models lack."""
        return Values(self._map, self._link, self._unit, self._clock, terms, probe=self._reader.read)

    def _use_map(self, register_map: RegisterMap) -> None:
        # Without these, it is some other device. A further battery's register may be absent.
        first, *others = register_map.battery_w
        required = (first, *(term for term in others if not term.unavailable_is_zero), *register_map.soc_percent)
        self._map = register_map
        self._reader = MapReader(register_map, self._link, self._unit, self._clock, required)
        self._limits = MappedLimits(register_map, self._link, self._unit, self._clock, self._reader.read)


class ControlledInverter(ReadOnlyInverter, ABC):
    """A subclass orders its writes so that, wherever they break off, no command is left without its timer."""

    _low_word_first = False
    _single_writes = True  # function 6 for one register

    def __init__(self, settings: InverterSettings, battery: BatteryRating, clock: Clock, link: Link) -> None:
        super().__init__(settings, battery, clock, link)
        self._cleared_for: BatteryRating | None = None
        self._written = Written(clock)  # under the command in force
        self._expires_s = -math.inf
        self._stored = Written(clock)  # to the settings in flash
        self._stored_at_s: defaultdict[int, deque[float]] = defaultdict(lambda: deque(maxlen=STORED_WRITES_A_DAY))

    def write(self, command: Command) -> None:
        low_kw, high_kw = command.low_kw, command.high_kw
        if not self.traits.takes_window and not math.isclose(low_kw, high_kw, abs_tol=1e-6):
            raise DeviceError(
                tr(
                    "This inverter cannot keep the battery between {low_kw:g} and {high_kw:g} kW.",
                    low_kw=low_kw,
                    high_kw=high_kw,
                )
            )
        self._clear_leftovers_once()
        started_s = self._clock.monotonic_s()
        if started_s >= self._expires_s:
            self._written.forget()
        self._expires_s = -math.inf  # a write that breaks off may or may not have arrived
        self._command(command)
        self._expires_s = started_s + self.traits.timeout_s

    def identify(self) -> Identity:
        identity = super().identify()
        try:
            return replace(identity, control_blocked=self._obstacle())
        except Refused as refusal:
            return replace(identity, control_blocked=str(refusal))

    def hand_back(self) -> None:
        self._expires_s = -math.inf
        if self._output_limit:
            self._output_limit.lift_after(self._release)
        else:
            self._release()
        for tidy in (self._tidy_up, self._clear_leftovers_once):
            try:
                tidy()
            except DeviceError as error:
                _log.warning("The battery was handed back, but the inverter's settings were not checked: %s", error)

    @abstractmethod
    def _command(self, command: Command) -> None:
        """The command is within the site's ratings, and at the cells if the traits say `commands_dc`."""

    @abstractmethod
    def _release(self) -> None:
        """Only the writes that free the battery, and before any read."""

    def _tidy_up(self) -> None:
        """What else follows each release. Its failure does not fail the hand-back."""

    @abstractmethod
    def _clear_leftovers(self) -> None:
        """Undo the stored settings with which other controllers stop self-consumption."""

    def _obstacle(self) -> str:
        """Why commands will not work, and the cure, where reading shows it."""
        return ""

    def _refuse_if_blocked(self) -> None:
        if obstacle := self._obstacle():
            raise DeviceError(obstacle)

    def _clear_leftovers_once(self) -> None:
        """It is done again when the owner changes the ratings, since a cap that was left at zero is set to them."""
        if (battery := self._battery) != self._cleared_for:
            self._clear_leftovers()
            self._cleared_for = battery

    def _dc_w(self, ac_kw: float) -> int:
        """Drivers written for release 1.0 call this. A new one sets `commands_dc`, which uses the learned losses."""
        return round(1000 * self._battery.dc_kw(ac_kw))

    def _get(self, address: int, number_type: NumberType = "u16", function: int = READ_HOLDING) -> float | None:
        """None if this model or firmware has no such value."""
        try:
            registers = self._link.read(self._unit, address, width(number_type), function)
        except Refused as refusal:
            if refusal.code != ILLEGAL_ADDRESS:
                raise
            return None
        return available(registers, number_type, self._low_word_first)

    def _put(self, address: int, value: float, number_type: NumberType = "u16") -> None:
        self._send(address, encode(value, number_type, self._low_word_first))
        self._written.note(address, value)

    def _put_changed(self, address: int, value: float, shown: float | None, number_type: NumberType = "u16") -> None:
        """Write, unless our last write of this value still holds. `shown` is what the register reads just now."""
        if not self._written.still_holds(address, value, shown):
            self._put(address, value, number_type)

    def _send(self, address: int, registers: list[int]) -> None:
        is_single = self._single_writes and len(registers) == 1
        self._link.write(self._unit, address, registers, WRITE_ONE if is_single else WRITE_MANY)

    def _store(self, name: str, address: int, value: float, number_type: NumberType = "u16") -> None:
        """Change a setting in flash, which a tug of war with another program would wear out."""
        now_s, earlier_s = self._clock.monotonic_s(), self._stored_at_s[address]
        if self._stored.still_holds(address, value, shown=None):  # it has not had the time to read back
            return
        if len(earlier_s) == STORED_WRITES_A_DAY and now_s - earlier_s[0] < _DAY_S:
            raise DeviceError(
                tr(
                    "Something keeps changing the inverter's {name} back. Turn off other programs and cloud "
                    "schedules that control the battery.",
                    name=name,
                )
            )
        self._put(address, value, number_type)
        earlier_s.append(now_s)
        self._stored.note(address, value)
        _log.warning("Set the inverter's %s (register %d) to %g.", name, address, value)
