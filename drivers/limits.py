"""From all that a device states about its limits to the one value of each that counts."""

from collections.abc import Iterable

from drivers.base import ReportedLimits

Stated = Iterable[float | None]


def strictest(
    floor_percent: Stated = (),
    ceiling_percent: Stated = (),
    capacity_wh: Stated = (),
    charge_w: Stated = (),
    discharge_w: Stated = (),
    ac_limit_w: Stated = (),
) -> ReportedLimits:
    """Many devices show 0 or -1 for what they do not know. Only a floor or a battery's power can truly be 0."""
    return ReportedLimits(
        floor_percent=max((value for value in _known(floor_percent) if value <= 100), default=None),
        ceiling_percent=min((value for value in _known(ceiling_percent) if 0 < value <= 100), default=None),
        capacity_kwh=min((value / 1000 for value in _known(capacity_wh) if value), default=None),
        charge_kw=min((value / 1000 for value in _known(charge_w)), default=None),
        discharge_kw=min((value / 1000 for value in _known(discharge_w)), default=None),
        ac_limit_kw=min((value / 1000 for value in _known(ac_limit_w) if value), default=None),
    )


def product(*factors: float | None) -> float | None:
    """Amperes times volts, or a capacity times its health. Only the first factor can be 0; a later 0 is unknown."""
    value, *others = factors
    for factor in others:
        value = value * factor if value is not None and factor else None
    return value


def _known(values: Stated) -> list[float]:
    return [value for value in values if value is not None and value >= 0]
