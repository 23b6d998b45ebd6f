"""Refusing values that cannot be true, or that have stopped changing."""

from dataclasses import replace
from typing import Any, NamedTuple

from controller.core.reasons import Problem
from controller.core.series import HOUR_S
from controller.core.site import Battery
from controller.core.snapshot import Snapshot

# The bounds are wide: they are to catch placeholders and wrong units, and never a real home.
_MOST_HOME_KW = 150.0
_LEAST_PV_KW = -0.5  # a PV inverter may draw a little at night
_MOST_PERCENT = 100.5
_RATING_FACTOR, _BEYOND_RATING_KW = 3, 10  # the site file may understate the battery
_STILL_HOME_S = 2 * HOUR_S  # in a real home, some power changes sooner
_NEEDED = {"grid_kw": "grid power", "battery_kw": "battery power", "soc_percent": "charge"}


class SensorFault(NamedTuple):
    problem: Problem
    detail: str
    values: tuple[str, ...] = ()  # of the snapshot, which are not to be used

    def removed_from(self, seen: Snapshot) -> Snapshot:
        blanks: dict[str, Any] = dict.fromkeys(self.values)
        return seen._replace(**blanks)


def in_range(seen: Snapshot, battery: Battery) -> tuple[Snapshot, SensorFault | None]:
    """The snapshot without its impossible values, and a fault if control needs one of them."""
    most_battery_kw = _RATING_FACTOR * max(battery.ac_charge_kw, battery.discharge_kw) + _BEYOND_RATING_KW
    needed_fault = None
    for name, lowest, highest in (
        ("pv_kw", _LEAST_PV_KW, _MOST_HOME_KW),
        ("other_batteries_kw", -_MOST_HOME_KW, _MOST_HOME_KW),
        ("grid_kw", -_MOST_HOME_KW, _MOST_HOME_KW),
        ("battery_kw", -most_battery_kw, most_battery_kw),
        ("soc_percent", 0, _MOST_PERCENT),
    ):
        value = getattr(seen, name)
        if value is not None and not lowest <= value.number <= highest:
            detail = f"{name} reads {value.number:g}, which is impossible."
            fault = SensorFault(Problem.IMPLAUSIBLE_READING, detail, (name,))
            seen = fault.removed_from(seen)
            if name in _NEEDED:
                needed_fault = fault
    if not all(abs(kw) <= _MOST_HOME_KW for kw in seen.reading.phases_kw):
        seen = seen._replace(reading=replace(seen.reading, phases_kw=()))
    return seen, needed_fault


def missing(seen: Snapshot) -> SensorFault | None:
    names = [words for name, words in _NEEDED.items() if getattr(seen, name) is None]
    return SensorFault(Problem.STALE_READING, f"No fresh value for {' or '.join(names)}.") if names else None


def still_home(seen: Snapshot) -> SensorFault | None:
    if all(value.still_s >= _STILL_HOME_S for value in (seen.grid_kw, seen.battery_kw, seen.pv_kw) if value):
        return SensorFault(Problem.STALE_READING, "No reading has changed for two hours.", (*_NEEDED, "pv_kw"))
    return None
