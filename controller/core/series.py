"""Values over time. Instants are UTC seconds since 1970, and NaN means missing."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]

HOUR_S = 3600
DAY_S = 86400
SLOT_S = 900


@dataclass(frozen=True, slots=True)
class Series:
    """Sorted intervals that do not overlap, with one value each: prices, or a PV forecast."""

    starts_s: Floats
    ends_s: Floats
    values: Floats

    def at(self, instants_s: Floats) -> Floats:
        """The value in force at each instant, or NaN."""
        if not len(self.values):
            return np.full(np.shape(instants_s), np.nan)
        rows = np.searchsorted(self.starts_s, instants_s, side="right") - 1
        return np.where((rows >= 0) & (instants_s < self.ends_s[rows]), self.values[rows], np.nan)


@dataclass(frozen=True, slots=True)
class Samples:
    """A home's measurements as a file gives them: sorted rows that each last `step_s`, or until the next row.

    With grid power alone, `load_kw` is the net load, `pv_kw` is 0 and `has_pv` is False.
    """

    starts_s: Floats
    load_kw: Floats
    pv_kw: Floats
    step_s: float
    has_pv: bool = True


@dataclass(frozen=True, slots=True)
class LoadHistory:
    """A switched load, in the slots of a History."""

    name: str
    kw: Floats
    was_full: Flags  # a heater reached its thermostat


@dataclass(frozen=True, slots=True)
class History:
    """Finished slots on a regular grid from `start_s`, oldest first."""

    start_s: float
    slot_s: float
    load_kw: Floats
    pv_kw: Floats
    pv_curtailed: Flags  # there was more sun than `pv_kw` shows
    peak_kw: Floats  # the highest net load seen inside the slot
    excess_kwh: Floats  # net load above the import limit, which the slot's mean hides
    loads: tuple[LoadHistory, ...] = ()  # all of the above is without them
