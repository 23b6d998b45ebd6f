"""Reading the devices for a while, and writing nothing."""

from collections.abc import Callable
from dataclasses import dataclass, field

from controller.daemon.devices import Devices
from controller.daemon.fast.charge_cap import SLOW_METER_S
from controller.settings import Settings
from drivers.base import Reading
from drivers.clock import Clock
from drivers.errors import DeviceError

POLL_S = 2.0
_WATCH_S = SLOW_METER_S + 2 * POLL_S
_STILL_WATCH_S = 40.0  # before a meter is called frozen
_FIRST_MESSAGE_S = 65.0  # many MQTT meters publish once a minute


@dataclass(frozen=True, slots=True)
class Session:
    settings: Settings
    devices: Devices
    clock: Clock
    wait: Callable[[float], None]
    say: Callable[[str], None]  # progress, for someone who is waiting


@dataclass(slots=True)
class Watch:
    readings: list[Reading] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)
    seconds: float = 0.0

    def values(self, name: str) -> list[float]:
        return [value for reading in self.readings if (value := getattr(reading, name)) is not None]

    @property
    def oldest_s(self) -> float:
        return max(self.values("grid_age_s"), default=0.0)

    @property
    def meter_is_still(self) -> bool:
        return len(set(self.values("grid_kw"))) == 1


def is_whole(reading: Reading) -> bool:
    """Whether the controller could act on it."""
    return None not in (reading.grid_kw, reading.battery_kw, reading.soc_percent)


def watch(session: Session) -> Watch:
    clock = session.clock
    _wait_for_first_messages(session)
    session.say(f"Reading for {_WATCH_S:g} s...")
    seen, start_s = Watch(), clock.monotonic_s()
    while True:
        try:
            seen.readings.append(session.devices.sensor.read())
        except DeviceError as error:
            seen.errors.append(str(error))
        seen.seconds = clock.monotonic_s() - start_s
        if seen.seconds >= (_STILL_WATCH_S if seen.meter_is_still else _WATCH_S):
            return seen
        session.wait(POLL_S)


def _wait_for_first_messages(session: Session) -> None:
    settings, broker = session.settings, session.devices.broker
    if not (broker and broker.connected):
        return
    pushes_pv = settings.pv is not None and settings.pv.topic is not None
    deadline_s = session.clock.monotonic_s() + _FIRST_MESSAGE_S
    if any(device and device.topic for device in (settings.inverter, settings.meter, settings.pv)):
        session.say(f"Waiting up to {_FIRST_MESSAGE_S:g} s for the devices' messages...")
        while session.clock.monotonic_s() < deadline_s:
            try:
                reading = session.devices.sensor.read()
            except DeviceError:
                reading = Reading()
            if is_whole(reading) and not (pushes_pv and reading.pv_kw is None):
                return
            session.wait(POLL_S)
