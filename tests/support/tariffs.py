"""Site files that differ in their tariff and feeds."""

from datetime import datetime

import numpy as np

from controller.core.series import HOUR_S, Series
from controller.settings import load_settings


def site_with(folder, text, zone="Atlantic/Madeira"):
    """`text` goes on from the heading [tariff]."""
    path = folder / "site.toml"
    battery = "[battery]\ncapacity_kwh = 10\ncharge_kw = 5\ndischarge_kw = 5"
    path.write_text(f'[site]\ntimezone = "{zone}"\n{battery}\n[tariff]\n{text}\n', encoding="utf-8")
    return load_settings(path)


def at(stamp):
    return datetime.fromisoformat(stamp).timestamp()


def hourly(start_s, values):
    starts_s = start_s + HOUR_S * np.arange(len(values), dtype=float)
    return Series(starts_s, starts_s + HOUR_S, np.array(values, dtype=float))
