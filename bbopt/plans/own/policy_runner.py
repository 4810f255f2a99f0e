"""How a user's policy ends: on every path of answers, or on the draws that price lists meet."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from bbopt.common import limits
from bbopt.common.arrays import Floats, Ints
from bbopt.common.errors import InputError, NotApplicableError
from bbopt.common.thresholds import own_mechanisms as thresholds
from bbopt.market.market import Market
from bbopt.market.ownership import open_market
from bbopt.plans.draws import ARRIVALS, COSTS, LOTTERIES, Draws, arrival_orders, uniforms
from bbopt.plans.own.account import Quote
from bbopt.plans.own.adaptive import Adaptive
from bbopt.plans.own.answer_tree import AnswerTree, Position
from bbopt.plans.own.callback import WatchedGenerator
from bbopt.plans.own.ledger import Endings, in_blocks
from bbopt.plans.own.members import Members

#: The chance that a member of an entry accepts a price.
_Acceptance = Callable[[int, float], float]


@dataclass(frozen=True)
class _Probability:
    """The traffic of an exact evaluation."""

    mass: float
    acceptance: _Acceptance

    def by_arrival(self, waiting: tuple[str, ...]) -> Iterator[tuple[str, _Probability]]:
        part = _Probability(self.mass / len(waiting), self.acceptance)
        return ((name, part) for name in waiting)

    def by_answer(self, agent: int, quote: Quote) -> Iterator[tuple[bool, _Probability]]:
        accept = self.acceptance(quote.entry, quote.reach)
        if accept < 1:
            yield False, _Probability(self.mass * (1 - accept), self.acceptance)
        if accept > 0:
            yield True, _Probability(self.mass * accept, self.acceptance)


class _Sellers:
    """What the sellers do in a block of simulated runs, where `truth` has their costs."""

    def __init__(self, truth: Market, members: Members, draws: Draws, acceptance: _Acceptance) -> None:
        self._costs = truth.costs
        self._members = members
        self._draws = draws
        self._acceptance = acceptance
        self._uniforms = uniforms(draws.keys(COSTS, 0, draws.count)[:, None], np.arange(truth.agent_count))
        self._worlds = draws.worlds(0, draws.count, truth.costs.worlds)
        self._orders: Ints | None = None

    def accept(self, runs: Ints, agent: int, quote: Quote) -> Any:
        """Whether the agent accepts in each of these runs."""
        if not self._costs.is_uncertain:
            return self._uniforms[runs, agent] < self._acceptance(quote.entry, quote.reach)
        chances = self._costs.cdf_in_worlds(np.array([quote.reach]), np.array([quote.entry]), self._worlds[None, runs])
        return self._uniforms[runs, agent] < chances[0]

    def next_arrivals(self, runs: Ints, waiting: int) -> Iterator[tuple[str, Ints]]:
        """Each seller who turns up in some of these runs while so many still wait, and those runs."""
        if self._orders is None:
            count = self._draws.count
            # The owned are shuffled too and then left out, as they are for a price list.
            orders = arrival_orders(self._draws.keys(ARRIVALS, 0, count), len(self._members.names))
            self._orders = orders[np.isin(orders, self._members.for_sale)].reshape(count, -1)
        agents = self._orders[runs, -waiting]
        return ((self._members.names[agent], runs[agents == agent]) for agent in sorted(set(agents.tolist())))


@dataclass(frozen=True, eq=False)
class _SomeRuns:
    """The traffic of a simulation."""

    runs: Ints
    sellers: _Sellers

    def by_arrival(self, waiting: tuple[str, ...]) -> Iterator[tuple[str, _SomeRuns]]:
        for name, runs in self.sellers.next_arrivals(self.runs, len(waiting)):
            yield name, _SomeRuns(runs, self.sellers)

    def by_answer(self, agent: int, quote: Quote) -> Iterator[tuple[bool, _SomeRuns]]:
        accepts = self.sellers.accept(self.runs, agent, quote)
        for answer, runs in ((False, self.runs[~accepts]), (True, self.runs[accepts])):
            if len(runs):
                yield answer, _SomeRuns(runs, self.sellers)


class PolicyRunner:
    """Runs a policy in a market."""

    def __init__(self, market: Market, policy: Adaptive, in_random_order: bool) -> None:
        if market.waves:
            cause = "an Adaptive policy sets one offer at a time, and this market has waves"
            raise NotApplicableError(cause, "waves", remedy="Run it in market.replace(waves=None).")
        remedy = "Write the policy as a price list, or use fewer sellers."
        limits.require_within(market.agent_count, thresholds.POLICY_AGENTS, "sellers for an Adaptive policy", remedy)
        self._market = market
        self._policy = policy
        self._in_random_order = in_random_order
        self._step_work = thresholds.policy_step_work(market.agent_count)
        self._acceptance = lru_cache(thresholds.REMEMBERED_OFFERS)(self._chance_of_a_yes)

    def _chance_of_a_yes(self, entry: int, price: float) -> float:
        return float(open_market(self._market).market.costs.cdf(price, entry))

    def every_ending(self) -> Endings | None:
        """Each way in which a campaign can end, with its probability. None if they are many, or `rng` is used."""
        if self._market.costs.is_uncertain:  # the answers are then not independent
            return None
        generator = WatchedGenerator()
        tree = AnswerTree(self._market, self._policy, self._in_random_order, repeats_calls=True)
        ends: list[Position] = []
        masses = []
        try:
            for position, traffic, is_end in tree.walk(_Probability(1.0, self._acceptance), generator.rng):
                is_random = self._policy.takes_rng and generator.was_used
                if is_random or max(tree.steps, len(ends)) * self._step_work > thresholds.EXACT_WORK:
                    return None
                if is_end:
                    ends.append(position)
                    masses.append(traffic.mass)
            tree.require_same_again(ends, generator.rng)
        except InputError:
            if generator.was_used:  # a random policy may well give two answers; a sample finds any real fault
                return None
            raise
        return None if generator.was_used else self._endings(ends)._replace(probabilities=np.array(masses))

    def usual_runs(self, seed: int) -> int:
        """The runs that a reported figure rests on. One run shows how many steps each takes."""
        tree = self._sampling_tree()
        self._ends_of_runs(tree, open_market(self._market).market, Draws(seed + 1, 1))
        # A run may happen to end early, so it is taken to ask a tenth of the sellers at least.
        steps = max(tree.steps, self._market.agent_count / 10)
        return thresholds.runs_for(thresholds.SAMPLING_WORK, (1 + steps) * self._step_work)

    def sample(self, truth: Market, draws: Draws) -> Iterator[Endings]:
        """How the runs end, block by block, if the sellers' costs are those of `truth`."""
        tree = self._sampling_tree()
        for block in in_blocks(draws, self._market.agent_count):
            ends, end_of_run = self._ends_of_runs(tree, truth, block)
            if not self._policy.takes_rng:
                tree.require_same_again(ends, None)
            endings = self._endings(ends)
            yield Endings(endings.asked[end_of_run], endings.prices[end_of_run], endings.bought[end_of_run])

    def _sampling_tree(self) -> AnswerTree:
        return AnswerTree(self._market, self._policy, self._in_random_order, repeats_calls=not self._policy.takes_rng)

    def _ends_of_runs(self, tree: AnswerTree, truth: Market, draws: Draws) -> tuple[list[Position], Ints]:
        """The positions in which these runs end, and which of them each run has."""
        sellers = _Sellers(truth, Members.of(self._market), draws, self._acceptance)
        runs = np.arange(draws.count)
        if self._policy.takes_rng:  # each run has its own generator, so no two share a step
            generators = map(np.random.default_rng, draws.keys(LOTTERIES, 0, draws.count).tolist())
            walks = map(tree.walk, (_SomeRuns(run, sellers) for run in runs[:, None]), generators)
        else:
            walks = map(tree.walk, [_SomeRuns(runs, sellers)], [None])
        ends: list[Position] = []
        end_of_run = np.empty(draws.count, dtype=np.int64)
        for walk in walks:
            for position, traffic, is_end in walk:
                if is_end:
                    end_of_run[traffic.runs] = len(ends)
                    ends.append(position)
        return ends, end_of_run

    def _endings(self, ends: Sequence[Position]) -> Endings:
        shape = (len(ends), self._market.agent_count)
        asked = np.zeros(shape, dtype=bool)
        prices: Floats = np.full(shape, np.nan)
        bought = np.zeros(shape)
        for row, position in enumerate(ends):
            for agent, price, is_accepted in position.offers():
                if price is not None:
                    asked[row, agent] = True
                    prices[row, agent] = price
                    bought[row, agent] = is_accepted
        return Endings(asked, prices, bought)
