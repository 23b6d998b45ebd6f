"""From the history and the prices to each slot's Dispatch. The daemon asks for one slot, and a replay for a day."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from controller.core.forecast.arma import UNFITTED, is_stable
from controller.core.forecast.expected import expect
from controller.core.forecast.past import Past, Places, Power, possible_kw
from controller.core.forecast.scenarios import Scenarios, make_scenarios
from controller.core.plan import Dispatch, Situation
from controller.core.planning.full_charge import is_full_charge_due, with_full_charge
from controller.core.planning.levels import Valuation, value_storage
from controller.core.planning.problem import Problem, pose
from controller.core.planning.reserve import RESERVE_DAYS, GuardReserve, busy_floors_kwh
from controller.core.planning.setpoint import SHORTEST_SLOT_S
from controller.core.planning.terms import (
    Terms,
    backup_levels_kwh,
    cell_power_kw,
    export_room_kw,
    make_terms,
    outage_reward,
)
from controller.core.series import DAY_S, HOUR_S, SLOT_S, Flags, Floats
from controller.core.site import Limits, Site
from controller.core.slots import between, mean_over
from controller.core.tariff.local_time import local_time

HISTORY_DAYS = RESERVE_DAYS + 2
_SPAN_S = 2 * DAY_S + 3 * HOUR_S  # from midnight, so that even the last slot of a 25-hour day sees a whole day ahead
_PACE = 0.8  # later slots are counted on for this share of their charging power, which leaves time in hand
_LEFTOVER_QUANTILE = 0.1


class PlanningDay:
    """Plans for rising instants of one local day, at most one in a slot. Each sees only the slots that ended before it.

    All of them count in the same slots, which run from the day's midnight, so that they can share work.
    """

    def __init__(self, site: Site, situation: Situation, nows_s: Floats, net_loads_kw: Floats) -> None:
        self.site, self._situation, self._net_loads_kw = site, situation, net_loads_kw
        self._nows_s = nows_s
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

        history = between(situation.history, midnight_s - RESERVE_DAYS * DAY_S, own_starts_s[-1])
        self._past = Past(history, site.zone, midnight_s, site.limits.battery.ac_limit_kw)
        reserve = GuardReserve(site, history, midnight_s)
        self._planned_reserve_kwh = reserve.planned_kwh(self.starts_s)
        todays_kwh = reserve.after_todays_peaks_kwh(self._firsts)
        self._reserves_kwh = np.maximum(self._planned_reserve_kwh[self._firsts], todays_kwh)
        self._busy_floors_kwh = busy_floors_kwh(site, history)[self._firsts - self._firsts[-1] - 1]
        self.backup_kwh = backup_levels_kwh(
            site.limits.battery, self.ends_s, self._hours, situation.outages, situation.backup_soc_percent
        )
        on_the_way_kwh = situation.due_levels.at(self.starts_s) if situation.due_levels else np.nan
        self._due_kwh = np.minimum(np.fmax(self.backup_kwh, on_the_way_kwh), site.limits.battery.max_kwh)
        self._terms = self._priced()

    def problem(self, stored_kwh: float) -> Problem:
        """P_madeira on the first instant's forecast."""
        first, count = self._firsts[0], len(self.slots)
        first_hours = max(self.ends_s[first] - self._nows_s[0], SHORTEST_SLOT_S) / HOUR_S
        terms = self._terms.window(first, count, first_hours)
        terms.grid_charge_kw[0] /= _PACE
        now_kwh = max(self.site.limits.battery.min_kwh + self._reserves_kwh[0], self._backups_due_kwh[0])
        terms.target_kwh[0] = max(terms.target_kwh[0], now_kwh)
        load_kw, pv_kw = (power_kw[:, 0] for power_kw in self.forecast_kw)
        return pose(self.site.limits, terms, load_kw - pv_kw, stored_kwh, self._busy_floors_kwh[0], pv_kw)

    @property
    def is_two_sided(self) -> bool:
        return bool(self._terms.is_two_sided[self.slots[:, 0]].any())

    def sell_in(self, selling: Flags) -> None:
        """Settle which of the two-sided slots of `problem` sell, before anything is valued."""
        in_day = np.zeros(len(self.starts_s), dtype=bool)
        in_day[self.slots[:, 0]] = selling
        self._terms = self._terms.selling_in(in_day)

    @cached_property
    def valuation(self) -> Valuation:
        return value_storage(self.site.limits, self._terms, self._scenarios(), self._firsts)

    def dispatches(self) -> list[Dispatch]:
        """The room for each instant. It does not depend on the state of charge, as the setpoint does."""
        limits = self.site.limits
        charge_to_kwh, floor_kwh, absorb_to_kwh, export_to_kwh = self.valuation.levels
        floor_kwh = np.maximum(floor_kwh, self._busy_floors_kwh)
        can_sell = self._terms.export_kw[self._firsts] > 0
        selling_kwh = np.where(can_sell, [absorb_to_kwh, export_to_kwh], math.inf)
        reserves_kwh = np.where(self._reserves_kwh > 0, limits.battery.min_kwh + self._reserves_kwh, 0.0)
        columns = [self.ends_s[self._firsts], charge_to_kwh, floor_kwh, reserves_kwh, self._backups_due_kwh]
        rows, curtailed = np.transpose([*columns, *selling_kwh]).tolist(), self._terms.is_curtailed[self._firsts]
        return [
            Dispatch(until_s, 0.0, charge_to, floor, reserve, backup, absorb_to, export_to, curtail=curtail)
            for (until_s, charge_to, floor, reserve, backup, absorb_to, export_to), curtail in zip(
                rows, curtailed.tolist(), strict=True
            )
        ]

    def first_slot(self, instant: int) -> tuple[float, float, Limits]:
        """An instant, the net load that it expects in its own slot, and the limits there."""
        limits, export_kw = self.site.limits, float(self._terms.export_kw[self._firsts[instant]])
        if export_kw != limits.export_kw:
            limits = replace(limits, export_kw=export_kw)
        return float(self._nows_s[instant]), self._first_net_loads_kw[instant], limits

    @cached_property
    def forecast_kw(self) -> tuple[Floats, Floats]:
        """Load and PV, by [slot, instant]."""
        return self._expected_kw(self.slots)

    @cached_property
    def _first_net_loads_kw(self) -> list[float]:
        return list(np.subtract(*self._expected_kw(self.slots[:1]))[0].tolist())

    def _expected_kw(self, slots: Places) -> tuple[Floats, Floats]:
        load_kw, pv_kw = expect(self._past, self.starts_s[slots], self._arma, self._net_loads_kw)
        from_weather_kw = self._pv_forecast_kw[slots]
        return load_kw, np.where(np.isnan(from_weather_kw), pv_kw, from_weather_kw)

    @property
    def net_load_kw(self) -> Floats:
        return np.subtract(*self.forecast_kw)

    def _scenarios(self) -> Scenarios:
        """The paper's policy, and a home with a short history, have the forecast as their only scenario."""
        scenarios = None
        if self.site.policy != "paper":
            scenarios = make_scenarios(self._past, self.starts_s, self._firsts, self._arma, self._pv_forecast_kw)
        return scenarios or Scenarios(self.net_load_kw[:, None], None, np.ones((1, len(self._firsts))))

    @cached_property
    def _pv_forecast_kw(self) -> Floats:
        forecast = self._situation.pv_forecast
        if forecast is None:
            return np.full(len(self.starts_s), np.nan)
        pv_kw = mean_over(lambda at_s: possible_kw(forecast.at(at_s + SLOT_S / 2)), self.starts_s, self._past.slot_s)
        return np.maximum(pv_kw, 0.0)

    def _priced(self) -> Terms:
        site, situation, battery = self.site, self._situation, self.site.limits.battery
        buy = mean_over(lambda at_s: site.tariff.buy(at_s, situation.spot), self.starts_s, self._past.slot_s)
        sell = mean_over(lambda at_s: site.tariff.sell(at_s, situation.spot), self.starts_s, self._past.slot_s)
        keep = outage_reward(site, self.starts_s, self._hours, situation.outage_probability)
        target_kwh = np.maximum(battery.min_kwh + self._planned_reserve_kwh, self._due_kwh)
        usual_load_kw = self._usual_kw(self._past.load)
        export_kw = export_room_kw(site.limits, usual_load_kw)
        terms = make_terms(site.limits, self._hours, buy, sell, keep, target_kwh, export_kw)
        # Energy left at the horizon saves at least a cheap kWh later.
        cheap = np.sort(buy)[int(_LEFTOVER_QUANTILE * len(buy))]
        leftover = max(0.0, float(cheap) * battery.discharge_efficiency - battery.wear_per_kwh)
        terms = replace(terms, grid_charge_kw=_PACE * terms.grid_charge_kw, leftover=leftover)
        if not is_full_charge_due(site, situation.last_full_s, self._nows_s[0]):
            return terms
        days = local_time(self.starts_s, site.zone)[0] // DAY_S
        usual_kw = usual_load_kw - self._usual_kw(self._past.pv)
        return with_full_charge(site.limits, terms, usual_kw, day_slots=int((days == days[0]).sum()))

    def _usual_kw(self, power: Power) -> Floats:
        """Today's usual day, for tomorrow too: tomorrow's own would depend on the instant."""
        places, day = power.places(self.starts_s), self._past.per_day
        return np.nan_to_num(power.usual_kw[places[0] // day * day + places % day])

    @cached_property
    def _backups_due_kwh(self) -> Floats:
        """The level that each first slot must reach for every later backup level to stay within reach."""
        limits, backup_kwh = self.site.limits, self._due_kwh[self.slots]
        if (backup_kwh <= backup_kwh[0]).all():
            return backup_kwh[0]
        charge_kw = np.clip(_PACE * (limits.import_kw - self.net_load_kw), 0.0, self._terms.grid_charge_kw[self.slots])
        gains_kwh = cell_power_kw(limits.battery, charge_kw) * self._hours[0]
        return (backup_kwh - np.cumsum(gains_kwh, axis=0) + gains_kwh[0]).max(axis=0)


def _first_slot_of_day_s(site: Site, start_s: float, slot_s: float) -> float:
    earlier_s = start_s - slot_s * np.arange(math.ceil((DAY_S + 2 * HOUR_S) / slot_s))
    days = local_time(earlier_s, site.zone)[0] // DAY_S
    return float(earlier_s[days == days[0]][-1])
