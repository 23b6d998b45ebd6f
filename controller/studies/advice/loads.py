"""What moving each load would add to the best contract, and whether a smaller contract or battery would then do."""

from collections.abc import Callable, Generator, Sequence
from dataclasses import replace

from controller.core.loads.load import Load
from controller.core.site import Battery
from controller.core.tariff.taxes import YEAR_DAYS
from controller.studies.advice.jobs import ReplayJob
from controller.studies.advice.result import LoadAdvice
from controller.studies.advice.search import Candidate, Search
from controller.studies.advice.workers import Strand

# The planner needs a battery, so a home with none gets one too small to matter.
_NO_BATTERY = Battery(
    capacity_kwh=0.01,
    charge_kw=0.001,
    discharge_kw=0.001,
    min_kwh=0.0,
    max_kwh=0.01,
    charge_efficiency=1.0,
    discharge_efficiency=1.0,
)


class LoadStudy:
    """One load is moved, and the others are left alone. `best` is the best contract with all of them left alone."""

    def __init__(
        self, search: Search, load: Load, best: Candidate, own: Battery | None, sizes: Sequence[Battery]
    ) -> None:
        self._search, self._load, self._best = search, load, best
        self._battery = own or _NO_BATTERY
        self._moved = search.moving(best, load.name, self._battery)
        same_kind = (one for one in search.candidates(self._battery) if one.offer.kind == best.offer.kind)
        lower = (one for one in same_kind if (one.kva or 0.0) < (best.kva or 0.0) and search.may_hold(one, load.name))
        self._lower_steps = sorted(lower, key=lambda one: one.kva or 0.0)
        smaller = (size for size in (_NO_BATTERY, *sizes) if size.capacity_kwh < self._battery.capacity_kwh)
        self._smaller_sizes = sorted(smaller, key=lambda size: (size.capacity_kwh, size.discharge_kw))
        self._lowest_step: Candidate | None = None
        self._smallest_size: Battery | None = None

    def strand(self) -> Strand:
        yield [self._moved]
        jobs = [self._search.moving(one, self._load.name, self._battery) for one in self._lower_steps]
        if (found := (yield from _first_that(self._holds, jobs))) is not None:
            self._lowest_step = self._lower_steps[found]
        jobs = [self._search.moving(self._best, self._load.name, size) for size in self._smaller_sizes]
        if (found := (yield from _first_that(self._is_as_cheap, jobs))) is not None:
            self._smallest_size = self._smaller_sizes[found]

    def advice(self) -> LoadAdvice:
        moved_cost = self._yearly_cost(self._moved, self._best)
        saving = self._yearly_cost(self._best.replay, self._best) - moved_cost
        advice = LoadAdvice(self._load.name, self._load.kind.value, saving, self._search.done[self._moved].failed_days)
        if one := self._lowest_step:
            further = moved_cost - self._yearly_cost(self._search.moving(one, self._load.name, self._battery), one)
            if further > 0:
                advice = replace(advice, smaller_contract_kva=one.kva, smaller_contract_saving=further)
        if size := self._smallest_size:
            advice = replace(advice, smaller_battery_kwh=0.0 if size is _NO_BATTERY else size.capacity_kwh)
        return advice

    def _yearly_cost(self, job: ReplayJob, candidate: Candidate) -> float:
        outcome, daily_charge = self._search.done[job], candidate.offer.contract.tariff.daily_charge
        return YEAR_DAYS * ((outcome.energy_cost + outcome.refill_cost) / self._search.days + daily_charge)

    def _holds(self, job: ReplayJob) -> bool:
        """With no trip, and no more cold water or lateness than on the best contract."""
        outcome = self._search.done[job]
        return not outcome.trips and outcome.failed_days <= self._search.done[self._moved].failed_days

    def _is_as_cheap(self, job: ReplayJob) -> bool:
        cost_left_alone = self._yearly_cost(self._best.replay, self._best)
        return self._holds(job) and self._yearly_cost(job, self._best) <= cost_left_alone


def _first_that(
    is_enough: Callable[[ReplayJob], bool], jobs: list[ReplayJob]
) -> Generator[list[ReplayJob], None, int | None]:
    """The index of the first job that is enough. All later ones are too, so a bisection saves slow replays."""
    low, high = 0, len(jobs)
    while low < high:
        middle = (low + high) // 2
        yield [jobs[middle]]
        low, high = (low, middle) if is_enough(jobs[middle]) else (middle + 1, high)
    return low if low < len(jobs) else None
