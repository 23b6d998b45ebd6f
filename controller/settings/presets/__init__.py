"""Tariffs that ship with the program. Each file here is a preset, and names one of the period maps in maps/."""

import tomllib
from functools import cache
from importlib.resources import files
from typing import Literal
from zoneinfo import ZoneInfo

from controller.core.tariff.local_time import seasonal_offsets_s
from controller.core.tariff.time_of_use import Hours, TimeOfUse
from controller.settings.periods import WhenSettings
from controller.settings.taxes import Region
from drivers.language import month_name, tr, tr_count
from drivers.section import Section

Option = Literal["simple", "bi", "tri"]
Cycle = Literal["daily", "weekly"]
REGULATED = "mainland-2026-10"  # the newest prices that any home on the mainland may have
CYCLES: tuple[Cycle, ...] = ("daily", "weekly")

# The price at which each option bills each period of a map.
BILLED_AS: dict[Option, dict[str, str]] = {
    "simple": {"off_peak": "single", "shoulder": "single", "peak": "single"},
    "bi": {"off_peak": "off_peak", "shoulder": "standard", "peak": "standard"},
    "tri": {"off_peak": "off_peak", "shoulder": "shoulder", "peak": "peak"},
}


class Preset(Section):
    name: str
    map: str
    timezone: str
    prices_year: int | None = None
    prices_month: int | None = None
    caveat: str = ""
    taxes: Region | None = None  # what `init` sets, for prices that are known to be before VAT
    prices: dict[str, float] = {}  # noqa: RUF012 (pydantic copies defaults)
    estimated_prices: dict[str, float] = {}  # noqa: RUF012 (for advice alone, which marks them)
    steps_kva: tuple[float, ...] = ()
    daily_charges: dict[Option, tuple[float, ...]] = {}  # noqa: RUF012

    @property
    def date(self) -> str:
        """When its prices came into force, as closely as is known."""
        return (
            tr("{month} {year}", month=month_name(self.prices_month), year=self.prices_year)
            if self.prices_month
            else str(self.prices_year)
        )

    def age_note(self, year: int, what: str, setting: str) -> str | None:
        if self.prices_year is None:
            return None
        years = year - self.prices_year
        age = tr_count(", {count} year old", ", {count} years old", years) if years > 0 else ""
        dated = tr(
            'The {what} of "{name}" are from {date}{age}. {caveat}',
            what=what,
            name=self.name,
            date=self.date,
            age=age,
            caveat=tr(self.caveat),
        )
        return tr("{dated} For today's figures, set {setting} from your bill.", dated=dated.rstrip(), setting=setting)

    def zone_note(self, zone: ZoneInfo, year: int) -> str | None:
        if seasonal_offsets_s(zone, year) == seasonal_offsets_s(ZoneInfo(self.timezone), year):
            return None
        return tr(
            'The hours of "{name}" are read on the clocks of {zone}, which differ from those of '
            '{timezone}. If the home is there, set site.timezone = "{timezone}".',
            name=self.name,
            zone=zone.key,
            timezone=self.timezone,
        )


class _KindOfDay(WhenSettings):
    off_peak: tuple[str, ...] = ()
    shoulder: tuple[str, ...] = ()
    peak: tuple[str, ...] = ()


def preset_names() -> list[str]:
    return sorted(file.name.removesuffix(".toml") for file in files(__name__).iterdir() if file.name.endswith(".toml"))


@cache
def load_preset(name: str) -> Preset:
    return Preset(name=name, **tomllib.loads((files(__name__) / f"{name}.toml").read_text(encoding="utf-8")))


@cache
def load_map(name: str, cycle: Cycle) -> tuple[TimeOfUse, tuple[str, ...]]:
    """A cycle's time of use, and the period of each of its rows."""
    document = tomllib.loads((files(__name__) / "maps" / f"{name}.toml").read_text(encoding="utf-8"))
    hours: list[Hours] = []
    periods: list[str] = []
    for day in map(_KindOfDay.model_validate, document[cycle]):
        for period, spans in (("off_peak", day.off_peak), ("shoulder", day.shoulder), ("peak", day.peak)):
            hours += [day.between(*span.split("-")) for span in spans]
            periods += [period] * len(spans)
    return TimeOfUse(hours), tuple(periods)
