"""The whole study: every contract with the home's battery, the best contract for each other size, and backup."""

import time
from collections.abc import Callable, Iterable
from dataclasses import replace
from datetime import datetime
from functools import partial

from controller.core.series import HOUR_S, Samples
from controller.feeds.price_file import check_cover
from controller.settings import Settings
from controller.studies.advice import caveats
from controller.studies.advice.jobs import Job
from controller.studies.advice.result import YEAR_DAYS, Advice, Backup, Gains, Size
from controller.studies.advice.search import Candidate, Search
from controller.studies.advice.workers import work_through
from controller.studies.advice.worth import appraise, backup_of, split_gain, starting_bill
from controller.studies.backtest import POLICIES, Conditions, Replay, run_backtest
from drivers.errors import InputError

_RESERVES_PERCENT = (25.0, 50.0, 75.0)


def advise(
    samples: Samples,
    settings: Settings,
    policy: str | None = None,
    *,
    conditions: Conditions | None = None,
    exhaustive: bool = False,
    workers: int = 1,
    progress: Callable[[float], None] | None = None,
) -> Advice:
    """Rank contracts and battery sizes.

    `policy` defaults to the site's. `exhaustive` also replays the contracts that cannot win. `progress` is told
    roughly what share of the work is done.
    """
    policy = policy or settings.site.policy
    if policy not in POLICIES:
        raise InputError(f'There is no policy "{policy}". Choose one of {", ".join(POLICIES)}.')
    # An announced outage happens once, and the advice is about every year.
    conditions = replace(conditions or Conditions.of(settings), outages=())
    rows = run_backtest(samples, settings.to_site(), "none", conditions)
    notes = settings.tariff.notes(rows.site.zone, time.time())
    if conditions.spot and (note := check_cover(conditions.spot, rows.starts_s, rows.site.zone)):
        notes.append(note)
    study = _Study(Search(samples, settings, policy, conditions), rows, exhaustive, progress)
    work_through(study.search.workshop, study.wanted, study.search.done, workers)
    return study.advice(notes)


