"""One reading from up to three devices."""

from dataclasses import replace

from drivers.base import Reading, Sensor
from drivers.errors import DeviceError


class CombinedSensor:
    """The inverter's reading, with the grid and the PV taken from their own meters where there are any.

    Only the inverter's failure raises. A meter's failure leaves its fields None, and `failures` says why.
    """

    def __init__(self, inverter: Sensor, meter: Sensor | None = None, pv: Sensor | None = None) -> None:
        self._inverter, self._meter, self._pv = inverter, meter, pv
        self.failures: dict[str, str] = {}  # by "meter" or "pv", as of the last reading

    def read(self) -> Reading:
        seen = self._inverter.read()
        failures: dict[str, str] = {}
        if self._meter is not None:
            grid = _read_or_blank(self._meter, "meter", failures)
            votes = [is_up for is_up in (seen.grid_up, grid.grid_up) if is_up is not None]
            seen = replace(
                seen,
                grid_kw=grid.grid_kw,
                phases_kw=grid.phases_kw,
                grid_age_s=grid.grid_age_s,
                grid_up=all(votes) if votes else None,
            )
        if self._pv is not None:
            solar = _read_or_blank(self._pv, "pv", failures)
            curtailed = seen.pv_curtailed if solar.pv_curtailed is None else solar.pv_curtailed
            seen = replace(seen, pv_kw=solar.pv_kw, pv_curtailed=curtailed)
        self.failures = failures
        return seen

    def close(self) -> None:
        for sensor in (self._inverter, self._meter, self._pv):
            if sensor is not None:
                sensor.close()


def _read_or_blank(sensor: Sensor, role: str, failures: dict[str, str]) -> Reading:
    try:
        return sensor.read()
    except DeviceError as error:
        failures[role] = str(error)
        return Reading()
