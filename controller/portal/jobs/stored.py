"""The stored history, to and from the rows that studies use."""

from dataclasses import replace

import numpy as np

from controller.core.series import SLOT_S, Samples
from controller.core.status import Slot
from controller.daemon.records.past import SLOTS_PER_DAY, history_of
from controller.daemon.records.store import open_store, open_store_to_read
from controller.history.writing import has_pv
from controller.settings import Settings


def stored_samples(settings: Settings, since_s: float | None = None) -> Samples:
    """The whole home's, with its switched loads as they ran."""
    with open_store_to_read(settings.site.state_dir) as store:
        slots = [replace(slot, loads=()) for slot in store.slots(since_s)]  # listed ones would be taken out
    history = history_of(slots, slots[-1].start_s + SLOT_S if slots else 0)
    rows = np.flatnonzero(np.isfinite(history.load_kw))
    starts_s = history.start_s + SLOT_S * rows.astype(float)
    load_kw, pv_kw = history.load_kw[rows], history.pv_kw[rows]
    if any(map(has_pv, slots)):
        return Samples(starts_s, load_kw, pv_kw, SLOT_S)
    return Samples(starts_s, load_kw - pv_kw, np.zeros(len(rows)), SLOT_S, has_pv=False)


def store_past(settings: Settings, slots: list[Slot], now_s: float) -> float:
    """The days that were added. What is stored already stays as it is."""
    with open_store(settings.site.state_dir) as store:
        return store.import_slots(slot for slot in slots if slot.start_s + SLOT_S <= now_s) / SLOTS_PER_DAY
