"""Every contract as a ladder of jobs, from a quick bound up to the full replay."""

import math
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from controller.core.series import DAY_S, SLOT_S, Samples
from controller.core.site import Battery, Limits
from controller.core.slots import row_seconds
from controller.core.tariff import Tariff
from controller.settings import Settings
from controller.studies.advice.jobs import DAYS_PER_HARD_DAY, Outcome, Replayer, ReplayJob
from controller.studies.advice.offers import Offer, offers_for
from controller.studies.advice.sampling import rounds_of_blocks
from controller.studies.advice.workers import Done
from controller.studies.backtest import Conditions, Replay, run_backtest
from controller.studies.backtest.running import FORECASTING_POLICIES
from controller.studies.backtest.trips import trips_of

# The controller keeps a reserve once a home's peaks come near its import limit (see core/planning/reserve.py). Peaks
# under this share of the limit are safely short of that.
_NEAR_LIMIT = 0.85


@dataclass(frozen=True, slots=True, eq=False)
class Candidate:
    """One offer with one battery, and the jobs that tell more and more about its cost."""

    offer: Offer
    loose_bound: ReplayJob  # perfect foresight with no import limit, which all contracts of the same prices share
    bound: ReplayJob  # perfect foresight within this contract's limit
    hard_days: ReplayJob | None  # None where a look at them could not rule it out
    rounds: tuple[ReplayJob, ...]  # each replays more blocks of days; none for a short history
    replay: ReplayJob  # the whole history
    unavoidable: Outcome  # the overloads that the battery's full power cannot prevent

    @property
    def kva(self) -> float | None:
        return self.offer.contract.contract_kva


