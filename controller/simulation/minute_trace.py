"""The plant's truth, minute by minute, as CSV."""

import csv
from collections import defaultdict
from collections.abc import Callable
from datetime import datetime
from functools import partial
from operator import attrgetter
from typing import TextIO
from zoneinfo import ZoneInfo

from simulator.hardware import Flows, Stretch
from simulator.plant import Plant

Columns = dict[str, Callable[[Flows], float]]

_MINUTE_S = 60
_POWERS: Columns = {
    "load_kw": attrgetter("load_kw"),
    "pv_kw": lambda flows: flows.pv_kw + flows.curtailed_kw,
    "curtailed_kw": attrgetter("curtailed_kw"),
    "battery_kw": attrgetter("battery_kw"),
    "grid_kw": attrgetter("grid_kw"),
}


class MinuteTrace:
    """Minutes count from the plant's present. A row has the reason that was in force for most of its minute."""

    def __init__(self, file: TextIO, plant: Plant, zone: ZoneInfo, further_powers: Columns | None = None) -> None:
        self._plant, self._zone = plant, zone
        further_powers = dict(further_powers or {})
        if plant.hardware.other_battery_kwh:
            further_powers["other_battery_kw"] = attrgetter("other_battery_kw")
        for number, name in enumerate(plant.appliances):
            further_powers[f"{name}_kw"] = partial(_appliance_kw, number)
        self._powers = [*_POWERS.values(), *further_powers.values()]
        self._writer = csv.writer(file, lineterminator="\n")
        self._writer.writerow(["timestamp", *_POWERS, "stored_kwh", "reason", *further_powers])
        self._stretches: list[Stretch] = []
        self._begin_minute(plant.now_s)
        plant.watchers.append(self._stretches.append)

    def catch_up(self, reason: str) -> None:
        """Book the time since the last call, for all of which `reason` held."""
        with self._plant.lock:
            self._plant.advance()
            for stretch in self._stretches:
                self._book(stretch, reason)
            self._stretches.clear()

    def close(self) -> None:
        self._plant.watchers.remove(self._stretches.append)
        if self._seconds_by_reason:
            self._write_row(self._plant.stored_kwh)

    def _book(self, stretch: Stretch, reason: str) -> None:
        from_s = stretch.start_s
        while from_s < stretch.end_s:
            minute_end_s = self._minute_s + _MINUTE_S
            until_s = min(stretch.end_s, minute_end_s)
            self._seconds_by_reason[reason] += until_s - from_s
            for column, power_kw in enumerate(self._powers):
                self._kw_seconds[column] += power_kw(stretch.flows) * (until_s - from_s)
            if until_s == minute_end_s:
                self._write_row(stretch.stored_kwh_at(until_s))
                self._begin_minute(until_s)
            from_s = until_s

    def _begin_minute(self, start_s: float) -> None:
        self._minute_s, self._kw_seconds = start_s, [0.0] * len(self._powers)
        self._seconds_by_reason: defaultdict[str, float] = defaultdict(float)

    def _write_row(self, stored_kwh: float) -> None:
        seconds = sum(self._seconds_by_reason.values())
        means_kw = [_rounded(kw_seconds / seconds) for kw_seconds in self._kw_seconds]
        reason = max(self._seconds_by_reason, key=self._seconds_by_reason.__getitem__)
        stamp = datetime.fromtimestamp(self._minute_s, self._zone).isoformat()
        standard_kw, further_kw = means_kw[: len(_POWERS)], means_kw[len(_POWERS) :]
        self._writer.writerow([stamp, *standard_kw, _rounded(stored_kwh), reason, *further_kw])


def _appliance_kw(number: int, flows: Flows) -> float:
    return flows.appliances_kw[number]


def _rounded(value: float) -> float:
    return round(value, 9) + 0.0  # adding zero turns -0.0 into 0.0
