"""Loads in a replay. Each is owed the running sum of its column, less what it has drawn.

The controller is told only what a switch would show it: what a heater drew, and a car's need once it is plugged in.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from controller.core.loads.left_alone import house_history
from controller.core.loads.load import Load, LoadKind, LoadOrder, LoadState
from controller.core.loads.sharing import Claim, HouseNow, share_out
from controller.core.plan import Dispatch
from controller.core.series import DAY_S, HOUR_S, Flags, Floats, LoadHistory, Samples, Series
from controller.core.site import Site
from controller.core.slots import row_seconds
from controller.core.tariff.local_time import local_time

_CRUMB_KWH = 1e-6  # a load that is owed less has had everything
_FAILURE_KWH = 1e-3  # a load fails only beyond this, since the solver behind hindsight is not exact
_CHARGER_DELAY_S = 60.0  # how long a charger takes to obey. The daemon measures it, and a history does not show it


@dataclass(frozen=True, slots=True)
class Need:
    """What one load asks for in the scored rows."""

    load: Load
    alone_kw: Floats  # what it drew in the data
    asked_kwh: Floats  # in each row. A timed load asks for its whole day at once
    dues_s: Floats  # the next `ready_by` after each row's start
    is_due: Flags  # the row is the last before that

    @classmethod
    def of(cls, load: Load, alone_kw: Floats, starts_s: Floats, hours: Floats, site: Site) -> "Need":
        deadlines_s = [load.due_after(float(starts_s[0]), site.zone)]
        while deadlines_s[-1] <= starts_s[-1]:
            deadlines_s.append(load.due_after(deadlines_s[-1], site.zone))
        day_of_row = np.searchsorted(deadlines_s, starts_s, side="right")  # a day runs from deadline to deadline
        dues_s, asked_kwh = np.array(deadlines_s)[day_of_row], alone_kw * hours
        ends_on_a_deadline = starts_s[-1] + hours[-1] * HOUR_S >= dues_s[-1]
        is_due = np.append(np.diff(day_of_row) > 0, ends_on_a_deadline)
        if load.kind is LoadKind.TIMED:
            begins_a_day = np.diff(day_of_row, prepend=-1) > 0
            by_day_kwh = np.bincount(day_of_row, asked_kwh)
            asked_kwh = np.where(begins_a_day, by_day_kwh[day_of_row], 0.0)
        return cls(load, alone_kw, asked_kwh, dues_s, is_due)

    @property
    def may_owe_kwh(self) -> Floats:
        """At each row's end, without cold water or lateness."""
        if self.load.kind is LoadKind.HEATER:
            return np.full(len(self.is_due), self.load.store_kwh)
        return np.where(self.is_due, 0.0, np.inf)

    @property
    def to_come_kwh(self) -> Floats:
        """What each row's session has yet to ask for, with that row. It ends at a row with no draw, or a deadline."""
        ends_a_session = (self.asked_kwh <= 0) | self.is_due
        ends_a_session[-1] = True
        last_rows = np.flatnonzero(ends_a_session)
        last_row_of_own = last_rows[last_rows.searchsorted(np.arange(len(self.is_due)))]
        so_far_kwh = self.asked_kwh.cumsum()
        return np.asarray(so_far_kwh[last_row_of_own] - so_far_kwh + self.asked_kwh)

    def owed_kwh(self, drawn_kw: Floats, hours: Floats) -> Floats:
        return np.cumsum(self.asked_kwh - drawn_kw * hours)


def columns_kw(samples: Samples, site: Site, columns: Mapping[str, Series]) -> dict[Load, Floats]:
    """For the loads that have a column, in the site's order. A blank counts as the house's."""
    loads = (load for load in site.loads if load.name in columns)
    return {load: np.fmax(columns[load.name].at(samples.starts_s), 0.0) for load in loads}


