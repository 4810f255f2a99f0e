"""Run an auction on an audit's cases, and keep a witness of each way in which it fails.

The sums here are the audit's own, so that it does not rest on the code that values an auction.
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import repeat
from typing import NamedTuple

import numpy as np

from bbopt.common.arrays import Floats
from bbopt.common.thresholds import own_mechanisms as thresholds
from bbopt.market.market import Market
from bbopt.mechanisms.auditing.cases import Case
from bbopt.mechanisms.auditing.witness import Property, Witness
from bbopt.plans.own.auction import Auction, Award, invitation_fees, payments_by_name
from bbopt.plans.own.callback import WatchedGenerator
from bbopt.plans.own.members import Members


class UsesRandomness(Exception):
    """The auction drew from its generator in a search that had no seeds."""


class _Trial(NamedTuple):
    """A case with its award, whose axes are the seed, the agent's bid and the seller."""

    case: Case
    award: Award
    seeds: Sequence[int | None]


class _Failure(NamedTuple):
    """In a `trial`, with its seed number `toss`, the agent's cost is their bid number `cost`, and a lie is `bid`."""

    size: float
    trial: _Trial
    toss: int
    cost: int
    bid: int | None = None


class Search:
    """The search of one audit. A randomised auction is run on each of some `seeds`, and any other has none.

    `gains_by_luck` says whether some lie gained on some seed, whatever it did on average.
    """

    def __init__(self, market: Market, auction: Auction, seeds: Sequence[int] = ()) -> None:
        self._market = market
        self._auction = auction
        self._seeds: Sequence[int | None] = seeds or [None]
        self._invitations = float(invitation_fees(market))
        self._names = Members.of(market).names
        self._promising_lies: list[_Failure] = []
        self.witnesses: dict[Property, Witness] = {}
        self.cases = 0
        self.runs = 0
        self.gains_by_luck = False

    def try_cases(self, cases: Iterable[Case]) -> Iterator[int]:
        """Try them all, and yield the number in each block that is done."""
        for block in self._in_blocks(cases):
            trials = self._run(block, self._seeds)
            self._keep_worst("within_budget", map(self._overspending, trials))
            self._keep_worst("individually_rational", map(self._underpaying, trials))
            if self._seeds[0] is None:
                self._keep_worst("truthful", map(self._best_lie, trials))
            else:
                lies = [*self._promising_lies, *filter(None, map(self._surest_lie, trials))]
                self._promising_lies = heapq.nlargest(thresholds.RETRIED_LIES, lies, key=lambda lie: lie.size)
            self.cases += len(block)
            yield len(block)

    def retry_lies(self, seeds: Sequence[int]) -> None:
        """Run the most promising lies on fresh seeds. One that clearly gains on average there is a witness."""
        for lie in self._promising_lies:
            assert lie.bid is not None
            case = lie.trial.case
            [trial] = self._run([case._replace(bids=case.bids[[lie.cost, lie.bid]], cost_count=1)], seeds)
            gains = self._gains(trial)[:, 0, 1]
            error = float(gains.std(ddof=1)) / math.sqrt(len(gains))
            # A lie may gain a little on nearly every seed, and lose a whole sale on one that was not tried.
            unseen_loss = thresholds.UNSEEN_LOSSES * _stake(trial) / len(gains)
            if gains.mean() > thresholds.LIE_ERRORS * error + unseen_loss:
                witness = self._witness("truthful", _Failure(float(gains.mean()), trial, int(gains.argmax()), 0, 1))
                self.witnesses["truthful"] = replace(witness, standard_error=error)
                return

    def _in_blocks(self, cases: Iterable[Case]) -> Iterator[list[Case]]:
        block: list[Case] = []
        items = 0
        for case in cases:
            block.append(case)
            items += len(self._seeds) * len(case.bids) * len(case.profile)
            if len(block) == thresholds.AUDIT_CASES_AT_ONCE or items >= thresholds.ITEMS_AT_ONCE:
                yield block
                block = []
                items = 0
        if block:
            yield block

    def _run(self, cases: Sequence[Case], seeds: Sequence[int | None]) -> list[_Trial]:
        profiles = np.concatenate([case.profiles() for case in cases])
        awards = [self._run_on_seed(profiles, seed) for seed in seeds]
        self.runs += len(seeds) * len(profiles)
        ends = np.cumsum([len(case.bids) for case in cases])[:-1]
        bought = np.split(np.stack([award.bought for award in awards]), ends, axis=1)
        payments = np.split(np.stack([award.payments for award in awards]), ends, axis=1)
        return [_Trial(case, Award(*own), seeds) for case, *own in zip(cases, bought, payments, strict=True)]

    def _run_on_seed(self, profiles: Floats, seed: int | None) -> Award:
        if seed is not None:  # every profile meets the same random numbers
            return self._auction._awards(self._market, profiles, map(np.random.default_rng, repeat(seed)))
        generator = WatchedGenerator()
        award = self._auction._awards(self._market, profiles, repeat(generator.rng))
        if generator.was_used:
            raise UsesRandomness
        self._auction._require_same_again(self._market, profiles, award, generator.rng)
        return award

    def _spends(self, award: Award) -> Floats:
        fees = self._market.fees
        hiring = float(1 + fees.rate) * award.payments + float(fees.per_hire) * award.bought
        return self._invitations + hiring.sum(axis=-1)

    def _overspending(self, trial: _Trial) -> _Failure | None:
        spends = self._spends(trial.award)[:, : trial.case.cost_count]
        return _largest(spends - self._market.budget * (1 + thresholds.SPEND_ROUNDING), trial)

    def _underpaying(self, trial: _Trial) -> _Failure | None:
        """The worst loss of any winner. The failure's case is made over to that winner."""
        case = trial.case
        bought, payments = (amounts[:, : case.cost_count] for amounts in trial.award)
        profiles = case.profiles()[: case.cost_count]
        losses = np.where(bought > 0, profiles, 0.0) * bought - payments - self._rounding(payments)
        worst = _largest(losses.max(axis=2), trial)
        if worst is None:
            return None
        loser = int(losses[worst.toss, worst.cost].argmax())
        profile = profiles[worst.cost]
        award = Award(bought[:, [worst.cost]], payments[:, [worst.cost]])
        return worst._replace(trial=_Trial(Case(profile, loser, profile[[loser]], 1), award, trial.seeds), cost=0)

    def _gains(self, trial: _Trial) -> Floats:
        """What a bid adds to the agent's profit, by seed, true cost and bid. One who never accepts has no profit."""
        case = trial.case
        bought, payments = (amounts[:, None, :, case.agent] for amounts in trial.award)
        is_finite = np.isfinite(case.bids[: case.cost_count, None])
        borne = np.where(is_finite, case.bids[: case.cost_count, None], 0.0) * bought
        profits = payments - borne
        gains = profits - _at_the_truth(profits)
        amounts = payments + borne
        return np.where(is_finite & (np.abs(gains) > self._rounding(amounts + _at_the_truth(amounts))), gains, 0.0)

    def _rounding(self, amounts: Floats) -> Floats:
        """What rounding could do to a difference of these amounts, which may have had the fee on a hire in them."""
        return thresholds.PAYMENT_ROUNDING * (amounts + float(self._market.fees.per_hire))

    def _best_lie(self, trial: _Trial) -> _Failure | None:
        return _largest(self._gains(trial), trial)

    def _surest_lie(self, trial: _Trial) -> _Failure | None:
        """The lie whose mean gain is largest beside its root mean square, and is not too slight to be shown."""
        gains = self._gains(trial)
        self.gains_by_luck |= bool(np.any(gains > 0))
        sizes = np.sqrt(np.mean(gains**2, axis=0, keepdims=True)) + thresholds.SLIGHT_GAIN * _stake(trial)
        return _largest(gains.mean(axis=0, keepdims=True) / np.where(sizes > 0, sizes, 1.0), trial)

    def _keep_worst(self, fails: Property, failures: Iterable[_Failure | None]) -> None:
        if fails in self.witnesses:
            return
        worst = max(filter(None, failures), key=lambda failure: failure.size, default=None)
        if worst is not None:
            self.witnesses[fails] = self._witness(fails, worst)

    def _witness(self, fails: Property, failure: _Failure) -> Witness:
        case, award, seeds = failure.trial
        profiles = case.profiles()
        honest = Award(*(amounts[failure.toss, failure.cost] for amounts in award))
        witness = Witness(
            fails=fails,
            costs=dict(zip(self._names, profiles[failure.cost].tolist(), strict=True)),
            payments=payments_by_name(self._market, honest),
            spend=float(self._spends(honest)),
            agent=None if fails == "within_budget" else self._names[case.agent],
            seed=seeds[failure.toss],
        )
        if failure.bid is None:
            return witness
        lying = Award(*(amounts[failure.toss, failure.bid] for amounts in award))
        return replace(
            witness,
            bids=dict(zip(self._names, profiles[failure.bid].tolist(), strict=True)),
            payments_after_lie=payments_by_name(self._market, lying),
            gain=failure.size,
            standard_error=0.0,
        )


def _stake(trial: _Trial) -> float:
    """About the most that a lie can lose on one seed: the agent's highest payment, or their highest cost."""
    costs = trial.case.bids[: trial.case.cost_count]
    return float(max(trial.award.payments[:, :, trial.case.agent].max(), costs[np.isfinite(costs)].max(initial=0)))


def _at_the_truth(amounts: Floats) -> Floats:
    """Of amounts by seed, true cost and bid, those where the bid is the cost."""
    return np.diagonal(amounts, axis1=1, axis2=2)[:, :, None]


def _largest(sizes: Floats, trial: _Trial) -> _Failure | None:
    """The largest of `sizes`, if it is above zero. Their axes are the seed, the true cost and perhaps the bid."""
    size = float(sizes.max())
    if size <= 0:
        return None
    return _Failure(size, trial, *map(int, np.unravel_index(sizes.argmax(), sizes.shape)))
