"""A seeded, lifelike home: seasons, weather, a fridge, meals and laundry, minute by minute.

Each day is drawn from its own date and the seed alone, so any instant costs the same and always gives the same answer.
"""

import math
from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

STEP_S = 60
_DAY_S = 86400
_MINUTES = np.arange(1440)
_LATITUDE = math.radians(32.7)  # Funchal
_TILT = math.radians(25)
# The small load of lights, screens and the like, at these hours of the day.
_BUSY_HOURS = (0, 1, 6, 7.5, 9, 12, 13, 15, 18, 20.5, 22.5, 24)
_BUSY_KW = (0.08, 0.01, 0.01, 0.22, 0.1, 0.12, 0.22, 0.1, 0.24, 0.5, 0.36, 0.08)
_ALWAYS_ON_KW = 0.11
_FRIDGE_KW, _FRIDGE_ON_MINUTES, _FRIDGE_CYCLE_MINUTES = 0.09, 18, 48
_EARTHS_TILT = math.radians(23.44)
_SOLAR_NOON_H = 12.5
_CLEAR_SKY_SHARE = 0.88  # of the peak, with the sun square on the panels
_OVERCAST_LOSS = 0.82
_SPELL_WEIGHTS = (0.7, 0.55, 0.4, 0.2)  # of today's draw of the weather, and of those of the days before
_LOAD_DICE, _SPELL_DICE, _CLOUD_DICE = range(3)


@dataclass(frozen=True, slots=True)
class _Routine:
    """An appliance that may run once a day, at about this hour."""

    hour: float
    spread_h: float
    weekday_chance: float
    weekend_chance: float
    programme: tuple[tuple[int, float], ...]  # minutes and kW


_KETTLE = ((3, 2.0),)
_OVEN = ((10, 2.2), *((3, 0.05), (2, 2.2)) * 7)
_ROUTINES = (
    _Routine(7.4, 0.3, 0.95, 0.3, _KETTLE),
    _Routine(9.3, 0.6, 0.2, 0.9, _KETTLE),
    _Routine(17.0, 0.8, 0.6, 0.7, _KETTLE),
    _Routine(20.3, 0.7, 0.5, 0.5, _KETTLE),
    _Routine(12.6, 0.4, 0.35, 0.8, ((20, 1.2), (10, 0.6))),  # hob
    _Routine(19.2, 0.3, 0.8, 0.6, ((18, 1.2), (14, 0.6))),
    _Routine(20.2, 0.3, 0.35, 0.5, _OVEN),
    _Routine(10.5, 1.2, 0.25, 0.7, ((5, 0.1), (18, 1.9), (55, 0.15), (8, 0.45))),  # washing machine
    _Routine(22.2, 0.3, 0.5, 0.6, ((14, 1.7), (35, 0.08), (12, 1.7))),  # dishwasher
)


class _DrawnDay(NamedTuple):
    number: int
    load_kw: list[float]  # by the minute
    pv_kw: list[float]


