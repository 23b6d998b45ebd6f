"""A replay boiled down to what a report draws: its months, a typical day and the worst day."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from controller.core.series import DAY_S, HOUR_S, Floats
from controller.core.tariff.local_time import local_time
from controller.studies.backtest import Replay
from controller.studies.backtest.billing import metered

_NEARLY_LONGEST = 0.9  # where no day is whole, those with this share of the longest one's hours stand in


@dataclass(frozen=True, slots=True)
class DayProfile:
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
    typical: DayProfile  # of median cost
    worst: DayProfile  # with most overload, or else the dearest
    months: tuple[Month, ...]


def profile_of(replay: Replay) -> Profile:
    local_s = local_time(replay.starts_s, replay.site.zone)[0]
    dates = (local_s // DAY_S).astype("int64").astype("datetime64[D]")
    days, day_of_row = np.unique(dates, return_inverse=True)
    row_costs = replay.site.tariff.row_costs(metered(replay), replay.conditions.spot)
    day_costs, day_hours = np.bincount(day_of_row, row_costs), np.bincount(day_of_row, replay.hours)
    hours_over = np.bincount(day_of_row, replay.hours * replay.is_over_contract)

    # A day with a gap would look cheap, and one with a clock change would be drawn an hour out.
    is_whole = np.abs(day_hours - 24) < 0.5
    usable = np.flatnonzero(is_whole if is_whole.any() else day_hours >= _NEARLY_LONGEST * day_hours.max())
    by_cost = usable[np.argsort(day_costs[usable], kind="stable")]

    def day(number: int) -> DayProfile:
        rows = np.flatnonzero(day_of_row == number)
        starts_s = replay.starts_s[rows]
        _, first_rows, minute_of_row = np.unique(starts_s // 60, return_index=True, return_inverse=True)

        def by_minute(column: Floats) -> Floats:
            return np.asarray(np.bincount(minute_of_row, column[rows]) / np.bincount(minute_of_row))

        return DayProfile(
            date=days[number].item(),
            energy_cost=float(day_costs[number]),
            is_overloaded=bool(hours_over[number]),
            clock_hours=(local_s[rows[0]] % DAY_S + starts_s[first_rows] - starts_s[0]) / HOUR_S,
            step_hours=max(float(replay.hours.max()), 1 / 60),
            load_kw=by_minute(replay.load_kw),
            pv_kw=by_minute(replay.pv_kw),
            grid_kw=by_minute(replay.grid_kw),
            soc_percent=by_minute(100 * replay.stored_kwh / replay.site.limits.battery.capacity_kwh),
            price=by_minute(replay.price),
        )

    months, month_of_row = np.unique(dates.astype("datetime64[M]"), return_inverse=True)
    month_days, month_costs = np.bincount(month_of_row, replay.hours / 24), np.bincount(month_of_row, row_costs)
    return Profile(
        typical=day(by_cost[(len(by_cost) - 1) // 2]),
        worst=day(int(hours_over.argmax()) if hours_over.any() else by_cost[-1]),
        months=tuple(map(Month, months.tolist(), month_days.tolist(), month_costs.tolist())),
    )