class Search:
    """The offers, and the outcomes of all jobs so far. `rows` is the home with no battery."""

    def __init__(self, samples: Samples, settings: Settings, policy: str, conditions: Conditions) -> None:
        self.settings, self.policy, self.site = settings, policy, settings.to_site()
        loads = conditions.loads
        conditions = replace(conditions, loads={})  # contracts are ranked with the loads left alone
        self.offers = offers_for(settings, samples)
        self.done: Done = {}
        self.rows = run_backtest(samples, self.site, "none", conditions)
        net_load_kw = samples.load_kw - samples.pv_kw
        self.days = float(row_seconds(samples)[conditions.scored(samples)].sum()) / DAY_S
        self._peak_kw = self.rows.peak_import_kw
        self._peak_ever_kw = float(net_load_kw.max())  # with the rows that only teach the forecast
        tariffs, self._tariff_numbers = _distinct_tariffs(self.offers, samples, conditions)
        self.replayer = Replayer(samples, self.site, settings.grid, conditions, tariffs, policy, loads)
        self._rounds = rounds_of_blocks(self.replayer.day_count) if policy in FORECASTING_POLICIES else []
        self._priced_rows = cache(self.replayer.without_battery)
        self._unavoidable = cache(self._overloads_despite)

    def candidates(self, battery: Battery | None) -> list[Candidate]:
        """One for each offer. With no battery there is nothing to search for, so those come with their outcomes."""
        if battery is None:
            return self._judged(self.rows)
        backup_percent = 0.0 if self.policy == "self-consumption" else self.replayer.conditions.backup_soc_percent
        pairs = zip(self.offers, self._tariff_numbers, strict=True)
        return [self._candidate(battery, offer, tariff_number, backup_percent) for offer, tariff_number in pairs]

    def with_backup(self, candidate: Candidate, percent: float) -> Candidate:
        return self._candidate(
            candidate.replay.limits.battery, candidate.offer, candidate.replay.tariff_number, percent
        )

    def moving(self, candidate: Candidate, load: str, battery: Battery) -> ReplayJob:
        """The whole history on this contract, with one load moved."""
        backup_percent, limits = self.replayer.conditions.backup_soc_percent, self._limits(candidate.kva, battery)
        return replace(
            candidate.replay, policy=self.policy, limits=limits, backup_percent=backup_percent, moved_load=load
        )

    def may_hold(self, candidate: Candidate, load: str) -> bool:
        """Whether the battery's full power would keep the house on this contract, if that load drew nothing."""
        house_kw = self.rows.load_kw - np.fmax(self.replayer.loads[load].at(self.rows.starts_s), 0.0)
        help_kw = np.full(len(house_kw), -candidate.replay.limits.battery.ac_discharge_kw)
        return not self._overloads(replace(self.rows, load_kw=house_kw, battery_kw=help_kw), candidate.kva).trips

    def rows_on(self, candidate: Candidate) -> Replay:
        """The home with no battery, on this contract."""
        rows = self._priced_rows(candidate.replay.tariff_number)
        return replace(rows, site=replace(rows.site, limits=self._limits(candidate.kva, rows.site.limits.battery)))

    def unmanaged(self, battery: Battery) -> list[Candidate]:
        """Every offer under plain self-consumption, with its outcome."""
        return self._judged(self.replayer.unmanaged(battery))

    def _judged(self, replay: Replay) -> list[Candidate]:
        """For a policy that heeds neither prices nor limits, one replay serves all contracts."""

        @cache
        def billed(tariff_number: int) -> Outcome:
            priced = self._priced_rows(tariff_number)
            site = replace(replay.site, tariff=priced.site.tariff)
            return self.replayer.outcome_of(replace(replay, site=site, price=priced.price))

        @cache
        def overloads(kva: float | None) -> Outcome:
            return self._overloads(replay, kva)

        candidates = []
        for offer, tariff_number in zip(self.offers, self._tariff_numbers, strict=True):
            kva = offer.contract.contract_kva
            limits = self._limits(kva, replay.site.limits.battery)
            # This job is never run, and only files the outcome. Its made-up policy keeps it apart from real jobs.
            job = ReplayJob(f"{replay.policy}, shared", limits, tariff_number, backup_percent=0.0, outage_weight=0.0)
            over = overloads(kva)
            self.done[job] = replace(
                billed(tariff_number), samples_over_contract=over.samples_over_contract, trips=over.trips
            )
            candidates.append(Candidate(offer, job, job, hard_days=None, rounds=(), replay=job, unavoidable=over))
        return candidates

    def _candidate(self, battery: Battery, offer: Offer, tariff_number: int, backup_percent: float) -> Candidate:
        kva = offer.contract.contract_kva
        limits = self._limits(kva, battery)
        reach_kw = max(self._peak_ever_kw + battery.ac_charge_kw, self._peak_ever_kw / _NEAR_LIMIT)
        if reach_kw <= limits.import_kw:  # all such contracts with the same prices then share their jobs
            limits = _unlimited(limits)
        weight = 0.0 if self.replayer.conditions.outage_probability is None else self.site.outage_weight
        replay = ReplayJob(self.policy, limits, tariff_number, backup_percent, weight)
        bound = replay.bound()
        loose_bound = replace(bound, limits=_unlimited(bound.limits))
        if self.settings.grid.breaker != "strict" and self._peak_kw > limits.import_kw:
            bound = loose_bound  # foresight keeps to the limit at any cost, which is no bound if the breaker forgives
        is_slow = self.policy in FORECASTING_POLICIES and self.days >= DAYS_PER_HARD_DAY
        may_trip = self._peak_kw > (kva or math.inf)
        return Candidate(
            offer=offer,
            loose_bound=loose_bound,
            bound=bound,
            hard_days=replace(replay, hard_days_only=True) if is_slow and may_trip else None,
            rounds=tuple(replace(replay, blocks=blocks) for blocks in self._rounds),
            replay=replay,
            unavoidable=self._unavoidable(battery.ac_discharge_kw, kva),
        )

    def _limits(self, kva: float | None, battery: Battery) -> Limits:
        import_kw = max(self.settings.grid.model_copy(update={"contract_kva": kva}).import_limit_kw, 0.0)
        margin_kw = kva - import_kw if kva else 0.0
        return replace(self.site.limits, battery=battery, import_kw=import_kw, margin_kw=margin_kw)

    def _overloads_despite(self, help_kw: float, kva: float | None) -> Outcome:
        return self._overloads(replace(self.rows, battery_kw=np.full(len(self.rows.hours), -help_kw)), kva)

    def _overloads(self, replay: Replay, kva: float | None) -> Outcome:
        replay = replace(replay, site=replace(replay.site, limits=self._limits(kva, replay.site.limits.battery)))
        return Outcome(samples_over_contract=replay.samples_over_contract, trips=trips_of(replay, self.settings.grid))


def _distinct_tariffs(offers: list[Offer], samples: Samples, conditions: Conditions) -> tuple[list[Tariff], list[int]]:
    """Tariffs that differ in what energy costs, and which of them each offer has."""
    # Prices change on quarter hours, and a row may span several.
    instants_s = np.arange(samples.starts_s[0] // SLOT_S * SLOT_S, samples.starts_s[-1] + samples.step_s, SLOT_S)
    numbers: dict[tuple[bytes, float], int] = {}
    tariffs: list[Tariff] = []
    chosen = []
    for tariff in (offer.contract.tariff for offer in offers):
        prices = np.concatenate([tariff.buy(instants_s, conditions.spot), tariff.sell(instants_s, conditions.spot)])
        key = (prices.tobytes(), tariff.taxes.allowance_kwh_per_day)
        if key not in numbers:
            numbers[key] = len(tariffs)
            tariffs.append(tariff)
        chosen.append(numbers[key])
    return tariffs, chosen


def _unlimited(limits: Limits) -> Limits:
    return replace(limits, import_kw=math.inf, margin_kw=0.0)
