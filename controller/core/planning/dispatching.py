"""From the history and the prices to each slot's Dispatch. The daemon asks for one slot, and a replay for a day."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from controller.core.follower import Observation, follow
from controller.core.forecast.arma import UNFITTED, is_stable
from controller.core.forecast.expected import expect
from controller.core.forecast.past import Past, possible_kw
from controller.core.forecast.scenarios import Scenarios, make_scenarios
from controller.core.plan import Dispatch, Situation
from controller.core.planning.levels import find_levels
from controller.core.planning.reserve import busy_floors_kwh, guard_reserves_kwh
from controller.core.planning.terms import Terms, backup_levels_kwh, cell_power_kw, make_terms, outage_reward
from controller.core.series import DAY_S, HOUR_S, SLOT_S, Floats
from controller.core.site import Limits, Site
from controller.core.slots import between, mean_over
from controller.core.tariff.local_time import local_time

HISTORY_DAYS = 42
_DAYS_BEFORE_MIDNIGHT = HISTORY_DAYS - 2
_SPAN_S = 2 * DAY_S + 3 * HOUR_S  # from midnight, so that even the last slot of a 25-hour day sees a whole day ahead
_PACE = 0.8  # later slots are counted on for this share of their charging power, which leaves time in hand
_LEFTOVER_QUANTILE = 0.1


class Day:
    """Plans for rising instants of one local day, at most one in a slot. Each sees only the slots that ended before it.

    All of them count in the same slots, which run from the day's midnight, so that they can share work.
    """

    def __init__(self, site: Site, situation: Situation, nows_s: Floats, net_loads_kw: Floats) -> None:
        self._site, self._situation, self._net_loads_kw = site, situation, net_loads_kw
        self._arma = situation.arma if situation.arma and is_stable(situation.arma) else UNFITTED
        slot_s = situation.history.slot_s
        phase_s = situation.history.start_s % slot_s if slot_s > SLOT_S else 0.0
        own_starts_s = nows_s - (nows_s - phase_s) % slot_s
        midnight_s = _first_slot_of_day_s(site, own_starts_s[0], slot_s)
        self.starts_s = midnight_s + slot_s * np.arange(math.ceil(_SPAN_S / slot_s) + 1)
        self.ends_s = self.starts_s + slot_s
        self._hours = np.full(len(self.starts_s), slot_s / HOUR_S)
        self._firsts = np.rint((own_starts_s - midnight_s) / slot_s).astype(np.intp)
        self.slots = self._firsts + np.arange(round(DAY_S / slot_s) + 1)[:, None]  # of each plan, by [slot, instant]

        history = between(situation.history, midnight_s - _DAYS_BEFORE_MIDNIGHT * DAY_S, own_starts_s[-1])
        self._past = Past(history, site.zone, midnight_s)
        last_finished = self._firsts - self._firsts[-1] - 1
        self.reserves_kwh = guard_reserves_kwh(history, site.limits)[last_finished] * (site.policy != "paper")
        self._busy_floors_kwh = busy_floors_kwh(history, site.limits)[last_finished] * (site.policy != "paper")
        self.backup_kwh = backup_levels_kwh(
            site.limits.battery, self.ends_s, self._hours, situation.outages, situation.backup_soc_percent
        )
        on_the_way_kwh = situation.due_levels.at(self.starts_s) if situation.due_levels else np.nan
        self._due_kwh = np.minimum(np.fmax(self.backup_kwh, on_the_way_kwh), site.limits.battery.max_kwh)

    def dispatches(self) -> list[Dispatch]:
        """The levels for each instant. They do not depend on the state of charge, as the setpoint does."""
        limits, scenarios = self._site.limits, self._scenarios()
        levels_kwh = np.empty((4, len(self._firsts)))
        for reserve_kwh in np.unique(self.reserves_kwh):
            same = self.reserves_kwh == reserve_kwh
            theirs = replace(scenarios, near_kw=scenarios.near_kw.compress(same, 2), weights=scenarios.weights[:, same])
            levels_kwh[:, same] = find_levels(limits, self.terms(reserve_kwh), theirs, self._firsts[same])
        charge_to_kwh, floor_kwh, absorb_to_kwh, export_to_kwh = levels_kwh
        floor_kwh = np.maximum(floor_kwh, self._busy_floors_kwh)
        if limits.export_kw == 0:
            absorb_to_kwh[:] = export_to_kwh[:] = math.inf
        reserves_kwh = np.where(self.reserves_kwh > 0, limits.battery.min_kwh + self.reserves_kwh, 0.0)
        columns = [self.ends_s[self._firsts], charge_to_kwh, floor_kwh, reserves_kwh, self._backup_due_kwh()]
        rows = np.transpose([*columns, absorb_to_kwh, export_to_kwh]).tolist()
        return [Dispatch(until_s, 0.0, *levels) for until_s, *levels in rows]

    def terms(self, reserve_kwh: float) -> Terms:
        lowest_kwh = self._site.limits.battery.min_kwh + reserve_kwh
        return replace(self._priced, target_kwh=np.maximum(lowest_kwh, self._due_kwh))

    @cached_property
    def forecast_kw(self) -> tuple[Floats, Floats]:
        """Load and PV, by [slot, instant]."""
        load_kw, pv_kw = expect(self._past, self.starts_s[self.slots], self._arma, self._net_loads_kw)
        from_weather_kw = self._pv_forecast_kw[self.slots]
        return load_kw, np.where(np.isnan(from_weather_kw), pv_kw, from_weather_kw)

    @property
    def net_load_kw(self) -> Floats:
        return np.subtract(*self.forecast_kw)

    def _scenarios(self) -> Scenarios:
        """The paper's policy, and a home with a short history, have the forecast as their only scenario."""
        scenarios = None
        if self._site.policy != "paper":
            scenarios = make_scenarios(self._past, self.starts_s, self._firsts, self._arma, self._pv_forecast_kw)
        return scenarios or Scenarios(self.net_load_kw[:, None], None, np.ones((1, len(self._firsts))))

    @cached_property
    def _pv_forecast_kw(self) -> Floats:
        forecast = self._situation.pv_forecast
        if forecast is None:
            return np.full(len(self.starts_s), np.nan)
        pv_kw = mean_over(lambda at_s: possible_kw(forecast.at(at_s + SLOT_S / 2)), self.starts_s, self._past.slot_s)
        return np.maximum(pv_kw, 0.0)

    @cached_property
    def _priced(self) -> Terms:
        site, situation, battery = self._site, self._situation, self._site.limits.battery
        buy = mean_over(lambda at_s: site.tariff.buy(at_s, situation.spot), self.starts_s, self._past.slot_s)
        sell = mean_over(lambda at_s: site.tariff.sell(at_s, situation.spot), self.starts_s, self._past.slot_s)
        keep = outage_reward(site, self.starts_s, self._hours, situation.outage_probability)
        terms = make_terms(site, self._hours, buy, sell, keep, self.backup_kwh, situation.grid_charge_kw)
        # Energy left at the horizon saves at least a cheap kWh later.
        cheap = np.sort(buy)[int(_LEFTOVER_QUANTILE * len(buy))]
        leftover = max(0.0, float(cheap) * battery.discharge_efficiency - battery.wear_per_kwh)
        return replace(terms, grid_charge_kw=_PACE * terms.grid_charge_kw, leftover=leftover)

    def _backup_due_kwh(self) -> Floats:
        """The level that each first slot must reach for every later backup level to stay within reach."""
        limits, backup_kwh = self._site.limits, self._due_kwh[self.slots]
        if (backup_kwh <= backup_kwh[0]).all():
            return backup_kwh[0]
        charge_kw = np.clip(_PACE * (limits.import_kw - self.net_load_kw), 0.0, self._priced.grid_charge_kw[self.slots])
        gains_kwh = cell_power_kw(limits.battery, charge_kw) * self._hours[0]
        return (backup_kwh - np.cumsum(gains_kwh, axis=0) + gains_kwh[0]).max(axis=0)


def with_setpoint(
    dispatch: Dispatch, limits: Limits, now_s: float, stored_kwh: float, net_load_kw: float, fixed: bool
) -> Dispatch:
    """Add what the follower will do over the rest of the slot if the forecast comes true."""
    seen = Observation(now_s, max(dispatch.until_s - now_s, 1.0), stored_kwh, net_load_kw)
    command = follow(seen, dispatch, limits).command
    return replace(dispatch, setpoint_kw=command.clip(-net_load_kw) + 0.0 if command else 0.0, fixed=fixed)


def _first_slot_of_day_s(site: Site, start_s: float, slot_s: float) -> float:
    earlier_s = start_s - slot_s * np.arange(math.ceil((DAY_S + 2 * HOUR_S) / slot_s))
    days = local_time(earlier_s, site.zone)[0] // DAY_S
    return float(earlier_s[days == days[0]][-1])
