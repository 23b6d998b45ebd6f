"""What one turn knows of the home: the devices' values, and the steady estimate made from them."""

from typing import NamedTuple

from drivers.base import Reading

LONGEST_TURN_S = 330.0  # beyond this a reading says nothing about the time before it


class Value(NamedTuple):
    number: float
    age_s: float  # since the device last refreshed it
    resolution: float  # the smallest step that it has been seen to take
    still_s: float  # since it last changed


class Snapshot(NamedTuple):
    """Frozen for the turn. A value that is missing, stale or doubted is None, never zero."""

    grid_kw: Value | None = None
    pv_kw: Value | None = None  # of every source
    battery_kw: Value | None = None
    soc_percent: Value | None = None
    other_batteries_kw: Value | None = None  # those that follow the meter by themselves
    reading: Reading = Reading()  # all else that the devices said: phases, flags and DC powers
    own_pv_kw: float | None = None  # of the battery's inverter alone
    usual_grid_age_s: float = 0.0

    def screened_reading(self) -> Reading:
        """The reading without the values that were dropped from this snapshot."""
        given = self.reading
        return Reading(
            grid_kw=self.grid_kw and self.grid_kw.number,
            pv_kw=self.pv_kw and self.pv_kw.number,
            battery_kw=self.battery_kw and self.battery_kw.number,
            soc_percent=self.soc_percent and self.soc_percent.number,
            grid_up=given.grid_up,
            phases_kw=given.phases_kw if self.grid_kw else (),
            pv_curtailed=given.pv_curtailed,
            grid_age_s=given.grid_age_s,
            daylight=given.daylight,
        )


class Estimate(NamedTuple):
    """The home with the instruments' lags and rounding taken out."""

    soc_percent: float
    grid_kw: float
    battery_kw: float
    net_load_kw: float  # all that the meter would show without our battery
    peak_net_load_kw: float  # the highest of the last seconds
    guard_load_kw: float  # the same for the worst phase, with the meter's noise on top
    phase_loads_kw: tuple[float, float] | None = None  # see Observation
    other_batteries_kw: float = 0.0
