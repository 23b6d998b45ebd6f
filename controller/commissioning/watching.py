"""Reading the devices for a while, and writing nothing."""

from collections.abc import Callable
from dataclasses import dataclass, field

from controller.daemon.devices import Devices
from controller.daemon.fast.charge_cap import SLOW_METER_S
from controller.settings import Settings
from drivers.base import Reading
from drivers.clock import Clock
from drivers.combined import other_batteries_kw
from drivers.errors import DeviceError
from drivers.language import tr

POLL_S = 2.0
NOISE_KW = 0.1
LARGEST_KW = 150  # beyond any home, so the value must be in another unit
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
    others: list[dict[str, Reading]] = field(default_factory=list)  # beside each reading, by place in the site file
    errors: list[str] = field(default_factory=list)
    seconds: float = 0.0

    def values(self, name: str) -> list[float]:
        return [value for reading in self.readings if (value := getattr(reading, name)) is not None]

    def values_of(self, place: str, name: str) -> list[float]:
        return [value for others in self.others if (value := getattr(others[place], name)) is not None]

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
    session.say(tr("Reading for {watch_s:g} s...", watch_s=_WATCH_S))
    seen, start_s = Watch(), clock.monotonic_s()
    while True:
        try:
            seen.readings.append(session.devices.sensor.read())
            seen.others.append(session.devices.sensor.readings)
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
    pushes_pv = any(device and device.topic for device in (settings.pv, *settings.other_pv))
    pushes_battery = any(device.topic for device in settings.other_batteries)
    deadline_s = session.clock.monotonic_s() + _FIRST_MESSAGE_S
    devices = (settings.inverter, settings.meter, settings.pv, *settings.other_pv, *settings.other_batteries)
    if any(device and device.topic for device in devices):
        session.say(
            tr("Waiting up to {first_message_s:g} s for the devices' messages...", first_message_s=_FIRST_MESSAGE_S)
        )
        while session.clock.monotonic_s() < deadline_s:
            try:
                reading = session.devices.sensor.read()
            except DeviceError:
                reading = Reading()
            awaits_pv = pushes_pv and reading.pv_kw is None
            awaits_battery = pushes_battery and other_batteries_kw(session.devices.sensor.readings) is None
            if is_whole(reading) and not (awaits_pv or awaits_battery):
                return
            session.wait(POLL_S)
