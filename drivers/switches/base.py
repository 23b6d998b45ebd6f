"""What the switch of a load reports and accepts. A load runs by default, and is only ever held back."""

from dataclasses import dataclass
from typing import Literal, Protocol

# A pause outlives its last renewal by this long. Shorter frees a load sooner after a crash; longer rides out bad Wi-Fi.
PAUSE_S = 180


@dataclass(frozen=True, slots=True)
class LoadReading:
    """A value that the device does not have is None, never zero."""

    is_on: bool  # the relay is closed. A charger is always on, and is held back by its cap
    power_kw: float | None = None
    temperature_c: float | None = None  # of the water
    is_plugged_in: bool | None = None
    need_kwh: float | None = None  # what the car still wants
    has_timer: bool | None = None  # a timer is running, so an open relay is paused and not switched off
    moved_by_itself: bool = False  # its last change came from a timer or a restart, not from a person
    by_hand: Literal["on", "off"] | None = None  # the device says that its owner has taken it over
    warning: str = ""  # something in its set-up that works against us, with the cure


@dataclass(frozen=True, slots=True)
class SwitchTraits:
    """Known from the settings alone."""

    timeout_s: float | None = PAUSE_S  # until a limit lapses in the device. None: it never does
    refresh_s: float = PAUSE_S / 3
    poll_s: float = 4.0
    delay_s: float = 5.0  # until a limit takes hold and shows in a reading, as long as nothing better is measured
    is_variable: bool = False  # it takes any power as a limit, and not only 0

    @property
    def needs_opt_in(self) -> bool:
        return self.timeout_s is None


class SwitchedLoad(Protocol):
    """Making one touches no device. Every method has a short timeout, and raises DeviceError and nothing else."""

    @property
    def traits(self) -> SwitchTraits: ...

    def read(self) -> LoadReading: ...

    def limit(self, kw: float) -> None:
        """Hold the load to this power, and restart the device's timer. A relay is only ever given 0."""

    def release(self) -> None:
        """End our limit: close the relay, or leave the charger to its own limit."""

    def start(self) -> None:
        """Undo a switching off by hand, because the owner asked for the load to run now."""
