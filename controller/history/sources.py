"""The portals whose downloads are recognised, and what each leaves unsaid."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from zoneinfo import ZoneInfo

from controller.history.day_rows import END_OF_INTERVAL
from controller.history.layout import Role
from controller.history.names import role_of
from controller.history.nem12 import MARKET_TIME
from controller.tables.table import Table
from controller.text import words
from drivers.language import mark


@dataclass(frozen=True, slots=True)
class Source:
    name: str
    name_starts: tuple[str, ...] = ()  # it is recognised if some column's name starts with one of these
    roles: Mapping[str, Role | None] = field(default_factory=dict)  # by how a name starts, where words would mislead
    phrases: tuple[str, ...] = ()  # or if one of these stands anywhere in the titles and the names
    date_order: str | None = None
    stamps_mark_end: bool | None = False  # None leaves it to the stamps themselves
    is_start_unconfirmed: bool = False  # its stamps are only believed to mark the start
    zone: ZoneInfo | None = None
    has_counters: bool = False  # its columns of energy may be running totals
    holds_energy: bool = False  # in a column that names no unit
    blank_at_night: bool = False  # the inverter sleeps, and reports nothing rather than zero

    def roles_of(self, table: Table) -> list[Role | None]:
        return [
            next((role for start, role in self.roles.items() if _starts(name, start)), role_of(name))
            for name in table.header
        ]


HOME_ASSISTANT = Source(mark("a Home Assistant history"), ("entity id",), has_counters=True, blank_at_night=True)
SHELLY = Source(
    mark("a Shelly download"),
    ("active energy wh", "returned energy wh"),
    {"active energy": Role.IMPORT, "returned energy": Role.EXPORT},
)
_SOURCES = (
    HOME_ASSISTANT,
    SHELLY,
    Source(
        mark("an E-REDES download"),
        ("consumo registado",),
        {"consumo registado": Role.IMPORT, "injecao registada": Role.EXPORT},
        date_order="dmy",
        stamps_mark_end=True,
    ),
    Source(
        mark("an E-REDES download"),
        ("consumo medido na ic",),
        {"consumo medido na ic": Role.IMPORT, "injecao na rede medida na ic": Role.EXPORT},
        date_order="dmy",
        stamps_mark_end=True,
    ),
    Source(
        mark("an Enphase report"),
        (
            "energy produced wh", "energie produite wh", "energia produzida wh", "energia producida wh",
            "energia prodotta wh", "erzeugte energie wh", "produzierte energie wh", "geproduceerde energie wh",
        ),
        date_order="mdy",
    ),
    Source(
        mark("a Fronius Solar.web report"),
        ("datum und uhrzeit", "date and time dd mm"),
        date_order="dmy",
        is_start_unconfirmed=True,
        blank_at_night=True,
    ),
    Source(
        mark("a SolarEdge download"),
        ("system production",),
        {"solar production": None, "storagepower": None},
        date_order="mdy",
        is_start_unconfirmed=True,
        blank_at_night=True,
    ),
    Source(mark("a NEM12 file"), (MARKET_TIME,), zone=ZoneInfo("Australia/Brisbane")),  # UTC+10 all year
    Source(mark("a table of days"), (END_OF_INTERVAL,), stamps_mark_end=True, has_counters=True, holds_energy=True),
    Source(mark("an Enedis download"), phrases=("horodate valeur",), date_order="dmy", stamps_mark_end=True),
    Source(mark("a Moj Elektro download"), ("merilno mesto", "casovna znacka"), date_order="dmy", stamps_mark_end=True),
    Source(mark("an Austrian meter's download"), ("messzeitpunkt",), stamps_mark_end=True, has_counters=True),
    Source(mark("an ESB Networks download"), ("mprn",), date_order="dmy", stamps_mark_end=None, has_counters=True),
    Source(mark("a Spanish distributor's download"), ("cups",), date_order="dmy",
           stamps_mark_end=None, holds_energy=True),
    Source(mark("a retailer's download"), ("profilereadvalue", "amount used"), date_order="dmy", holds_energy=True),
    Source(mark("a Fluvius download"), ("ean code",), date_order="dmy", has_counters=True),
    Source(mark("a Green Button download"), phrases=("type date start time", "esiid usage date"), date_order="mdy"),
    Source(
        mark("an SMA download"),
        phrases=("mittelwerte w", "mittelwerte kw", "mean values w", "mean values kw", "version 4 language"),
        stamps_mark_end=True,
        blank_at_night=True,
    ),
    Source(mark("a table"), ("load kw", "grid kw"), has_counters=True),  # the plain format, whose stamps mark the start
)  # fmt: skip
_ANY_TABLE = Source(mark("a table"), stamps_mark_end=None, has_counters=True)


def recognise(table: Table) -> Source:
    heading_words = [word for row in (*table.titles, table.header) for cell in row for word in words(cell)]
    heading = f" {' '.join(heading_words)} "
    for source in _SOURCES:
        if any(f" {phrase} " in heading for phrase in source.phrases):
            return source
        if any(_starts(name, start) for name in table.header for start in source.name_starts):
            return source
    return _ANY_TABLE


def _starts(name: str, start: str) -> bool:
    return words(name)[: len(start.split())] == tuple(start.split())
