"""What every device reports and accepts.

Power is in kW. Grid power is positive on import; battery power is on the AC side and positive on charge.
A driver gives and takes power on whichever side its device counts it; `drivers.ac_side` works out the rest.
"""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import Protocol, runtime_checkable

from drivers.rating import BatteryRating

REFRESHES_PER_TIMEOUT = 3  # so that one refresh can be lost, and the next is still in time


@dataclass(frozen=True, slots=True)
class Reading:
    """What a device measured. A value that is missing, stale or a sentinel is None, never zero."""

    grid_kw: float | None = None
    pv_kw: float | None = None
    battery_kw: float | None = None
    soc_percent: float | None = None
    grid_up: bool | None = None
    phases_kw: tuple[float, ...] = ()
    pv_curtailed: bool | None = None
    grid_age_s: float = 0.0  # how long ago a meter that pushes its values sent this one
    daylight: bool | None = None  # the panels have voltage, even if they are making nothing
    battery_dc_kw: float | None = None  # where the device measures at the cells; `battery_kw` is then worked out
    pv_dc_kw: float | None = None  # likewise, before the inverter
    output_kw: float | None = None  # a hybrid's measured AC output: PV less battery
    soc_step_percent: float | None = None  # the register's last digit; the battery itself may count more coarsely
    has_panels: bool = field(default=False, compare=False)  # the inverter has shown PV, so a None there is a gap


@dataclass(frozen=True, slots=True)
class ReportedLimits:
    """What an inverter says of itself and its battery. None is what it does not say. Powers are at the cells."""

    floor_percent: float | None = None  # where it stops discharging while the grid is up
    ceiling_percent: float | None = None
    capacity_kwh: float | None = None  # as aged, where the device knows that
    charge_kw: float | None = None  # the lowest of the rating, the owner's cap and what the BMS allows just now
    discharge_kw: float | None = None
    ac_limit_kw: float | None = None


@dataclass(frozen=True, slots=True)
class Command:
    """A power window. The inverter does self-consumption inside it; a setpoint is a window of no width."""

    low_kw: float
    high_kw: float
    # For a device that is steered by its meter: the caller's estimate, with the instruments' lags taken out.
    net_load_kw: float | None = field(default=None, compare=False, repr=False)

    def clip(self, battery_kw: float) -> float:
        return min(max(battery_kw, self.low_kw), self.high_kw)


@dataclass(frozen=True, slots=True)
class Identity:
    manufacturer: str
    model: str
    serial: str = ""
    firmware: str = ""
    simulated: bool = False
    simulated_now_s: float | None = None  # a simulator's own clock, so that a sped-up daemon can join it
    control_blocked: str = ""  # why commands will not work, and the cure, where reading alone shows it


class Watchdog(StrEnum):
    """What ends a command when the controller dies."""

    CONFIRMED = "confirmed"  # back in self-consumption within the timeout
    SLOW = "slow"  # the same, but after many minutes
    UNCONFIRMED = "unconfirmed"  # the command expires, but sources disagree on what follows
    NONE = "none"


@dataclass(frozen=True, slots=True)
class Traits:
    """What a kind of inverter can do. Known from the settings alone, before the device is touched."""

    takes_window: bool  # False: `write` takes only a window of no width
    watchdog: Watchdog
    timeout_s: float  # a command outlives its last write by at most this long
    refresh_s: float  # an unchanged command must be written again this often
    controllable: bool = True
    caveat: str = ""  # what the user is told before opting in
    setpoint_caps_pv: bool = False  # under a setpoint, the panels make only what the battery takes
    commands_dc: bool = False  # the device counts a command at the cells, so its driver is handed DC power
    hand_back_s: float = 0.0  # after a hand-back it may hold or discharge, but not charge, for this long
    needs_net_load: bool = False  # it is steered by its meter, so its driver is handed `Command.net_load_kw`

    @property
    def needs_opt_in(self) -> bool:
        return self.controllable and self.watchdog is not Watchdog.CONFIRMED


class Sensor(Protocol):
    """Anything that can be read. Making one touches no device; it connects, and reconnects, when used."""

    def read(self) -> Reading:
        """Raise DeviceError if the device cannot be reached. Every call has a short timeout."""

    def close(self) -> None: ...


class Nameplate(Protocol):
    def identify(self) -> Identity: ...


class LimitsReporter(Protocol):
    def limits(self) -> ReportedLimits:
        """A register that the device lacks is None. DeviceError means that the device did not answer at all."""


class BatteryControl(Protocol):
    """Every method raises DeviceError on failure, and nothing else."""

    @property
    def traits(self) -> Traits: ...

    @property
    def writes(self) -> int:
        """Write requests sent to the device so far."""

    def write(self, command: Command) -> None:
        """Put a command in force and restart the device's timer. The caller decides how often."""

    def hand_back(self) -> None:
        """Return to the inverter's own self-consumption, whatever state an earlier controller left.

        It also lifts the curtailer's limit.
        """


class Curtailer(Protocol):
    """A limit on the inverter's whole AC output, discharge included, which the device ends by its own timer."""

    @property
    def timeout_s(self) -> float:
        """A limit outlives its last write by at most this long."""

    @property
    def refresh_s(self) -> float:
        """An unchanged limit must be written again this often."""

    def limit_output(self, kw: float) -> None:
        """Put a limit in force and restart its timer. It never replaces a limit that the installer set."""

    def lift_limit(self) -> None: ...


class InverterDriver(Sensor, Nameplate, LimitsReporter, BatteryControl, Protocol):
    """The capabilities of one make of battery inverter, in the device's own terms."""

    @property
    def curtailer(self) -> Curtailer | None:
        """None if the output cannot be limited. That is found out at each call of `limits`."""


@runtime_checkable
class Rated(Protocol):
    def rerate(self, battery: BatteryRating) -> None:
        """The owner has changed the ratings. Touches no device."""


class Inverter(InverterDriver, Rated, Protocol):
    """What the registry opens: a driver whose readings and commands are all on the AC side."""

    def assume_losses(self, charge_efficiency: float, discharge_efficiency: float) -> None:
        """Convert between DC and AC with these from now on."""