def failed_days(need: Need, drawn_kw: Floats, starts_s: Floats, hours: Floats, site: Site) -> int:
    """On how many local days the water ran cold, or the load was late."""
    has_failed = need.owed_kwh(drawn_kw, hours) > need.may_owe_kwh + _FAILURE_KWH
    return len(np.unique(local_time(starts_s[has_failed], site.zone)[0] // DAY_S))


class _ReplayedLoad:
    """One load, row by row."""

    def __init__(self, need: Need, history: LoadHistory, starts_s: Floats) -> None:
        self.need, self.load, self.history = need, need.load, history
        self.drawn_kw: list[float] = []
        self.order: LoadOrder | None = None
        self.owed_kwh = self._heated_kwh = 0.0
        self._asked_kwh = need.asked_kwh.tolist()
        self._is_on, self._switched_s, self._last_full_s = False, -math.inf, float(starts_s[0])
        self._late_for_s: float | None = None  # the deadline that a car has missed, until it is full
        self._is_absent = False
        self._to_come_kwh = need.to_come_kwh

    def state(self, rows: slice, now_s: float) -> LoadState:
        """At the start of a slot. A car that comes within it would set off a new plan, so it counts from here."""
        load = self.load
        held_until_s = max(now_s, self._switched_s + (load.least_on_s if self._is_on else load.least_off_s))
        if load.kind is LoadKind.HEATER:
            return LoadState(load.name, None, None, self._last_full_s, self._heated_kwh, self._is_on, held_until_s)
        need_kwh = self.owed_kwh + float(self._to_come_kwh[rows].max())
        self._is_absent = need_kwh <= _CRUMB_KWH and load.kind is LoadKind.CAR
        due_s = self._late_for_s or float(self.need.dues_s[rows.start])
        delay_s = _CHARGER_DELAY_S if load.is_variable else 0.0
        return LoadState(load.name, need_kwh, due_s, None, 0.0, self._is_on, held_until_s, delay_s)

    def claim(self, now_s: float) -> Claim:
        return Claim(self.load, self.order, self._is_on, now_s - self._switched_s, is_absent=self._is_absent)

    def draw(self, allowed_kw: float, row: int, now_s: float, hours: float) -> tuple[float, bool]:
        """The row's mean power, and whether the load stopped by itself."""
        if (allowed_kw > 0) != self._is_on:
            self._is_on = allowed_kw > 0
            self._switched_s = -math.inf if self._is_absent else now_s  # no least time runs while a car is away
        wanted_kwh = self.owed_kwh + self._asked_kwh[row]
        drawn_kwh = min(wanted_kwh, allowed_kw * hours)
        self.owed_kwh = wanted_kwh - drawn_kwh
        self._heated_kwh += drawn_kwh
        is_full = self._is_on and self.owed_kwh <= _CRUMB_KWH
        if is_full:
            self._last_full_s, self._heated_kwh, self._late_for_s = now_s + hours * HOUR_S, 0.0, None
        elif self.load.kind is LoadKind.CAR and self.need.is_due[row] and self.owed_kwh > _CRUMB_KWH:
            self._late_for_s = float(self.need.dues_s[row])
        self.drawn_kw.append(drawn_kwh / hours)
        return drawn_kwh / hours, is_full


class MovedLoads:
    """The loads under the controller. `history` is the house's, with the loads' own filled in as the replay goes."""

    def __init__(self, samples: Samples, alone_kw: Mapping[Load, Floats], scored: slice, site: Site) -> None:
        self.history = history = house_history(samples, site.limits.import_kw, alone_kw)
        starts_s, hours = samples.starts_s[scored], row_seconds(samples)[scored] / HOUR_S
        self._limits, self._row = site.limits, 0
        self._slot_of_row = ((starts_s - history.start_s) // history.slot_s).astype(np.intp)
        self._slot_h = history.slot_s / HOUR_S
        self._loads = []
        for load, column_kw in alone_kw.items():
            own = next(one for one in history.loads if one.name == load.name)
            own.kw[self._slot_of_row[0] :] *= 0.0  # to be filled in anew; multiplying keeps a gap's NaN
            own.was_full[self._slot_of_row[0] :] = False
            need = Need.of(load, column_kw[scored], starts_s, hours, site)
            self._loads.append(_ReplayedLoad(need, own, starts_s))

    @property
    def drawn_kw(self) -> dict[str, Floats]:
        return {one.load.name: np.array(one.drawn_kw) for one in self._loads}

    def states(self, now_s: float) -> list[LoadState]:
        next_slots_row = int(self._slot_of_row.searchsorted(self._slot_of_row[self._row], side="right"))
        return [one.state(slice(self._row, next_slots_row), now_s) for one in self._loads]

    def give(self, orders: list[LoadOrder]) -> None:
        for one, order in zip(self._loads, orders, strict=True):
            one.order = order

    def run(self, now_s: float, hours: float, net_load_kw: float, stored_kwh: float, dispatch: Dispatch) -> float:
        """What they draw in the next row, beside a house with this net load."""
        claims = [one.claim(now_s) for one in self._loads]
        house = HouseNow(-net_load_kw, net_load_kw, stored_kwh)
        slot, total_kw = self._slot_of_row[self._row], 0.0
        for one, allowance in zip(self._loads, share_out(claims, house, self._limits, dispatch), strict=True):
            kw, is_full = one.draw(allowance.kw, self._row, now_s, hours)
            one.history.kw[slot] += kw * hours / self._slot_h
            one.history.was_full[slot] |= is_full
            total_kw += kw
        self._row += 1
        return total_kw