class GeneratedHome:
    """`load_scale` 1 is a family that uses about 10 kWh a day. Its habits and its sun follow the clock in `zone`."""

    def __init__(self, seed: int = 0, zone: tzinfo = UTC, pv_peak_kw: float = 3.0, load_scale: float = 1.0) -> None:
        self._seed, self._zone, self._pv_peak_kw, self._load_scale = seed, zone, pv_peak_kw, load_scale
        standard = datetime(2025, 1, 1, tzinfo=zone), datetime(2025, 7, 1, tzinfo=zone)
        self._standard_offset_s = min(_offset_s(instant) for instant in standard)
        self._today: _DrawnDay | None = None

    def at(self, instant_s: float) -> tuple[float, float, float]:
        day, minute = divmod(int((instant_s + self._standard_offset_s) // STEP_S), len(_MINUTES))
        today = self._today
        if today is None or today.number != day:
            load_kw, pv_kw = self._draw(day)
            today = self._today = _DrawnDay(day, load_kw.tolist(), pv_kw.tolist())
        return today.load_kw[minute], today.pv_kw[minute], (instant_s // STEP_S + 1) * STEP_S

    def between(self, start_s: float, end_s: float) -> tuple[Floats, Floats, Floats]:
        """The start, load and available PV of every whole minute in the span."""
        starts_s = np.arange(math.ceil(start_s / STEP_S), end_s // STEP_S, dtype=np.float64) * STEP_S
        minutes = ((starts_s + self._standard_offset_s) // STEP_S).astype(np.int64)
        if not len(minutes):
            return starts_s, starts_s, starts_s
        first, last = minutes[[0, -1]] // len(_MINUTES)
        load_kw, pv_kw = np.hstack([self._draw(day) for day in range(first, last + 1)])
        rows = minutes - first * len(_MINUTES)
        return starts_s, load_kw[rows], pv_kw[rows]

    def _draw(self, day: int) -> tuple[Floats, Floats]:
        """One day of standard time."""
        noon = datetime.fromtimestamp((day + 0.5) * _DAY_S - self._standard_offset_s, self._zone)
        days_since_midwinter = noon.timetuple().tm_yday + 10
        summer = -math.cos(2 * math.pi * days_since_midwinter / 365.25)  # from -1 at midwinter to 1 at midsummer
        clock_shift = round(_offset_s(noon) - self._standard_offset_s) // STEP_S
        load_kw = np.roll(self._load_kw(day, summer, is_weekend=noon.weekday() >= 5), -clock_shift)
        return (load_kw * self._load_scale).round(3), (self._sun(day, summer) * self._pv_peak_kw).round(3)

    def _dice(self, day: int, purpose: int) -> np.random.Generator:
        return np.random.default_rng([self._seed, day % 2**32, purpose])

    def _load_kw(self, day: int, summer: float, is_weekend: bool) -> Floats:
        dice = self._dice(day, _LOAD_DICE)
        busy_kw = np.interp(_MINUTES / 60, _BUSY_HOURS, _BUSY_KW) * (1 - 0.2 * summer) * (1.2 if is_weekend else 1.0)
        fridge_minute = (_MINUTES + dice.integers(_FRIDGE_CYCLE_MINUTES)) % _FRIDGE_CYCLE_MINUTES
        fridge_kw = _FRIDGE_KW * (fridge_minute < _FRIDGE_ON_MINUTES)
        busy_kw *= np.exp(0.3 * _wander(dice, 40))
        jitter_kw = dice.uniform(0, 0.01, len(_MINUTES))
        load_kw: Floats = _ALWAYS_ON_KW + fridge_kw + busy_kw + jitter_kw
        for routine in _ROUTINES:
            if dice.random() < (routine.weekend_chance if is_weekend else routine.weekday_chance):
                minutes, powers_kw = zip(*routine.programme, strict=True)
                run_kw = np.repeat(powers_kw, minutes)
                start = round(60 * dice.normal(routine.hour, routine.spread_h))
                load_kw[(start + np.arange(len(run_kw))) % len(_MINUTES)] += run_kw
        return load_kw

    def _sun(self, day: int, summer: float) -> Floats:
        """Output as a share of the peak, for panels that face the equator."""
        # Weather lasts: each day shares most of its draws with the days before.
        spell = sum(weight * self._dice(day - ago, _SPELL_DICE).normal() for ago, weight in enumerate(_SPELL_WEIGHTS))
        dice = self._dice(day, _CLOUD_DICE)
        slow_clouds, quick_clouds = _wander(dice, 120), _wander(dice, 7)
        cloudiness = spell - 0.6 - 0.5 * summer + 0.6 * slow_clouds + 0.5 * quick_clouds
        loss = _OVERCAST_LOSS / (1 + np.exp(-3 * cloudiness))
        share: Floats = _clear_sky(summer) * (1 - loss)
        return share


def _clear_sky(summer: float) -> Floats:
    declination = _EARTHS_TILT * summer
    hour_angle = np.radians((_MINUTES / 60 - _SOLAR_NOON_H) * 15)
    turn = np.cos(hour_angle) * math.cos(declination)
    # The sines of the sun's angle above the horizon, and above the plane of the panels.
    height = math.sin(_LATITUDE) * math.sin(declination) + math.cos(_LATITUDE) * turn
    facing = math.sin(_LATITUDE - _TILT) * math.sin(declination) + math.cos(_LATITUDE - _TILT) * turn
    through_the_air = np.tanh(5 * np.maximum(height, 0))  # a low sun is dim
    share: Floats = _CLEAR_SKY_SHARE * np.maximum(facing, 0) * through_the_air
    return share


def _wander(dice: np.random.Generator, every_minutes: int) -> Floats:
    """A day of noise that takes a new normal draw this often, and moves in a line between them."""
    knots = np.arange(0, len(_MINUTES) + every_minutes, every_minutes)
    return np.interp(_MINUTES, knots, dice.normal(size=len(knots)))


def _offset_s(instant: datetime) -> float:
    offset = instant.utcoffset()
    return offset.total_seconds() if offset else 0.0
