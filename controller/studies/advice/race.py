"""Finds the best contract for one battery with few replays.

Each contract is ranked by the least that it can still cost: first its bound, then what samples of days allow, and last
its full replay. Only the leader climbs that ladder. Once the leader has been replayed, no other can beat it.

Samples tell how two contracts differ better than what either costs. So one sampled contract is the anchor, and each
other is estimated by its gap to that one.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from controller.core.series import SLOT_S, Floats
from controller.core.tariff.taxes import YEAR_DAYS, months_billed
from controller.studies.advice.jobs import Outcome, ReplayJob
from controller.studies.advice.result import Bill
from controller.studies.advice.sampling import scaled_up
from controller.studies.advice.search import Candidate, Search

_CENT = 0.01
_COST_DECIMALS = 7  # costs that differ only by rounding tie, and a tie goes to the home's present contract
# A lenient race settles for a contract that is very likely within about a hundredth of the best one's saving.
_LENIENT_ROUNDS = 3  # after so many, an estimate is taken as it is, with no margin
_LENIENT_SHARE_OF_MARGIN = 0.5  # until then, it gets this much of its margin
_LENIENT_SHARE_OF_SAVING = 0.01  # by which a rival must look better than the anchor
_LENIENT_SHARE_OF_REGRET = 0.5  # a contract with no samples is taken to lose at least this much of what the anchor does


class Rank(NamedTuple):
    """The lowest comes first."""

    fails: bool
    smallness: float  # if no contract holds, the largest is the least bad
    cost: float
    is_a_change: bool


class CostEstimate(NamedTuple):
    energy_cost: float
    margin: float


class Race:
    def __init__(self, search: Search, candidates: list[Candidate]) -> None:
        self.search, self.candidates, self._done = search, candidates, search.done
        self.lenient_against: float | None = None  # the bill with no battery, while the very best is not needed

    def ranked(self) -> list[Candidate]:
        anchor = self._anchor()
        return sorted(self.candidates, key=lambda candidate: self._rank(candidate, anchor))

    def leader(self) -> Candidate:
        return self.ranked()[0]

    def jobs(self) -> Iterator[ReplayJob]:
        """What must be run to find the best. Each must be done before the next is asked for."""
        while (leader := self.leader()).replay not in self._done:
            yield self._next_rung(leader)

    def jobs_to_estimate(self, candidate: Candidate, rounds: int) -> Iterator[ReplayJob]:
        """What a contract needs to be set beside the leader: so many rounds of samples, or else its replay."""
        if not candidate.rounds:
            yield candidate.replay
            return
        for one in (self._anchor() or candidate, candidate):
            yield one.loose_bound
            while candidate.replay not in self._done and self._rounds_done(one) < min(rounds, len(one.rounds)):
                yield self._next_sample(one)

    def next_job_for(self, ranked: list[Candidate]) -> ReplayJob | None:
        """What the best of these runners-up lacks for a fair figure: its hard days, and one round of samples."""
        best = ranked[0]
        if best.replay in self._done:
            return None
        if best.hard_days and best.hard_days not in self._done:
            return best.hard_days
        return next((job for job in self.jobs_to_estimate(best, rounds=1) if job not in self._done), None)

    def expected_energy_cost(self, candidate: Candidate) -> float:
        """For a contract that has been replayed or sampled, with the charge that the battery began with."""
        if outcome := self._done.get(candidate.replay):
            return outcome.energy_cost + outcome.refill_cost
        anchor = self._anchor()
        assert anchor is not None
        refill_cost = self._done[candidate.loose_bound].refill_cost - self._done[anchor.loose_bound].refill_cost
        return self._estimate(candidate, anchor).energy_cost + self._done[anchor.replay].refill_cost + refill_cost

    def bills(self) -> list[Bill]:
        """Best first, once the race is over and every bound is known."""
        best, *others = self.ranked()
        winner = self.bill(best)
        bills = [self.bill(one, winner.total_cost) for one in others]
        holding = sorted(
            (bill for bill in bills if bill.feasible), key=lambda bill: round(bill.total_cost, _COST_DECIMALS)
        )
        return [winner, *holding, *(bill for bill in bills if not bill.feasible)]

    def bill(self, candidate: Candidate, beaten_by: float = math.inf) -> Bill:
        """`beaten_by` is the winner's total cost.

        Samples show that a contract is dearer than that, but promise nothing about by how much. So the least cost that
        they give a loser is a cent above the winner's.
        """
        contract, anchor, days = candidate.offer.contract, self._anchor(), self.search.days
        tariff, is_bound = contract.tariff, candidate.replay not in self._done
        energy_cost, overloads = self._least_energy_cost(candidate, anchor), self._overloads(candidate)
        bound = self._bound(candidate)
        assert bound is not None
        fixed_cost = tariff.taxes.standing_cost(tariff.power_per_day, days, months_billed(days))

        if is_bound:
            energy_cost = max(bound.energy_cost, min(energy_cost, beaten_by + _CENT - fixed_cost))

        def yearly(energy_cost: float) -> float:
            return YEAR_DAYS * (energy_cost / days + tariff.daily_charge)

        likely_cost = None if is_bound else energy_cost
        if is_bound and anchor and self._rounds_done(candidate):
            likely_cost = max(energy_cost, self._estimate(candidate, anchor).energy_cost)
        return Bill(
            supplier=candidate.offer.supplier,
            option=contract.option,
            cycle=contract.cycle,
            contract_kva=contract.contract_kva,
            feasible=not overloads.trips,
            total_cost=energy_cost + fixed_cost,
            energy_cost=energy_cost,
            fixed_cost=fixed_cost,
            yearly_cost=yearly(energy_cost),
            likely_yearly_cost=None if likely_cost is None else yearly(likely_cost),
            total_cost_perfect=bound.energy_cost + fixed_cost,
            is_bound=is_bound,
            is_current=contract.is_current,
            has_estimated_prices=candidate.offer.has_estimated_prices,
            samples_over_contract=overloads.samples_over_contract,
            trips=overloads.trips if self.search.replayer.samples.step_s < SLOT_S else None,
        )

    def _next_rung(self, leader: Candidate) -> ReplayJob:
        if leader.loose_bound not in self._done:
            return leader.loose_bound
        if not leader.rounds and leader.bound not in self._done:
            return leader.bound
        if leader.rounds and not self._rounds_done(leader):
            return self._next_sample(leader)
        anchor = self._anchor() or leader
        if leader is not anchor and self._rounds_done(leader) > self._rounds_done(anchor):
            return self._next_sample(anchor)
        if leader is not anchor and self._rounds_done(leader) < len(leader.rounds):
            return self._next_sample(leader)
        # Samples cannot tell them apart. The likelier winner goes first, since it may not hold.
        chosen = leader if anchor.replay in self._done else anchor
        return chosen.hard_days if chosen.hard_days and chosen.hard_days not in self._done else chosen.replay

    def _next_sample(self, candidate: Candidate) -> ReplayJob:
        job = candidate.rounds[self._rounds_done(candidate)]
        return replace(job, foresight=self._done[candidate.loose_bound].day_by_day)

    def _rounds_done(self, candidate: Candidate) -> int:
        return sum(job in self._done for job in candidate.rounds)

    def _anchor(self) -> Candidate | None:
        """The sampled contract that the others are measured against: the best replayed one, or else the likeliest."""
        sampled = [one for one in self.candidates if one.rounds and one.rounds[0] in self._done]
        holding = [one for one in sampled if not self._overloads(one).trips]
        if replayed := [one for one in holding if one.replay in self._done]:
            return min(replayed, key=lambda one: self._with_daily_charge(one, self._done[one.replay].energy_cost))
        if not holding:
            return next((one for one in sampled if one.replay in self._done), None)
        best = holding[0]
        for one in holding[1:]:
            if self._with_daily_charge(one, self._gap(one, best).energy_cost) < self._with_daily_charge(best, 0.0):
                best = one
        return best

    def _gap(self, candidate: Candidate, other: Candidate) -> CostEstimate:
        """How much more energy costs on one sampled contract than on another, by the blocks that both have."""
        rounds = min(self._rounds_done(candidate), self._rounds_done(other))
        regrets, other_regrets = (self._regrets(one, rounds) for one in (candidate, other))
        extra_regret, margin = scaled_up(regrets - other_regrets, rounds, self.search.replayer.day_count)
        bound, other_bound = (self._done[one.loose_bound].energy_cost for one in (candidate, other))
        return CostEstimate(bound - other_bound + extra_regret, margin)

    def _regrets(self, candidate: Candidate, rounds: int) -> Floats:
        return np.concatenate([self._done[job].regrets for job in candidate.rounds[:rounds]])

    def _estimate(self, candidate: Candidate, anchor: Candidate) -> CostEstimate:
        if outcome := self._done.get(anchor.replay):
            anchors_cost = outcome.energy_cost
        else:
            rounds = self._rounds_done(anchor)
            regret = scaled_up(self._regrets(anchor, rounds), rounds, self.search.replayer.day_count)[0]
            anchors_cost = self._done[anchor.loose_bound].energy_cost + regret
        gap = self._gap(candidate, anchor)
        return CostEstimate(anchors_cost + gap.energy_cost, gap.margin)

    def _least_energy_cost(self, candidate: Candidate, anchor: Candidate | None) -> float:
        if outcome := self._done.get(candidate.replay):
            return outcome.energy_cost
        bound = self._bound(candidate)
        if bound is None:
            return -math.inf
        if anchor is None:
            return bound.energy_cost
        is_lenient = self.lenient_against is not None
        if not self._rounds_done(candidate):
            if not is_lenient:
                return bound.energy_cost
            regret = self._estimate(anchor, anchor).energy_cost - self._done[anchor.loose_bound].energy_cost
            return bound.energy_cost + _LENIENT_SHARE_OF_REGRET * max(regret, 0.0)
        estimate = self._estimate(candidate, anchor)
        margin = estimate.margin
        if is_lenient:
            is_settled = min(self._rounds_done(candidate), self._rounds_done(anchor)) >= _LENIENT_ROUNDS
            margin *= 0.0 if is_settled else _LENIENT_SHARE_OF_MARGIN
        return max(bound.energy_cost, estimate.energy_cost - margin)

    def _bound(self, candidate: Candidate) -> Outcome | None:
        return self._done.get(candidate.bound) or self._done.get(candidate.loose_bound)

    def _with_daily_charge(self, candidate: Candidate, energy_cost: float) -> float:
        return energy_cost + self.search.days * candidate.offer.contract.tariff.daily_charge

    def _rank(self, candidate: Candidate, anchor: Candidate | None) -> Rank:
        fails = self._overloads(candidate).trips > 0
        cost = self._with_daily_charge(candidate, self._least_energy_cost(candidate, anchor))
        is_rival = anchor and candidate is not anchor and candidate.replay not in self._done
        if self.lenient_against is not None and is_rival and math.isfinite(cost):
            cost += _LENIENT_SHARE_OF_SAVING * max(self.lenient_against - cost, 0.0)
        smallness = -(candidate.kva or 0.0) if fails else 0.0
        return Rank(fails, smallness, round(cost, _COST_DECIMALS), not candidate.offer.contract.is_current)

    def _overloads(self, candidate: Candidate) -> Outcome:
        """Those of the replay, or else the least that there would be."""
        if outcome := self._done.get(candidate.replay):
            return outcome
        tried = (self._done[job] for job in (candidate.bound, candidate.hard_days) if job and job in self._done)
        return max((candidate.unavoidable, *tried), key=lambda one: (one.trips > 0, one.samples_over_contract))
