"""From a forecast and the prices to the model's problem and the follower's room."""

import math
from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property

import numpy as np

from controller.core.forecast.day import PAST_DAYS, DayForecast
from controller.core.plan import Dispatch, Situation
from controller.core.planning.full_charge import is_full_charge_due, with_full_charge
from controller.core.planning.levels import Valuation, value_storage
from controller.core.planning.problem import Demand, PlanningProblem, pose
from controller.core.planning.reserve import GuardReserve, busy_floors_kwh
from controller.core.planning.setpoint import SHORTEST_SLOT_S
from controller.core.planning.terms import (
    Terms,
    backup_levels_kwh,
    cell_power_kw,
    export_room_kw,
    make_terms,
    outage_reward,
)
from controller.core.series import HOUR_S, Flags, Floats
from controller.core.site import Limits, Site
from controller.core.slots import mean_over
from controller.core.tariff.local_time import local_days

HISTORY_DAYS = PAST_DAYS + 2  # counted back from now, which may be a 25-hour day past the midnight
_PACE = 0.8  # later slots are counted on for this share of their charging power, which leaves time in hand


class PlanningDay:
    """The prices, reserves and levels for each instant of a DayForecast.

    The daemon asks for one instant, and a replay for a whole day at once.
    """

    def __init__(self, site: Site, situation: Situation, forecast: DayForecast) -> None:
        self.site, self.forecast = site, forecast
        battery, starts_s, firsts = site.limits.battery, forecast.starts_s, forecast.firsts
        self.ends_s = starts_s + forecast.slot_s
        self._hours = np.full(len(starts_s), forecast.slot_s / HOUR_S)

        # The backup levels, by [slot]: as asked for, and with the way up to them.
        self.backup_kwh = backup_levels_kwh(
            battery, self.ends_s, self._hours, situation.outages, situation.backup_soc_percent
        )
        on_the_way_kwh = situation.due_levels.at(starts_s) if situation.due_levels else np.nan
        self._due_kwh = np.minimum(np.fmax(self.backup_kwh, on_the_way_kwh), battery.max_kwh)

        # The guard's reserve is planned by [slot]. Today's peaks may raise it, and set a floor, by [instant].
        history = forecast.recent(situation.history)
        reserve = GuardReserve(site, history, starts_s[0])
        planned_kwh = reserve.planned_kwh(starts_s)
        self._reserves_kwh = np.maximum(planned_kwh[firsts], reserve.after_todays_peaks_kwh(firsts))
        last_finished = firsts - firsts[-1] - 1  # the slot before each instant, counted back from the history's end
        self._busy_floors_kwh = busy_floors_kwh(site, history)[last_finished]

        terms = self._priced(situation, target_kwh=np.maximum(battery.min_kwh + planned_kwh, self._due_kwh))
        if reserve.insured_kwh:
            terms = replace(terms, insured_kwh=battery.min_kwh + reserve.insured_kwh)
        if is_full_charge_due(site, situation.last_full_s, forecast.nows_s[0]):
            days = local_days(starts_s, site.zone)
            usual_kw = forecast.usual_load_kw - forecast.usual_pv_kw
            terms = with_full_charge(site.limits, terms, usual_kw, day_slots=int((days == days[0]).sum()))
        self.terms = terms

    def carrying(self, instants: slice, loads_kw: Floats, cover_kwh: float) -> "PlanningDay":
        """For some of the instants, with switched loads in the scenarios and `cover_kwh` more reserve.

        `loads_kw` runs from the first of those instants' slots to the end of the day's.
        """
        by_slot_kw = np.append(np.zeros(len(self.ends_s) - len(loads_kw)), loads_kw)
        part = copy(self)
        part.forecast = self.forecast.carrying(instants, by_slot_kw, self.site.limits.import_kw)
        part._reserves_kwh = self._reserves_kwh[instants] + cover_kwh
        part._busy_floors_kwh = self._busy_floors_kwh[instants]
        part._backups_due_kwh = self._backups_due_kwh[instants]
        vars(part).pop("valuation", None)  # the cached one was made without the loads
        return part

    def problem(
        self, stored_kwh: float, loads_kw: Floats | float = 0.0, demands: Sequence[Demand] = ()
    ) -> PlanningProblem:
        """P_madeira on the first instant's forecast. Loads either draw `loads_kw`, or are left to the model."""
        limits, slots = self.site.limits, self.forecast.slots[:, 0]
        first_hours = max(self.ends_s[slots[0]] - self.forecast.nows_s[0], SHORTEST_SLOT_S) / HOUR_S
        terms = self.terms.window(slots[0], len(slots), first_hours)
        terms.grid_charge_kw[0] /= _PACE  # the first slot may use its whole power
        now_kwh = max(limits.battery.min_kwh + self._reserves_kwh[0], self._backups_due_kwh[0])
        terms.target_kwh[0] = max(terms.target_kwh[0], now_kwh)
        load_kw, pv_kw = (power_kw[:, 0] for power_kw in self.forecast.expected_kw)
        return pose(limits, terms, load_kw + loads_kw - pv_kw, stored_kwh, self._busy_floors_kwh[0], pv_kw, demands)

    @property
    def is_two_sided(self) -> bool:
        return bool(self.terms.is_two_sided[self.forecast.slots[:, 0]].any())

    def sell_in(self, selling: Flags) -> None:
        """Settle which of the two-sided slots of `problem` sell, before anything is valued."""
        in_day = np.zeros(len(self.ends_s), dtype=bool)
        in_day[self.forecast.slots[:, 0]] = selling
        self.terms = self.terms.selling_in(in_day)

    @cached_property
    def valuation(self) -> Valuation:
        return value_storage(self.site.limits, self.terms, self.forecast.scenarios, self.forecast.firsts)

    def dispatches(self) -> list[Dispatch]:
        """The room for each instant. It does not depend on the state of charge, as the setpoint does."""
        levels, firsts = self.valuation.levels, self.forecast.firsts
        can_sell, never = self.terms.export_kw[firsts] > 0, np.zeros(len(firsts), dtype=bool)
        reserve_kwh = self.site.limits.battery.min_kwh + self._reserves_kwh
        columns = (  # in the order of Dispatch's fields
            self.ends_s[firsts],  # until_s
            np.zeros(len(firsts)),  # setpoint_kw
            levels.charge_to_kwh,
            np.maximum(levels.floor_kwh, self._busy_floors_kwh),  # floor_kwh
            np.where(self._reserves_kwh > 0, reserve_kwh, 0.0),  # reserve_kwh
            self._backups_due_kwh,  # backup_kwh
            np.where(can_sell, levels.absorb_to_kwh, math.inf),
            np.where(can_sell, levels.export_to_kwh, math.inf),
            never,  # fixed
            never,  # trades
            self.terms.is_curtailed[firsts],  # curtail
        )
        return list(map(Dispatch, *(column.tolist() for column in columns)))

    def limits_at(self, instant: int) -> Limits:
        """With the export limit that the plan counts on in that instant's slot."""
        limits, export_kw = self.site.limits, float(self.terms.export_kw[self.forecast.firsts[instant]])
        return limits if export_kw == limits.export_kw else replace(limits, export_kw=export_kw)

    def _priced(self, situation: Situation, target_kwh: Floats) -> Terms:
        site, battery, starts_s = self.site, self.site.limits.battery, self.forecast.starts_s
        buy = mean_over(lambda at_s: site.tariff.buy(at_s, situation.spot), starts_s, self.forecast.slot_s)
        sell = mean_over(lambda at_s: site.tariff.sell(at_s, situation.spot), starts_s, self.forecast.slot_s)
        keep = outage_reward(site, starts_s, self._hours, situation.outage_probability)
        export_kw = export_room_kw(site.limits, self.forecast.usual_load_kw)
        terms = make_terms(site.limits, self._hours, buy, sell, keep, target_kwh, export_kw)
        # Energy that is left at the horizon saves at least a cheap kWh later.
        leftover = max(0.0, terms.cheap_price * battery.discharge_efficiency - battery.wear_per_kwh)
        return replace(terms, grid_charge_kw=_PACE * terms.grid_charge_kw, leftover=leftover)

    @cached_property
    def _backups_due_kwh(self) -> Floats:
        """The level that each first slot must reach for every later backup level to stay within reach."""
        limits, slots = self.site.limits, self.forecast.slots
        backup_kwh = self._due_kwh[slots]  # [slot, instant]
        if (backup_kwh <= backup_kwh[0]).all():
            return np.asarray(backup_kwh[0])
        headroom_kw = limits.import_kw - self.forecast.net_load_kw
        charge_kw = np.clip(_PACE * headroom_kw, 0.0, self.terms.grid_charge_kw[slots])
        gains_kwh = (cell_power_kw(limits.battery, charge_kw) - limits.battery.standby_kw) * self._hours[0]
        after_first_slot_kwh = backup_kwh - np.cumsum(gains_kwh, axis=0) + gains_kwh[0]  # for each later level
        return np.asarray(after_first_slot_kwh.max(axis=0))
