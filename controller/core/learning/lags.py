"""How late the inverter and the meter are, timed on the steps of power that the controller itself commands."""

from dataclasses import dataclass, field
from statistics import median_high
from typing import NamedTuple

LONGEST_LAG_S = 32.0  # of either, and what is assumed until the first step has been timed
_LEAST_STEP_KW = 0.25
_ANSWERED_SHARE = 0.6  # of the step
_GIVE_UP_S = 100.0
_SETTLING_S = 6.0
_KEPT_STEPS = 9
_PROMPT_S = 2.0  # one turn: nothing quicker can be seen


class Powers(NamedTuple):
    battery_kw: float
    dc_kw: float | None
    grid_kw: float


@dataclass
class Lags:
    """The last few timings. A change of load can spoil any one of them."""

    inverter_s: list[float] = field(default_factory=list)  # from a command until the battery's reading shows it
    meter_s: list[float] = field(default_factory=list)  # from then until the meter does; negative if it was first

    @property
    def usual_inverter_s(self) -> float | None:
        """Until the power really changes, which the meter may show before the battery's own reading does."""
        timings_s = [own_s + min(meter_s, 0.0) for own_s, meter_s in zip(self.inverter_s, self.meter_s, strict=True)]
        return max(0.0, median_high(timings_s)) if timings_s else None

    @property
    def usual_meter_s(self) -> float | None:
        return max(0.0, median_high(self.meter_s)) if self.meter_s else None

    @property
    def longest_inverter_s(self) -> float:
        return _longest_s(self.inverter_s)

    @property
    def longest_meter_s(self) -> float:
        return _longest_s(self.meter_s)


def _longest_s(timings_s: list[float]) -> float:
    """Too long a lag only slows the loop, while too short a one makes it swing. So drop one outlier at most."""
    if not timings_s:
        return LONGEST_LAG_S
    return max(0.0, sorted(timings_s)[-2 if len(timings_s) > 4 else -1])


@dataclass
class _Step:
    commanded_s: float
    sign: int
    size_kw: float
    before: Powers
    looked_s: float
    grid_start_kw: float  # the meter may still be showing an earlier step, so this follows it the wrong way
    inverter_s: float | None = None
    battery_moved_s: float | None = None
    meter_moved_s: float | None = None
    is_disturbed: bool = False  # by a further command


class StepTimer:
    def __init__(self) -> None:
        self._step: _Step | None = None
        self._reversals = 0

    @property
    def meter_is_reversed(self) -> bool:
        """The meter answered the last two steps the wrong way."""
        return self._reversals >= 2

    def commanded(self, expected_kw: float, now: Powers, at_s: float) -> None:
        change_kw = expected_kw - now.battery_kw
        if step := self._step:
            step.is_disturbed |= abs(expected_kw - step.before.battery_kw - step.sign * step.size_kw) > _LEAST_STEP_KW
        elif abs(change_kw) >= _LEAST_STEP_KW:
            self._step = _Step(at_s, 1 if change_kw > 0 else -1, abs(change_kw), now, at_s, now.grid_kw)

    def abandon(self) -> None:
        self._step = None

    def watch(self, now: Powers, grid_age_s: float, at_s: float, lags: Lags) -> tuple[Powers, Powers] | None:
        """Add to `lags`. Return the powers before and after a step, once it has settled undisturbed."""
        step = self._step
        if step is None:
            return None
        moved_kw = step.sign * (now.battery_kw - step.before.battery_kw)
        if step.battery_moved_s is None and moved_kw >= _ANSWERED_SHARE * step.size_kw:
            # It moved at some time since the last look. Between looks that are far apart, take it to be prompt.
            step.inverter_s = min(at_s, step.looked_s + _PROMPT_S) - step.commanded_s
            step.battery_moved_s = at_s
        step.looked_s = at_s
        if step.meter_moved_s is None:
            self._watch_meter(step, now.grid_kw, at_s - grid_age_s)

        if step.battery_moved_s is not None and step.meter_moved_s is not None:
            if step.inverter_s is not None:
                _keep(lags.inverter_s, step.inverter_s)
                _keep(lags.meter_s, step.meter_moved_s - step.battery_moved_s)
                step.inverter_s, self._reversals = None, 0
            if at_s >= max(step.battery_moved_s, step.meter_moved_s + grid_age_s) + _SETTLING_S:
                self._step = None
                return None if step.is_disturbed else (step.before, now)
        elif step.battery_moved_s is not None and self._answers_backwards(step, now, moved_kw, at_s, lags):
            self._step, self._reversals = None, self._reversals + 1
        elif at_s - step.commanded_s > _GIVE_UP_S:
            self._step = None
        return None

    @staticmethod
    def _watch_meter(step: _Step, grid_kw: float, measured_s: float) -> None:
        if step.sign * (grid_kw - step.grid_start_kw) >= _ANSWERED_SHARE * step.size_kw:
            step.meter_moved_s = measured_s
        elif step.sign * (grid_kw - step.grid_start_kw) < 0 and measured_s < step.commanded_s + LONGEST_LAG_S:
            step.grid_start_kw = grid_kw

    @staticmethod
    def _answers_backwards(step: _Step, now: Powers, moved_kw: float, at_s: float, lags: Lags) -> bool:
        assert step.battery_moved_s is not None
        grid_moved_kw = step.sign * (now.grid_kw - step.before.grid_kw)
        has_had_time = at_s - step.battery_moved_s >= min(lags.longest_meter_s, 2 * _SETTLING_S) + _SETTLING_S
        return has_had_time and not step.is_disturbed and abs(grid_moved_kw + moved_kw) < 0.15 * moved_kw


def _keep(timings_s: list[float], timing_s: float) -> None:
    timings_s.append(round(min(timing_s, 2 * LONGEST_LAG_S), 1))
    del timings_s[:-_KEPT_STEPS]
