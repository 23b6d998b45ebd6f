"""Any inverter behind a bridge of the user's own: readings in, and a setpoint out that expires."""

import json
import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from drivers.base import REFRESHES_PER_TIMEOUT, Command, Identity, Reading, ReportedLimits, Traits, Watchdog
from drivers.clock import Clock
from drivers.errors import DeviceError
from drivers.language import mark, tr
from drivers.mqtt.broker import Broker
from drivers.mqtt.latest import Latest
from drivers.mqtt.payloads import numbers_in, value_at
from drivers.rating import BatteryRating
from drivers.settings import KW_PER_UNIT, InverterSettings, Quantity, TopicSettings

_POWERS: tuple[Quantity, ...] = ("grid", "pv", "battery")
_DEFAULT_EXPIRY_S = 60
_CAVEAT = mark(
    "Each setpoint carries an expiry, but only your own bridge can enforce it. If the bridge "
    "stops or ignores it, the inverter keeps the last setpoint."
)


class MqttInverter:
    curtailer = None

    def __init__(self, settings: InverterSettings, _battery: BatteryRating, clock: Clock, broker: Broker) -> None:
        expiry_s = settings.revert_after_s or _DEFAULT_EXPIRY_S
        self.traits = Traits(
            takes_window=False,
            watchdog=Watchdog.UNCONFIRMED,
            timeout_s=expiry_s,
            refresh_s=expiry_s / REFRESHES_PER_TIMEOUT,
            caveat=_CAVEAT,
        )
        self.writes = 0
        self._broker, self._command_topic = broker, f"{settings.topic}/set"
        state_topic = f"{settings.topic}/state"

        def latest(topic: str, parse: Callable[[bytes], float]) -> Latest[float]:
            return Latest(broker, topic, parse, clock, settings.max_age_s)

        self._powers: dict[Quantity, Latest[float]] = {}
        self._exports: dict[Quantity, Latest[float]] = {}
        for quantity in _POWERS:
            in_state = TopicSettings(topic=state_topic, json_path=f"{quantity}_kw", unit="kW")
            source = settings.readings.get(quantity, in_state)
            factor = KW_PER_UNIT[source.unit] * (-1 if source.invert else 1)
            self._powers[quantity] = latest(source.topic, partial(_total, json_path=source.json_path, factor=factor))
            if export_at := source.export_at(source.topic, source.json_path):
                topic, json_path = export_at
                self._exports[quantity] = latest(topic, partial(_export, json_path=json_path, factor=factor))
        source = settings.readings.get("soc", TopicSettings(topic=state_topic, json_path="soc_percent"))
        self._soc = latest(source.topic, partial(_soc_percent, json_path=source.json_path))
        self._grid_up = latest(state_topic, _grid_up)
        self._simulated_now_s = latest(state_topic, partial(_total, json_path="madeira_simulator_now_s", factor=1.0))

    def identify(self) -> Identity:
        self._soc.fresh()  # raises if the bridge is down
        now_s, _ = _if_fresh(self._simulated_now_s)
        return Identity("MQTT", "Inverter bridge", simulated=now_s is not None, simulated_now_s=now_s)

    def read(self) -> Reading:
        soc_percent, _ = self._soc.fresh()  # without it, the bridge counts as down
        grid_kw, grid_age_s = self._power("grid")
        grid_up, _ = _if_fresh(self._grid_up)
        return Reading(
            grid_kw=grid_kw,
            pv_kw=self._power("pv")[0],
            battery_kw=self._power("battery")[0],
            soc_percent=soc_percent,
            grid_up=None if grid_up is None else bool(grid_up),
            grid_age_s=grid_age_s,
        )

    def limits(self) -> ReportedLimits:
        return ReportedLimits()

    def write(self, command: Command) -> None:
        if command.low_kw != command.high_kw or not math.isfinite(command.low_kw):
            raise DeviceError(tr("An MQTT inverter takes only a setpoint."))
        self._send(mode="setpoint", battery_kw=round(command.low_kw, 3), expires_in_s=self.traits.timeout_s)

    def hand_back(self) -> None:
        self._send(mode="self-consumption")

    def close(self) -> None:
        """The broker belongs to the caller."""

    def _power(self, quantity: Quantity) -> tuple[float | None, float]:
        """The value and its age."""
        power_kw, age_s = _if_fresh(self._powers[quantity])
        if power_kw is None or quantity not in self._exports:
            return power_kw, age_s
        export_kw, export_age_s = _if_fresh(self._exports[quantity])
        return None if export_kw is None else power_kw - export_kw, max(age_s, export_age_s)

    def _send(self, **command: object) -> None:
        # Neither retained nor repeated: the expiry of a setpoint that arrived late would count from its arrival.
        if not self._broker.publish(self._command_topic, json.dumps(command)):
            raise DeviceError(
                self._broker.failure
                or tr("The broker at {address} is not connected yet.", address=self._broker.address)
            )
        self.writes += 1


def _if_fresh(latest: Latest[float]) -> tuple[float | None, float]:
    with suppress(DeviceError):
        return latest.fresh()
    return None, 0.0


def _total(payload: bytes, json_path: str, factor: float) -> float:
    return factor * sum(numbers_in(value_at(payload, json_path)))


def _export(payload: bytes, json_path: str, factor: float) -> float:
    """Some sources put a minus before their export."""
    return factor * abs(_total(payload, json_path, 1.0))


def _soc_percent(payload: bytes, json_path: str) -> float:
    """Unlike powers, the levels of several batteries do not add up."""
    levels = numbers_in(value_at(payload, json_path))
    if len(levels) > 1:
        raise ValueError(tr("holds {count} states of charge; name one in json_path", count=len(levels)))
    return levels[0]


def _grid_up(payload: bytes) -> float:
    flag = value_at(payload, "grid_up")
    if not isinstance(flag, bool):
        raise ValueError(tr("has a grid_up that is neither true nor false"))
    return flag
