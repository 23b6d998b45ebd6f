"""The most power that the battery takes or gives, by state of charge."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from controller.core.series import DAY_S, HOUR_S

BANDS = 50
BAND_PERCENT = 100 / BANDS
TAPER_BAND = 35  # from 70 % on, a limit may be only a taper, and says nothing about the levels before it
_FORGOTTEN_AFTER_S = 14 * DAY_S  # shorter follows the seasons sooner, and has to learn again more often
# Ratios of two powers in one band.
_CLEARLY_MORE = 1.1  # a power this far above a limit disproves it
WARMED_OR_COOLED = 1.3  # the battery's temperature has changed
_BEYOND_ANY_TAPER = 2.0  # the same near the end, where a taper alone changes the power much within a band


def band_of(percent: float) -> int:
    return min(max(int(percent / BAND_PERCENT), 0), BANDS - 1)


class SeenPower(NamedTuple):
    kw: float  # at the cells
    at_s: float


@dataclass
class PowerCurve:
    """Bands run the way that the power moves the charge: from empty for charging, and from full for discharging.

    Along that way a battery's limit only falls.
    """

    limits: list[SeenPower | None] = field(default_factory=lambda: [None] * BANDS)  # it gave no more than this
    proofs: list[SeenPower | None] = field(default_factory=lambda: [None] * BANDS)  # it gave at least this

    def held_back(self, band: int, power_kw: float, at_s: float) -> None:
        """The battery gave only this, though it was asked for more. Whatever contradicts that is dropped."""
        for other in range(BANDS):
            limit, proof = self.limits[other], self.proofs[other]
            if limit and other < band and _CLEARLY_MORE * limit.kw < power_kw:
                self.limits[other] = None  # it has warmed up since
            if limit and other > band and limit.kw > power_kw:
                self.limits[other] = SeenPower(power_kw, limit.at_s)
            if proof and other >= band and proof.kw > power_kw:
                self.proofs[other] = None
        self._forget_warmer_days(band, power_kw, at_s)
        self._forget_colder_days(band, power_kw)
        self.limits[band] = SeenPower(power_kw, at_s)

    def gave(self, band: int, power_kw: float, at_s: float) -> None:
        proof = self.proofs[band]
        if proof is None or power_kw >= proof.kw or at_s - proof.at_s > DAY_S:
            self.proofs[band] = SeenPower(power_kw, at_s)
            self._forget_colder_days(band, power_kw)

    def forget_limits(self) -> None:
        self.limits[:] = [None] * BANDS

    def forget_old(self, at_s: float) -> None:
        for seen in (self.limits, self.proofs):
            seen[:] = [one if one and at_s - one.at_s < _FORGOTTEN_AFTER_S else None for one in seen]

    def limits_kw(self) -> list[float]:
        """For every band. Infinite where nothing is known against the battery."""
        first, first_kw = next(((band, limit.kw) for band, limit in enumerate(self.limits) if limit), (0, math.inf))
        gave_more = any(proof.kw > _CLEARLY_MORE * first_kw for proof in self.proofs[:first] if proof)
        # The first limit holds for the bands before it too, unless it may be a taper or the battery did better there.
        power_kw = math.inf if first >= TAPER_BAND or gave_more else first_kw
        powers_kw = []
        for limit in self.limits:
            power_kw = limit.kw if limit else power_kw
            powers_kw.append(power_kw)
        return powers_kw

    def _forget_warmer_days(self, band: int, power_kw: float, at_s: float) -> None:
        """Where the battery has done much better before, this is no taper: it is cold, and so at every level."""
        known = self.proofs[band] or self.limits[band]
        if band < TAPER_BAND and (known is None or known.kw > WARMED_OR_COOLED * power_kw):
            for seen in (self.limits, self.proofs):
                for earlier, one in enumerate(seen[:band]):
                    if one and one.kw > WARMED_OR_COOLED * power_kw and at_s - one.at_s > HOUR_S:
                        seen[earlier] = None

    def _forget_colder_days(self, band: int, power_kw: float) -> None:
        """It does more than it could, so whatever held it back has passed, at the later levels too."""
        limit = self.limits[band]
        if limit is None or power_kw <= _CLEARLY_MORE * limit.kw:
            return
        if band < TAPER_BAND and power_kw > WARMED_OR_COOLED * limit.kw:
            self.forget_limits()
        elif power_kw > _BEYOND_ANY_TAPER * limit.kw:
            self.limits[band:] = [None] * (BANDS - band)
        else:
            self.limits[band] = None
