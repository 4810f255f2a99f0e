"""The one judge of every plan: exact where that fits, and otherwise a seeded simulation."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from bbopt.common import limits
from bbopt.common.numbers import require_int
from bbopt.market.market import Market
from bbopt.plans import orders
from bbopt.plans.draws import Draws
from bbopt.plans.outcomes import OutcomeStats, Runs
from bbopt.plans.policy_runs import default_policy_samples, exact_policy_figures
from bbopt.plans.recursion import WORK, Recursion, offered_agents
from bbopt.plans.sampling import draw_sample, require_own_order, run_on
from bbopt.plans.schedule import Schedule, acceptance
from bbopt.plans.simulation import default_samples
from bbopt.plans.states import TooMuchWork


def estimate_stats(
    market: Market, schedule: Schedule, in_random_order: bool, samples: int | None = None, seed: int = 0
) -> OutcomeStats:
    """The schedule's figures under the budget. Giving `samples` asks for a simulation of that many runs."""
    exact = None if samples is not None else exact_stats(market, schedule, in_random_order)
    if exact is not None:
        return exact
    count = _run_count(market, schedule, in_random_order, samples)
    return draw_sample(market, [schedule], in_random_order, count, seed).figures()


def run_many(market: Market, schedule: Schedule, in_random_order: bool, samples: int | None, seed: int) -> Runs:
    """Equally likely runs of a list or a policy, to show their spread. `measure` estimates their mean better."""
    count = _run_count(market, schedule, in_random_order, samples)
    return run_on(market, schedule, in_random_order, Draws(seed, count))


def _run_count(market: Market, schedule: Schedule, in_random_order: bool, samples: int | None) -> int:
    if samples is None:
        return default_samples(market, in_random_order) if schedule.policy is None else default_policy_samples(market)
    count = require_int(samples, "samples", 2)
    limits.require_within(count, limits.SAMPLES, "samples", "Ask for fewer.", "samples")
    return count


def exact_stats(market: Market, schedule: Schedule, in_random_order: bool, work: float = WORK) -> OutcomeStats | None:
    """The computed figures, or None where that would take too long."""
    if schedule.policy is not None:
        require_own_order(schedule, in_random_order)
        with suppress(TooMuchWork):
            return exact_policy_figures(market, schedule.policy, in_random_order)
        return _if_certain(market, schedule, in_random_order)
    unconstrained = orders.fits_together(schedule)
    if unconstrained and market.value.additive_weights is not None:
        return ex_ante_stats(market, schedule)
    if orders.order_is_irrelevant(market, schedule):
        schedule, in_random_order = replace(schedule, order="listed"), False
    with suppress(TooMuchWork):
        recursion = Recursion(market, schedule, work)
        return orders.in_random_order(recursion) if in_random_order else recursion.in_own_order()
    if unconstrained and not (figures := ex_ante_stats(market, schedule)).samples:
        return figures
    return _if_certain(market, schedule, in_random_order)


def _if_certain(market: Market, schedule: Schedule, in_random_order: bool) -> OutcomeStats | None:
    """Where nothing is left to chance, one run is the exact answer."""
    known = all(
        np.all(discrete.accept == 1) if (discrete := batch.as_discrete()) else False for batch in market.costs.batches
    )
    if in_random_order or not known or schedule.offers.is_lottery.any() or not schedule.integer_prices.is_exact:
        return None
    value, spend, hires = (float(column[0]) for column in run_many(market, schedule, False, 2, 0))
    return OutcomeStats(value, spend, hires, 0.0, 0.0, 0.0)


def ex_ante_stats(market: Market, schedule: Schedule, seed: int = 0) -> OutcomeStats:
    """The figures when everyone who accepts is hired. The spread of a non-additive value is not worked out."""
    offers = schedule.offers
    accept = acceptance(market, offers.prices, offers.entries[offers.price_rows], schedule.book)
    chance, paid = np.minimum(offers.per_row(accept), 1.0), offers.per_row(accept * offers.prices)
    spend_variance = offers.counts @ np.maximum(offers.per_row(accept * offers.prices**2) - paid**2, 0)
    flips, weights = offers.counts * chance * (1 - chance), market.value.additive_weights
    value_sd, error = None, 0.0
    if weights is not None:
        value, value_sd = (
            (offers.counts * chance) @ weights[offers.entries],
            math.sqrt(flips @ weights[offers.entries] ** 2),
        )
    else:
        quantiles = np.zeros(len(market.entry_of))
        quantiles[offered_agents(schedule)] = chance.repeat(offers.counts)
        value, error = market.members().value.multilinear(quantiles, samples=_SAMPLED_SETS, seed=seed)
    spend, hires = float(offers.counts @ paid), float(offers.counts @ chance)
    samples = _SAMPLED_SETS if error else 0
    return OutcomeStats(
        float(value),
        spend,
        hires,
        value_sd,
        math.sqrt(spend_variance),
        math.sqrt(flips.sum()),
        error,
        samples,
    )


_SAMPLED_SETS = 4096
