"""What one policy did, row by row, and the totals that follow."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime

import numpy as np

from controller.core.planning.terms import export_room_kw
from controller.core.reasons import Reason
from controller.core.series import HOUR_S, Flags, Floats, Samples
from controller.core.site import Site
from controller.studies.backtest.conditions import Conditions

_CYCLE_EXPONENT = 1.1  # the paper's: deep cycles wear a battery more than their energy alone would
_ROUNDING = 1e-6  # kW or kWh
_LEAST_CHANGE_KWH = 1e-9  # a smaller one is rounding, and would cut a half cycle in two


@dataclass(frozen=True, slots=True)
class Replay:
    """One value per scored row. `stored_kwh` is at the row's end."""

    policy: str
    site: Site
    has_pv: bool
    initial_kwh: float
    starts_s: Floats
    hours: Floats
    load_kw: Floats
    pv_kw: Floats
    battery_kw: Floats
    stored_kwh: Floats
    price: Floats
    export_price: Floats
    reasons: list[Reason]
    samples: Samples = field(repr=False)  # with the conditions, all that it takes to replay it with other choices
    conditions: Conditions = field(repr=False)
    curtailed: Flags | bool = False  # the inverter was told to export nothing
    kept_reserve: bool = False  # some charge was kept for the contract guard
    loads_kw: Mapping[str, Floats] = field(default_factory=dict)  # by name; part of `load_kw`

    @property
    def ends_s(self) -> Floats:
        return self.starts_s + self.hours * HOUR_S

    @property
    def span(self) -> tuple[str, str]:
        """The first row's start and the last row's end, as local ISO times."""
        start_s, end_s, zone = self.starts_s[0], round(self.ends_s[-1]), self.site.zone
        return datetime.fromtimestamp(start_s, zone).isoformat(), datetime.fromtimestamp(end_s, zone).isoformat()

    @property
    def grid_kw(self) -> Floats:
        """Negative where energy is exported or spilled. Load beyond a hybrid's AC rating always comes from the grid."""
        grid_kw = self.load_kw - self.pv_kw + self.battery_kw
        beyond_rating_kw = self.load_kw - self.site.limits.battery.ac_limit_kw
        return np.where(beyond_rating_kw > 0, np.maximum(grid_kw, beyond_rating_kw), grid_kw)

    @property
    def meter_kw(self) -> Floats:
        """What really crosses the meter."""
        return self._import_kw - self._export_kw

    @property
    def cost(self) -> Floats:
        return (self.price * self._import_kw - self.export_price * self._export_kw) * self.hours

    @property
    def energy_cost(self) -> float:
        return float(self.cost.sum())

    @property
    def wear_cost(self) -> float:
        battery = self.site.limits.battery
        return battery.wear_per_kwh * self._kwh(np.maximum(-self.battery_kw, 0.0)) / battery.discharge_efficiency

    @property
    def days(self) -> float:
        """The time that rows cover, without the gaps."""
        return float(self.hours.sum()) / 24

    @property
    def load_kwh(self) -> float:
        return self._kwh(self.load_kw)

    @property
    def pv_kwh(self) -> float:
        return self._kwh(self.pv_kw)

    @property
    def import_kwh(self) -> float:
        return self._kwh(self._import_kw)

    @property
    def export_kwh(self) -> float:
        return self._kwh(self._export_kw)

    @property
    def spilled_kwh(self) -> float:
        return self._kwh(self.meter_kw - (self.load_kw - self.pv_kw + self.battery_kw))

    @property
    def peak_import_kw(self) -> float:
        return float(self._import_kw.max())

    @property
    def is_over_contract(self) -> Flags:
        limits = self.site.limits
        return self.grid_kw > limits.import_kw + limits.margin_kw + _ROUNDING

    @property
    def samples_over_contract(self) -> int:
        return int(self.is_over_contract.sum())

    @property
    def self_sufficiency_percent(self) -> float:
        """With a meter's data alone, the load is what the home would have imported."""
        load_kwh = self.load_kwh if self.has_pv else self._kwh(np.maximum(self.load_kw, 0.0))
        return 100 * (1 - self.import_kwh / load_kwh) if load_kwh > _ROUNDING else 100.0

    @property
    def equivalent_cycles(self) -> float:
        changes_kwh = np.diff(self.stored_kwh, prepend=self.initial_kwh)
        changes_kwh = changes_kwh[np.abs(changes_kwh) > _LEAST_CHANGE_KWH]
        if not len(changes_kwh):
            return 0.0
        half_cycle_starts = np.flatnonzero(np.diff(np.sign(changes_kwh), prepend=0))
        half_cycles_kwh = np.add.reduceat(changes_kwh, half_cycle_starts)
        depths = np.abs(half_cycles_kwh) / self.site.limits.battery.capacity_kwh
        return float(0.5 * (depths**_CYCLE_EXPONENT).sum())

    @property
    def _import_kw(self) -> Floats:
        return np.maximum(self.grid_kw, 0.0)

    @property
    def _export_kw(self) -> Floats:
        room_kw = export_room_kw(self.site.limits, self.load_kw)
        return np.where(self.curtailed, 0.0, np.clip(-self.grid_kw, 0.0, room_kw))

    def _kwh(self, power_kw: Floats) -> float:
        return float(power_kw @ self.hours)
