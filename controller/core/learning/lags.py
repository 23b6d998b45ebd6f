"""How late the inverter and the meter are."""

from dataclasses import dataclass, field
from statistics import median_high

LONGEST_LAG_S = 32.0  # of either, and what is assumed until the first step has been timed
_KEPT_STEPS = 9  # more outvote a bad timing, and follow a real change later


@dataclass
class Lags:
    """The last few timings. A change of load can spoil any one of them."""

    inverter_s: list[float] = field(default_factory=list)  # from a command until the battery's reading shows it
    meter_s: list[float] = field(default_factory=list)  # from then until the meter does; negative if it was first

    def add(self, inverter_s: float, meter_s: float) -> None:
        for timings_s, timing_s in ((self.inverter_s, inverter_s), (self.meter_s, meter_s)):
            timings_s.append(round(min(timing_s, 2 * LONGEST_LAG_S), 1))
            del timings_s[:-_KEPT_STEPS]

    def forget(self) -> None:
        self.inverter_s, self.meter_s = [], []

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
        """Where the meter was first, all that is known of its lag is that it lies within its own answer."""
        pairs_s = zip(self.inverter_s, self.meter_s, strict=True)
        return _longest_s([meter_s if meter_s >= 0 else own_s + meter_s for own_s, meter_s in pairs_s])


def _longest_s(timings_s: list[float]) -> float:
    """Too long a lag only slows the loop, while too short a one makes it swing. So drop one outlier at most."""
    if not timings_s:
        return LONGEST_LAG_S
    outliers = 1 if len(timings_s) > _KEPT_STEPS // 2 else 0
    return max(0.0, sorted(timings_s)[-1 - outliers])
