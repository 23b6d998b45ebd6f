"""What one load has already had, and what it still needs, from its switch's readings alone."""

from dataclasses import asdict, dataclass, fields
from typing import Any
from zoneinfo import ZoneInfo

from controller.core.debounce import Debounce
from controller.core.loads.load import Load, LoadKind
from controller.core.series import DAY_S, HOUR_S
from controller.core.snapshot import LONGEST_TURN_S
from drivers.switches.base import LoadReading

_IDLE_SHARE = 0.05  # of its least power: a load that draws less is not running
_FULL_AFTER_S = 20.0  # on and drawing nothing: longer than a relay's meter takes to catch up
_CAR_RESTS_S = 600.0  # a sleeping car may take minutes to start
_CAR_STILL_WANTS_H = 1.0  # at its least power, for a car that does not say and has not stopped by itself
_LATE_FOR_S = 12 * HOUR_S  # after that a late car waits for its next deadline
_FURTHEST_DUE_S = 2 * DAY_S  # a deadline that is further off was set before the clock went back
_COLD_C = 40.0  # at this temperature the whole store has been used
_LEAST_HOT_C = 45.0  # a thermometer that shows less at the thermostat is too near to cold to go by
_LEAST_TRUE_C, _MOST_TRUE_C = 1, 99  # beyond these lie a thermometer's own codes for a fault
_DEAD_HEATER_S = 2 * DAY_S  # any tank loses more heat than its thermostat lets pass by then
_HEATED_KWH = 1e-3  # a heater that has drawn more since it was last full has just reached its thermostat
_STALLED_KWH = 1  # an idle load that needs less may simply be finished


@dataclass(slots=True)
class Counts:
    """What outlives a restart."""

    drawn_kwh: float = 0.0  # since the tank was full, the car came or the day began
    due_s: float | None = None
    last_full_s: float | None = None
    hot_c: float | None = None  # what the thermometer shows at the thermostat
    last_drew_s: float | None = None
    is_satisfied: bool = False  # a car has stopped by itself


