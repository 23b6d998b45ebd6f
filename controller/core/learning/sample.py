"""One turn's evidence about the battery."""

from collections import deque
from typing import NamedTuple

FLOWING_KW = 0.05  # less may be the inverter's own use, or an offset in its reading
_LEAST_ASKED_KW = 0.15  # an inverter may ignore less, or keep a little import on purpose
_SHORT_KW, _SHORT_SHARE = 0.1, 0.05  # how far below what was asked counts as held back


class Sample(NamedTuple):
    at_s: float
    seconds: float  # since the sample before; 0 after a gap
    soc_percent: float  # as read
    counted_percent: float  # with the energy counted between its steps
    soc_step_percent: float
    battery_kw: float
    metered_kw: float  # the same by the meter, which may be ahead of a register that is seldom refreshed
    dc_kw: float | None  # where that is what the device measures
    wanted_kw: float  # what a battery with no limits would do under the command in force
    grid_kw: float
    pv_kw: float | None  # of the battery's own inverter
    dark_output_kw: float | None  # the inverter's measured AC output, while its panels make nothing
    pv_curtailed: bool


class Demand:
    """Tells a battery that gives less than it is asked from one that has not answered yet."""

    def __init__(self) -> None:
        self._recent: deque[Sample] = deque()

    def unmet_kw(self, sample: Sample, patience_s: float) -> float:
        """The power that was asked throughout the last `patience_s`, if the battery falls short of it; or else 0."""
        recent = self._recent
        if not sample.seconds:
            recent.clear()
        recent.append(sample)
        while len(recent) > 1 and recent[1].at_s <= sample.at_s - patience_s:
            recent.popleft()
        sign = 1 if sample.wanted_kw > 0 else -1
        given_kw = max(sign * sample.battery_kw, sign * sample.metered_kw)
        if recent[0].at_s > sample.at_s - patience_s or not _is_short(given_kw, sign * sample.wanted_kw):
            return 0.0
        asked_kw = min(sign * earlier.wanted_kw for earlier in recent)
        is_ramping = sign * (sample.battery_kw - recent[len(recent) // 2].battery_kw) > _SHORT_KW
        return sign * asked_kw if _is_short(given_kw, asked_kw) and not is_ramping else 0.0


def _is_short(given_kw: float, asked_kw: float) -> bool:
    return asked_kw >= _LEAST_ASKED_KW and asked_kw - given_kw > _SHORT_KW + _SHORT_SHARE * asked_kw
