"""Where the inverter stops the battery by itself: its floor and its ceiling."""

from dataclasses import dataclass

from controller.core.learning.sample import CHARGING_KW, FLOWING_KW, Sample
from controller.core.series import DAY_S, HOUR_S

DEEPEST_PERCENT = 60.0  # a stop further than this from its end is a fault, not a setting
_DEEPEST_CEILING_PERCENT = 30.0  # an inverter that ignores commands rests at any level, which is no ceiling
_SAME_PERCENT = 1.0  # stops that are this close are the same
_STANDBY_KW = 4 * FLOWING_KW  # at its floor, an inverter may draw this much from the grid for its own use
_CREEP_PERCENT = 5.0  # a drifting count moves a stop by less than this at a time, and an owner mostly by more
_CATCH_UP_S = 900.0  # some devices refresh their state of charge only every few minutes
_ANOTHER_OCCASION_S = 6 * HOUR_S  # meeting a stop again sooner is no new evidence
_TRUSTED_S = 14 * DAY_S  # how long a stop that was met twice is believed without meeting it again


@dataclass
class Stop:
    """Counted from the battery's own end, so that one class serves both: a ceiling at 90 % is a stop at 10."""

    percent: float = 0.0
    reported_percent: float | None = None
    met_s: float | None = None  # when the battery last stopped there; None if only the device says so
    times_met: int = 0
    found_s: float | None = None  # when it first stopped there
    reached_percent: float = 100.0  # the nearest to the end that power has flowed, since the stop last leapt

    @property
    def setting_percent(self) -> float:
        """The stop without its creep, which is a drift of the battery's count and no fault of the site file."""
        if not self.percent:
            return 0.0
        return max(min(self.percent, self.reached_percent), self.reported_percent or 0.0)

    @property
    def is_measured(self) -> bool:
        """Nothing but the battery's own behaviour speaks for it, and that may have been a cold night."""
        return self.percent > (self.reported_percent or 0.0) + _SAME_PERCENT

    def report(self, percent: float | None) -> None:
        """A report counts when it changes. Otherwise it would undo what was measured."""
        if percent is not None and percent != self.reported_percent and 0 <= percent <= DEEPEST_PERCENT:
            self.percent, self.reported_percent, self.met_s, self.times_met = percent, percent, None, 0

    def flowed(self, percent: float, step_percent: float) -> None:
        """Power has flowed towards this end, at this distance from it."""
        self.reached_percent = min(self.reached_percent, round(percent, 2))
        if percent < self.percent - _SAME_PERCENT - step_percent:  # it has gone past, so the stop has moved
            reported_percent = self.reported_percent or 0.0
            self.percent = reported_percent if reported_percent <= percent else 0.0
            self.met_s, self.times_met = None, 0

    def stopped(self, percent: float, at_s: float) -> None:
        """The battery rests at this distance from its end, though it is asked to go on."""
        if percent > DEEPEST_PERCENT:
            return
        if self.met_s is None or percent > self.percent + _SAME_PERCENT:
            if percent > max(self.percent, self.reached_percent) + _CREEP_PERCENT:
                self.reached_percent = percent
            self.percent, self.times_met, self.found_s = max(self.percent, percent), 1, at_s
        elif at_s - self.met_s > _ANOTHER_OCCASION_S:
            self.times_met += 1
        self.met_s = at_s

    def catch_up(self, percent: float, at_s: float) -> None:
        """The reading at which the battery stopped may have been an old one."""
        if self.is_measured and self.found_s is not None and at_s - self.found_s < _CATCH_UP_S:
            self.percent = min(self.percent, percent)

    def is_in_doubt(self, at_s: float) -> bool:
        """Met on one occasion only, which may have been a fault; or not for a long time."""
        trusted_s = _ANOTHER_OCCASION_S if self.times_met < 2 else _TRUSTED_S
        return self.met_s is not None and at_s - self.met_s > trusted_s


def watch_stops(floor: Stop, ceiling: Stop, sample: Sample, unmet_kw: float) -> None:
    from_top_percent = 100 - sample.counted_percent
    if abs(sample.battery_kw) < FLOWING_KW:
        floor.catch_up(sample.counted_percent, sample.at_s)
        ceiling.catch_up(from_top_percent, sample.at_s)
    elif sample.battery_kw < 0:
        floor.flowed(sample.counted_percent, sample.soc_step_percent)
    elif sample.battery_kw > CHARGING_KW:
        ceiling.flowed(from_top_percent, sample.soc_step_percent)

    if unmet_kw < 0 and -FLOWING_KW < sample.battery_kw < _STANDBY_KW:
        floor.stopped(sample.counted_percent, sample.at_s)
    elif unmet_kw > 0 and abs(sample.battery_kw) < FLOWING_KW and from_top_percent <= _DEEPEST_CEILING_PERCENT:
        ceiling.stopped(from_top_percent, sample.at_s)
