"""A home's history as the simulator plays it."""

from dataclasses import replace
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np

from controller.core.series import DAY_S, Samples
from controller.history import HomeData
from controller.settings import Settings
from simulator.homes import LoopedHome, RecordedHome


def recorded_home(samples: Samples) -> RecordedHome:
    return RecordedHome(samples.starts_s.tolist(), samples.load_kw.tolist(), samples.pv_kw.tolist(), samples.step_s)


def loads_apart(data: HomeData, settings: Settings) -> tuple[Settings, Samples, dict[str, Samples]]:
    """The house without the loads that have a column, and each of those. The others are left in the house."""
    samples, loads = data.samples, tuple(load for load in settings.loads if load.column)
    columns_kw = {load.name: np.fmax(data.extra_kw[str(load.column)], 0.0) for load in loads}
    uses = {name: replace(samples, load_kw=kw, pv_kw=0 * kw) for name, kw in columns_kw.items()}
    house = replace(samples, load_kw=samples.load_kw - sum(columns_kw.values()))
    return settings.model_copy(update={"loads": loads}), house, uses


def looped_home(samples: Samples, now_s: float, zone: ZoneInfo) -> LoopedHome:
    """The samples, over and over. A day or more of them keeps its time of day; less starts now, at its first row."""
    recording = recorded_home(samples)
    first_s = recording.starts_s[0]
    span_s = recording.starts_s[-1] + samples.step_s - first_s
    if span_s < DAY_S:
        return LoopedHome(recording, now_s, span_s)
    now, first = (datetime.fromtimestamp(instant_s, zone).replace(tzinfo=None) for instant_s in (now_s, first_s))
    into_first_day_s = (now - first).total_seconds() % DAY_S
    whole_days_s = span_s // DAY_S * DAY_S
    return LoopedHome(recording, now_s - into_first_day_s, whole_days_s)
