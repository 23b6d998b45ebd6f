"""How often a replay would have opened the breaker."""

import numpy as np

from controller.core.series import HOUR_S
from controller.settings.home import GridSettings
from controller.studies.backtest.result import Replay
from simulator.breaker import e_redes_trip_after_s


def trips_of(replay: Replay, grid: GridSettings) -> int:
    """A strict breaker opens at any overload. A smart meter bears a mild one for ever, and a heavy one for a while.

    Overloaded rows that follow one another are one trip.
    """
    limits, rows = replay.site.limits, np.flatnonzero(replay.is_over_contract)
    contract_kw = limits.import_kw + limits.margin_kw
    shares = (replay.grid_kw[rows] / contract_kw).tolist()
    trips, overloaded_s, has_tripped, ended_s = 0, 0.0, False, -np.inf
    for start_s, seconds, share in zip(replay.starts_s[rows], replay.hours[rows] * HOUR_S, shares, strict=True):
        bears_s = 0.0 if grid.breaker == "strict" else e_redes_trip_after_s(share, grid.guard_each_phase)
        if bears_s == np.inf:
            continue
        if start_s > ended_s + seconds / 2:  # a new overload; the half row allows for uneven stamps
            overloaded_s, has_tripped = 0.0, False
        overloaded_s, ended_s = overloaded_s + seconds, start_s + seconds
        if overloaded_s > bears_s and not has_tripped:
            trips, has_tripped = trips + 1, True
    return trips
