"""The sections of a site file that describe devices."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from drivers.addresses import Host, SerialPort, Topic, host_and_port
from drivers.homeassistant.settings import InverterActions, InverterEntities, Sum
from drivers.kinds import INVERTERS, SENSORS, Kind
from drivers.language import mark, tr
from drivers.section import Section, SitePath, known_kind, refuse_unused_keys

Role = Literal["meter", "pv"]
Quantity = Literal["grid", "pv", "battery", "soc"]

_KEYS_OF = {
    "modbus": ("port", "unit_id", "baud", "parity", "meter_unit_id"),
    "mqtt": ("topic", "max_age_s", "json_path", "unit", "channel", "readings", "export_topic", "export_json_path"),
    "homeassistant": ("entity", "entities", "actions"),
}


def _power_unit(typed: object) -> str:
    for unit in ("W", "kW"):
        if str(typed).strip().lower() == unit.lower():
            return unit
    raise ValueError(tr('must be "W" or "kW". A Modbus address goes in unit_id.'))


PowerUnit = Annotated[Literal["W", "kW"], BeforeValidator(_power_unit)]
KW_PER_UNIT = {"W": 0.001, "kW": 1.0}


class DeviceSettings(Section):
    """How to reach a device. What is left out comes from its kind."""

    kinds: ClassVar[dict[str, Kind]]
    entities_example: ClassVar[str]

    kind: str
    host: Host | None = None
    port: int | None = Field(None, ge=1, le=65535)
    unit_id: int | None = Field(None, ge=0, le=255)
    serial_port: SerialPort | None = None
    baud: int | None = Field(None, ge=1200, le=115200)
    parity: Literal["none", "even", "odd"] = "none"
    topic: Topic | None = None
    max_age_s: float = Field(30, ge=1, le=900)
    register_map: SitePath | None = None

    @field_validator("kind")
    @classmethod
    def _is_known(cls, typed: str) -> str:
        return known_kind(typed, cls.kinds)

    @model_validator(mode="after")
    def _can_be_reached(self) -> Self:
        names_entities = bool(getattr(self, "entity", None) or getattr(self, "entities", None))
        if self.spec.transport == "homeassistant":
            if self.host or self.serial_port:
                raise ValueError(
                    tr('kind "{kind}" has no address of its own. Give the url under [homeassistant].', kind=self.kind)
                )
            if not names_entities:
                raise ValueError(
                    tr(
                        'kind "{kind}" needs {entities_example}.',
                        kind=self.kind,
                        entities_example=tr(self.entities_example),
                    )
                )
        elif names_entities:
            raise ValueError(tr('names entities. Set kind = "homeassistant", or remove them.'))
        elif self.spec.transport == "mqtt":
            if self.host or self.serial_port:
                raise ValueError(
                    tr('kind "{kind}" is reached through the broker. Put its address under [mqtt].', kind=self.kind)
                )
            if not self.topic:
                raise ValueError(tr('kind "{kind}" needs a topic, such as topic = "home/device".', kind=self.kind))
        elif self.host and self.serial_port:
            raise ValueError(tr("has both host and serial_port. Keep the one that the device is connected by."))
        elif not self.host and not self.serial_port:
            raise ValueError(tr('needs the device\'s address: host = "192.168.1.50", or serial_port = "/dev/ttyUSB0".'))
        return self

    @model_validator(mode="after")
    def _has_no_unused_key(self) -> Self:
        for transport, keys in _KEYS_OF.items():
            if transport != self.spec.transport:
                refuse_unused_keys(self, self.kind, keys)
        return self

    @model_validator(mode="after")
    def _has_its_map(self) -> Self:
        if self.kind == "map" and self.register_map is None:
            raise ValueError(tr('kind "map" needs a file, such as register_map = "my-device.toml".'))
        if self.kind != "map" and self.register_map is not None:
            raise ValueError(
                tr('has a register_map, which kind "{kind}" does not use. Set kind = "map".', kind=self.kind)
            )
        return self

    @property
    def spec(self) -> Kind:
        return self.kinds[self.kind]

    @property
    def tcp_port(self) -> int:
        return self.port or self.spec.port

    @property
    def modbus_unit(self) -> int:
        return self.spec.unit_id if self.unit_id is None else self.unit_id

    @property
    def address(self) -> str:
        """Where the device is, for messages."""
        if self.spec.transport == "homeassistant":
            return "Home Assistant"
        return host_and_port(self.host, self.tcp_port) if self.host else self.serial_port or self.topic or ""


class _ExportApart(Section):
    """For a source that gives each direction as a value with no sign. What is left out is the same as for import."""

    export_topic: Topic | None = None
    export_json_path: str = ""

    def export_at(self, topic: str, json_path: str) -> tuple[str, str] | None:
        """The export's topic and path, given the import's. None for a source with one signed value."""
        if not self.export_topic and not self.export_json_path:
            return None
        return self.export_topic or topic, self.export_json_path or json_path

    def _check_is_apart(self, topic: str, json_path: str) -> None:
        if self.export_at(topic, json_path) == (topic, json_path):
            raise ValueError(tr("reads export from the same place as import. Change export_topic or export_json_path."))


class TopicSettings(_ExportApart):
    """Where one of an MQTT inverter's readings is published."""

    topic: Topic
    json_path: str = ""
    unit: PowerUnit = "W"
    invert: bool = False

    @model_validator(mode="after")
    def _has_export_apart(self) -> Self:
        self._check_is_apart(self.topic, self.json_path)
        return self


class InverterSettings(DeviceSettings):
    kinds: ClassVar[dict[str, Kind]] = INVERTERS
    entities_example: ClassVar[str] = mark(
        'entities.battery = "sensor.battery_power" and entities.soc = "sensor.battery"'
    )

    kind: str = "sunspec"
    revert_after_s: int | None = Field(None, ge=5, le=28800)
    accept_weak_failsafe: bool = False
    invert_grid: bool = False
    meter_unit_id: int | None = Field(None, ge=0, le=255)
    readings: dict[Quantity, TopicSettings] = Field(default_factory=dict)
    entities: InverterEntities | None = None
    actions: InverterActions | None = None


class SensorSettings(_ExportApart, DeviceSettings):
    """A grid meter or a PV meter that is not the inverter."""

    kinds: ClassVar[dict[str, Kind]] = SENSORS
    entities_example: ClassVar[str] = mark('an entity, such as entity = "sensor.grid_power"')

    kind: str = "mqtt"
    invert: bool = False
    json_path: str = ""
    unit: PowerUnit = "W"
    channel: int | None = Field(None, ge=0, le=15)
    entity: Sum = ()

    @model_validator(mode="after")
    def _has_that_channel(self) -> Self:
        if self.kind.startswith("shelly") and (self.channel or 0) > 2:
            raise ValueError(tr("has channel = {channel}. A Shelly's channels are 0, 1 or 2.", channel=self.channel))
        return self

    @model_validator(mode="after")
    def _has_export_apart(self) -> Self:
        if self.kind.startswith("shelly") and (self.export_topic or self.export_json_path):
            raise ValueError(
                tr("does not need export_topic or export_json_path: a Shelly's power has a sign. Remove them.")
            )
        self._check_is_apart(str(self.topic), self.json_path)
        return self
