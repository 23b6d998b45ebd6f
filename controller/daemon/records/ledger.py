"""Adding readings up into slots, energy counters and savings."""

from dataclasses import asdict, dataclass, replace
from datetime import datetime
from typing import Any

from controller.core.learning.model import BatteryModel
from controller.core.series import HOUR_S, SLOT_S
from controller.core.site import Site
from controller.core.snapshot import Estimate
from controller.core.status import EnergyTotals, Slot
from controller.daemon.records.savings import Prices, Savings
from drivers.base import Reading

_LEAST_MEASURED_S = SLOT_S / 3 - 30  # less says too little about a quarter hour
_MOMENT_S = 4.0  # beyond the inverter's lag: its flag for curtailment counts only once it has lasted longer
_CURTAILED_SHARE = 0.1  # of a slot's time; with more, the slot's PV is no guide to the sun
# Signs of curtailment: the battery is full or flat out, and the meter or the inverter is at its limit.
_FULL_WITHIN_PERCENT, _RESTING_KW, _FLAT_OUT_SHARE = 1, 0.02, 0.92
_AT_EXPORT_LIMIT_KW, _AT_RATING_SHARE = 0.05, 0.98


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


class Ledger:
    def __init__(self, site: Site) -> None:
        self.configure(site)
        self.savings = Savings()
        self._energy_kwh: dict[str, float] = asdict(EnergyTotals())
        self._open: _OpenSlot | None = None
        self._uncurtailed_net_kw = 0.0  # the net load when all of the sun was last seen
        self._flagged_s = 0.0  # for how long the inverter has said that it curtails

    def configure(self, site: Site) -> None:
        self._limits, self._zone = site.limits, site.zone

    def restore(self, saved: dict[str, Any], savings_spread: dict[str, Any] | None) -> None:
        self._energy_kwh = dict(saved["totals"]["energy_kwh"])
        self.savings.restore(saved["totals"], savings_spread)
        if self._open is None and saved["open"]:
            self._open = _OpenSlot(**saved["open"])

    def to_json(self) -> dict[str, Any]:
        totals = {"energy_kwh": dict(self._energy_kwh), **self.savings.totals_json()}
        return {"totals": totals, "open": asdict(self._open) if self._open else None}

    def is_open(self, now_s: float) -> bool:
        """Whether the open slot is the one that holds `now_s`."""
        return self._open is not None and 0 <= now_s - self._open.start_s < SLOT_S

    def move_to(self, now_s: float) -> Slot | None:
        """Open the slot that holds `now_s`, and return the one that this finishes."""
        if self.is_open(now_s):
            return None
        start_s = int(now_s // SLOT_S * SLOT_S)
        before, self._open = self._open, _OpenSlot(start_s)
        self.savings.move_to(datetime.fromtimestamp(start_s, self._zone).date().isoformat())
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
        slot.peak_kw = house_kw if slot.peak_kw is None else max(house_kw, slot.peak_kw)
        slot.soc_percent = reading.soc_percent
        if reading.pv_kw is not None:
            slot.pv_s += seconds
            slot.pv_kws += reading.pv_kw * seconds
        net_kw, held_back_kw, export_kw = grid_kw - battery_kw, None, self._limits.export_kw
        # After a drop in load, an inverter holds back the sun for the moment until the battery takes it.
        has_lasted = self._flagged_s > (model.inverter_lag_s or 0.0) + _MOMENT_S
        self._flagged_s = self._flagged_s + seconds if reading.pv_curtailed else 0.0
        if (reading.pv_curtailed and has_lasted) or looks_curtailed(reading, estimate, model, export_kw):
            slot.curtailed_s += seconds
            held_back_kw = max(0.0, net_kw - self._uncurtailed_net_kw)  # as if the last surplus had gone on
        else:
            self._uncurtailed_net_kw = net_kw
        self.count(reading, estimate.other_batteries_kw, seconds)
        self.savings.add(estimate, held_back_kw, model, prices, export_kw, seconds / HOUR_S)

    def count(self, reading: Reading, other_batteries_kw: float, seconds: float) -> None:
        """Add to the energy counters alone."""
        grid_kw, battery_kw, pv_kw = reading.grid_kw, reading.battery_kw, reading.pv_kw
        if grid_kw is None or battery_kw is None:
            return
        flows_kw = {"import_kwh": grid_kw, "export_kwh": -grid_kw}
        flows_kw |= {"charge_kwh": battery_kw, "discharge_kwh": -battery_kw}
        if pv_kw is not None:
            flows_kw |= {"pv_kwh": pv_kw, "load_kwh": grid_kw + pv_kw - battery_kw - other_batteries_kw}
        for name, power_kw in flows_kw.items():
            self._energy_kwh[name] += max(0.0, power_kw) * seconds / HOUR_S


def looks_curtailed(reading: Reading, estimate: Estimate, model: BatteryModel, export_kw: float) -> bool:
    """Most inverters do not say. The sun is held back when neither the grid nor the battery can take more."""
    battery_kw = estimate.battery_kw
    _, most_charge_kw = model.ac_powers_kw_at(estimate.soc_percent)
    is_full = estimate.soc_percent + _FULL_WITHIN_PERCENT >= model.ceiling_percent and battery_kw > -_RESTING_KW
    is_flat_out = battery_kw >= _FLAT_OUT_SHARE * most_charge_kw
    is_at_export_limit = abs(estimate.grid_kw + export_kw) < _AT_EXPORT_LIMIT_KW
    is_clipped = (reading.pv_kw or 0.0) - battery_kw >= _AT_RATING_SHARE * model.battery.ac_limit_kw
    return (is_at_export_limit or is_clipped) and (is_full or is_flat_out)
