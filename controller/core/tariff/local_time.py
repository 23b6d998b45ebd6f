"""What the wall clock shows in a zone, for many instants at once."""

from datetime import datetime
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from controller.core.series import DAY_S, Flags, Floats

_BLOCK_S = 360 * DAY_S  # a zone's rules are found and cached for whole blocks of this length


def local_time(instants_s: Floats, zone: ZoneInfo) -> tuple[Floats, Flags]:
    """The `wall_clock_s` of each instant, and whether summer time is in force."""
    if not instants_s.size:
        return instants_s, np.zeros(instants_s.shape, dtype=bool)
    starts_s, offsets_s, summer = _rules(zone, int(instants_s.min() // _BLOCK_S), int(instants_s.max() // _BLOCK_S))
    rows = starts_s.searchsorted(instants_s, side="right") - 1
    return instants_s + offsets_s[rows], summer[rows]


def wall_clock_s(instants_s: Floats, zone: ZoneInfo) -> Floats:
    """Seconds since 1970 as the zone's clocks count them."""
    return local_time(instants_s, zone)[0]


def local_days(instants_s: Floats, zone: ZoneInfo) -> Floats:
    """Calendar days since 1 January 1970."""
    return wall_clock_s(instants_s, zone) // DAY_S


def local_months(instants_s: Floats, zone: ZoneInfo) -> NDArray[np.int64]:
    """Calendar months since January 1970."""
    days = local_days(instants_s, zone).astype(np.int64)
    return days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)


def seasonal_offsets_s(zone: ZoneInfo, year: int) -> tuple[float, float]:
    """The zone's offsets from UTC in the middle of January and of July."""
    january, july = (_offset_s(datetime(year, month, 15, tzinfo=zone).timestamp(), zone) for month in (1, 7))
    return january, july


@lru_cache(maxsize=16)
def _rules(zone: ZoneInfo, first_block: int, last_block: int) -> tuple[Floats, Floats, Flags]:
    """When each offset from UTC comes into force, the offset, and whether it is summer time."""
    starts_s = [first_block * _BLOCK_S]
    offsets_s = [_offset_s(starts_s[0], zone)]
    for day_s in range(starts_s[0], (last_block + 1) * _BLOCK_S, DAY_S):
        offset_s = _offset_s(day_s + DAY_S, zone)
        if offset_s != offsets_s[-1]:
            starts_s.append(_change_s(day_s, day_s + DAY_S, zone))
            offsets_s.append(offset_s)
    # dst() would not do: Ireland's rules call summer its standard time.
    summer = [
        offset_s > min(seasonal_offsets_s(zone, datetime.fromtimestamp(start_s, zone).year))
        for start_s, offset_s in zip(starts_s, offsets_s, strict=True)
    ]
    return np.array(starts_s, dtype=float), np.array(offsets_s), np.array(summer)


def _change_s(before_s: int, after_s: int, zone: ZoneInfo) -> int:
    """The first second of the new offset."""
    while after_s - before_s > 1:
        middle_s = (before_s + after_s) // 2
        if _offset_s(middle_s, zone) == _offset_s(before_s, zone):
            before_s = middle_s
        else:
            after_s = middle_s
    return after_s


def _offset_s(instant_s: float, zone: ZoneInfo) -> float:
    offset = datetime.fromtimestamp(instant_s, zone).utcoffset()
    return offset.total_seconds() if offset else 0.0
