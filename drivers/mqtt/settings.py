"""The [mqtt] section of a site file."""

from pydantic import Field

from drivers.section import Section


class MqttSettings(Section):
    host: str
    port: int | None = Field(None, ge=1, le=65535)
    id: str | None = Field(None, pattern=r"^[A-Za-z0-9_-]{1,48}$")
    read_only: bool = False
