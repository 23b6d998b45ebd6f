"""Tasmota relays over HTTP. `TimedPower` switches back by itself, and a new one replaces the one that is running."""

from urllib.parse import quote

from drivers.errors import DeviceError
from drivers.language import tr
from drivers.switches.base import PAUSE_S, LoadReading, SwitchTraits
from drivers.switches.registry import Route
from drivers.switches.settings import SwitchSettings
from drivers.switches.web import field, number

_JUST_STARTED_S = 120  # a change seen this soon after a restart is put down to the restart


class Tasmota:
    traits = SwitchTraits()

    def __init__(self, settings: SwitchSettings, route: Route) -> None:
        self._route, self._channel, self._thermometer = route, settings.channel, settings.thermometer
        self._relay = settings.channel + 1  # Tasmota counts from 1

    def read(self) -> LoadReading:
        state, sensors = self._command("State"), field(self._command("Status 10"), "StatusSNS")
        is_on = self._state(state)
        if is_on is None:
            raise DeviceError(
                tr(
                    "It reports no relay on channel {channel} as ON or OFF. Channels count from 0.",
                    channel=self._channel,
                )
            )
        watts = field(sensors, "ENERGY", "Power")
        uptime_s = number(field(state, "UptimeSec"))
        return LoadReading(
            is_on=is_on,
            power_kw=number(field(watts, self._channel) if isinstance(watts, list) else watts, 0.001),
            temperature_c=self._temperature_c(sensors),
            has_timer=not is_on and self._has_timer(),
            moved_by_itself=uptime_s is not None and uptime_s < _JUST_STARTED_S,
        )

    def limit(self, kw: float) -> None:
        if self._state(self._command(f"TimedPower{self._relay} {1000 * PAUSE_S},0")) is None:
            raise DeviceError(tr("It does not know the command TimedPower, so it was left on. Upgrade its firmware."))

    def release(self) -> None:
        """The relay closes first, so that a link that breaks in between cannot leave it open with no timer."""
        self._command(f"Power{self._relay} 1")
        self._command(f"TimedPower{self._relay}")  # a timer left running would undo a later switching off by hand

    def start(self) -> None:
        self.release()

    def _command(self, command: str) -> object:
        return self._route.ask(f"/cm?cmnd={quote(command)}")

    def _state(self, reply: object) -> bool | None:
        """A device with one relay leaves the number out."""
        state = field(reply, f"POWER{self._relay}") or (field(reply, "POWER") if self._relay == 1 else None)
        return state == "ON" if state in ("ON", "OFF") else None

    def _has_timer(self) -> bool:
        timers = field(self._command("TimedPower"), "TimedPower")
        return isinstance(timers, list) and any(field(timer, "Command") == f"Power{self._relay} 1" for timer in timers)

    def _temperature_c(self, sensors: object) -> float | None:
        degrees = number(field(sensors, str(self._thermometer), "Temperature"))
        return (degrees - 32) / 1.8 if degrees is not None and field(sensors, "TempUnit") == "F" else degrees
