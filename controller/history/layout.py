"""What a user can say about a file that does not explain itself."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from zoneinfo import ZoneInfo


class Role(StrEnum):
    """What a column measures."""

    LOAD = "load"
    PV = "pv"
    GRID = "grid"  # positive on import
    IMPORT = "import"
    EXPORT = "export"
    BATTERY = "battery"  # positive on charge


WHOLE_HOME_ROLES = (Role.LOAD, Role.IMPORT, Role.GRID)
"""A history needs one of these. The earlier a role stands, the better it shows what the home consumes."""


class Unit(StrEnum):
    W = "W"
    KW = "kW"
    WH = "Wh"  # in each interval
    KWH = "kWh"
    WH_COUNTER = "Wh-counter"  # a running total
    KWH_COUNTER = "kWh-counter"

    @classmethod
    def named(cls, text: str) -> "Unit | None":
        return next((unit for unit in cls if unit.lower() == text.lower()), None)

    @property
    def is_kilo(self) -> bool:
        return self.startswith("k")

    @property
    def to_kilo(self) -> float:
        return 1.0 if self.is_kilo else 0.001

    @property
    def is_energy(self) -> bool:
        return "Wh" in self

    @property
    def is_counter(self) -> bool:
        return self.endswith("counter")

    @property
    def as_counter(self) -> "Unit":
        return Unit.KWH_COUNTER if self.is_kilo else Unit.WH_COUNTER

    @property
    def as_interval_energy(self) -> "Unit":
        return Unit.KWH if self.is_kilo else Unit.WH


@dataclass(frozen=True, slots=True)
class Layout:
    """Each field overrules what the reader would find by itself."""

    time_columns: tuple[str, ...] = ()  # one, or the date's and then the time's
    columns: Mapping[Role, tuple[str, ...]] = field(default_factory=dict)  # the columns of one role are added up
    units: Mapping[Role, Unit] = field(default_factory=dict)
    reversed_roles: frozenset[Role] = frozenset()
    date_order: str | None = None  # "dmy" or "mdy"
    decimal: str | None = None  # "." or ","
    stamps_mark_end: bool | None = None
    zone: ZoneInfo | None = None  # of the file's clock, if it is not the site's
    sheet: str | None = None
