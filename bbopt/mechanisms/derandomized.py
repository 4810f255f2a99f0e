"""Sequential posted pricing without lotteries (section `s:irregular`)."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bbopt.common.thresholds import mechanisms as thresholds
from bbopt.market.market import Market
from bbopt.market.offers import Offers
from bbopt.mechanisms.ex_ante_solver import ExAnteSolver
from bbopt.mechanisms.options import PricingOptions
from bbopt.mechanisms.sequential import by_bang_per_buck
from bbopt.mechanisms.unevaluated import Guarantee, UnevaluatedPlan
from bbopt.plans.estimation import estimate_stats
from bbopt.plans.schedule import arrives_at_random
from bbopt.programs.algorithms.multiplier_search import additive_weights


def derandomized(solver: ExAnteSolver, options: PricingOptions) -> UnevaluatedPlan:
    """The better branch of `sequential`'s one lottery. The guarantee is the same, with k from both branches."""
    additive_weights(solver.market, "derandomized", "tuned")
    return better_branch(solver, options, solver.solve().offers)


def better_branch(solver: ExAnteSolver, options: PricingOptions, offers: Offers) -> UnevaluatedPlan:
    """Any offers that keep the budget ex ante, made deterministic."""
    market = solver.market
    offers = with_one_lottery(market, offers)
    plan = by_bang_per_buck(solver, offers)
    if not offers.is_lottery.any():
        return plan

    def branch(high: bool) -> UnevaluatedPlan:
        fixed = replace(plan, offers=offers.branch(high))
        stats = estimate_stats(market, fixed.schedule(market), arrives_at_random(market), seed=options.choice_seed)
        return replace(fixed, stats=stats)

    low = branch(False)
    high = branch(True)
    assert low.stats is not None and high.stats is not None
    better = high if high.stats.value > low.stats.value * (1 + thresholds.TIE) else low
    if not low.stats.samples and not high.stats.samples:
        return better
    return _with_own_guarantee(solver, replace(better, stats=None), offers)


def _with_own_guarantee(solver: ExAnteSolver, branch: UnevaluatedPlan, lottery: Offers) -> UnevaluatedPlan:
    """Samples may have picked the worse branch, so the theorem is applied to this branch on its own."""
    if branch.guarantee.share is None:
        return branch
    own = solver.stats(branch.offers)
    value_within_budget = own.value / max(own.spend / solver.market.budget, 1)
    scale = min(value_within_budget / solver.stats(lottery).value, 1.0)
    guarantee = Guarantee(branch.guarantee.share * scale)
    return replace(branch, guarantee=guarantee, paper_guarantee=(branch.paper_guarantee or 0) * scale)


def with_one_lottery(market: Market, offers: Offers) -> Offers:
    """Trade money between lotteries, towards those that make more of it, until one member is left with one."""
    rows = np.flatnonzero(offers.is_lottery)
    if offers.counts[rows].sum() <= 1:
        return offers
    low, high, probabilities = offers.two_ways()
    accept_low = np.where(np.isnan(low), 0.0, market.costs.cdf(np.nan_to_num(low), offers.entries))
    accept_high = market.costs.cdf(high, offers.entries)
    # What it costs, and what it adds, for a whole row to go from its low price to its high one.
    spend_low = market.outlays.expected(low, accept_low, offers.entries)
    spend_high = market.outlays.expected(high, accept_high, offers.entries)
    money = (offers.counts * (spend_high - spend_low))[rows]
    gains = (offers.counts * market.value.singles()[offers.entries] * (accept_high - accept_low))[rows]

    order = np.argsort(-gains / np.maximum(money, thresholds.LEAST_DIVISOR), kind="stable")
    needed = money[order]
    spare = probabilities[rows] @ money - (np.cumsum(needed) - needed)
    filled = np.where(needed > 0, spare / np.maximum(needed, thresholds.LEAST_DIVISOR), 1.0)
    filled[filled < thresholds.TIE] = 0.0
    filled[filled > 1 - thresholds.TIE] = 1.0
    probabilities[rows[order]] = filled
    return Offers.lotteries(offers.entries, offers.counts, low, high, probabilities).concentrated()
