"""The sections of a site file that describe devices."""

from pydantic import Field

from drivers.section import Section


class InverterSettings(Section):
    kind: str = "sunspec"
    host: str | None = None
    port: int | None = Field(None, ge=1, le=65535)
    revert_after_s: int | None = Field(None, ge=5)
    accept_weak_failsafe: bool = False


class SensorSettings(Section):
    """A grid meter or a PV meter that is not the inverter."""

    kind: str
