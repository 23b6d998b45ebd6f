"""What a replay needs besides the home's measurements and its Site."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self
from zoneinfo import ZoneInfo

import numpy as np

from controller.core.plan import Outage
from controller.core.series import DAY_S, HOUR_S, Floats, Samples, Series
from controller.core.slots import row_seconds, to_history
from controller.core.tariff.day_ahead import Publication
from controller.core.tariff.local_time import local_time
from controller.feeds.outages import read_outage_probability
from controller.feeds.price_file import read_spot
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
    loads: Mapping[str, Series] = field(default_factory=dict)  # by name: what each drew, left alone. These are moved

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

    def scored(self, samples: Samples) -> slice:
        """The rows that are replayed and billed."""
        from_s, to_s = -np.inf if self.from_s is None else self.from_s, np.inf if self.to_s is None else self.to_s
        return slice(*samples.starts_s.searchsorted([from_s, to_s]).tolist())


def synthetic_pv_forecast(
    samples: Samples, zone: ZoneInfo, error_percent: float, seed: int = 0, timing_h: float = 0.0
) -> Series:
    """The true PV, too high or too low by this much, with its clouds `timing_h` too early or too late.

    Each local day draws both directions.
    """
    history = to_history(samples, np.inf)
    starts_s = history.start_s + history.slot_s * np.arange(len(history.pv_kw))
    days, day_of_slot = np.unique(local_time(starts_s, zone)[0] // DAY_S, return_inverse=True)
    randoms = [np.random.default_rng([seed, abs(int(day))]) for day in days]
    too_high, too_late = (np.array([random.choice([-1, 1]) for random in randoms])[day_of_slot] for _ in range(2))
    pv_kw = np.maximum(history.pv_kw, 0.0)
    if timing_h:
        pv_kw = _with_clouds_moved(pv_kw, round(DAY_S / history.slot_s), too_late * timing_h * HOUR_S / history.slot_s)
    return Series(starts_s, starts_s + history.slot_s, pv_kw * (1 + too_high * error_percent / 100))


def _with_clouds_moved(pv_kw: Floats, per_day: int, later_slots: Floats) -> Floats:
    """The sun keeps its time. A clear sky is the most that the panels made at that time in the fortnight around."""
    padded_kw = np.pad(np.nan_to_num(pv_kw), 7 * per_day)
    clear_kw = np.max([padded_kw[day * per_day :][: len(pv_kw)] for day in range(15)], axis=0)
    daylight = np.flatnonzero((clear_kw > 0.05 * clear_kw.max()) & np.isfinite(pv_kw))
    if not len(daylight):
        return pv_kw
    clearness = pv_kw[daylight] / clear_kw[daylight]
    return np.asarray(clear_kw * np.interp(np.arange(len(pv_kw)) - later_slots, daylight, clearness))


def loads_in(data: HomeData, settings: Settings) -> dict[str, Series]:
    """For `Conditions.loads`, from a history that was read with the loads' columns as its `extra_columns`."""
    starts_s = data.samples.starts_s
    ends_s = starts_s + row_seconds(data.samples)
    columns = {load.name: data.extra_kw.get(load.column or "") for load in settings.loads}
    return {name: Series(starts_s, ends_s, kw) for name, kw in columns.items() if kw is not None}
