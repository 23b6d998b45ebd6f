"""The portals whose downloads are recognised, and what each leaves unsaid."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from controller.history.layout import Role
from controller.history.names import role_of
from controller.history.table import Table
from controller.history.text import words


@dataclass(frozen=True, slots=True)
class Source:
    name: str
    marks: tuple[str, ...] = ()  # some column's name starts with one of these
    roles: Mapping[str, Role | None] = field(default_factory=dict)  # by how a name starts, where words would mislead
    date_order: str | None = None
    stamps_mark_end: bool = False
    has_counters: bool = False
    blank_at_night: bool = False  # the inverter sleeps, and reports nothing rather than zero

    def roles_of(self, table: Table) -> list[Role | None]:
        return [
            next((role for start, role in self.roles.items() if _starts(name, start)), role_of(name))
            for name in table.header
        ]


HOME_ASSISTANT = Source("a Home Assistant history", ("entity id",), has_counters=True, blank_at_night=True)
SHELLY = Source(
    "a Shelly download",
    ("active energy wh", "returned energy wh"),
    {"active energy": Role.IMPORT, "returned energy": Role.EXPORT},
)
_SOURCES = (
    HOME_ASSISTANT,
    SHELLY,
    Source(
        "an E-REDES download",
        ("consumo registado",),
        {"consumo registado": Role.IMPORT, "injecao registada": Role.EXPORT},
        date_order="dmy",
        stamps_mark_end=True,
    ),
    Source(
        "an E-REDES download",
        ("consumo medido na ic",),
        {"consumo medido na ic": Role.IMPORT, "injecao na rede medida na ic": Role.EXPORT},
        date_order="dmy",
        stamps_mark_end=True,
    ),
    Source(
        "an Enphase report",
        (
            "energy produced wh", "energie produite wh", "energia produzida wh", "energia producida wh",
            "energia prodotta wh", "erzeugte energie wh", "produzierte energie wh", "geproduceerde energie wh",
        ),
        date_order="mdy",
    ),
    Source(
        "a Fronius Solar.web report",
        ("datum und uhrzeit", "date and time dd mm"),
        date_order="dmy",
        blank_at_night=True,
    ),
    Source(
        "a SolarEdge download",
        ("system production",),
        {"solar production": None, "storagepower": None},
        date_order="mdy",
        blank_at_night=True,
    ),
)  # fmt: skip
_ANY_TABLE = Source("a table", has_counters=True)


def recognise(table: Table) -> Source:
    for source in _SOURCES:
        if any(_starts(name, mark) for name in table.header for mark in source.marks):
            return source
    return _ANY_TABLE


def _starts(name: str, start: str) -> bool:
    return words(name)[: len(start.split())] == tuple(start.split())
