"""Values over time. Instants are UTC seconds since 1970, and NaN means missing."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Indices = NDArray[np.intp]

HOUR_S = 3600
DAY_S = 86400
SLOT_S = 900

_IMPOSSIBLE_KW = 1000.0  # far beyond any home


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

    @property
    def starts_s(self) -> Floats:
        return self.start_s + self.slot_s * np.arange(len(self.load_kw))

    @property
    def net_load_kw(self) -> Floats:
        """Load less PV. It is missing where either of them is missing or impossible."""
        return possible_kw(self.load_kw) - possible_kw(self.pv_kw)

    @property
    def highest_net_load_kw(self) -> Floats:
        """Each slot's peak, or its mean where only that is known."""
        return np.fmax(self.peak_kw, self.net_load_kw)


def possible_kw(power_kw: Floats) -> Floats:
    """These powers, with NaN in place of any that no home could draw or make."""
    return np.where(np.abs(power_kw) < _IMPOSSIBLE_KW, power_kw, np.nan)
