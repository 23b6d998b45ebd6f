"""What a replay needs besides the home's measurements and its Site."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import MAXYEAR, date, datetime, timedelta
from pathlib import Path
from typing import Any, Self
from zoneinfo import ZoneInfo

import numpy as np

from controller.core.plan import Outage
from controller.core.series import Floats, Samples, Series
from controller.core.slots import row_seconds
from controller.core.tariff.day_ahead import Publication
from controller.feeds.outages import read_outage_probability
from controller.feeds.price_file import check_cover, read_spot
from controller.history import HomeData
from controller.settings import Settings
from controller.settings.feeds import publication_of


@dataclass(frozen=True, slots=True)
class Conditions:
    initial_soc_percent: float = 50.0
    from_s: float | None = None  # earlier rows are history only
    to_s: float | None = None  # rows from here on are left out
    outages: tuple[Outage, ...] = ()
    outage_probability: Floats | None = None
    backup_soc_percent: float = 0.0
    spot: Series | None = None  # all day-ahead prices; a plan sees only those already published
    publication: Publication = field(default_factory=lambda: publication_of(None))
    pv_forecast: Series | None = None
    can_curtail: bool = False
    loads: Mapping[str, Series] = field(default_factory=dict)  # those to move, by name: what each drew in the data

    @classmethod
    def of(cls, settings: Settings, price_file: Path | None = None, **changes: Any) -> Self:
        """As the site file says, with the files that it names read."""
        given: dict[str, Any] = {
            "initial_soc_percent": settings.battery.initial_soc_percent,
            "outages": settings.scheduled_outages(),
            "backup_soc_percent": settings.backup.reserve_percent,
            "publication": publication_of(settings.prices),
            "can_curtail": bool(settings.inverter and settings.inverter.spec.can_curtail),
        }
        if settings.backup.probability_file:
            given["outage_probability"] = read_outage_probability(settings.backup.probability_file, settings.site.zone)
        if settings.tariff.uses_day_ahead and "spot" not in changes:
            given["spot"] = read_spot(settings, price_file)
        return cls(**given | changes)

    def on_days(self, first_day: date | None, last_day: date | None, zone: ZoneInfo) -> Self:
        """Replay only these local days, both of which count. None leaves that end open."""

        def midnight_s(day: date) -> float:
            return datetime.combine(day, datetime.min.time(), zone).timestamp()

        from_s = midnight_s(first_day) if first_day else None
        to_s = midnight_s(last_day + timedelta(days=1)) if last_day and last_day.year < MAXYEAR else None
        return replace(self, from_s=from_s, to_s=to_s)

    def scored(self, samples: Samples) -> slice:
        """The rows that are replayed and billed."""
        from_s = -np.inf if self.from_s is None else self.from_s
        to_s = np.inf if self.to_s is None else self.to_s
        first, after = samples.starts_s.searchsorted([from_s, to_s]).tolist()
        return slice(first, after)


def samples_in(history: Samples | HomeData) -> Samples:
    return history.samples if isinstance(history, HomeData) else history


def loads_in(history: Samples | HomeData, settings: Settings) -> dict[str, Series]:
    """For `Conditions.loads`. Only a history that was read with the loads' columns as `extra_columns` has any."""
    if not isinstance(history, HomeData):
        return {}
    starts_s = history.samples.starts_s
    ends_s = starts_s + row_seconds(history.samples)
    columns = {load.name: history.extra_kw.get(load.column or "") for load in settings.loads}
    return {name: Series(starts_s, ends_s, kw) for name, kw in columns.items() if kw is not None}


def price_notes(samples: Samples, settings: Settings, conditions: Conditions) -> list[str]:
    """What a reader should know about the prices. It refuses day-ahead prices that miss too many of the rows."""
    zone = settings.site.zone
    notes = settings.tariff.notes(zone, time.time())
    starts_s = samples.starts_s[conditions.scored(samples)]
    if conditions.spot and (note := check_cover(conditions.spot, starts_s, zone)):
        notes.append(note)
    return notes
