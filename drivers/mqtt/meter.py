"""Grid and PV meters that publish to the broker."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from drivers.base import Reading
from drivers.clock import Clock
from drivers.language import tr
from drivers.mqtt.broker import Broker
from drivers.mqtt.latest import Latest
from drivers.mqtt.payloads import numbers_in, value_at
from drivers.settings import KW_PER_UNIT, Role, SensorSettings


@dataclass(frozen=True, slots=True)
class _Preset:
    """`{topic}` is the device's own prefix. The meter's power is the sum over all channels and paths."""

    topic: str
    paths: tuple[str, ...] = ("",)
    channels: tuple[int, ...] = (0,)


_PRESETS = {
    "mqtt": _Preset("{topic}"),
    "shelly-em": _Preset("{topic}/emeter/{channel}/power"),
    "shelly-3em": _Preset("{topic}/emeter/{channel}/power", channels=(0, 1, 2)),
    "shelly-pro-em": _Preset("{topic}/status/em1:{channel}", ("act_power",)),
    "shelly-pro-3em": _Preset("{topic}/status/em:0", ("a_act_power", "b_act_power", "c_act_power")),
    "tasmota": _Preset("{topic}", ("ENERGY.Power",)),
}


class MqttMeter:
    def __init__(self, settings: SensorSettings, role: Role, clock: Clock, broker: Broker) -> None:
        self._role, self._kw_per_unit = role, KW_PER_UNIT[settings.unit]
        preset = _PRESETS[settings.kind]
        paths = (settings.json_path,) if settings.json_path else preset.paths
        # A channel is either a topic of its own, or one of the numbers in a message, which is then picked out.
        channels, pick = preset.channels, settings.channel
        if "{channel}" in preset.topic and pick is not None:
            channels, pick = (pick,), None
        parse: Callable[[bytes], tuple[float, ...]] = partial(_powers, paths=paths, pick=pick)
        topics = [preset.topic.format(topic=_device_topic(settings), channel=channel) for channel in channels]
        self._parts = [Latest(broker, topic, parse, clock, settings.max_age_s) for topic in topics]
        self._export: Latest[tuple[float, ...]] | None = None
        if export_at := settings.export_at(topics[0], paths[0]):
            export_topic, export_path = export_at
            parse = partial(_powers, paths=(export_path,), pick=pick)
            self._export = Latest(broker, export_topic, parse, clock, settings.max_age_s)

    def read(self) -> Reading:
        parts = [part.fresh() for part in self._parts]
        powers = tuple(power for part_powers, _ in parts for power in part_powers)
        age_s = max(part_age_s for _, part_age_s in parts)
        if self._export:
            exports, export_age_s = self._export.fresh()
            powers, age_s = _net(powers, exports), max(age_s, export_age_s)
        phases_kw = tuple(power * self._kw_per_unit for power in powers)
        if self._role == "pv":
            return Reading(pv_kw=sum(phases_kw))
        return Reading(
            grid_kw=sum(phases_kw),
            phases_kw=phases_kw if len(phases_kw) > 1 else (),
            grid_age_s=age_s,
        )

    def close(self) -> None:
        """The broker belongs to the caller."""


def _net(imports: tuple[float, ...], exports: tuple[float, ...]) -> tuple[float, ...]:
    """Phase by phase where both have phases. Some sources put a minus before their export."""
    if len(imports) != len(exports):
        return (sum(imports) - sum(map(abs, exports)),)
    return tuple(taken - abs(given) for taken, given in zip(imports, exports, strict=True))


def _device_topic(settings: SensorSettings) -> str:
    """A bare device name stands for the maker's default topic."""
    topic = str(settings.topic)
    if "/" not in topic and settings.kind == "tasmota":
        return f"tele/{topic}/SENSOR"
    if "/" not in topic and settings.kind in ("shelly-em", "shelly-3em"):
        return f"shellies/{topic}"
    return topic.rstrip("/") if settings.kind.startswith("shelly") else topic


def _powers(payload: bytes, paths: tuple[str, ...], pick: int | None) -> tuple[float, ...]:
    powers = tuple(power for path in paths for power in numbers_in(value_at(payload, path)))
    if pick is not None:
        if pick >= len(powers):
            raise ValueError(tr("has no channel {pick}; they count from 0", pick=pick))
        return (powers[pick],)
    if len(powers) not in (1, 3):  # two clamps are usually the grid and the PV, and their sum means nothing
        raise ValueError(tr("holds {count} channels; choose one with channel = 0 or the like", count=len(powers)))
    return powers
