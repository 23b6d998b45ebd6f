"""Reaching a backup level on time, on a battery that may be cold, or slow near the top."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from controller.core.learning.model import BatteryModel
from controller.core.learning.power import BAND_PERCENT, BANDS
from controller.core.plan import Outage
from controller.core.series import DAY_S, HOUR_S, SLOT_S, Floats, Series

NOTICE_S = 1.5 * DAY_S  # as far as any plan looks
_PACE = 0.8  # the share of its power that the battery is counted on for
_NEAR_ENOUGH_PERCENT = 2.0  # a smaller miss is not worth a warning
_EDGES_PERCENT = BAND_PERCENT * np.arange(BANDS + 1)


class Miss(NamedTuple):
    outage: Outage
    reachable_percent: float


def coming(outages: Sequence[Outage], now_s: float) -> list[Outage]:
    return [outage for outage in outages if now_s < outage.start_s <= now_s + NOTICE_S]


def due_levels(outages: Sequence[Outage], model: BatteryModel, now_s: float) -> Series | None:
    """For each slot, the level at its end from which every announced level can still be reached with time in hand."""
    outages = coming(outages, now_s)
    if not outages:
        return None
    starts_s = np.arange(now_s // SLOT_S * SLOT_S, max(outage.start_s for outage in outages), SLOT_S, dtype=float)
    ends_s = starts_s + SLOT_S
    from_empty_s = _seconds_from_empty(model, _PACE * np.array(model.sure_charge_kw))
    due_percent = np.zeros(len(starts_s))
    for outage in outages:
        filled_s = np.interp(min(outage.soc_percent, model.ceiling_percent), _EDGES_PERCENT, from_empty_s)
        left_s = np.maximum(outage.start_s - ends_s, 0)
        on_the_way_percent = np.interp(filled_s - left_s, from_empty_s, _EDGES_PERCENT)
        due_percent = np.maximum(due_percent, on_the_way_percent * (starts_s < outage.start_s))
    return Series(starts_s, ends_s, model.battery.capacity_kwh * due_percent / 100)


def first_miss(
    outages: Sequence[Outage], model: BatteryModel, soc_percent: float, most_percent: float, now_s: float
) -> Miss | None:
    """The first level, up to the owner's `most_percent`, that is out of reach even at full power from now."""
    from_empty_s = _seconds_from_empty(model, np.array(model.charge_kw))
    for outage in coming(outages, now_s):
        reached_s = np.interp(soc_percent, _EDGES_PERCENT, from_empty_s) + outage.start_s - now_s
        reached_percent = float(np.interp(reached_s, from_empty_s, _EDGES_PERCENT))
        reachable_percent = max(soc_percent, min(reached_percent, model.ceiling_percent))
        if reachable_percent < min(outage.soc_percent, most_percent) - _NEAR_ENOUGH_PERCENT:
            return Miss(outage, reachable_percent)
    return None


def _seconds_from_empty(model: BatteryModel, cells_kw: Floats) -> Floats:
    """How long charging takes from empty to each edge of the bands. Standby never stops it altogether."""
    net_kw = np.maximum(cells_kw - model.battery.standby_kw, cells_kw / 4)
    return np.append(0.0, np.cumsum(model.battery.kwh_at(BAND_PERCENT) / net_kw * HOUR_S))
