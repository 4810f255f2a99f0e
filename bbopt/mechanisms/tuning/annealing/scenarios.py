"""The fixed scenarios on which annealing compares lists."""

from __future__ import annotations

import itertools
import math
from typing import NamedTuple

import numpy as np

from bbopt.common.arrays import Floats, Ints
from bbopt.common.rare_events import Events, Weighting
from bbopt.mechanisms.tuning.search_grid import SearchGrid
from bbopt.plans.sampling import stakes_by_entry
from bbopt.plans.schedule import arrives_at_random


class Scenarios(NamedTuple):
    """In scenario r, of probability `weights[r]`, agent a accepts what is accepted more often than `draws[a, r]`.

    `arrivals[r]` is the order in which agents turn up; it has no rows where the buyer chooses. Unless they
    `are_sampled`, the scenarios are every profile of costs.
    """

    weights: Floats
    draws: Floats
    arrivals: Ints
    are_sampled: bool


def make_scenarios(grid: SearchGrid, count: int, generator: np.random.Generator) -> Scenarios:
    """Every profile of costs with its probability, if there are at most `count`; otherwise a sample of that many."""
    if not arrives_at_random(grid.market):
        spans = itertools.pairwise(grid.choices.starts.tolist())
        edges = [np.unique(np.concatenate([[0.0, 1.0], grid.choices.accept[first:end]])) for first, end in spans]
        if math.prod(len(own) - 1 for own in edges) <= count:
            return _every_profile(edges)
    return _latin_hypercube(grid, count, generator)


def _every_profile(edges: list[Floats]) -> Scenarios:
    """All draws between two of an agent's `edges` give the same answers, so the lower edge stands for them."""
    weights = np.ones(1)
    draws = np.zeros((len(edges), 1))
    for agent, own in enumerate(edges):
        if len(own) > 2:
            earlier_profiles = len(weights)
            weights = np.outer(np.diff(own), weights).ravel()
            draws = np.tile(draws, len(own) - 1)
            draws[agent] = own[:-1].repeat(earlier_profiles)
    return Scenarios(weights, draws, np.zeros((0, 0), dtype=np.int64), are_sampled=False)


def _latin_hypercube(grid: SearchGrid, count: int, generator: np.random.Generator) -> Scenarios:
    size = grid.market.agent_count
    strata = generator.permuted(np.tile(np.arange(count), (size, 1)), axis=1)
    draws = (strata + generator.random((size, count))) / count
    shuffled = count if arrives_at_random(grid.market) else 0
    arrivals = generator.permuted(np.tile(np.arange(size), (shuffled, 1)), axis=1)
    return Scenarios(_force_rare_acceptances(grid, draws, generator), draws, arrivals, are_sampled=True)


def _force_rare_acceptances(grid: SearchGrid, draws: Floats, generator: np.random.Generator) -> Floats:
    """Change `draws` so that rare, valuable sellers accept in half the scenarios. Return the scenarios' weights."""
    size, count = draws.shape
    highest = np.zeros(size)
    np.maximum.at(highest, grid.choice_agents, grid.choices.accept)
    stakes = stakes_by_entry(grid.market)[grid.market.entry_of]
    events = Events(highest, stakes)
    common = highest * count >= 1
    usual_error = math.sqrt(highest[common] @ stakes[common] ** 2 / count)
    forced = events.to_force(count, usual_error)
    if not len(forced):
        return np.full(count, 1 / count)

    rare = events.take(forced)
    plain_count = count - count // 2
    sellers = forced[rare.deal(count // 2, generator)]
    draws[sellers, np.arange(plain_count, count)] *= highest[sellers]
    accepted = highest[forced] > draws[forced].T
    weights = Weighting.of_forced(plain_count, rare.likelihood_ratios(accepted)).weights
    assert weights is not None
    return weights
