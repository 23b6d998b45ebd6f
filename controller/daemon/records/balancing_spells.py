"""The times when a load took whatever the contract left. Its peaks are no reason to keep a reserve."""

from collections.abc import Sequence
from dataclasses import replace

from controller.core.series import SLOT_S
from controller.core.status import Slot

Spell = list[float]  # from and until
_KEPT_SPELLS = 100  # the latest; they are stored as one entry of the state
_BUSY_SHARE = 0.85  # of the limit; under the share at which a peak starts to count


def extended(spells: list[Spell], slots: Sequence[Slot], import_kw: float, now_s: float) -> list[Spell]:
    """With the slot that holds `now_s`, and the busy ones just before it: the load was there before it was noticed."""
    from_s = now_s // SLOT_S * SLOT_S
    until_s = from_s + SLOT_S
    if spells:
        *earlier, (last_from_s, last_until_s) = spells
        if last_from_s <= from_s <= last_until_s:
            return spells if until_s <= last_until_s else [*earlier, [last_from_s, until_s]]
    for slot in reversed(slots):
        if slot.start_s != from_s - SLOT_S or (slot.peak_kw or 0.0) < _BUSY_SHARE * import_kw:
            break
        from_s = slot.start_s
    return [*spells, [from_s, until_s]][-_KEPT_SPELLS:]


def without_peaks(slots: list[Slot], spells: list[Spell], import_kw: float) -> list[Slot]:
    starts_s = {start_s for from_s, until_s in spells for start_s in range(int(from_s), int(until_s), SLOT_S)}
    return [_levelled(slot, _BUSY_SHARE * import_kw) if slot.start_s in starts_s else slot for slot in slots]


def _levelled(slot: Slot, most_kw: float) -> Slot:
    if slot.grid_kw is None or slot.battery_kw is None:
        return slot
    over_kw = max(0.0, slot.grid_kw - slot.battery_kw - most_kw)
    load_kw = None if slot.load_kw is None else slot.load_kw - over_kw
    return replace(slot, load_kw=load_kw, grid_kw=slot.grid_kw - over_kw, peak_kw=None, excess_kwh=0.0)