class _Study:
    def __init__(
        self, search: Search, rows: Replay, exhaustive: bool, progress: Callable[[float], None] | None
    ) -> None:
        self.search, self.rows, self.exhaustive, self.progress = search, rows, exhaustive, progress
        self.settings, self.per_year = search.settings, YEAR_DAYS / search.days
        self.share_done = 0.0

        own = self.settings.battery
        self.none = search.candidates(None)
        self.own_size = (0.0, 0.0) if search.policy == "none" else (own.capacity_kwh, own.discharge_kw)
        self.by_size = {(0.0, 0.0): self.none}
        if search.policy != "none":
            for size in self.settings.advice.sizes:
                changes = {"capacity_kwh": size.capacity_kwh, "charge_kw": size.power_kw, "discharge_kw": size.power_kw}
                self.by_size[size.capacity_kwh, size.power_kw] = search.candidates(
                    own.model_copy(update=changes).build()
                )
            self.by_size[self.own_size] = search.candidates(own.build())
        self.own = self.by_size[self.own_size]

        self.certain = [one.bound for one in self.none + self.own]
        self.certain += [one.replay for one in self.own if one.contract.is_current]
        if exhaustive:
            self.certain += [one.replay for candidates in self.by_size.values() for one in candidates]
        # With the home's own battery each option gets its true best, so that options are compared like with like.
        self.races = [[one for one in self.own if one.prices == prices] for prices in {one.prices for one in self.own}]
        self.others = [candidates for candidates in self.by_size.values() if candidates is not self.own]

    def wanted(self) -> list[Job]:
        done = self.search.done
        jobs = [job for job in self.certain if job not in done]
        if any(job.policy in ("none", "perfect") for job in jobs):
            self._report(len(jobs) + len(self.races + self.others))
            return list(dict.fromkeys(jobs))
        jobs += filter(None, map(self.search.next_job, self.races))
        jobs += filter(None, (self.search.next_job(others, not self.exhaustive) for others in self.others))
        if self.search.next_job(self.own) is None:
            jobs += [job for job in self._backup_jobs().values() if job not in done]
        self._report(len(jobs))
        return list(dict.fromkeys(jobs))

    def advice(self, notes: list[str]) -> Advice:
        search, rows, settings = self.search, self.rows, self.settings
        samples = search.workshop.samples
        contracts = tuple(search.bill(one) for one in sorted(self.own, key=search.rank))
        sizes = {size: self._size(*size) for size in sorted(self.by_size)}
        none, best = sizes[0.0, 0.0], search.leader(self.own)
        at = partial(datetime.fromtimestamp, tz=rows.site.zone)
        return Advice(
            policy=search.policy,
            currency=rows.site.tariff.currency,
            start=at(rows.starts_s[0]).isoformat(),
            end=at(round(rows.starts_s[-1] + rows.hours[-1] * HOUR_S)).isoformat(),
            days=search.days,
            warnings=(
                *caveats.about_data(samples, rows),
                *caveats.about_limits(samples, settings, contracts, none),
                *caveats.about_settings(settings, contracts, search.policy),
                *notes,
            ),
            contracts=contracts,
            sizes=tuple(sizes.values()),
            gains=self._gains(none, sizes[self.own_size]),
            backup=tuple(self._backup()),
            replays=self._replays(),
            has_pv=samples.has_pv,
            profile=search.done[best.replay].profile,
            profile_no_battery=search.done[self.none[self.own.index(best)].replay].profile,
        )

    def _report(self, waiting: int) -> None:
        # How many replays a race will need is not known ahead. Two is usual.
        replays = self._replays()
        self.share_done = max(self.share_done, replays / (replays + 2 * waiting) if waiting else 1.0)
        if self.progress:
            self.progress(self.share_done)

    def _replays(self) -> int:
        return sum(job.policy == self.search.policy and not job.hard_days_only for job in self.search.done)

    def _yearly_cost(self, job: Job, candidate: Candidate) -> float:
        """Counts the charge that the battery began with, or a short history would favour large batteries."""
        outcome = self.search.done[job]
        daily_charge = candidate.contract.tariff.daily_charge
        return (outcome.energy_cost + outcome.refill_cost) * self.per_year + YEAR_DAYS * daily_charge

    def _size(self, capacity_kwh: float, power_kw: float) -> Size:
        best, none = self.search.leader(self.by_size[capacity_kwh, power_kw]), self.search.leader(self.none)
        size = Size(capacity_kwh, power_kw, (capacity_kwh, power_kw) == self.own_size, self.search.bill(best))
        if not capacity_kwh:
            return size
        saving = self._yearly_cost(none.replay, none) - self._yearly_cost(best.replay, best)
        return appraise(size, saving, self.search.done[best.replay].cycles * self.per_year, self.settings.advice)

    def _gains(self, none: Size, own: Size) -> Gains:
        rows, tariff = self.rows, self.settings.tariff
        bills = [self.search.bill(one) for one in self.none]
        option, cycle = (tariff.option, tariff.cycle or "daily") if tariff.option else ("own", "own")
        start = starting_bill(bills, option, cycle, self.settings.grid.contract_kva, float(rows.load_kw.max()))
        pv_gain = (replace(rows, pv_kw=0 * rows.pv_kw).energy_cost - rows.energy_cost) * self.per_year
        return split_gain(start, bills, none, own, pv_gain if rows.has_pv else None, self.search.days)

    def _backup_jobs(self) -> dict[float, Job]:
        if self.search.policy in ("self-consumption", "none"):
            return {}
        battery, job = self.settings.battery, self.search.leader(self.own).replay
        percents = [one for one in sorted({*_RESERVES_PERCENT, job.backup_percent}) if one > battery.min_soc_percent]
        return {percent: replace(job, backup_percent=percent) for percent in [0.0, *percents]}

    def _backup(self) -> Iterable[Backup]:
        best = self.search.leader(self.own)
        costs = {percent: self._yearly_cost(job, best) for percent, job in self._backup_jobs().items()}
        for percent, cost in costs.items():
            if percent:
                yield backup_of(percent, best.replay.limits.battery, cost - costs[0.0], self.rows)
