"""One replay, described so that equal work has an equal description, and what is kept of it."""

from dataclasses import dataclass, replace

import numpy as np

from controller.core.series import DAY_S, Samples
from controller.core.site import Limits, Site
from controller.core.tariff import Tariff
from controller.core.tariff.local_time import local_time
from controller.studies.advice.profile import Profile, count_trips, overloaded, profile_of
from controller.studies.backtest import Conditions, Replay, run_backtest

DAYS_PER_HARD_DAY = 6  # a look at the hard days must cost much less than the whole replay
_MOST_HARD_DAYS = 12
_CHEAP_QUANTILE = 0.1


@dataclass(frozen=True, slots=True)
class Job:
    policy: str
    limits: Limits
    prices: int  # which of the workshop's tariffs
    backup_percent: float
    outage_weight: float
    hard_days_only: bool = False


@dataclass(frozen=True, slots=True)
class Outcome:
    energy_cost: float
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
        site = replace(self.site, limits=job.limits, tariff=self.tariffs[job.prices], outage_weight=job.outage_weight)
        conditions = replace(self.conditions, backup_soc_percent=job.backup_percent)
        if job.hard_days_only:
            return _outcome(self._first_failure(site, job.policy, conditions))
        return _outcome(run_backtest(self.samples, site, job.policy, conditions))

    def _first_failure(self, site: Site, policy: str, conditions: Conditions) -> Replay:
        """Replay the days of most overload, each from a full battery the day before.

        Plans do not depend on the state of charge, so a limit that is broken here is broken in the whole replay too.
        """
        scored = conditions.scored(self.samples)
        starts_s = self.samples.starts_s[scored]
        excess_kw = (self.samples.load_kw - self.samples.pv_kw)[scored] - site.limits.import_kw
        _, day_of_row = np.unique(local_time(starts_s, site.zone)[0] // DAY_S, return_inverse=True)
        excess = np.bincount(day_of_row, np.maximum(excess_kw, 0.0))
        count = max(1, min(int(np.count_nonzero(excess)), len(excess) // DAYS_PER_HARD_DAY, _MOST_HARD_DAYS))
        battery = site.limits.battery
        full_percent = max(100 * battery.max_kwh / battery.capacity_kwh, conditions.initial_soc_percent)
        for day in np.argsort(-excess, kind="stable")[:count]:
            first_s, last_s = starts_s[np.isin(day_of_row, [day - 1, day])][[0, -1]].tolist()
            window = replace(conditions, initial_soc_percent=full_percent, from_s=first_s, to_s=last_s + 1e-3)
            replay = run_backtest(self.samples, site, policy, window)
            if replay.samples_over_contract:
                break
        return replay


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
