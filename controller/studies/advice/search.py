"""Finds the best contract with few replays.

Each contract has a ladder of ever dearer jobs. Every rung flatters it less than the one before, and the last is the
truth. Only the leader climbs: once the leader stands on its last rung, no other contract can beat it.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from controller.core.series import DAY_S, SLOT_S, Samples
from controller.core.site import Battery, Limits
from controller.core.slots import row_seconds
from controller.settings import Settings
from controller.settings.tariff import Contract
from controller.studies.advice.jobs import DAYS_PER_HARD_DAY, Job, Outcome, Workshop
from controller.studies.advice.result import YEAR_DAYS, Bill
from controller.studies.advice.workers import Done
from controller.studies.backtest import Conditions

_SLOW_POLICIES = ("mpc", "paper")
_NEAR_LIMIT = 0.85  # the controller keeps a reserve for a home that comes near its limit


@dataclass(frozen=True, slots=True)
class Candidate:
    contract: Contract
    prices: int
    loose_bound: Job  # perfect foresight with no import limit, which all contracts of the same prices share
    bound: Job
    hard_days: Job | None
    replay: Job


class Rank(NamedTuple):
    fails: bool
    smallness: float  # if no contract holds, the largest is the least bad
    cost: float
    is_a_change: bool


class Search:
    def __init__(self, samples: Samples, settings: Settings, policy: str, conditions: Conditions) -> None:
        self.settings, self.policy, self.site = settings, policy, settings.to_site()
        self.contracts = settings.tariff.contracts(self.site.zone, settings.grid.contract_kva)
        self.done: Done = {}
        scored, net_load_kw = conditions.scored(samples), samples.load_kw - samples.pv_kw
        self.days = float(row_seconds(samples)[scored].sum()) / DAY_S
        self._peak_kw, self._peak_ever_kw = float(net_load_kw[scored].max()), float(net_load_kw.max())

        # Prices change on quarter hours, and a row may span several.
        instants_s = np.arange(samples.starts_s[0] // SLOT_S * SLOT_S, samples.starts_s[-1] + samples.step_s, SLOT_S)
        numbers: dict[bytes, int] = {}
        self._prices = []
        for contract in self.contracts:
            both = contract.tariff.buy(instants_s, conditions.spot), contract.tariff.sell(instants_s, conditions.spot)
            self._prices.append(numbers.setdefault(np.concatenate(both).tobytes(), len(numbers)))
        tariffs = tuple(self.contracts[self._prices.index(number)].tariff for number in numbers.values())
        self.workshop = Workshop(samples, self.site, conditions, tariffs)

    def candidates(self, battery: Battery | None) -> list[Candidate]:
        return [self._candidate(battery, *pair) for pair in zip(self.contracts, self._prices, strict=True)]

    def leader(self, candidates: list[Candidate]) -> Candidate:
        return min(candidates, key=self.rank)

    def next_job(self, candidates: list[Candidate], winner_only: bool = False) -> Job | None:
        """What must be run next to find the best of these, or None once it is known.

        With `winner_only`, the others' bills are not wanted, so a replay stops as soon as it has lost.
        """
        leader = self.leader(candidates)
        if leader.bound not in self.done:
            return leader.bound if self._most_known(leader) else leader.loose_bound
        if leader.replay in self.done:
            return None
        if leader.hard_days and leader.hard_days not in self.done:
            return leader.hard_days
        if not winner_only or self.policy not in _SLOW_POLICIES:
            return leader.replay
        bills = [self.rank(one) for one in candidates if one.replay in self.done]
        to_beat = min((bill.cost for bill in bills if not bill.fails), default=math.inf)
        return replace(leader.replay, cost_to_beat=to_beat - self.days * leader.contract.tariff.daily_charge + 1e-6)

    def rank(self, candidate: Candidate) -> Rank:
        """Lower is better, and no further job can lower it."""
        contract, priced = candidate.contract, self._most_known(candidate)
        fails = self._worst_overload(candidate)[0] > 0 or self._is_out_of_reach(candidate)
        cost = round(priced.energy_cost + self.days * contract.tariff.daily_charge, 7) if priced else -math.inf
        return Rank(fails, -(contract.contract_kva or 0) * fails, cost, not contract.is_current)

    def bill(self, candidate: Candidate) -> Bill:
        """For a candidate whose bound is known."""
        contract, bound = candidate.contract, self.done[candidate.bound]
        outcome = self.done.get(candidate.replay, bound)
        fixed_cost = self.days * contract.tariff.daily_charge
        samples_over, trips = self._worst_overload(candidate)
        return Bill(
            option=contract.option,
            cycle=contract.cycle,
            contract_kva=contract.contract_kva,
            feasible=not samples_over,
            total_cost=outcome.energy_cost + fixed_cost,
            energy_cost=outcome.energy_cost,
            fixed_cost=fixed_cost,
            yearly_cost=(outcome.energy_cost + fixed_cost) * YEAR_DAYS / self.days,
            total_cost_perfect=bound.energy_cost + fixed_cost,
            is_bound=candidate.replay not in self.done,
            is_current=contract.is_current,
            samples_over_contract=samples_over,
            trips=trips if self.workshop.samples.step_s < SLOT_S else None,
        )

    def _candidate(self, battery: Battery | None, contract: Contract, prices: int) -> Candidate:
        conditions, grid = self.workshop.conditions, self.settings.grid
        kva = contract.contract_kva
        import_kw = max(grid.model_copy(update={"contract_kva": kva}).import_limit_kw, 0.0)
        limits = replace(self.site.limits, import_kw=import_kw, margin_kw=kva - import_kw if kva else 0.0)
        if battery is None:
            job = Job("none", limits if self._peak_kw > import_kw else _unlimited(limits), prices, 0.0, 0.0)
            return Candidate(contract, prices, job, job, None, job)

        limits = replace(limits, battery=battery)
        if max(self._peak_ever_kw + battery.ac_charge_kw, self._peak_ever_kw / _NEAR_LIMIT) <= import_kw:
            limits = _unlimited(limits)
        weight = 0.0 if conditions.outage_probability is None else self.site.outage_weight
        keeps_backup = self.policy != "self-consumption"
        replay = Job(self.policy, limits, prices, conditions.backup_soc_percent * keeps_backup, weight)
        bound = replay.bound()
        is_worth_a_try = self.policy in _SLOW_POLICIES and self.days >= DAYS_PER_HARD_DAY
        hard_days = (
            replace(replay, hard_days_only=True) if is_worth_a_try and self._peak_kw > (kva or math.inf) else None
        )
        return Candidate(contract, prices, replace(bound, limits=_unlimited(bound.limits)), bound, hard_days, replay)

    def _most_known(self, candidate: Candidate) -> Outcome | None:
        jobs = (candidate.replay, candidate.bound, candidate.loose_bound)
        return next((self.done[job] for job in jobs if job in self.done), None)

    def _worst_overload(self, candidate: Candidate) -> tuple[int, int]:
        """Rows over the contract, and trips: those of the replay, or else the least that there would be."""
        jobs = [candidate.replay] if candidate.replay in self.done else [candidate.bound, candidate.hard_days]
        outcomes = [self.done[job] for job in jobs if job in self.done]
        return max(((one.samples_over_contract, one.trips) for one in outcomes), default=(0, 0))

    def _is_out_of_reach(self, candidate: Candidate) -> bool:
        """The home's peak passes the contract by more than the battery can give."""
        limits = candidate.replay.limits
        help_kw = 0.0 if candidate.replay.policy == "none" else limits.battery.ac_discharge_kw
        return self._peak_kw - help_kw > limits.import_kw + limits.margin_kw + 1e-5


def _unlimited(limits: Limits) -> Limits:
    return replace(limits, import_kw=math.inf, margin_kw=0.0)
