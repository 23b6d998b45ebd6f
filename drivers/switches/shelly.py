"""Shelly relays over HTTP. Both generations switch back by their own timer."""

from drivers.errors import DeviceError
from drivers.language import tr
from drivers.switches.base import PAUSE_S, LoadReading, SwitchTraits
from drivers.switches.registry import Route
from drivers.switches.settings import SwitchSettings
from drivers.switches.web import field, number

_OWN_DOING = ("timer", "init")  # as the `source` of the last change


class Shelly:
    """The RPC interface of the second generation and later."""

    traits = SwitchTraits()

    def __init__(self, settings: SwitchSettings, route: Route) -> None:
        self._route, self._channel, self._thermometer = route, settings.channel, settings.thermometer

    def read(self) -> LoadReading:
        status = self._route.ask("/rpc/Shelly.GetStatus")
        relay = field(status, f"switch:{self._channel}")
        return LoadReading(
            is_on=self._state(field(relay, "output")),
            power_kw=number(field(relay, "apower"), 0.001),
            # The relay's own `temperature` is that of its electronics.
            temperature_c=number(field(status, f"temperature:{self._thermometer}", "tC")),
            has_timer=bool(field(relay, "timer_duration")),
            moved_by_itself=field(relay, "source") in _OWN_DOING,
        )

    def limit(self, kw: float) -> None:
        self._pause()
        reading = self.read()
        if not reading.is_on and not reading.has_timer:
            self.release()
            raise DeviceError(tr("It switched off without starting its timer, so it was switched on again."))

    def release(self) -> None:
        self._route.ask(f"/rpc/Switch.Set?id={self._channel}&on=true")

    def start(self) -> None:
        self.release()

    def _pause(self) -> None:
        self._route.ask(f"/rpc/Switch.Set?id={self._channel}&on=false&toggle_after={PAUSE_S}")

    def _state(self, is_on: object) -> bool:
        if not isinstance(is_on, bool):
            raise DeviceError(
                tr(
                    "It has no relay on channel {channel}. Check its kind; channels count from 0.",
                    channel=self._channel,
                )
            )
        return is_on


class ShellyGen1(Shelly):
    def read(self) -> LoadReading:
        status = self._route.ask("/status")
        relay, meter = field(status, "relays", self._channel), field(status, "meters", self._channel)
        # A relay with no meter reports a power too: a constant that its owner may type in.
        is_measured = field(meter, "total") is not None and field(meter, "is_valid") is not False
        return LoadReading(
            is_on=self._state(field(relay, "ison")),
            power_kw=number(field(meter, "power"), 0.001) if is_measured else None,
            temperature_c=number(field(status, "ext_temperature", str(self._thermometer), "tC")),
            has_timer=bool(field(relay, "has_timer")),
            moved_by_itself=field(relay, "source") in _OWN_DOING,
        )

    def release(self) -> None:
        self._route.ask(f"/relay/{self._channel}?turn=on")

    def _pause(self) -> None:
        self._route.ask(f"/relay/{self._channel}?turn=off&timer={PAUSE_S}")
