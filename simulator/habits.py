"""When a generated home draws hot water, brings its car back and runs its pump. Each day comes from its date alone."""

from collections.abc import Callable
from datetime import date, datetime, time, timedelta, tzinfo
from functools import lru_cache

import numpy as np

Block = tuple[float, float, float]  # the hour of the day at which it starts, its hours, and its kW
Draw = Callable[[np.random.Generator], list[Block]]

_SHOWER_KW = 15.0  # of heat
_STANDING_LOSS_KW = 0.03
# Each use of hot water: its usual hour, its chance on any day, and its share of the store.
_DRAWS = ((7.3, 0.95, 0.4), (7.8, 0.6, 0.3), (13.5, 0.7, 0.08), (19.8, 0.8, 0.3), (21.0, 0.9, 0.12))


class Habit:
    """A Home whose load is one appliance's."""

    def __init__(self, draw: Draw, seed: int, zone: tzinfo) -> None:
        self._draw, self._seed, self._zone = draw, seed, zone
        self._around = lru_cache(maxsize=4)(self._blocks_around)

    def at(self, instant_s: float) -> tuple[float, float, float]:
        blocks = self._around(datetime.fromtimestamp(instant_s, self._zone).date())
        kw = sum(kw for start_s, end_s, kw in blocks if start_s <= instant_s < end_s)
        edges_s = [edge_s for start_s, end_s, _ in blocks for edge_s in (start_s, end_s) if edge_s > instant_s]
        return kw, 0.0, min([*edges_s, instant_s + 3600])

    def _blocks_around(self, today: date) -> list[tuple[float, float, float]]:
        """The start, the end and the kW of each block, from yesterday to tomorrow."""
        blocks = []
        for day in (today + timedelta(days) for days in (-1, 0, 1)):
            midnight_s = datetime.combine(day, time(), self._zone).timestamp()
            for hour, hours, kw in self._draw(np.random.default_rng([self._seed, day.toordinal()])):
                blocks.append((midnight_s + round(3600 * hour), midnight_s + round(3600 * (hour + hours)), kw))
        return blocks


def hot_water(store_kwh: float, rate_kw: float = _SHOWER_KW) -> Draw:
    """A family that uses a little more than the store each day."""

    def draw(dice: np.random.Generator) -> list[Block]:
        blocks = [(0.0, 24.0, _STANDING_LOSS_KW)]
        for hour, chance, share in _DRAWS:
            start_h, kwh = dice.normal(hour, 0.4), share * store_kwh * dice.uniform(0.7, 1.3)
            if dice.random() < chance:
                blocks.append((start_h, kwh / rate_kw, rate_kw))
        return blocks

    return draw


def commuting(power_kw: float) -> Draw:
    """Home in the evening, with 6 to 14 kWh to make up."""
    return lambda dice: [(dice.normal(18.5, 0.5), min(dice.uniform(6, 14) / power_kw, 8.0), power_kw)]


def own_timer(power_kw: float, hours: float) -> Draw:
    return lambda _dice: [(9.0, hours, power_kw)]
