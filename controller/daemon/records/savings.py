"""What the home saves against having no battery, and against the same battery under plain self-consumption.

No meter sees sun that the inverter holds back, yet the plain battery may have had room for it. So three plain batteries
are followed: one gets an estimate of that sun, one all that it can take, and one none. The last two bound the truth.
"""

from dataclasses import dataclass
from typing import Any

from controller.core.learning.model import BatteryModel
from controller.core.snapshot import Estimate
from controller.core.status import Saving

# The saving against no battery, then against each plain battery in the order above.
_Sums = list[float]
_PERIODS = ("today", "month", "total")
_KEPT_PERIODS = 3  # days and months that were left, for a clock that comes back


@dataclass(frozen=True, slots=True)
class Prices:
    buy: float
    sell: float


class Savings:
    def __init__(self) -> None:
        self._day = ""
        self._sums = {period: _nothing() for period in _PERIODS}
        self._plain_kwh: list[float] | None = None  # what each plain battery holds
        self._left: dict[str, _Sums] = {}

    def restore(self, totals: dict[str, Any], spread: dict[str, Any] | None) -> None:
        """An older release may have run since `spread` was stored, so it counts only for periods that still last."""
        self._day, spread = totals["day"], spread or {}
        day = spread.get("day", "")
        still_lasts = {"today": day == self._day, "month": _month(day) == _month(self._day), "total": True}
        for period in _PERIODS:
            no_battery, estimated = totals[period]
            offsets = spread.get(period) if still_lasts[period] else None
            self._sums[period] = [no_battery, *_with_offsets(estimated, offsets)]
        held_kwh = totals["unmanaged_kwh"]
        self._plain_kwh = None if held_kwh is None else _with_offsets(held_kwh, spread.get("unmanaged_kwh"))

    def totals_json(self) -> dict[str, Any]:
        """These keys are all that release 1.0 accepts, which is why the spread is stored apart."""
        sums = {period: sums[:2] for period, sums in self._sums.items()}
        return {"day": self._day, **sums, "unmanaged_kwh": self._plain_kwh[0] if self._plain_kwh else None}

    def spread_json(self) -> dict[str, Any]:
        """How far the two outer plain batteries are from the estimate."""
        offsets = {period: _offsets(sums[1:]) for period, sums in self._sums.items()}
        return {"day": self._day, **offsets, "unmanaged_kwh": _offsets(self._plain_kwh) if self._plain_kwh else None}

    def shown(self) -> tuple[Saving, Saving, Saving]:
        """Today, this month and in total."""
        today, month, total = map(_saving, self._sums.values())
        return today, month, total

    def move_to(self, day: str) -> None:
        if _month(day) != _month(self._day):
            self._swap("month", _month(self._day), _month(day))
        if day != self._day:
            self._swap("today", self._day, day)
        self._day = day

    def add(
        self,
        estimate: Estimate,
        held_back_kw: float | None,
        model: BatteryModel,
        prices: Prices,
        export_kw: float,
        hours: float,
    ) -> None:
        """`held_back_kw` is the estimate of the unseen sun, or None while all of it is seen."""

        def cost(grid_kw: float) -> float:
            return hours * max(grid_kw, -export_kw) * (prices.buy if grid_kw > 0 else prices.sell)

        battery, net_kw = model.battery, estimate.grid_kw - estimate.battery_kw
        likely_kw = held_back_kw or 0.0
        most_kw = 0.0 if held_back_kw is None else likely_kw + battery.ac_charge_kw
        unseen_kw = (likely_kw, most_kw, 0.0)
        held_kwh = self._plain_kwh or [battery.kwh_at(estimate.soc_percent)] * len(unseen_kw)
        baseline_grids_kw = [net_kw - likely_kw]  # with no battery; the plain ones follow
        self._plain_kwh = []
        for before_kwh, sun_kw in zip(held_kwh, unseen_kw, strict=True):
            battery_kw, after_kwh = _run_plainly(before_kwh, net_kw - sun_kw, model, hours)
            # Sun beyond the estimate only fills the battery.
            used_sun_kw = min(sun_kw, likely_kw + max(0.0, battery_kw))
            baseline_grids_kw.append(net_kw + battery_kw - used_sun_kw)
            self._plain_kwh.append(after_kwh)
        paid = cost(estimate.grid_kw)
        for baseline, grid_kw in enumerate(baseline_grids_kw):
            saved = cost(grid_kw) - paid
            for sums in self._sums.values():
                sums[baseline] += saved

    def _swap(self, period: str, left: str, entered: str) -> None:
        """Put away the sums of the day or month that was left, and take up those of the one that was entered."""
        latest = dict(list(self._left.items())[-_KEPT_PERIODS:])
        self._left = latest | {left: self._sums[period]}
        self._sums[period] = self._left.pop(entered, _nothing())


def _run_plainly(held_kwh: float, net_kw: float, model: BatteryModel, hours: float) -> tuple[float, float]:
    """The battery's power under plain self-consumption, and what it then holds."""
    battery = model.battery
    held_kwh = min(held_kwh, battery.capacity_kwh)  # it may have been learned to be smaller
    least_kw, most_kw = model.ac_powers_kw_at(battery.percent_of(held_kwh))
    most_kw = min(most_kw, max(0.0, battery.ac_power_kw(battery.max_kwh - held_kwh, hours)))
    least_kw = max(least_kw, min(0.0, battery.ac_power_kw(battery.min_kwh - held_kwh, hours)))
    battery_kw = min(max(-net_kw, least_kw), most_kw)
    held_kwh += battery.change_kwh(battery_kw, hours)
    if held_kwh <= battery.min_kwh:
        return battery_kw + battery.standby_kw, held_kwh  # from the grid, once the cells are at their floor
    return battery_kw, held_kwh - battery.standby_kw * hours


def _month(day: str) -> str:
    return day[: len("YYYY-MM")]


def _saving(sums: _Sums) -> Saving:
    no_battery, *plain = sums
    return Saving(no_battery, plain[0], min(plain), max(plain))


def _nothing() -> _Sums:
    return [0.0] * 4


def _offsets(values: list[float]) -> list[float]:
    estimated, *outer = values
    return [value - estimated for value in outer]


def _with_offsets(estimated: float, offsets: list[float] | None) -> list[float]:
    return [estimated, *(estimated + offset for offset in offsets or (0.0, 0.0))]
