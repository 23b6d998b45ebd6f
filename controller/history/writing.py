"""The quarter hours that the daemon stores, as a history file."""

import csv
import io
from collections.abc import Sequence
from datetime import datetime
from zoneinfo import ZoneInfo

from controller.core.status import Slot


def net_load_kw(slot: Slot) -> float | None:
    """What the meter would have shown without the battery."""
    if slot.load_kw is not None and slot.pv_kw is not None:
        return slot.load_kw - slot.pv_kw
    return None if slot.grid_kw is None or slot.battery_kw is None else slot.grid_kw - slot.battery_kw


def has_pv(slot: Slot) -> bool:
    return slot.load_kw is not None and slot.pv_kw is not None


def to_csv(slots: Sequence[Slot], zone: ZoneInfo) -> str:
    """A history that `backtest` reads. Without any PV reading, it has only the net load, as `grid_kw`."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    with_pv = any(map(has_pv, slots))
    header = ["load_kw", "pv_kw", "battery_kw", "grid_kw", "soc_percent", "price"] if with_pv else ["grid_kw"]
    loads = sorted({load.name for slot in slots for load in slot.loads})
    writer.writerow(["timestamp", *header, *(f"{name}_kw" for name in loads)])
    for slot in slots:
        if (net_kw := net_load_kw(slot)) is None:
            continue
        values: list[float | None] = [net_kw]
        if with_pv:
            home = (slot.load_kw, slot.pv_kw) if has_pv(slot) else (max(net_kw, 0.0), max(-net_kw, 0.0))
            values = [*home, slot.battery_kw, slot.grid_kw, slot.soc_percent, slot.price]
        values += map({load.name: load.kw for load in slot.loads}.get, loads)
        stamp = datetime.fromtimestamp(slot.start_s, zone).isoformat()
        writer.writerow([stamp, *("" if value is None else f"{value:.6f}" for value in values)])
    return text.getvalue()
