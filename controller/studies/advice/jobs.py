"""A job names one replay, so that equal jobs are run only once. Its outcome is the little that is kept of it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from controller.core.series import DAY_S, Samples, Series
from controller.core.site import Battery, Limits, Site
from controller.core.tariff import Tariff
from controller.core.tariff.local_time import local_time
from controller.settings.home import GridSettings
from controller.studies.advice.profile import Profile, profile_of
from controller.studies.advice.sampling import BLOCK_DAYS, DayByDay
from controller.studies.backtest import Conditions, Replay, run_backtest
from controller.studies.backtest.billing import metered, statement_of
from controller.studies.backtest.moving import failures_in, owed_cost
from controller.studies.backtest.trips import trips_of

# A look at the hard days must cost much less than the whole replay, so it takes one day in six, and six at most.
DAYS_PER_HARD_DAY = 6
_MOST_HARD_DAYS = 6
_CHEAP_QUANTILE = 0.1  # a battery is taken to be refilled at the price that the cheapest tenth of the rows stay under


@dataclass(frozen=True, slots=True)
class ReplayJob:
    policy: str
    limits: Limits
    tariff_number: int  # in the replayer's list
    backup_percent: float
    outage_weight: float
    hard_days_only: bool = False
    blocks: tuple[int, ...] = ()  # replay only the blocks that start on these days
    moved_load: str | None = None  # by name. The others are left alone
    foresight: DayByDay | None = field(default=None, compare=False)  # what blocks are measured against

    @property
    def is_whole(self) -> bool:
        return not (self.hard_days_only or self.blocks or self.moved_load)

    def bound(self) -> Self:
        """The lowest bill comes from a controller that knows the future and cares for nothing else."""
        limits = replace(self.limits, battery=_without_wear(self.limits.battery))
        return replace(self, policy="perfect", limits=limits, outage_weight=0.0)


@dataclass(frozen=True, slots=True)
class Outcome:
    """A job that is not whole fills in only what it was run for."""

    energy_cost: float = math.nan
    refill_cost: float = math.nan  # of the charge that the battery began with and used up, and of what a load is owed
    cycles: float = math.nan
    peak_import_kw: float = math.nan
    samples_over_contract: int = 0
    trips: int = 0
    failed_days: int = 0  # of the moved load
    day_by_day: DayByDay | None = None
    profile: Profile | None = None
    regrets: tuple[float, ...] = ()  # what each block cost beyond perfect foresight


class Replayer:
    """All that jobs have in common. Each worker process gets it once."""

    def __init__(
        self,
        samples: Samples,
        site: Site,
        grid: GridSettings,
        conditions: Conditions,
        tariffs: list[Tariff],
        policy: str,
        loads: Mapping[str, Series],
    ) -> None:
        self.loads = loads
        self.samples, self.site, self.grid, self.conditions = samples, site, grid, conditions
        self.tariffs, self._policy = tariffs, policy
        self._starts_s = samples.starts_s[conditions.scored(samples)]
        local_days = local_time(self._starts_s, site.zone)[0] // DAY_S
        _, self._first_rows, self._day_of_row = np.unique(local_days, return_index=True, return_inverse=True)
        self.day_count = len(self._first_rows)
        self._unmanaged: dict[Battery, Replay] = {}
        self._marginal_tariffs: dict[tuple[Battery, int], Tariff] = {}

    def run(self, job: ReplayJob) -> Outcome:
        if job.hard_days_only:
            return self._first_failure(job)
        if job.blocks:
            return Outcome(regrets=tuple(self._regret(job, first_day) for first_day in job.blocks))
        replay = self._replay(job)
        outcome = self.outcome_of(replay)
        if job.moved_load:
            return replace(
                outcome, refill_cost=outcome.refill_cost + owed_cost(replay), failed_days=failures_in(replay)
            )
        if job.policy == "perfect":
            at_row_edges_kwh = np.append(replay.initial_kwh, replay.stored_kwh)
            levels_kwh = at_row_edges_kwh[[*self._first_rows, -1]]
            costs = np.bincount(self._day_of_row, replay.cost).astype(float)
            outcome = replace(outcome, day_by_day=DayByDay(costs, levels_kwh))
        if job.policy == self._policy:
            outcome = replace(outcome, profile=profile_of(replay))
        return outcome

    def unmanaged(self, battery: Battery) -> Replay:
        """Plain self-consumption, which does the same on every contract."""
        battery = _without_wear(battery)
        if battery not in self._unmanaged:
            site = replace(self.site, limits=replace(self.site.limits, battery=battery, import_kw=math.inf))
            self._unmanaged[battery] = run_backtest(self.samples, site, "self-consumption", self.conditions)
        return self._unmanaged[battery]

    def outcome_of(self, replay: Replay) -> Outcome:
        return Outcome(
            energy_cost=statement_of(replay).energy_cost,
            refill_cost=float(replay.initial_kwh - replay.stored_kwh[-1]) * _refill_price(replay),
            cycles=replay.equivalent_cycles,
            peak_import_kw=replay.peak_import_kw,
            samples_over_contract=replay.samples_over_contract,
            trips=trips_of(replay, self.grid),
        )

    def without_battery(self, tariff_number: int) -> Replay:
        site = replace(self.site, tariff=self.tariffs[tariff_number])
        return run_backtest(self.samples, site, "none", self.conditions)

    def _replay(self, job: ReplayJob, **changes: float) -> Replay:
        site = replace(self.site, limits=job.limits, tariff=self._tariff(job), outage_weight=job.outage_weight)
        given: dict[str, Any] = {"backup_soc_percent": job.backup_percent, **changes}
        given["loads"] = {job.moved_load: self.loads[job.moved_load]} if job.moved_load else {}
        return run_backtest(self.samples, site, job.policy, replace(self.conditions, **given))

    def _tariff(self, job: ReplayJob) -> Tariff:
        """With the VAT on the next kWh for this battery, as `with_marginal_vat` gives it to a backtest."""
        tariff, battery = self.tariffs[job.tariff_number], _without_wear(job.limits.battery)
        if not tariff.taxes.allowance_kwh_per_day:
            return tariff
        key = (battery, job.tariff_number)
        if key not in self._marginal_tariffs:
            self._marginal_tariffs[key] = tariff.given_use(metered(self.unmanaged(battery)), self.conditions.spot)
        return self._marginal_tariffs[key]

    def _replay_days(self, job: ReplayJob, first_day: int, after_day: int, from_kwh: float) -> Replay:
        first, after = self._day_of_row.searchsorted([first_day, after_day])
        return self._replay(
            job,
            initial_soc_percent=100 * from_kwh / job.limits.battery.capacity_kwh,
            from_s=float(self._starts_s[first]),
            to_s=float(self._starts_s[after - 1]) + 1e-3,  # just after the last row's start
        )

    def _regret(self, job: ReplayJob, first_day: int) -> float:
        """What one block costs beyond perfect foresight, from the same level and back to the same."""
        assert job.foresight is not None
        after_day, levels_kwh = first_day + BLOCK_DAYS, job.foresight.levels_kwh
        replay = self._replay_days(job, first_day, after_day, levels_kwh[first_day])
        refill_cost = (levels_kwh[after_day] - replay.stored_kwh[-1]) * _refill_price(replay)
        return float(replay.energy_cost + refill_cost - job.foresight.costs[first_day:after_day].sum())

    def _first_failure(self, job: ReplayJob) -> Outcome:
        """Replay the days of most overload, each from a full battery the day before.

        The whole replay cannot arrive with more, so a breaker that trips here trips there too.
        """
        battery, scored = job.limits.battery, self.conditions.scored(self.samples)
        excess_kw = (self.samples.load_kw - self.samples.pv_kw)[scored] - job.limits.import_kw
        excess_by_day = np.bincount(self._day_of_row, np.maximum(excess_kw, 0.0))
        overloaded_days = int(np.count_nonzero(excess_by_day))
        count = max(1, min(overloaded_days, self.day_count // DAYS_PER_HARD_DAY, _MOST_HARD_DAYS))
        full_kwh = max(battery.max_kwh, battery.kwh_at(self.conditions.initial_soc_percent))
        for day in np.argsort(-excess_by_day, kind="stable")[:count]:
            replay = self._replay_days(job, day - 1, day + 1, full_kwh)
            if trips := trips_of(replay, self.grid):
                return Outcome(samples_over_contract=replay.samples_over_contract, trips=trips)
        return Outcome()


def _without_wear(battery: Battery) -> Battery:
    return replace(battery, wear_per_kwh=0.0)


def _refill_price(replay: Replay) -> float:
    """The price of a kWh in the cells, bought when energy is cheap."""
    cheap_price = max(float(np.quantile(replay.price, _CHEAP_QUANTILE)), 0.0)
    return cheap_price / replay.site.limits.battery.charge_efficiency
