"""The slots in which each load is to be on, and what its energy is worth. P_madeira then sets the powers."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from controller.core.forecast.day import DayForecast
from controller.core.loads.deadline import plan_by_deadline
from controller.core.loads.heater import HeaterDay
from controller.core.loads.hot_water import LEARNED_DAYS, daily_use_kwh, use_factor
from controller.core.loads.load import Load, LoadKind, LoadPlan, LoadState
from controller.core.loads.supply import Outlook, Supply
from controller.core.planning.reserve import usual_peak_kw
from controller.core.planning.terms import Terms
from controller.core.series import DAY_S, HOUR_S, Floats, History, LoadHistory
from controller.core.site import Site
from controller.core.slots import between

_SLOW_S = 20.0  # a load that gives way later than this could outlast the breaker, so the battery must bridge it
_DELAYS_COVERED = 2.0  # a second peak may come before the reserve is refilled
_BUSY_SHARE = 0.25  # a relay that is expected to be closed for this share of a slot gets room for its whole power


class LoadScheduler:
    """For the instants of a DayForecast. It learns from the days before, so every instant gets the same lessons."""

    def __init__(self, site: Site, forecast: DayForecast, terms: Terms, history: History) -> None:
        self._site, self._forecast, self._history = site, forecast, history
        net_load_kw = forecast.scenarios.far_kw
        if net_load_kw is None:  # the only scenario is then the first instant's 24 hours, repeated
            per_day = len(forecast.slots) - 1
            leads = np.arange(len(forecast.starts_s)) - forecast.firsts[0]
            net_load_kw = forecast.net_load_kw[leads % per_day, :1]
        self._supply = Supply(site.limits, forecast.starts_s, terms.buy, terms.sell, net_load_kw, terms.cheap_price)
        midnight_s = float(forecast.starts_s[0])
        self._past = between(history, midnight_s - LEARNED_DAYS * DAY_S, midnight_s)
        self._usual_peak_kw = usual_peak_kw(self._past) if math.isfinite(site.limits.import_kw) else 0.0
        self._uses_kwh: dict[Load, Floats] = {}
        self._heaters: dict[tuple[Load, float], HeaterDay] = {}

    def plans(self, instant: int, states: Sequence[LoadState]) -> tuple[LoadPlan, ...]:
        """In the site's order, with a power for each slot from the instant's own to the end of the forecast's."""
        forecast, by_name = self._forecast, {state.name: state for state in states}
        first, weights = int(forecast.firsts[instant]), forecast.scenarios.weights[:, instant]
        outlook = self._supply.outlook(first, weights, float(forecast.nows_s[instant]))
        loads = [load for load in self._site.loads if load.name in by_name]
        plans = {}
        # Hot water chooses first, and then the load that the guard pauses last.
        for load in sorted(loads, key=lambda load: (load.kind is not LoadKind.HEATER, -loads.index(load))):
            state = by_name[load.name]
            if load.kind is LoadKind.HEATER:
                plan = self._plan_heater(load, state, outlook)
            else:
                plan = plan_by_deadline(load, state, outlook, self._most_kw(load, state))
            is_busy = plan.kw >= _BUSY_SHARE * load.least_kw
            taken_kw = np.maximum(plan.kw, is_busy * load.least_kw)
            outlook = replace(outlook, taken_kw=outlook.taken_kw + taken_kw)
            plans[load.name] = plan
        return tuple(plans[load.name] for load in loads)

    def cover_kwh(self, states: Sequence[LoadState]) -> float:
        """What the battery must hold to carry the house while the slowest load gives way."""
        limits = self._site.limits
        may_run = (state for state in states if state.need_kwh != 0)  # a heater's need is often not known
        delay_s = max((state.delay_s for state in may_run), default=0.0)
        if delay_s <= _SLOW_S or not math.isfinite(limits.import_kw):
            return 0.0
        return min(limits.import_kw, limits.battery.discharge_kw) * _DELAYS_COVERED * delay_s / HOUR_S

    def _most_kw(self, load: Load, state: LoadState) -> float:
        """A slow charger gets no more than the battery could bridge at the home's usual peak."""
        limits = self._site.limits
        if state.delay_s <= _SLOW_S or not math.isfinite(limits.import_kw):
            return load.power_kw
        spare_kw = 0.0 if self._usual_peak_kw is None else max(0.0, limits.import_kw - self._usual_peak_kw)
        return min(load.power_kw, max(load.least_kw, spare_kw + limits.battery.ac_discharge_kw))

    def _plan_heater(self, load: Load, state: LoadState, outlook: Outlook) -> LoadPlan:
        history = self._history
        if load not in self._uses_kwh:
            self._uses_kwh[load] = daily_use_kwh(_load_history(self._past, load), history.slot_s, load.store_kwh)
        use_kwh = self._uses_kwh[load]
        now = round((outlook.starts_s[0] - history.start_s) / history.slot_s)
        factor = use_factor(_load_history(history, load), now, history.slot_s, use_kwh, load.store_kwh)
        if (load, factor) not in self._heaters:
            self._heaters[load, factor] = HeaterDay(load, self._supply, factor * use_kwh, outlook.first)
        return self._heaters[load, factor].plan(state, outlook)


def _load_history(history: History, load: Load) -> LoadHistory | None:
    return next((one for one in history.loads if one.name == load.name), None)
