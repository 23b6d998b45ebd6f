"""Adding readings up into slots, energy counters and savings."""

import math
from copy import deepcopy
from dataclasses import asdict, dataclass, field, replace
from datetime import datetime
from typing import Any

from controller.core.learning.model import BatteryModel
from controller.core.series import HOUR_S, SLOT_S
from controller.core.site import Site
from controller.core.snapshot import Estimate
from controller.core.status import Energy, Saving, Slot
from drivers.base import Reading

_LEAST_MEASURED_S = SLOT_S / 3 - 30  # less says too little about a quarter hour
_CURTAILED_SHARE = 0.1


@dataclass(frozen=True, slots=True)
class Prices:
    buy: float
    sell: float


@dataclass(slots=True)
class _OpenSlot:
    """Sums over the slot so far; each `_kws` is kW times seconds."""

    start_s: int
    measured_s: float = 0.0
    grid_kws: float = 0.0
    battery_kws: float = 0.0
    pv_s: float = 0.0
    pv_kws: float = 0.0
    price_s: float = 0.0
    excess_kws: float = 0.0
    curtailed_s: float = 0.0
    outage: bool = False
    peak_kw: float | None = None
    soc_percent: float | None = None
    forecast_kw: float | None = None

    def finished(self) -> Slot | None:
        if self.measured_s < _LEAST_MEASURED_S:
            return Slot(self.start_s, soc_percent=self.soc_percent, outage=True) if self.outage else None
        grid_kw, battery_kw = self.grid_kws / self.measured_s, self.battery_kws / self.measured_s
        pv_kw = self.pv_kws / self.pv_s if self.pv_s >= self.measured_s / 2 else None
        return Slot(
            start_s=self.start_s,
            load_kw=None if pv_kw is None else grid_kw + pv_kw - battery_kw,
            pv_kw=pv_kw,
            battery_kw=battery_kw,
            grid_kw=grid_kw,
            soc_percent=self.soc_percent,
            price=self.price_s / self.measured_s,
            peak_kw=self.peak_kw,
            excess_kwh=self.excess_kws / HOUR_S,
            pv_curtailed=self.curtailed_s > _CURTAILED_SHARE * self.measured_s,
            outage=self.outage,
            forecast_kw=self.forecast_kw,
        )


@dataclass(slots=True)
class _Totals:
    energy_kwh: dict[str, float] = field(default_factory=lambda: asdict(Energy()))
    day: str = ""
    # Savings against no battery and against self-consumption.
    today: list[float] = field(default_factory=lambda: [0.0, 0.0])
    month: list[float] = field(default_factory=lambda: [0.0, 0.0])
    total: list[float] = field(default_factory=lambda: [0.0, 0.0])
    unmanaged_kwh: float | None = None  # what this battery would hold under plain self-consumption


