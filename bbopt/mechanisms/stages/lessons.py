"""Work out what a staged policy can learn: how the chances on its menus move together under the posterior."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bbopt.common.arrays import Floats, starts_of
from bbopt.common.thresholds import evidence as thresholds
from bbopt.market.market import Market
from bbopt.market.uncertainty import ALONE, circles, evidence_in
from bbopt.plans.policies.base import amounts_of
from bbopt.plans.stages.learning import Lessons
from bbopt.plans.stages.policy import StagePlanner


def with_lessons(market: Market, planner: StagePlanner) -> StagePlanner:
    """The planner of a policy that learns, if the market is uncertain and some sellers share evidence."""
    own_circles = circles(market)
    if not market.costs.is_uncertain or np.all(own_circles == ALONE):
        return planner
    policy = planner.policy
    prices = amounts_of(policy.menu_prices, policy.unit)
    slopes = max(len(use.basis.evidence.slopes) for use in evidence_in(market))
    loadings = np.zeros((len(prices), thresholds.factors(slopes)))

    item_circles = own_circles[planner.item_entries]
    shared = np.flatnonzero(item_circles != ALONE)
    shared = shared[np.argsort(item_circles[shared], kind="stable")]
    accept = market.costs.cdf_in_worlds(prices[shared], planner.item_entries[shared])
    starts = starts_of(np.bincount(item_circles[shared]))
    for circle in np.flatnonzero(np.diff(starts)):
        span = slice(starts[circle], starts[circle + 1])
        found = _principal_loadings(accept[span], loadings.shape[1])
        loadings[shared[span], : found.shape[1]] = found
    lessons = Lessons(own_circles, np.round(loadings, thresholds.LOADING_DECIMALS) + 0.0)
    return planner.with_policy(replace(policy, lessons=lessons))


def _principal_loadings(accept: Floats, factors: int) -> Floats:
    """The first principal components of some offers' chances across worlds, by how well answers can show them."""
    means = accept.mean(axis=1, keepdims=True)
    deviations = (accept - means) / np.sqrt(accept.shape[1])
    stride = -(-len(accept) // thresholds.FACTOR_ROWS)
    answer_errors = np.sqrt(means * (1 - means) + thresholds.LEAST_ANSWER_VARIANCE)
    directions = np.linalg.svd(deviations[::stride] / answer_errors[::stride], full_matrices=False)[2][:factors]
    return deviations @ directions.T


def offers_between_lessons(market: Market, planner: StagePlanner) -> int:
    """How many offers an adaptive campaign makes before it is priced again: one, unless that takes too long."""
    return -(-market.agent_count * len(planner.policy.accept) // thresholds.LEARNING_WORK)
