"""Naming a PV meter or a second battery that has fallen silent. Control goes on without them."""

import math

from controller.core.series import HOUR_S
from controller.core.snapshot import Snapshot
from controller.daemon.sensing.polling import Polling

_PATIENCE_S = 60  # a shorter gap is not worth the owner's attention
_LONGEST_NIGHT_S = 20 * HOUR_S  # a PV inverter may sleep in the dark, but not for longer than this
_MIDDAY_HOURS = range(10, 15)  # by the local clock, light in any season short of the polar circle
_SUNNY_KW = 0.3  # this much from other panels shows that it is day


class Silence:
    def __init__(self) -> None:
        self._since_s: dict[str, float] = {}
        self._named: dict[str, str] = {}

    def complaint(self, polling: Polling, seen: Snapshot, local_hour: int, at_s: float) -> str | None:
        for place, poll in polling.others.items():
            is_battery = place.startswith("other_batteries")
            value = poll.answer and (poll.answer.battery_kw if is_battery else poll.answer.pv_kw)
            if place == "meter" or value is not None:
                self._since_s.pop(place, None)
                self._named.pop(place, None)
                continue
            silent_s = at_s - self._since_s.setdefault(place, at_s)
            may_be_asleep = not is_battery and silent_s < _LONGEST_NIGHT_S and not _is_day(seen, local_hour)
            if silent_s >= _PATIENCE_S and not may_be_asleep:
                self._named[place] = f"{_heading(place)} gives no reading. {poll.failure or ''}".strip()
        return " ".join(self._named.values()) or None


def _is_day(seen: Snapshot, local_hour: int) -> bool:
    surplus_kw = seen.battery_kw.number - seen.grid_kw.number if seen.battery_kw and seen.grid_kw else -math.inf
    return local_hour in _MIDDAY_HOURS or max(seen.own_pv_kw or 0.0, surplus_kw) > _SUNNY_KW


def _heading(place: str) -> str:
    section, _, number = place.partition(".")
    return f"[[{section}]] number {int(number) + 1}" if number else f"[{section}]"
