"""One turn's evidence about the battery."""

from collections import deque
from typing import NamedTuple

FLOWING_KW = 0.05  # less may be the inverter's own use, or an offset in its reading
CHARGING_KW = 0.15  # less may be a full battery that trickles, to make up for its standby use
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


class DeliveryWatch:
    """Tells a battery that gives less than it is asked from one that has not answered yet."""

    def __init__(self) -> None:
        self._short: deque[Sample] = deque()  # the unbroken run of samples that fell short, within the patience
        self._since_s = 0.0
        self._last_battery_kw = 0.0
        self.was_flowing = False  # when the run began

    def unmet_for_s(self, sample: Sample) -> float:
        return sample.at_s - self._since_s if self._short else 0.0

    def unmet_kw(self, sample: Sample, patience_s: float) -> float:
        """The power that was asked in vain throughout the last `patience_s`, or else 0."""
        short, sign = self._short, 1 if sample.wanted_kw > 0 else -1
        before_kw, self._last_battery_kw = self._last_battery_kw, sample.battery_kw
        asked_kw = sign * sample.wanted_kw
        given_kw = max(sign * sample.battery_kw, sign * sample.metered_kw)
        is_short = asked_kw >= _LEAST_ASKED_KW and asked_kw - given_kw > _SHORT_KW + _SHORT_SHARE * asked_kw
        has_reversed = short and short[-1].wanted_kw * sign < 0
        if not is_short or not sample.seconds or has_reversed:
            short.clear()
        if not is_short:
            return 0.0
        if not short:
            self._since_s, self.was_flowing = sample.at_s, sign * before_kw > FLOWING_KW
        short.append(sample)
        while len(short) > 2 and short[1].at_s <= sample.at_s - patience_s:
            short.popleft()
        half_way = short[(len(short) - 1) // 2]
        is_ramping = sign * (sample.battery_kw - half_way.battery_kw) > _SHORT_KW
        if short[0].at_s > sample.at_s - patience_s or is_ramping:
            return 0.0
        return sign * min(sign * earlier.wanted_kw for earlier in short)
