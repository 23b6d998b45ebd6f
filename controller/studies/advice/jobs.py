"""One replay, described so that equal work has an equal description, and what is kept of it."""

import math
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from controller.core.series import DAY_S, Floats, Samples
from controller.core.site import Limits, Site
from controller.core.tariff import Tariff
from controller.core.tariff.local_time import local_time
from controller.studies.advice.profile import Profile, count_trips, overloaded, profile_of
from controller.studies.backtest import Conditions, Replay, run_backtest

DAYS_PER_HARD_DAY = 6  # a look at the hard days must cost much less than the whole replay
_MOST_HARD_DAYS = 12
_STAGES = 20
_CHEAP_QUANTILE = 0.1


@dataclass(frozen=True, slots=True)
class Job:
    policy: str
    limits: Limits
    prices: int  # which of the workshop's tariffs
    backup_percent: float
    outage_weight: float
    hard_days_only: bool = False
    cost_to_beat: float = field(default=math.inf, compare=False)  # give up once this energy cost is out of reach

    def bound(self) -> Self:
        """The lowest bill comes from a controller that knows the future and cares for nothing else."""
        limits = replace(self.limits, battery=replace(self.limits.battery, wear_per_kwh=0.0))
        return replace(self, policy="perfect", limits=limits, outage_weight=0.0, cost_to_beat=math.inf)


@dataclass(frozen=True, slots=True)
class Outcome:
    energy_cost: float  # infinite if the replay was given up
    refill_cost: float  # of the energy that the battery began with and did not put back
    cycles: float
    peak_import_kw: float
    samples_over_contract: int
    trips: int
    profile: Profile


@dataclass(frozen=True, slots=True)
class Workshop:
    """All that jobs have in common. Each worker process gets it once."""

    samples: Samples
    site: Site
    conditions: Conditions
    tariffs: tuple[Tariff, ...]

    def run(self, job: Job) -> Outcome:
        if job.hard_days_only:
            return _outcome(self._first_failure(job))
        if math.isfinite(job.cost_to_beat):
            return self._while_it_can_win(job)
        return _outcome(self._replay(job))

    def _replay(self, job: Job, **changes: float) -> Replay:
        site = replace(self.site, limits=job.limits, tariff=self.tariffs[job.prices], outage_weight=job.outage_weight)
        given: dict[str, Any] = {"backup_soc_percent": job.backup_percent, **changes}
        return run_backtest(self.samples, site, job.policy, replace(self.conditions, **given))

    def _day_of_row(self, starts_s: Floats) -> NDArray[np.intp]:
        return np.unique(local_time(starts_s, self.site.zone)[0] // DAY_S, return_inverse=True)[1]

    def _while_it_can_win(self, job: Job) -> Outcome:
        """Replay in stages. What is lost against perfect foresight is never made up later."""
        best, battery = self._replay(job.bound()), job.limits.battery
        best_cost, starts_s = best.cost, best.starts_s
        most_per_kwh = float(np.abs([best.price, best.export_price]).max()) / battery.charge_efficiency
        midnights = np.flatnonzero(np.diff(self._day_of_row(starts_s), prepend=-1)).tolist()
        stages: list[Replay] = []
        level_kwh, spent = best.initial_kwh, 0.0
        for first, after in pairwise([*midnights[:: math.ceil(len(midnights) / _STAGES)], len(starts_s)]):
            percent = 100 * level_kwh / battery.capacity_kwh
            stage = self._replay(job, initial_soc_percent=percent, **_rows_between(starts_s[first:after]))
            level_kwh, spent = float(stage.stored_kwh[-1]), spent + stage.energy_cost
            head_start = most_per_kwh * abs(level_kwh - best.stored_kwh[after - 1])
            if stage.samples_over_contract or spent + best_cost[after:].sum() - head_start > job.cost_to_beat:
                return replace(_outcome(stage), energy_cost=math.inf)
            stages.append(stage)
        battery_kw = np.concatenate([stage.battery_kw for stage in stages])
        stored_kwh = np.concatenate([stage.stored_kwh for stage in stages])
        return _outcome(replace(best, battery_kw=battery_kw, stored_kwh=stored_kwh))

    def _first_failure(self, job: Job) -> Replay:
        """Replay the days of most overload, each from a full battery the day before.

        Plans do not depend on the state of charge, so a limit that is broken here is broken in the whole replay too.
        """
        scored, battery = self.conditions.scored(self.samples), job.limits.battery
        starts_s = self.samples.starts_s[scored]
        excess_kw = (self.samples.load_kw - self.samples.pv_kw)[scored] - job.limits.import_kw
        day_of_row = self._day_of_row(starts_s)
        excess = np.bincount(day_of_row, np.maximum(excess_kw, 0.0))
        count = max(1, min(int(np.count_nonzero(excess)), len(excess) // DAYS_PER_HARD_DAY, _MOST_HARD_DAYS))
        full_percent = max(100 * battery.max_kwh / battery.capacity_kwh, self.conditions.initial_soc_percent)
        for day in np.argsort(-excess, kind="stable")[:count]:
            two_days = _rows_between(starts_s[np.isin(day_of_row, [day - 1, day])])
            replay = self._replay(job, initial_soc_percent=full_percent, **two_days)
            if replay.samples_over_contract:
                break
        return replay


def _rows_between(starts_s: Floats) -> dict[str, float]:
    return {"from_s": float(starts_s[0]), "to_s": float(starts_s[-1]) + 1e-3}


def _outcome(replay: Replay) -> Outcome:
    over = overloaded(replay)
    refill_kwh = (replay.initial_kwh - replay.stored_kwh[-1]) / replay.site.limits.battery.charge_efficiency
    return Outcome(
        energy_cost=replay.energy_cost,
        refill_cost=float(refill_kwh * max(np.quantile(replay.price, _CHEAP_QUANTILE), 0.0)),
        cycles=replay.equivalent_cycles,
        peak_import_kw=replay.peak_import_kw,
        samples_over_contract=int(over.sum()),
        trips=count_trips(replay, over),
        profile=profile_of(replay),
    )
