import numpy as np

from controller.core.series import DAY_S, SLOT_S, History


def history_of(start_s, pv_kw, curtailed=None, slot_s=SLOT_S):
    pv_kw = np.array(pv_kw, dtype=float)
    curtailed = np.zeros(len(pv_kw), dtype=bool) if curtailed is None else curtailed
    return History(start_s, slot_s, np.ones_like(pv_kw), pv_kw, curtailed, np.ones_like(pv_kw), np.zeros_like(pv_kw))


def sunshine(instants_s):
    """From 0 at six in the morning to 1 at noon, UTC."""
    return np.maximum(0, -np.cos(2 * np.pi * instants_s / DAY_S))


NO_HISTORY = history_of(0, [])
