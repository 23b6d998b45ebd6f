"""Grid charging that nobody could stop in time must leave room for the house."""

import math

from controller.core.site import Limits
from drivers.base import Traits

SLOW_REACTION_S = 20.0  # with a turn and a late message on top, that is the 30 s that a breaker may allow
SLOW_METER_S = SLOW_REACTION_S / 2  # the meter's share of that
_LEAST_SHARE = 0.2  # of the limit: with no charging at all, the guard would have nothing for the next peak
_ASSUMED_PEAK_SHARE = 2 / 3  # of the limit, until the home's usual peak is known


def grid_charge_cap_kw(limits: Limits, traits: Traits, meter_is_slow: bool, usual_peak_kw: float | None) -> float:
    cap_kw = math.inf
    if traits.needs_opt_in:  # its charge may outlive the controller, with nothing to guard the contract
        cap_kw = min(limits.import_kw / 3, limits.battery.ac_charge_kw / 2)
    if meter_is_slow and math.isfinite(limits.import_kw):
        peak_kw = usual_peak_kw if usual_peak_kw is not None else _ASSUMED_PEAK_SHARE * limits.import_kw
        room_kw = max(_LEAST_SHARE * limits.import_kw, limits.import_kw - peak_kw)
        cap_kw = min(cap_kw, room_kw)
    return cap_kw
