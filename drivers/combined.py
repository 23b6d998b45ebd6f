"""One reading from several devices."""

from collections.abc import Mapping
from dataclasses import replace

from drivers.base import Reading, Sensor
from drivers.errors import DeviceError


def combined(inverter: Reading, others: Mapping[str, Reading]) -> Reading:
    """`others` is by place in the site file: "meter", "pv", "other_pv.0", "other_batteries.0" and so on.

    A device that has failed gives an empty reading. What depends on it is then None.
    """
    seen = inverter
    if (grid := others.get("meter")) is not None:
        votes = [is_up for is_up in (seen.grid_up, grid.grid_up) if is_up is not None]
        seen = replace(
            seen,
            grid_kw=grid.grid_kw,
            phases_kw=grid.phases_kw,
            grid_age_s=grid.grid_age_s,
            grid_up=all(votes) if votes else None,
        )
    if (solar := others.get("pv")) is not None:
        curtailed = seen.pv_curtailed if solar.pv_curtailed is None else solar.pv_curtailed
        seen = replace(seen, pv_kw=solar.pv_kw, pv_curtailed=curtailed)
    if further_kw := [reading.pv_kw for place, reading in others.items() if place.startswith("other_pv.")]:
        shows_only_its_battery = seen.pv_kw is None and seen.battery_kw is not None
        has_no_pv_of_its_own = shows_only_its_battery and not inverter.has_panels and "pv" not in others
        seen = replace(seen, pv_kw=_sum(further_kw if has_no_pv_of_its_own else [seen.pv_kw, *further_kw]))
    return seen


def other_batteries_kw(others: Mapping[str, Reading]) -> float | None:
    """None if there are none, or if one of them is silent."""
    return _sum([reading.battery_kw for place, reading in others.items() if place.startswith("other_batteries.")])


def _sum(parts_kw: list[float | None]) -> float | None:
    known_kw = [kw for kw in parts_kw if kw is not None]
    return sum(known_kw) if known_kw and len(known_kw) == len(parts_kw) else None


class CombinedSensor:
    """Reads every device in turn, for a command that can wait. The daemon polls them side by side instead.

    Only the inverter's failure raises. Another's leaves its fields None, and `failures` says why.
    """

    def __init__(self, inverter: Sensor, others: Mapping[str, Sensor]) -> None:
        self._inverter, self._others = inverter, others
        self.readings: dict[str, Reading] = {}  # by place, as of the last reading
        self.failures: dict[str, str] = {}

    def read(self) -> Reading:
        seen = self._inverter.read()
        self.readings, self.failures = {}, {}
        for place, sensor in self._others.items():
            try:
                self.readings[place] = sensor.read()
            except DeviceError as error:
                self.readings[place], self.failures[place] = Reading(), str(error)
        return combined(seen, self.readings)

    def close(self) -> None:
        for sensor in (self._inverter, *self._others.values()):
            sensor.close()
