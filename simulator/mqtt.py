"""Twins of the devices that speak MQTT: Shelly and Tasmota meters, any other meter, and an inverter's bridge."""

import json
import math
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from typing import Any

from drivers.mqtt.broker import Broker, Message
from drivers.mqtt.payloads import steps_of
from drivers.settings import DeviceSettings, InverterSettings, SensorSettings, TopicSettings
from simulator.faults import Fault
from simulator.hardware import Shown
from simulator.plant import Plant
from simulator.rules import setpoint

DEFAULT_TOPICS = ("madeira-sim/grid_w", "madeira-sim/pv_w")
_UNSET = object()  # a clamp that reads 0, unless another meter of the site uses it
_LONGEST_LIST = 100  # a larger number in a path is taken for a key

Entry = tuple[str, str, Any]  # a topic, a path inside its JSON, and the value there


class MqttTwins:
    """With no MQTT meter in the site file, the grid and the PV go to DEFAULT_TOPICS. Nothing is retained."""

    def __init__(
        self,
        plant: Plant,
        broker: Broker,
        inverter: InverterSettings | None = None,
        meter: SensorSettings | None = None,
        pv: SensorSettings | None = None,
    ) -> None:
        self._plant, self._broker = plant, broker
        self._inverter = inverter if inverter and inverter.spec.transport == "mqtt" else None
        self._meter, self._pv = (
            sensor if sensor and sensor.spec.transport == "mqtt" else SensorSettings(topic=topic)
            for sensor, topic in zip((meter, pv), DEFAULT_TOPICS, strict=True)
        )
        self._others: list[tuple[DeviceSettings, Plant]] = []
        self.further_entries: list[Callable[[], Iterable[Entry]]] = []  # such as a switch's
        self._stopping = threading.Event()
        if self._inverter:
            broker.subscribe(f"{self._inverter.topic}/set", self._obey)

    def add_other(self, device: DeviceSettings, view: Plant) -> None:
        """Also play a further PV meter or battery, which sees the plant as `view`."""
        self._others.append((device, view))

    def start(self, every_s: float) -> None:
        def keep_publishing() -> None:
            while not self._stopping.wait(every_s):
                self.publish()

        threading.Thread(target=keep_publishing, name="mqtt-twins", daemon=True).start()

    def stop(self) -> None:
        self._stopping.set()

    def publish(self) -> None:
        faults, shown = self._plant.faults, self._plant.shown()
        if faults & {Fault.LOST_LINK, Fault.SLOW_LINK}:
            return
        entries = list(self._bridge_entries(self._inverter, shown)) if self._inverter else []
        if Fault.LOST_METER not in faults:
            entries += _meter_entries(self._meter, shown.phases_kw)
        entries += _meter_entries(self._pv, (shown.pv_kw,))
        for device, view in self._others:
            if isinstance(device, InverterSettings):
                entries += self._bridge_entries(device, view.shown())
            elif isinstance(device, SensorSettings):
                entries += _meter_entries(device, (view.shown().pv_kw,))
        for further in self.further_entries:
            entries += further()
        documents: dict[str, Any] = {}
        for topic, json_path, value in entries:
            documents[topic] = _placed(documents.get(topic), steps_of(json_path), value)
        for topic, document in documents.items():
            self._broker.publish(topic, json.dumps(document))

    def _bridge_entries(self, inverter: InverterSettings, shown: Shown) -> Iterator[Entry]:
        state_topic = f"{inverter.topic}/state"
        yield state_topic, "madeira_simulator_now_s", self._plant.now_s
        yield state_topic, "grid_up", shown.grid_up
        for key in ("grid_kw", "pv_kw", "battery_kw", "soc_percent"):
            yield state_topic, key, _rounded(getattr(shown, key))
        for quantity, source in inverter.readings.items():
            value = shown.soc_percent
            if quantity != "soc":
                value = getattr(shown, f"{quantity}_kw") * _per_kw(source.unit, source.invert)
            yield from _by_direction(source, source.topic, source.json_path, _rounded(value))

    def _obey(self, message: Message) -> None:
        if message.retained or self._plant.faults & {Fault.LOST_LINK, Fault.SLOW_LINK, Fault.CONTROL_DISABLED}:
            return
        with suppress(ValueError, TypeError, KeyError, OverflowError):
            command = json.loads(message.payload)
            if command["mode"] == "self-consumption":
                self._plant.steer(None)
                return
            battery_kw, expires_in_s = float(command["battery_kw"]), float(command["expires_in_s"])
            if command["mode"] == "setpoint" and math.isfinite(battery_kw + expires_in_s):
                self._plant.steer(setpoint(battery_kw), expires_in_s)


def _meter_entries(meter: SensorSettings, phases_kw: tuple[float, ...]) -> Iterator[Entry]:
    topic, channel = str(meter.topic), meter.channel
    powers = [kw * _per_kw(meter.unit, meter.invert) for kw in phases_kw]
    total = _rounded(sum(powers))
    three_phases = [*powers, 0, 0][:3]
    clamps = dict(enumerate(map(_rounded, three_phases))) if channel is None else {channel: total}
    if meter.kind in ("shelly-em", "shelly-3em"):
        prefix = topic.rstrip("/") if "/" in topic else f"shellies/{topic}"
        for index, power in (clamps if meter.kind == "shelly-3em" else {channel or 0: total}).items():
            yield f"{prefix}/emeter/{index}/power", "", power
    elif meter.kind == "shelly-pro-em":
        yield f"{topic.rstrip('/')}/status/em1:{channel or 0}", "act_power", total
    elif meter.kind == "shelly-pro-3em":
        status_topic = f"{topic.rstrip('/')}/status/em:0"
        yield status_topic, "total_act_power", total
        for index, phase in enumerate("abc"):
            yield status_topic, f"{phase}_act_power", clamps.get(index, _UNSET)
    else:
        json_path = meter.json_path
        if meter.kind == "tasmota":
            topic = topic if "/" in topic else f"tele/{topic}/SENSOR"
            json_path = json_path or "ENERGY.Power"
        if channel is None and len(powers) == 1:
            yield from _by_direction(meter, topic, json_path, total)
        else:
            for index, power in clamps.items():
                yield from _by_direction(meter, topic, json_path, power, f"[{index}]")


def _by_direction(
    source: SensorSettings | TopicSettings, topic: str, json_path: str, value: float | None, index: str = ""
) -> Iterator[Entry]:
    """One signed value, or import and export apart where the site file reads them so."""
    if export_at := source.export_at(topic, json_path):
        export_topic, export_path = export_at
        yield export_topic, export_path + index, None if value is None else max(0.0, -value)
        value = None if value is None else max(0.0, value)
    yield topic, json_path + index, value


def _placed(node: Any, steps: list[str], value: Any) -> Any:
    """`node` with the value put in at this path."""
    if not steps:
        return value if value is not _UNSET else node or 0
    if steps[0].isdecimal() and int(steps[0]) < _LONGEST_LIST:
        index, items = int(steps[0]), node if isinstance(node, list) else []
        items += [0] * (index + 1 - len(items))
        items[index] = _placed(items[index], steps[1:], value)
        return items
    fields = node if isinstance(node, dict) else {}
    return fields | {steps[0]: _placed(fields.get(steps[0]), steps[1:], value)}


def _per_kw(unit: str, invert: bool) -> float:
    return (1000 if unit == "W" else 1) * (-1 if invert else 1)


def _rounded(value: float) -> float | None:
    return None if math.isnan(value) else round(value, 4)
