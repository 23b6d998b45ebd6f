"""Between stored slots and what the planner learns from."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from operator import attrgetter
from zoneinfo import ZoneInfo

import numpy as np

from controller.core.loads.left_alone import house_history
from controller.core.loads.load import Load
from controller.core.series import DAY_S, SLOT_S, Floats, History, LoadHistory, Samples
from controller.core.status import LoadSlot, Slot

SLOTS_PER_DAY = DAY_S // SLOT_S
_FEWEST_DAYS = 30  # so that one cut in a new installation's first week does not look like a habit
_COLUMNS = ("start_s", "load_kw", "pv_kw", "grid_kw", "battery_kw", "peak_kw", "excess_kwh", "pv_curtailed")


def history_of(slots: Sequence[Slot], end_s: float) -> History:
    """Lay sorted slots, all before `end_s`, on a regular grid that ends there."""
    start_s = slots[0].start_s if slots else end_s
    table = _table_of(slots, start_s, end_s)
    _, load_kw, pv_kw, grid_kw, battery_kw, peak_kw, excess_kwh, curtailed = table.T.copy()
    loads = _loads_of(slots, start_s, len(table))
    loads_kw = sum(np.nan_to_num(load.kw) for load in loads)
    load_kw, grid_kw = load_kw - loads_kw, grid_kw - loads_kw
    # Without a PV reading the net load is still known, and it is what the plan depends on.
    has_pv = np.isfinite(load_kw + pv_kw)
    net_kw = grid_kw - battery_kw
    load_kw = np.where(has_pv, load_kw, np.maximum(net_kw, 0))
    pv_kw = np.where(has_pv, pv_kw, np.maximum(-net_kw, 0))
    return History(float(start_s), SLOT_S, load_kw, pv_kw, curtailed == 1, peak_kw, excess_kwh, loads)


def _table_of(slots: Sequence[Slot], start_s: float, end_s: float) -> Floats:
    """By [slot, column], with NaN for what is not known. A power cut is left out: it is no guide to the usual load."""
    values_of, width = attrgetter(*_COLUMNS), len(_COLUMNS)
    known = np.array([values_of(slot) for slot in slots if not slot.outage], dtype=float).reshape(-1, width)
    rows = ((known[:, 0] - start_s) // SLOT_S).astype(int)
    table = np.full((int(end_s - start_s) // SLOT_S, width), np.nan)
    table[rows] = known
    return table


def _loads_of(slots: Sequence[Slot], start_s: float, count: int) -> tuple[LoadHistory, ...]:
    loads: dict[str, LoadHistory] = {}
    for slot in slots:
        for load in slot.loads:
            if load.name not in loads:
                loads[load.name] = LoadHistory(load.name, np.full(count, np.nan), np.zeros(count, dtype=bool))
            row = int(slot.start_s - start_s) // SLOT_S
            loads[load.name].kw[row], loads[load.name].was_full[row] = load.kw, load.was_full
    return tuple(loads[name] for name in sorted(loads))


def slots_of(samples: Samples, import_kw: float, loads_kw: Mapping[Load, Floats] | None = None) -> list[Slot]:
    """A file's rows as quarter hours. A longer row fills several. `loads_kw` are part of their load, left alone."""
    history = house_history(samples, import_kw, loads_kw or {})
    quarters = max(1, round(history.slot_s / SLOT_S))
    slots = []
    for row in np.flatnonzero(np.isfinite(history.load_kw)):
        loads = tuple(LoadSlot(one.name, float(one.kw[row]), bool(one.was_full[row])) for one in history.loads)
        load_kw = float(history.load_kw[row]) + sum(load.kw for load in loads)
        pv_kw, peak_kw = float(history.pv_kw[row]), float(history.peak_kw[row])
        first_s = int((history.start_s + row * history.slot_s) // SLOT_S * SLOT_S)
        slots += [
            Slot(
                start_s=first_s + quarter * SLOT_S,
                load_kw=load_kw if samples.has_pv else None,
                pv_kw=pv_kw if samples.has_pv else None,
                battery_kw=0.0,
                grid_kw=load_kw - pv_kw,
                peak_kw=None if np.isnan(peak_kw) else peak_kw,
                excess_kwh=float(history.excess_kwh[row]) / quarters,
                loads=loads,
            )
            for quarter in range(quarters)
        ]
    return slots


def outage_probability(cuts_s: Iterable[int], measured_slots: int, zone: ZoneInfo) -> Floats | None:
    """For each quarter hour of the local day, the share of days with a power cut in it."""
    counts = np.zeros(SLOTS_PER_DAY)
    for start_s in cuts_s:
        local = datetime.fromtimestamp(start_s, zone)
        counts[local.hour * 4 + local.minute // 15] += 1
    if not counts.any():
        return None
    days = max(_FEWEST_DAYS, measured_slots / SLOTS_PER_DAY)
    return np.minimum(1.0, counts / days)
