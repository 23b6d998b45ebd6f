"""The whole study: every contract with the home's battery, the best contract for each other size, and backup."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from controller.core.series import Samples
from controller.core.site import Battery
from controller.core.tariff.taxes import YEAR_DAYS
from controller.history import HomeData
from controller.settings import Settings
from controller.studies.advice import assumptions, caveats
from controller.studies.advice.jobs import ReplayJob
from controller.studies.advice.loads import LoadStudy
from controller.studies.advice.profile import profile_of
from controller.studies.advice.race import Race
from controller.studies.advice.result import Advice, Backup, Gains, Size
from controller.studies.advice.search import Candidate, Search
from controller.studies.advice.workers import Strand, work_through
from controller.studies.advice.worth import appraise, backup_of, planning_gain, split_gain, starting_bill
from controller.studies.backtest import Conditions
from controller.studies.backtest.billing import statement_of
from controller.studies.backtest.conditions import loads_in, price_notes, samples_in
from controller.studies.backtest.running import UNPLANNED_POLICIES, check_policy

_RESERVES_PERCENT = (25.0, 50.0, 75.0)
_CLOSE_CALL = 0.015  # of a size's saving: a little more than a lenient race may have missed
_ROUNDS_FOR_BACKUP = 2  # of samples. Backup's cost decides nothing, so it need not be exact
_MAIN_SHARE_OF_WORK = 0.9  # for the progress: close calls and loads come after, and are not counted

_KwhAndKw = tuple[float, float]
_NO_BATTERY: _KwhAndKw = (0.0, 0.0)


def advise(
    samples: Samples | HomeData,
    settings: Settings,
    policy: str | None = None,
    *,
    conditions: Conditions | None = None,
    exhaustive: bool = False,
    workers: int = 1,
    progress: Callable[[float], None] | None = None,
) -> Advice:
    """Rank contracts and battery sizes.

    `policy` defaults to the site's. `exhaustive` replays every contract in full. `progress` is told roughly what share
    of the work is done. Loads are studied if `samples` is all that `read_history` returned, with their columns.
    """
    policy = policy or settings.site.policy
    check_policy(policy)
    conditions = conditions or Conditions.of(settings, loads=loads_in(samples, settings))
    conditions = replace(conditions, outages=())  # an announced outage happens once, and the advice is about every year
    samples = samples_in(samples)
    search = Search(samples, settings, policy, conditions)
    notes = price_notes(samples, settings, conditions)
    study = _Study(search, exhaustive)
    main_progress = (lambda share: progress(_MAIN_SHARE_OF_WORK * share)) if progress else None
    work_through(search.replayer, study.strands(), search.done, workers, main_progress)
    while strands := study.close_calls():
        work_through(search.replayer, strands, search.done, workers, None)
    if loads := study.load_studies():
        work_through(search.replayer, [one.strand() for one in loads], search.done, workers, None)
    if progress:
        progress(1.0)
    return replace(study.advice(notes), loads=tuple(one.advice() for one in loads))


class _Study:
    """A race of contracts for each battery. `own` is that of the home's battery, and `none` that with no battery."""

    def __init__(self, search: Search, exhaustive: bool) -> None:
        self.search, self.settings, self.exhaustive = search, search.settings, exhaustive
        self.per_year = YEAR_DAYS / search.days
        own = self.settings.battery
        self.own_size = _NO_BATTERY
        self.batteries: dict[_KwhAndKw, Battery] = {}
        if search.policy != "none":
            for size in self.settings.advice.sizes:
                changes = {"capacity_kwh": size.capacity_kwh, "charge_kw": size.power_kw, "discharge_kw": size.power_kw}
                self.batteries[size.capacity_kwh, size.power_kw] = own.model_copy(update=changes).build()
            if self.settings.advice.has_battery:
                self.own_size = (own.capacity_kwh, own.discharge_kw)
                self.batteries[self.own_size] = own.build()
        self.none = Race(search, search.candidates(None))
        self.races = {size: Race(search, search.candidates(battery)) for size, battery in self.batteries.items()}
        self.unmanaged = {size: Race(search, search.unmanaged(battery)) for size, battery in self.batteries.items()}
        self.races[_NO_BATTERY] = self.none
        self.own = self.races[self.own_size]
        for race in self.races.values():
            if race not in (self.own, self.none):
                race.lenient_against = self.none.bill(self.none.leader()).total_cost

    def strands(self) -> list[Strand]:
        others = [self._best_only(race) for race in self.races.values() if race not in (self.own, self.none)]
        return others if self.own is self.none else [self._every_contract(), *others]

    def close_calls(self) -> list[Strand]:
        """Sizes that may be the best to buy get a strict race after all."""
        sizes = [self._size(size) for size in self.races]
        best_value = max(size.net_present_value for size in sizes)
        strands = []
        for race, size in zip(self.races.values(), sizes, strict=True):
            could_be_best = size.net_present_value + _CLOSE_CALL * size.break_even_price >= best_value
            if could_be_best and race.lenient_against is not None:
                race.lenient_against = None
                strands.append(self._best_only(race))
        return strands

    def load_studies(self) -> list[LoadStudy]:
        """Only a policy that plans can move a load."""
        search, own = self.search, self.batteries.get(self.own_size)
        if search.policy in UNPLANNED_POLICIES:
            return []
        loads = (load for load in search.site.loads if load.name in search.replayer.loads)
        return [LoadStudy(search, load, self.own.leader(), own, list(self.batteries.values())) for load in loads]

    def advice(self, notes: list[str]) -> Advice:
        search, rows, settings = self.search, self.search.rows, self.settings
        samples, ranked = search.replayer.samples, self.own.ranked()
        contracts = tuple(self.own.bills())
        sizes = {size: self._size(size) for size in sorted(self.races)}
        left_out = tuple(assumptions.left_out(settings, contracts))
        profile_no_battery = profile_of(search.rows_on(ranked[0]))
        profile = search.done[ranked[0].replay].profile
        start, end = rows.span
        return Advice(
            policy=search.policy,
            currency=rows.site.tariff.currency,
            start=start,
            end=end,
            days=search.days,
            left_out=left_out,
            assumptions=tuple(assumptions.assumed(settings, rows, contracts, tuple(sizes.values()))),
            warnings=(
                *left_out,
                *caveats.about_data(samples, rows),
                *caveats.about_limits(samples, settings, contracts, sizes[_NO_BATTERY]),
                *caveats.about_settings(settings, contracts, search.policy),
                *notes,
            ),
            contracts=contracts,
            sizes=tuple(sizes.values()),
            gains=self._gains(sizes[_NO_BATTERY], sizes[self.own_size]),
            backup=tuple(self._backup()),
            replays=sum(job.policy == search.policy and job.is_whole for job in search.done),
            has_pv=samples.has_pv,
            import_kwh=rows.import_kwh,
            surplus_kwh=rows.export_kwh + rows.spilled_kwh,
            profile=profile or profile_no_battery,
            profile_no_battery=profile_no_battery,
        )

    def _best_only(self, race: Race) -> Strand:
        if self.exhaustive:
            yield [one.replay for one in race.candidates]
        yield from _in_turn(race.jobs())
        yield [race.leader().bound]

    def _every_contract(self) -> Strand:
        race = self.own
        yield [one.loose_bound for one in race.candidates]
        # Where there are samples, they tell more than each contract's own bound would, and cost no more.
        yield [one.bound for one in race.candidates if self.exhaustive or not one.rounds]
        yield from self._best_only(race)
        yield [job for one in race.candidates if one.offer.contract.is_current for job in (one.replay, one.bound)]
        # Each option's best gets a fair figure too, so that options are compared like with like.
        for kind in dict.fromkeys(one.offer.kind for one in race.candidates):
            while job := race.next_job_for([one for one in race.ranked() if one.offer.kind == kind]):
                yield [job]
        yield from self._best_only(race)  # in case those changed the order
        levels = self._backup_levels().values()
        if self.exhaustive or not race.leader().rounds:
            yield [one.replay for one in levels]
        for one in levels:
            yield from _in_turn(race.jobs_to_estimate(one, _ROUNDS_FOR_BACKUP))

    def _yearly_cost(self, race: Race, candidate: Candidate) -> float:
        """Counts the charge that the battery began with, or a short history would favour large batteries."""
        daily_charge = candidate.offer.contract.tariff.daily_charge
        return race.expected_energy_cost(candidate) * self.per_year + YEAR_DAYS * daily_charge

    def _size(self, kwh_and_kw: _KwhAndKw) -> Size:
        race = self.races[kwh_and_kw]
        best = race.leader()
        size = Size(*kwh_and_kw, is_own=kwh_and_kw == self.own_size, contract=race.bill(best))
        if race is self.none:
            return size
        unmanaged = self.unmanaged[kwh_and_kw]
        cost_without = self._yearly_cost(self.none, self.none.leader())
        saving = cost_without - self._yearly_cost(race, best)
        saving_alone = cost_without - self._yearly_cost(unmanaged, unmanaged.leader())
        by_planning = planning_gain(saving, saving_alone)
        size = replace(size, yearly_saving_self_consumption=saving - by_planning, yearly_saving_controller=by_planning)
        return appraise(size, saving, self.search.done[best.replay].cycles * self.per_year, self.settings.advice)

    def _gains(self, none: Size, own: Size) -> Gains:
        rows, tariff = self.search.rows, self.settings.tariff
        bills = [self.none.bill(one) for one in self.none.candidates]
        option, cycle = (tariff.option, tariff.cycle or "daily") if tariff.option else ("own", "own")
        start = starting_bill(bills, ("own", option, cycle), self.settings.grid.contract_kva, float(rows.load_kw.max()))
        with_pv = self.search.rows_on(self.none.candidates[bills.index(start)])
        without_pv = replace(with_pv, pv_kw=np.zeros_like(rows.pv_kw))
        pv_gain = (statement_of(without_pv).energy_cost - start.energy_cost) * self.per_year
        return split_gain(start, bills, none, own, pv_gain if rows.has_pv else None, self.search.days)

    def _backup_levels(self) -> dict[float, Candidate]:
        """The best contract with each reserve, and with none."""
        if self.own is self.none or self.search.policy == "self-consumption":
            return {}
        best, floor_percent = self.own.leader(), self.settings.battery.min_soc_percent
        percents = [one for one in sorted({*_RESERVES_PERCENT, best.replay.backup_percent}) if one > floor_percent]
        return {percent: self.search.with_backup(best, percent) for percent in [0.0, *percents]}

    def _backup(self) -> Iterator[Backup]:
        costs = {percent: self._yearly_cost(self.own, one) for percent, one in self._backup_levels().items()}
        for percent, cost in costs.items():
            if percent:
                yield backup_of(percent, self.batteries[self.own_size], cost - costs[0.0], self.search.rows)


def _in_turn(jobs: Iterator[ReplayJob]) -> Strand:
    return ([job] for job in jobs)
