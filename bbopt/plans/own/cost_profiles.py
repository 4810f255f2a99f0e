"""Profiles of costs, each with one cost for every agent: all that a market can have, or those of simulated runs.

The cost of an agent who refuses every price, or who is owned, is infinite.
"""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np

from bbopt.common.arrays import Floats, Ints
from bbopt.market.costs.cost_table import CostTable
from bbopt.market.costs.distribution import Distribution, invert_cdf
from bbopt.market.market import Market
from bbopt.market.ownership import open_market
from bbopt.plans.draws import COSTS, Draws, uniforms

#: A count of profiles stops at 2 to this power, which no job reaches.
_LARGEST_EXPONENT = 100


def support_sizes(market: Market) -> Floats:
    """How many costs a member of each entry can have, with `never` as one. It is infinite for a continuous cost."""
    costs = open_market(market).market.costs
    sizes = np.full(len(market), np.inf)
    for batch, entries, rows in costs.by_batch():
        discrete = batch.as_discrete()
        if discrete is not None:
            sizes[entries] = np.diff(discrete.starts)[rows] + (discrete.cdf(np.inf, rows) < 1)
    return sizes


def profile_count(market: Market) -> float:
    """How many profiles the market can have; infinite if they are beyond counting."""
    exponent = float(market.counts @ np.log2(support_sizes(market)))
    return round(2**exponent) if exponent <= _LARGEST_EXPONENT else math.inf


def support_of(market: Market, entry: int) -> tuple[Floats, Floats]:
    """The costs that a member of a discrete entry can have, in ascending order, and their probabilities."""
    support = open_market(market).market.costs.exact_support(entry)
    points = [float(point) for point, _ in support]
    masses = [mass for _, mass in support]
    never = 1 - sum((mass for _, mass in support), Fraction())
    if never:
        points.append(math.inf)
        masses.append(never)
    return np.array(points), np.array(masses, dtype=np.float64)


def every_profile(market: Market) -> tuple[Floats, Floats]:
    """All the profiles of a market with discrete costs, one in each row, and their probabilities."""
    uncertain_agents = np.flatnonzero(support_sizes(market)[market.entry_of] > 1)
    profiles = at_quantiles(market, np.full((1, market.agent_count), 0.5))
    probabilities = np.ones(1)
    for agent in uncertain_agents.tolist():
        points, masses = support_of(market, int(market.entry_of[agent]))
        profiles = profiles.repeat(len(points), axis=0)
        profiles[:, agent] = np.resize(points, len(profiles))
        probabilities = np.outer(probabilities, masses).ravel()
    return profiles, probabilities


def at_quantiles(market: Market, quantiles: Floats) -> Floats:
    """The profiles in which the agents are at these quantiles of their costs."""
    return open_market(market).market.costs.quantile(quantiles, market.entry_of)


def drawn_profiles(market: Market, draws: Draws) -> Floats:
    """The profile of each run. An agent's cost is at most a price where they accept that price from a list."""
    quantiles = uniforms(draws.keys(COSTS, 0, draws.count)[:, None], np.arange(market.agent_count))
    costs = open_market(market).market.costs
    if not costs.is_uncertain:
        return at_quantiles(market, quantiles)
    entries = np.tile(market.entry_of, draws.count)
    worlds = draws.worlds(0, draws.count, costs.worlds).repeat(market.agent_count)
    curves = _InWorlds(costs, entries, worlds)
    return invert_cdf(curves, quantiles.ravel(), np.arange(quantiles.size)).reshape(quantiles.shape)


class _InWorlds(Distribution):
    """Row r is the cost of `entries[r]` in the world `worlds[r]` of a posterior."""

    def __init__(self, costs: CostTable, entries: Ints, worlds: Ints) -> None:
        self._costs = costs
        self._entries = entries
        self._worlds = worlds
        self.size = len(entries)

    def _cdf(self, prices: Floats, rows: Ints) -> Floats:
        return self._costs.cdf_in_worlds(prices, self._entries[rows], self._worlds[rows, None])[:, 0]
