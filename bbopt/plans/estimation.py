"""The one judge of every plan: exact where that fits, and otherwise a seeded simulation."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from bbopt.common import limits
from bbopt.common.numbers import require_int
from bbopt.common.thresholds import plans as thresholds
from bbopt.market.market import Market
from bbopt.plans import orders
from bbopt.plans.draws import Draws
from bbopt.plans.outcomes import OutcomeStats, Runs
from bbopt.plans.policy_runs import default_policy_samples, exact_policy_stats
from bbopt.plans.recursion import Recursion
from bbopt.plans.sampling import draw_sample, require_own_order, run_on
from bbopt.plans.schedule import Schedule
from bbopt.plans.simulation import default_samples
from bbopt.plans.states import TooMuchWork


def estimate_stats(
    market: Market, schedule: Schedule, in_random_order: bool, samples: int | None = None, seed: int = 0
) -> OutcomeStats:
    """What the schedule yields under the offer rule. Giving `samples` asks for a simulation of that many runs."""
    exact = exact_stats(market, schedule, in_random_order) if samples is None else None
    if exact is not None:
        return exact
    count = _run_count(market, schedule, in_random_order, samples)
    return draw_sample(market, [schedule], in_random_order, count, seed).stats()


def run_many(market: Market, schedule: Schedule, in_random_order: bool, samples: int | None, seed: int) -> Runs:
    """Equally likely runs of a list or a policy, to show their spread. `estimate_stats` gives a better mean."""
    count = _run_count(market, schedule, in_random_order, samples)
    return run_on(market, schedule, in_random_order, Draws(seed, count))


def _run_count(market: Market, schedule: Schedule, in_random_order: bool, samples: int | None) -> int:
    if samples is None:
        return default_samples(market, in_random_order) if schedule.policy is None else default_policy_samples(market)
    count = require_int(samples, "samples", 2)
    limits.require_within(count, limits.SAMPLES, "samples", "Ask for fewer.", "samples")
    return count


def exact_stats(
    market: Market, schedule: Schedule, in_random_order: bool, work: float = thresholds.EXACT_WORK
) -> OutcomeStats | None:
    """What the schedule yields, computed; or None where that would take more than `work` state updates."""
    if schedule.policy is None:
        return _exact_list_stats(market, schedule, in_random_order, work)
    require_own_order(schedule, in_random_order)
    with suppress(TooMuchWork):
        return exact_policy_stats(market, schedule.policy, in_random_order)
    return _stats_of_one_run(market, schedule, in_random_order)


def _exact_list_stats(market: Market, schedule: Schedule, in_random_order: bool, work: float) -> OutcomeStats | None:
    all_are_hired = orders.fits_together(schedule) and schedule.rule.is_budget_alone
    if all_are_hired and market.value.additive_weights is not None:
        return ex_ante_stats(market, schedule)
    if orders.order_is_irrelevant(market, schedule):
        schedule = replace(schedule, order="listed")
        in_random_order = False
    with suppress(TooMuchWork):
        recursion = Recursion(market, schedule, work)
        return orders.in_random_order(recursion) if in_random_order else recursion.in_own_order()
    if all_are_hired:
        stats = ex_ante_stats(market, schedule)
        if not stats.samples:
            return stats
    return _stats_of_one_run(market, schedule, in_random_order)


def _stats_of_one_run(market: Market, schedule: Schedule, in_random_order: bool) -> OutcomeStats | None:
    """Where nothing is left to chance, one run is the exact answer."""
    batches = [batch.as_discrete() for batch in market.costs.batches]
    costs_are_known = all(batch is not None and np.all(batch.accept == 1) for batch in batches)
    if in_random_order or not costs_are_known or schedule.offers.is_lottery.any():
        return None
    if not schedule.integer_prices.is_exact:
        return None
    run = run_on(market, schedule, False, Draws(seed=0, count=1))
    return OutcomeStats(float(run.values[0]), float(run.spends[0]), float(run.hires[0]), 0.0, 0.0, 0.0)


def ex_ante_stats(market: Market, schedule: Schedule, seed: int = 0) -> OutcomeStats:
    """What a list yields if everyone who accepts is hired. The spread of a non-additive value is not worked out."""
    offers = schedule.offers
    accept = schedule.acceptance(market)
    quantiles = np.minimum(offers.per_row(accept), 1.0)
    hires = offers.counts * quantiles
    hire_variances = hires * (1 - quantiles)
    payments = offers.per_row(accept * offers.prices)
    payment_variances = np.maximum(offers.per_row(accept * offers.prices**2) - payments**2, 0)

    weights = market.value.additive_weights
    if weights is not None:
        value = hires @ weights[offers.entries]
        value_sd = math.sqrt(hire_variances @ weights[offers.entries] ** 2)
        error = 0.0
    else:
        by_agent = np.zeros(len(market.entry_of))
        by_agent[schedule.offered_agents()] = quantiles.repeat(offers.counts)
        value, error = market.members().value.multilinear(by_agent, samples=thresholds.EX_ANTE_SAMPLES, seed=seed)
        value_sd = None
    return OutcomeStats(
        value=float(value),
        spend=float(offers.counts @ payments),
        hires=float(offers.counts @ quantiles),
        value_sd=value_sd,
        spend_sd=math.sqrt(offers.counts @ payment_variances),
        hires_sd=math.sqrt(hire_variances.sum()),
        standard_error=error,
        samples=thresholds.EX_ANTE_SAMPLES if error else 0,
    )
