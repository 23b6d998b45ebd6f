"""Small made-up homes for tests of the live loop."""

import random
from itertools import pairwise

import numpy as np

from controller.core.series import DAY_S, Samples


def daily(start_s, load_kw, pv_kw=lambda hours: 0 * hours, days_before=10, days=4):
    """Every day the same, by the minute. Both functions take the hour of the day, UTC."""
    starts_s = np.arange(start_s - days_before * DAY_S, start_s + days * DAY_S, 60.0)
    hours = starts_s % DAY_S / 3600
    return Samples(starts_s, load_kw(hours) + 0 * hours, pv_kw(hours) + 0 * hours, step_s=60)


def with_peaks(*at_hours, base_kw=0.5, peak_kw=4.5):
    """Ten minutes of an oven at each of these hours."""
    return lambda hours: np.where(np.isin(np.round(hours * 60) // 10, np.multiply(at_hours, 6)), peak_kw, base_kw)


def clear_sky(noon_kw):
    return lambda hours: np.clip(noon_kw * np.sin((hours - 7) / 12 * np.pi), 0, None) * (hours > 7) * (hours < 19)


class WanderingHome:
    """A load that is never quite steady."""

    def __init__(self, load_kw):
        self._load_kw = load_kw

    def at(self, instant_s):
        beat = int(instant_s // 3)
        return self._load_kw + random.Random(beat).uniform(-0.03, 0.03), 0.0, (beat + 1) * 3.0


def reversals(flows):
    working_kw = [flow.battery_kw for flow in flows if abs(flow.battery_kw) > 0.2]
    return sum(before * after < 0 for before, after in pairwise(working_kw))


def swings(flows, by_kw):
    return sum(abs(after.battery_kw - before.battery_kw) > by_kw for before, after in pairwise(flows))


def bill(rig, from_s=0.0):
    quarters = {start_s: energy for start_s, energy in rig.plant.quarters.items() if start_s >= from_s}
    prices = rig.settings.to_site().tariff.buy(np.array(list(quarters)))
    return sum(price * energy.import_kwh for price, energy in zip(prices, quarters.values(), strict=True))


def problems_during(rig, seconds, step_s=2):
    seen = set()
    for _ in range(round(seconds / step_s)):
        rig.step(step_s)
        seen |= set(rig.status.problems)
    return seen
