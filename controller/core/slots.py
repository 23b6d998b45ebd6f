"""From a file's rows to the slots that forecast and planner count in."""

from collections.abc import Callable

import numpy as np

from controller.core.series import DAY_S, HOUR_S, SLOT_S, Floats, History, LoadHistory, Samples


def slot_length_s(step_s: float) -> float:
    """A quarter hour, or the data's step if that is longer. A day always holds a whole number of slots."""
    return DAY_S / max(1, round(DAY_S / max(step_s, SLOT_S)))


def row_seconds(samples: Samples) -> Floats:
    """How long each row lasts. Time left over before the next row is a gap."""
    return np.minimum(samples.step_s, np.diff(samples.starts_s, append=np.inf))


def to_history(samples: Samples, import_kw: float) -> History:
    """Mean powers by slot. A slot that rows cover for less than half its length is missing."""
    slot_s, starts_s = slot_length_s(samples.step_s), samples.starts_s
    if not len(starts_s):
        return empty_history(0.0, slot_s)
    # Hourly rows may start on the half hour, as they do in India: the slots then follow the rows.
    start_s = float(starts_s[0] // SLOT_S * SLOT_S)
    phase_s = start_s % slot_s
    slots = ((starts_s - start_s) // slot_s).astype(np.intp)
    seconds = row_seconds(samples)
    to_slots_end_s = slot_s - (starts_s - phase_s) % slot_s
    inside_s = np.minimum(seconds, to_slots_end_s)
    count = int(slots[-1]) + 1

    def total(values: Floats | float) -> Floats:
        """The integral over each slot. What a row has beyond the end of its own slot goes to the next."""
        spilling_over = np.bincount(slots + 1, values * (seconds - inside_s), count + 1)[:count]
        return np.add(np.bincount(slots, values * inside_s, count), spilling_over, dtype=float)

    covered_s = total(1.0)
    covered_s[covered_s < slot_s / 2] = np.nan
    net_load_kw = samples.load_kw - samples.pv_kw
    peak_kw = np.full(count, np.nan)
    np.fmax.at(peak_kw, slots, net_load_kw)
    return History(
        start_s=start_s,
        slot_s=slot_s,
        load_kw=total(samples.load_kw) / covered_s,
        pv_kw=total(samples.pv_kw) / covered_s,
        pv_curtailed=np.zeros(count, dtype=bool),
        peak_kw=peak_kw,
        excess_kwh=total(np.maximum(net_load_kw - import_kw, 0.0)) / HOUR_S,
    )


def empty_history(start_s: float, slot_s: float = SLOT_S) -> History:
    nothing = np.empty(0)
    return History(start_s, slot_s, nothing, nothing, np.empty(0, dtype=bool), nothing, nothing)


def between(history: History, start_s: float, end_s: float) -> History:
    """The slots from one boundary to another. Those that the history does not reach are missing."""
    first = round((start_s - history.start_s) / history.slot_s)
    count = round((end_s - start_s) / history.slot_s)

    def cut(values: np.ndarray, missing: float) -> np.ndarray:
        part = np.full(count, missing, dtype=values.dtype)
        known = values[max(first, 0) : max(first + count, 0)]
        part[max(-first, 0) :][: len(known)] = known
        return part

    return History(
        start_s=start_s,
        slot_s=history.slot_s,
        load_kw=cut(history.load_kw, np.nan),
        pv_kw=cut(history.pv_kw, np.nan),
        pv_curtailed=cut(history.pv_curtailed, False),
        peak_kw=cut(history.peak_kw, np.nan),
        excess_kwh=cut(history.excess_kwh, np.nan),
        loads=tuple(LoadHistory(load.name, cut(load.kw, np.nan), cut(load.was_full, False)) for load in history.loads),
    )


def mean_over(value_at: Callable[[Floats], Floats], starts_s: Floats, length_s: float) -> Floats:
    """The mean over each interval of something that changes on quarter hours, such as a price."""
    quarters = max(1, round(length_s / SLOT_S))
    return np.mean([value_at(starts_s + quarter * SLOT_S) for quarter in range(quarters)], axis=0)