class Tracker:
    def __init__(self) -> None:
        self.counts = Counts()
        self.need_kwh: float | None = None
        self.has_meter = False
        self.is_full = False  # a heater, just now
        self.idle_s = -1.0  # how long it has been free to run, and has not
        self._idle = Debounce()
        self._seen_s: float | None = None

    def to_json(self) -> dict[str, Any]:
        return asdict(self.counts)

    def restore(self, saved: dict[str, Any]) -> None:
        self.counts = Counts(**{field.name: saved[field.name] for field in fields(Counts) if field.name in saved})

    def see(self, load: Load, reading: LoadReading, is_free: bool, zone: ZoneInfo, now_s: float, at_s: float) -> None:
        """`is_free` says that nothing holds it back."""
        counts = self.counts
        seconds = 0.0 if self._seen_s is None else at_s - self._seen_s
        self._seen_s = at_s
        self.has_meter |= reading.power_kw is not None
        if self.has_meter and reading.power_kw is None:  # as just after switching on
            self.interrupt(at_s)
            return
        kw = drawing_kw(load, reading)
        if seconds <= LONGEST_TURN_S:
            counts.drawn_kwh += kw * seconds / HOUR_S
        draws = kw >= _IDLE_SHARE * load.least_kw
        self.idle_s = self._idle.for_s(is_free and not draws and reading.is_plugged_in is not False, at_s)
        if draws or counts.last_drew_s is None or counts.last_drew_s > now_s:
            counts.last_drew_s = now_s
        if counts.due_s is not None and not now_s - _LATE_FOR_S < counts.due_s < now_s + _FURTHEST_DUE_S:
            counts.due_s = None
        if load.kind is LoadKind.HEATER:
            self._see_heater(load, reading, now_s)
        elif load.kind is LoadKind.CAR and reading.power_kw is not None:
            self._see_car(load, reading, draws, zone, now_s)
        else:
            self._see_day(load, zone, now_s)

    def interrupt(self, at_s: float) -> None:
        """This turn does not show what the load draws."""
        self._seen_s, self.is_full = None, False
        self.idle_s = self._idle.for_s(False, at_s)

    def complaint(self, load: Load, reading: LoadReading, now_s: float) -> str | None:
        """About a load that is switched as it should be, and yet does not run."""
        if load.kind is LoadKind.HEATER:
            is_dead = self.is_full and now_s - (self.counts.last_drew_s or now_s) > _DEAD_HEATER_S
            return "It has drawn nothing for two days. Check its own switch and its element." if is_dead else None
        need_kwh = self.need_kwh if load.kind is LoadKind.TIMED else reading.need_kwh
        is_stalled = (need_kwh or 0) > _STALLED_KWH and self.idle_s >= _CAR_RESTS_S and not reading.by_hand
        return "It is free to run, but draws nothing." if is_stalled else None

    def _see_heater(self, load: Load, reading: LoadReading, now_s: float) -> None:
        counts, degrees = self.counts, reading.temperature_c
        if degrees is not None and not _LEAST_TRUE_C < degrees < _MOST_TRUE_C:
            degrees = None
        # A relay with no meter cannot show the thermostat, so the time to heat the whole store stands for it.
        has_had_all = reading.power_kw is None and counts.drawn_kwh >= load.store_kwh
        self.is_full = self.idle_s >= _FULL_AFTER_S or has_had_all
        if self.is_full:
            if degrees is not None and counts.drawn_kwh > _HEATED_KWH:
                counts.hot_c = degrees
            counts.last_full_s, counts.drawn_kwh = now_s, 0.0
        elif (counts.last_full_s or 0.0) > now_s:  # the clock was set back
            counts.last_full_s = None
        self.need_kwh = None
        if degrees is not None and counts.hot_c is not None and counts.hot_c >= _LEAST_HOT_C:
            self.need_kwh = load.store_kwh * max(0.0, counts.hot_c - degrees) / (counts.hot_c - _COLD_C)

    def _see_car(self, load: Load, reading: LoadReading, draws: bool, zone: ZoneInfo, now_s: float) -> None:
        counts = self.counts
        is_away = reading.is_plugged_in is False
        counts.is_satisfied = (counts.is_satisfied or self.idle_s >= _CAR_RESTS_S) and not draws and not is_away
        if is_away or (reading.need_kwh is None and counts.is_satisfied):
            self.need_kwh = 0.0
        elif reading.need_kwh is not None:
            self.need_kwh = reading.need_kwh
        else:
            self.need_kwh = max(load.need_kwh - counts.drawn_kwh, _CAR_STILL_WANTS_H * load.least_kw)
        if not self.need_kwh:
            counts.due_s, counts.drawn_kwh = None, 0.0
        elif counts.due_s is None or counts.due_s > now_s:  # an edited `ready_by` holds at once
            counts.due_s = load.due_after(now_s, zone)

    def _see_day(self, load: Load, zone: ZoneInfo, now_s: float) -> None:
        """For a timed load, and for a car with no meter: the same energy is needed by each deadline."""
        counts = self.counts
        if counts.due_s is None or counts.due_s <= now_s:
            counts.drawn_kwh = 0.0
        counts.due_s = load.due_after(now_s, zone)
        self.need_kwh = max(0.0, load.need_kwh - counts.drawn_kwh)


def drawing_kw(load: Load, reading: LoadReading) -> float:
    """A timed load counts its hours, so it is taken at its rated power. So is any that has no meter."""
    if reading.power_kw is None:
        return load.power_kw if reading.is_on else 0.0
    if load.kind is LoadKind.TIMED:
        return load.power_kw if reading.power_kw >= _IDLE_SHARE * load.power_kw else 0.0
    return max(0.0, reading.power_kw)