class Ledger:
    def __init__(self, site: Site) -> None:
        self.configure(site)
        self._totals = _Totals()
        self._open: _OpenSlot | None = None
        self._uncurtailed_net_kw = 0.0
        self._left_savings: dict[str, list[float]] = {}  # of the last days and months, for a clock that comes back

    def configure(self, site: Site) -> None:
        self._limits, self._zone = site.limits, site.zone

    def restore(self, saved: dict[str, Any]) -> None:
        self._totals = _Totals(**deepcopy(saved["totals"]))
        if self._open is None and saved["open"]:
            self._open = _OpenSlot(**saved["open"])

    def to_json(self) -> dict[str, Any]:
        return {"totals": asdict(self._totals), "open": asdict(self._open) if self._open else None}

    def savings(self) -> tuple[Saving, Saving, Saving]:
        """Today, this month and in total."""
        return Saving(*self._totals.today), Saving(*self._totals.month), Saving(*self._totals.total)

    def turn_to(self, now_s: float) -> Slot | None:
        """Open the slot that holds `now_s`, and return the one that this finishes."""
        start_s = int(now_s // SLOT_S * SLOT_S)
        if self._open is not None and self._open.start_s == start_s:
            return None
        before, self._open = self._open, _OpenSlot(start_s)
        totals, day = self._totals, datetime.fromtimestamp(start_s, self._zone).date().isoformat()
        if day[:7] != totals.day[:7]:
            totals.month = self._swap_savings(totals.day[:7], totals.month, day[:7])
        if day != totals.day:
            totals.day, totals.today = day, self._swap_savings(totals.day, totals.today, day)
        return before.finished() if before else None

    def expect(self, at_s: float, net_load_kw: float) -> None:
        slot = self._open
        if slot is not None and slot.forecast_kw is None and 0 <= at_s - slot.start_s < SLOT_S:
            slot.forecast_kw = net_load_kw

    def add_outage(self, reading: Reading, seconds: float) -> None:
        assert self._open is not None
        self._open.outage, self._open.soc_percent = True, reading.soc_percent
        self.count(replace(reading, grid_kw=0.0), 0.0, seconds)

    def add(
        self, reading: Reading, estimate: Estimate, house_kw: float, model: BatteryModel, prices: Prices, seconds: float
    ) -> None:
        """Count a reading as having lasted `seconds`. Peaks come from `house_kw`, which cannot be paused."""
        slot, grid_kw, battery_kw = self._open, estimate.grid_kw, estimate.battery_kw
        assert slot is not None
        slot.measured_s += seconds
        slot.grid_kws += grid_kw * seconds
        slot.battery_kws += battery_kw * seconds
        slot.price_s += prices.buy * seconds
        slot.excess_kws += max(0.0, house_kw - self._limits.import_kw) * seconds
        slot.peak_kw = max(house_kw, -math.inf if slot.peak_kw is None else slot.peak_kw)
        slot.soc_percent = reading.soc_percent
        if reading.pv_kw is not None:
            slot.pv_s += seconds
            slot.pv_kws += reading.pv_kw * seconds
        if reading.pv_curtailed or looks_curtailed(reading, estimate, model, self._limits.export_kw):
            slot.curtailed_s += seconds
        else:
            self._uncurtailed_net_kw = grid_kw - battery_kw
        self.count(reading, estimate.other_batteries_kw, seconds)
        # No meter sees sun that is held back, but an emptier battery would store it: take the last surplus to go on.
        net_kw = min(grid_kw - battery_kw, self._uncurtailed_net_kw)
        self._save(estimate, net_kw, model, prices, seconds / HOUR_S)

    def count(self, reading: Reading, other_batteries_kw: float, seconds: float) -> None:
        """Add to the energy counters alone."""
        grid_kw, battery_kw, pv_kw = reading.grid_kw, reading.battery_kw, reading.pv_kw
        if grid_kw is None or battery_kw is None:
            return
        flows_kw = {"import_kwh": grid_kw, "export_kwh": -grid_kw, "charge_kwh": battery_kw}
        flows_kw["discharge_kwh"] = -battery_kw
        if pv_kw is not None:
            flows_kw |= {"pv_kwh": pv_kw, "load_kwh": grid_kw + pv_kw - battery_kw - other_batteries_kw}
        for name, power_kw in flows_kw.items():
            self._totals.energy_kwh[name] += max(0.0, power_kw) * seconds / HOUR_S

    def _swap_savings(self, left: str, savings: list[float], entered: str) -> list[float]:
        self._left_savings = dict(list(self._left_savings.items())[-3:]) | {left: savings}
        return self._left_savings.pop(entered, [0.0, 0.0])

    def _save(self, estimate: Estimate, net_kw: float, model: BatteryModel, prices: Prices, hours: float) -> None:
        unmanaged_kw = self._run_unmanaged(estimate.soc_percent, net_kw, model, hours)

        def cost(power_kw: float) -> float:
            return hours * max(power_kw, -self._limits.export_kw) * (prices.buy if power_kw > 0 else prices.sell)

        totals = self._totals
        for baseline, other_grid_kw in enumerate((net_kw, net_kw + unmanaged_kw)):
            for period in (totals.today, totals.month, totals.total):
                period[baseline] += cost(other_grid_kw) - cost(estimate.grid_kw)

    def _run_unmanaged(self, soc_percent: float, net_kw: float, model: BatteryModel, hours: float) -> float:
        """The power of the same battery under plain self-consumption."""
        battery, totals = model.battery, self._totals
        held_kwh = battery.kwh_at(soc_percent) if totals.unmanaged_kwh is None else totals.unmanaged_kwh
        held_kwh = min(held_kwh, battery.capacity_kwh)  # it may have been learned to be smaller
        least_kw, most_kw = model.ac_powers_kw_at(battery.percent_of(held_kwh))
        most_kw = min(most_kw, max(0.0, battery.ac_power_kw(battery.max_kwh - held_kwh, hours)))
        least_kw = max(least_kw, min(0.0, battery.ac_power_kw(battery.min_kwh - held_kwh, hours)))
        unmanaged_kw = min(max(-net_kw, least_kw), most_kw)
        totals.unmanaged_kwh = held_kwh + battery.change_kwh(unmanaged_kw, hours)
        if totals.unmanaged_kwh <= battery.min_kwh:
            return unmanaged_kw + battery.standby_kw  # from the grid, once the cells are at their floor
        totals.unmanaged_kwh -= battery.standby_kw * hours
        return unmanaged_kw


def looks_curtailed(reading: Reading, estimate: Estimate, model: BatteryModel, export_kw: float) -> bool:
    """Most inverters do not say. The sun is held back when neither the grid nor the battery can take more."""
    battery_kw = estimate.battery_kw
    is_full = estimate.soc_percent + 1 >= model.ceiling_percent and battery_kw > -0.02
    is_flat_out = battery_kw >= 0.92 * model.ac_powers_kw_at(estimate.soc_percent)[1]
    is_clipped = (reading.pv_kw or 0.0) - battery_kw >= 0.98 * model.battery.ac_limit_kw
    return (abs(estimate.grid_kw + export_kw) < 0.05 or is_clipped) and (is_full or is_flat_out)
