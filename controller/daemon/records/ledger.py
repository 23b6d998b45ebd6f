"""Adding readings up into slots, energy counters and savings."""

import math
from copy import deepcopy
from dataclasses import asdict, dataclass, field
from datetime import datetime
from typing import Any

from controller.core.series import HOUR_S, SLOT_S
from controller.core.site import Limits, Site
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
        self._limits, self._zone = site.limits, site.zone
        self._totals = _Totals()
        self._open: _OpenSlot | None = None
        self._uncurtailed_net_kw = 0.0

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
            totals.month = [0.0, 0.0]
        if day != totals.day:
            totals.day, totals.today = day, [0.0, 0.0]
        return before.finished() if before else None

    def expect(self, at_s: float, net_load_kw: float) -> None:
        slot = self._open
        if slot is not None and slot.forecast_kw is None and 0 <= at_s - slot.start_s < SLOT_S:
            slot.forecast_kw = net_load_kw

    def add_outage(self, reading: Reading, seconds: float) -> None:
        assert self._open is not None
        self._open.outage, self._open.soc_percent = True, reading.soc_percent
        if reading.battery_kw is not None:
            self._count(0.0, reading.battery_kw, reading.pv_kw, seconds / HOUR_S)

    def add(self, reading: Reading, settled_net_kw: float, prices: Prices, seconds: float) -> None:
        """Count a reading as having lasted `seconds`. Peaks come from the net load with the devices' lag taken out."""
        slot, grid_kw, battery_kw, soc_percent = self._open, reading.grid_kw, reading.battery_kw, reading.soc_percent
        assert slot is not None and grid_kw is not None and battery_kw is not None and soc_percent is not None
        slot.measured_s += seconds
        slot.grid_kws += grid_kw * seconds
        slot.battery_kws += battery_kw * seconds
        slot.price_s += prices.buy * seconds
        slot.excess_kws += max(0.0, settled_net_kw - self._limits.import_kw) * seconds
        slot.peak_kw = max(settled_net_kw, -math.inf if slot.peak_kw is None else slot.peak_kw)
        slot.soc_percent = soc_percent
        if reading.pv_kw is not None:
            slot.pv_s += seconds
            slot.pv_kws += reading.pv_kw * seconds
        if reading.pv_curtailed or _looks_curtailed(grid_kw, battery_kw, soc_percent, self._limits):
            slot.curtailed_s += seconds
        else:
            self._uncurtailed_net_kw = grid_kw - battery_kw
        self._count(grid_kw, battery_kw, reading.pv_kw, seconds / HOUR_S)
        # No meter sees sun that is held back, but an emptier battery would store it: take the last surplus to go on.
        net_kw = min(grid_kw - battery_kw, self._uncurtailed_net_kw)
        self._save(grid_kw, net_kw, soc_percent, prices, seconds / HOUR_S)

    def _count(self, grid_kw: float, battery_kw: float, pv_kw: float | None, hours: float) -> None:
        flows_kw = {"import_kwh": grid_kw, "export_kwh": -grid_kw, "charge_kwh": battery_kw}
        flows_kw["discharge_kwh"] = -battery_kw
        if pv_kw is not None:
            flows_kw |= {"pv_kwh": pv_kw, "load_kwh": grid_kw + pv_kw - battery_kw}
        for name, power_kw in flows_kw.items():
            self._totals.energy_kwh[name] += max(0.0, power_kw) * hours

    def _save(self, grid_kw: float, net_kw: float, soc_percent: float, prices: Prices, hours: float) -> None:
        battery, totals = self._limits.battery, self._totals
        held_kwh = battery.kwh_at(soc_percent) if totals.unmanaged_kwh is None else totals.unmanaged_kwh
        most_kw = min(battery.ac_charge_kw, max(0.0, battery.ac_power_kw(battery.max_kwh - held_kwh, hours)))
        least_kw = max(-battery.ac_discharge_kw, min(0.0, battery.ac_power_kw(battery.min_kwh - held_kwh, hours)))
        unmanaged_kw = min(max(-net_kw, least_kw), most_kw)
        totals.unmanaged_kwh = held_kwh + battery.change_kwh(unmanaged_kw, hours)

        def cost(power_kw: float) -> float:
            return hours * max(power_kw, -self._limits.export_kw) * (prices.buy if power_kw > 0 else prices.sell)

        for baseline, other_grid_kw in enumerate((net_kw, net_kw + unmanaged_kw)):
            for period in (totals.today, totals.month, totals.total):
                period[baseline] += cost(other_grid_kw) - cost(grid_kw)


def _looks_curtailed(grid_kw: float, battery_kw: float, soc_percent: float, limits: Limits) -> bool:
    """Most inverters do not say. The sun is held back when neither the grid nor the battery can take more."""
    battery = limits.battery
    is_full = battery.kwh_at(soc_percent + 1) >= battery.max_kwh and battery_kw > -0.02
    return abs(grid_kw + limits.export_kw) < 0.05 and (is_full or battery_kw >= 0.97 * battery.charge_kw)
