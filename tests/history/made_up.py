"""An invented home, and a check that a history is that home's."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from itertools import groupby
from zoneinfo import ZoneInfo

import numpy as np

ZONE = "Europe/Madrid"
SPRING, SUMMER, AUTUMN = "2025-03-29", "2025-06-02", "2025-10-25"  # in spring and autumn, the eve of a clock change


@dataclass
class Interval:
    start: datetime
    end: datetime
    load: int  # W, like the rest
    pv: int
    battery: int  # positive on charge
    hours: float

    @property
    def grid(self):
        return self.load - self.pv + self.battery

    @property
    def bought(self):
        return max(self.grid, 0)

    @property
    def sold(self):
        return max(-self.grid, 0)

    @property
    def is_peak(self):
        return 7 <= self.start.hour < 22 and self.start.weekday() < 5

    def kwh(self, watts, mark="."):
        return f"{watts * self.hours / 1000:.3f}".replace(".", mark)


def home(zone, first_day, minutes=15, days=3, panels=True, battery=False):
    """Powers are multiples of 12 W, so that every interval holds whole Wh."""
    zone, random = ZoneInfo(zone), np.random.default_rng(1)
    midnight = datetime.fromisoformat(first_day).replace(tzinfo=zone)
    at, step, intervals = midnight.astimezone(UTC), timedelta(minutes=minutes), []
    while at < midnight + timedelta(days=days):
        start = at.astimezone(zone)
        sun = max(0, np.sin((start.hour + start.minute / 60 - 7) / 12 * np.pi))
        load = 12 * int(random.integers(20, 50) + 120 * (start.hour in (7, 19, 20)))
        pv = 12 * int(panels * sun * random.integers(200, 280))
        charge = battery * (600 * (10 <= start.hour < 14) - load * (start.hour >= 21))
        intervals.append(Interval(start, (at + step).astimezone(zone), load, pv, charge, minutes / 60))
        at += step
    return intervals


def by_day(intervals):
    return [(day, list(own)) for day, own in groupby(intervals, key=lambda interval: interval.start.date())]


def lines(header, intervals, row):
    return "\n".join([header, *map(row, intervals)]) + "\n"


def assert_reads_as(data, intervals, has_pv=False):
    samples = data.samples
    assert samples.starts_s.tolist() == [interval.start.timestamp() for interval in intervals]
    assert samples.has_pv == has_pv
    load_w = [interval.load - (0 if has_pv else interval.pv) for interval in intervals]
    np.testing.assert_allclose(samples.load_kw * 1000, load_w, atol=1e-3)
    np.testing.assert_allclose(samples.pv_kw * 1000, [interval.pv * has_pv for interval in intervals], atol=1e-3)
