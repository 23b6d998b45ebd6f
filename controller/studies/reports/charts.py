"""What each chart shows, as plain data. templates/report.js draws it."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from controller.core.series import Floats
from controller.studies.advice.profile import DayProfile, Month
from drivers.language import month_name, tr, tr_count

Chart = dict[str, Any]

_LEAST_MONTH_DAYS = 0.5  # less is only the overhang of data that was cut in another time zone
_WHOLE_MONTH_DAYS = 27  # a month with fewer says how many it has
_FARTHEST_LIMIT = 1.6  # times the day's peak: drawing a higher contract would flatten the rest
_GAP_STEPS = 2.5  # rows that start further apart than this many steps have a gap between them


def series(name: str, colour: str | Sequence[str], values: Iterable[float]) -> Chart:
    """Colours are named in templates/report.css."""
    return {"name": name, "colour": colour, "values": [round(value, 3) for value in values]}


def bars(labels: Sequence[str | Sequence[str]], unit: str, *all_series: Chart, across: bool = False) -> Chart:
    """Side by side, or stacked with their totals if they run across the page."""
    return {"kind": "across" if across else "upright", "labels": labels, "unit": unit, "series": all_series}


def months(without: Sequence[Month], with_battery: Sequence[Month] | None, currency: str) -> Chart:
    def shown(all_months: Sequence[Month]) -> list[Month]:
        return [month for month in all_months if month.days >= _LEAST_MONTH_DAYS]

    labels = [_month_label(month) for month in shown(without)]
    all_series = [series(tr("No battery"), "pale", (month.energy_cost for month in shown(without)))]
    if with_battery:
        all_series.append(
            series(tr("With the battery"), "battery", (month.energy_cost for month in shown(with_battery)))
        )
    return bars(labels, currency, *all_series)


def _month_label(month: Month) -> list[str]:
    lines = [month_name(month.first_day.month)[:3], f"{month.first_day:%Y}"]
    if month.days < _WHOLE_MONTH_DAYS:
        lines.append(tr_count("{count:,} day", "{count:,} days", max(round(month.days), 1)))
    return lines


def day(shown: DayProfile, has_pv: bool, has_battery: bool, limit_kw: float | None, currency: str) -> dict[str, Chart]:
    def line(name: str, colour: str, values: Floats, **style: object) -> Chart:
        return {"name": name, "colour": colour, "points": _steps(shown, values), **style}

    power = [line(tr("From the grid"), "grid", np.maximum(shown.grid_kw, 0.0))]
    power.append(line(tr("House") if has_pv else tr("Grid with no battery"), "pale", shown.load_kw, filled=True))
    if has_pv and shown.pv_kw.any():
        power.insert(1, line(tr("Solar"), "solar", shown.pv_kw, filled=True))
    if limit_kw and limit_kw < _FARTHEST_LIMIT * max(shown.load_kw.max(), shown.grid_kw.max()):
        power.insert(0, line(tr("Contract"), "limit", np.full(len(shown.load_kw), limit_kw), dashed=True))
    state = [line(tr("Price per kWh"), "price", shown.price, right=has_battery)]
    if has_battery:
        row_ends = shown.clock_hours + shown.step_hours
        levels = np.column_stack([row_ends, shown.soc_percent]).round(3).tolist()
        state.append({"name": tr("Battery charge"), "colour": "battery", "points": levels, "filled": True})
    units = {"unit": "%", "rightUnit": currency} if has_battery else {"unit": currency}
    return {"power": {"kind": "day", "unit": "kW", "series": power}, "state": {"kind": "day", "series": state, **units}}


def _steps(shown: DayProfile, values: Floats) -> list[list[float | None]]:
    """Each value holds for its row, and a gap breaks the line."""
    starts = shown.clock_hours.tolist()
    points: list[list[float | None]] = []
    for start, after, value in zip(starts, [*starts[1:], np.inf], values.round(4).tolist(), strict=True):
        is_gap = after - start > _GAP_STEPS * shown.step_hours
        end = round(start + shown.step_hours if is_gap else after, 3)
        points += [[round(start, 3), value], [end, value]]
        if is_gap:
            points.append([end, None])
    return points
