"""A replay boiled down to what a report draws: its months, a typical day and the worst day."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from controller.core.series import DAY_S, HOUR_S, Floats, Series
from controller.core.tariff.local_time import local_time
from controller.studies.backtest import Replay
from controller.studies.backtest.billing import metered


@dataclass(frozen=True, slots=True)
class Day:
    """One value per row, or per minute where rows are shorter."""

    date: date
    energy_cost: float
    is_overloaded: bool
    clock_hours: Floats
    step_hours: float
    load_kw: Floats
    pv_kw: Floats
    grid_kw: Floats
    soc_percent: Floats
    price: Floats


@dataclass(frozen=True, slots=True)
class Month:
    first_day: date
    days: float  # that rows cover
    energy_cost: float


@dataclass(frozen=True, slots=True)
class Profile:
    typical: Day  # of median cost
    worst: Day  # with most overload, or else the dearest
    months: tuple[Month, ...]


def profile_of(replay: Replay, spot: Series | None = None) -> Profile:
    local_s = local_time(replay.starts_s, replay.site.zone)[0]
    dates = (local_s // DAY_S).astype("int64").astype("datetime64[D]")
    days, day_of_row = np.unique(dates, return_inverse=True)
    cost, over = replay.site.tariff.row_costs(metered(replay), spot), replay.is_over_contract
    costs, hours, hours_over = (np.bincount(day_of_row, values) for values in (cost, replay.hours, replay.hours * over))

    # A day with a gap would look cheap, and one with a clock change would be drawn an hour out.
    is_whole = np.abs(hours - 24) < 0.5
    fit = np.flatnonzero(is_whole if is_whole.any() else hours >= 0.9 * hours.max())
    by_cost = fit[np.argsort(costs[fit], kind="stable")]

    def day(number: int) -> Day:
        rows = np.flatnonzero(day_of_row == number)
        _, firsts, minute = np.unique(replay.starts_s[rows] // 60, return_index=True, return_inverse=True)
        counts = np.bincount(minute)
        soc_percent = 100 * replay.stored_kwh / replay.site.limits.battery.capacity_kwh
        columns = (replay.load_kw, replay.pv_kw, replay.grid_kw, soc_percent, replay.price)
        return Day(
            days[number].item(),
            float(costs[number]),
            bool(hours_over[number]),
            (local_s[rows[0]] % DAY_S + replay.starts_s[rows[firsts]] - replay.starts_s[rows[0]]) / HOUR_S,
            max(float(replay.hours.max()), 1 / 60),
            *(np.bincount(minute, column[rows]) / counts for column in columns),
        )

    months, month_of_row = np.unique(dates.astype("datetime64[M]"), return_inverse=True)
    totals = (np.bincount(month_of_row, values).tolist() for values in (replay.hours / 24, cost))
    return Profile(
        typical=day(by_cost[(len(by_cost) - 1) // 2]),
        worst=day(int(hours_over.argmax()) if over.any() else by_cost[-1]),
        months=tuple(map(Month, months.tolist(), *totals)),
    )
