"""The `switch` of a load in the site file."""

from dataclasses import dataclass
from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from drivers.addresses import Host, Topic, host_and_port
from drivers.homeassistant.settings import TOGGLES, EntityId, domain_of
from drivers.language import mark, tr
from drivers.section import Section, known_kind, refuse_unused_keys
from drivers.settings import TopicSettings

SECONDS = "{seconds}"  # in the payload that switches off, it stands for the length of the pause


@dataclass(frozen=True, slots=True)
class SwitchKind:
    label: str
    driver: str  # "module:class", which is given the settings and a Route
    needs: tuple[str, ...]  # the keys that it must have
    takes: tuple[str, ...] = ()  # and those that it may have
    port: int = 80
    is_charger: bool = False


_RELAY_KEYS = ("port", "channel", "thermometer")
SWITCHES = {
    "shelly": SwitchKind(
        mark("Shelly Plus, Pro, Gen3 or later"), "drivers.switches.shelly:Shelly", ("host",), _RELAY_KEYS
    ),
    "shelly-gen1": SwitchKind(
        mark("Shelly, first generation"), "drivers.switches.shelly:ShellyGen1", ("host",), _RELAY_KEYS
    ),
    "tasmota": SwitchKind(mark("Tasmota relay"), "drivers.switches.tasmota:Tasmota", ("host",), _RELAY_KEYS),
    "mqtt": SwitchKind(
        "Any switch, through MQTT",
        "drivers.switches.mqtt:MqttSwitch",
        ("topic", "readings"),
        ("on", "off", "max_age_s"),
    ),
    "homeassistant": SwitchKind(
        "Any switch, through Home Assistant",
        "drivers.switches.homeassistant:EntitySwitch",
        ("entity",),
        ("power_entity", "temperature_entity"),
    ),
    "evcc": SwitchKind(
        "Charger under evcc",
        "drivers.switches.evcc:Evcc",
        ("host", "topic"),
        ("port", "loadpoint"),
        port=7070,
        is_charger=True,
    ),
}
_EXAMPLES = {
    "entity": 'entity = "switch.water_heater"',
    "host": 'host = "192.168.1.60"',
    "topic": 'topic = "home/load/set"',
    "readings": 'readings.state = { topic = "home/load/state" }',
}


class SwitchSettings(Section):
    kind: str
    host: Host | None = None
    port: int | None = Field(None, ge=1, le=65535)
    channel: int = Field(0, ge=0, le=31)
    thermometer: str | None = Field(None, min_length=1, max_length=40)
    loadpoint: int = Field(1, ge=1, le=99)
    topic: Topic | None = None
    on: str = Field("ON", min_length=1, max_length=200)
    off: str = Field("OFF", min_length=1, max_length=200)
    readings: dict[Literal["state", "power", "temperature"], TopicSettings] = Field(default_factory=dict)
    max_age_s: float = Field(330, ge=1, le=3600)
    entity: EntityId | None = None
    power_entity: EntityId | None = None
    temperature_entity: EntityId | None = None
    accept_weak_failsafe: bool = False

    @field_validator("entity")
    @classmethod
    def _is_on_or_off(cls, entity: str | None) -> str | None:
        if entity and domain_of(entity) not in (*TOGGLES, "light"):
            raise ValueError(
                tr('is "{entity}", which is not a switch. Name one, such as "switch.water_heater".', entity=entity)
            )
        return entity

    @field_validator("kind")
    @classmethod
    def _is_known(cls, typed: str) -> str:
        return known_kind(typed, SWITCHES)

    @model_validator(mode="after")
    def _has_the_keys_of_its_kind(self) -> Self:
        for key in self.spec.needs:
            if not getattr(self, key) or (key == "readings" and "state" not in self.readings):
                raise ValueError(tr('kind "{kind}" needs {example}.', kind=self.kind, example=_EXAMPLES[key]))
        known = {"kind", "accept_weak_failsafe", *self.spec.needs, *self.spec.takes}
        refuse_unused_keys(self, self.kind, (key for key in type(self).model_fields if key not in known))
        if "state" in self.readings and self.readings["state"].topic == self.topic:
            raise ValueError(
                tr("reads its state from the topic of its commands. Name the one that the switch reports on.")
            )
        return self

    @property
    def spec(self) -> SwitchKind:
        return SWITCHES[self.kind]

    @property
    def tcp_port(self) -> int:
        return self.port or self.spec.port

    @property
    def address(self) -> str:
        return host_and_port(self.host, self.tcp_port) if self.host else self.topic or self.entity or ""
