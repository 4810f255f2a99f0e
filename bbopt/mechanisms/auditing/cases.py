"""What an audit tries: one bidder at a time, against one profile of the others' costs."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from bbopt.common.arrays import Floats
from bbopt.common.thresholds import own_mechanisms as thresholds
from bbopt.market.market import Market
from bbopt.plans.draws import Draws
from bbopt.plans.own.cost_profiles import (
    at_quantiles,
    drawn_profiles,
    every_profile,
    profile_count,
    support_of,
    support_sizes,
)
from bbopt.plans.own.ledger import in_blocks
from bbopt.plans.own.members import Members


class Case(NamedTuple):
    """The others bid as in `profile`, and `agent` tries each of `bids`. The first `cost_count` are costs they can have.

    So each of those gives a profile that the market can have, and every other bid is a lie from there.
    """

    profile: Floats
    agent: int
    bids: Floats
    cost_count: int

    def profiles(self) -> Floats:
        """Everybody's bids, in a row for each of the agent's."""
        rows = np.tile(self.profile, (len(self.bids), 1))
        rows[:, self.agent] = self.bids
        return rows


class Cases:
    """The cases of a market. With `off_points`, the lies include bids that no seller has as a cost."""

    def __init__(self, market: Market, off_points: bool) -> None:
        self._market = market
        self._off_points = off_points
        self._bidders = Members.of(market).for_sale
        self._sizes = support_sizes(market)
        self._highest_price = max(float(market.fees.highest_price(market.exact_budget)), 0.0)
        self._usual_costs = cache(self._find_usual_costs)

    def runs_in_all(self) -> float:
        """About how often an auction is run for all the cases."""
        count = profile_count(self._market)
        if math.isinf(count):
            return math.inf
        sizes = self._sizes[self._market.entry_of[self._bidders]]
        return float(np.sum(count / sizes * self._bid_count(sizes)))

    def runs_in_one(self) -> float:
        """About how often it is run for a sampled case."""
        return float(self._bid_count(np.minimum(self._sizes, thresholds.MOST_AUDITED_POINTS).mean()))

    def _bid_count(self, costs: Floats) -> Floats:
        return costs * (2 + len(thresholds.NEARBY_LIES)) + len(thresholds.SPREAD_LIES) if self._off_points else costs

    def every(self) -> Iterator[Case]:
        """Each bidder against each profile of the others."""
        profiles, _ = every_profile(self._market)
        for agent in self._bidders.tolist():
            costs, _ = support_of(self._market, int(self._market.entry_of[agent]))
            bids = self._with_lies(costs)
            for profile in profiles[profiles[:, agent] == profiles[0, agent]]:
                yield Case(profile, agent, bids, len(costs))

    def sample(self, count: int, seed: int) -> Iterator[Case]:
        """So many cases, in which the bidders take turns in a random order."""
        if not len(self._bidders):
            return
        agents = np.resize(np.random.default_rng(seed).permutation(self._bidders), count)
        for agent, profile in zip(agents.tolist(), self._sampled_profiles(count, seed), strict=False):
            costs = np.union1d(self._usual_costs(int(self._market.entry_of[agent])), profile[agent])
            yield Case(profile, agent, self._with_lies(costs), len(costs))

    def _sampled_profiles(self, count: int, seed: int) -> Iterator[Floats]:
        agents = self._market.agent_count
        yield from at_quantiles(self._market, np.repeat(np.array(thresholds.COMMON_QUANTILES)[:, None], agents, 1))
        for block in in_blocks(Draws(seed, count), agents):
            yield from drawn_profiles(self._market, block)

    def _find_usual_costs(self, entry: int) -> Floats:
        """The costs that every sampled case of this entry tries."""
        if self._sizes[entry] <= thresholds.MOST_AUDITED_POINTS:
            return support_of(self._market, entry)[0]
        return self._market.costs.quantile(thresholds.AUDITED_QUANTILES, entry)

    def _with_lies(self, costs: Floats) -> Floats:
        """These ascending costs, and then the other bids: beside them, between them, across the prices, and none."""
        if not self._off_points:
            return costs
        points = costs[np.isfinite(costs)]
        nearby = np.outer(points, thresholds.NEARBY_LIES).ravel()
        between = (points[1:] + points[:-1]) / 2
        spread = self._highest_price * np.array(thresholds.SPREAD_LIES)
        return np.append(costs, np.setdiff1d(np.concatenate([nearby, between, spread, [np.inf]]), costs))
