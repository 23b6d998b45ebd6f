"""Making, joining and cutting series of intervals."""

import numpy as np

from controller.core.series import HOUR_S, Flags, Floats, Series
from drivers.language import tr

EMPTY = Series(np.empty(0), np.empty(0), np.empty(0))


class ConflictError(ValueError):
    def __init__(self, row: int) -> None:
        super().__init__(tr("two different values are given for the same time"))
        self.row = row


def from_starts(starts_s: Floats, values: Floats, ends_s: Floats | None = None) -> Series:
    """Rows in any order, each of which lasts until its own end or else the next row.

    An empty value or a long pause leaves a gap.
    """
    order = np.lexsort((values, starts_s))  # among repeats, an empty value comes last
    starts_s, values = starts_s[order], values[order]
    repeats = np.diff(starts_s, prepend=-np.inf) == 0
    conflicts = repeats & (np.abs(np.diff(values, prepend=np.nan)) > 0)
    if conflicts.any():
        raise ConflictError(int(order[conflicts.argmax()]))
    starts_s, values = starts_s[~repeats], values[~repeats]

    # One file may go from hours to quarter hours, as Europe's markets did in October 2025.
    steps_s = np.diff(starts_s)
    longest_s = max(HOUR_S, np.median(steps_s)) if len(steps_s) else HOUR_S
    to_next_s, from_previous_s = np.append(steps_s, np.inf), np.insert(steps_s, 0, np.inf)
    lengths_s = np.where(to_next_s <= longest_s, to_next_s, np.minimum(from_previous_s, longest_s))
    if ends_s is not None:
        stated_s = ends_s[order][~repeats] - starts_s
        reaches_next = stated_s >= to_next_s - 1  # some publishers end an hour at 59:59
        lengths_s = np.where(stated_s > 0, np.where(reaches_next, to_next_s, stated_s), lengths_s)
    return select(Series(starts_s, starts_s + lengths_s, values), np.isfinite(values))


def select(series: Series, keep: Flags) -> Series:
    return Series(series.starts_s[keep], series.ends_s[keep], series.values[keep])


def overlapping(series: Series, start_s: float, end_s: float) -> Series:
    return select(series, (series.ends_s > start_s) & (series.starts_s < end_s))


def merged(old: Series, new: Series) -> Series:
    """The new intervals, and those old ones that none of them overlaps."""
    # For each old interval, count the new ones. One that has begun before its end, and is not over, overlaps it.
    begun_before_end = new.starts_s.searchsorted(old.ends_s)
    over_by_start = new.ends_s.searchsorted(old.starts_s, side="right")
    kept = select(old, begun_before_end <= over_by_start)
    starts_s = np.concatenate([kept.starts_s, new.starts_s])
    order = starts_s.argsort()
    return Series(starts_s[order], np.append(kept.ends_s, new.ends_s)[order], np.append(kept.values, new.values)[order])
