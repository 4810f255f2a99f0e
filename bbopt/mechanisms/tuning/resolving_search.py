"""Build the re-solving policy, for markets that have no exact recursion."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from bbopt.common.arrays import Floats, Ints
from bbopt.common.errors import LimitError
from bbopt.common.thresholds import mechanisms as thresholds
from bbopt.market.market import Market
from bbopt.market.offers import Offers
from bbopt.market.price_range import round_to_digits
from bbopt.mechanisms.ex_ante_solver import ExAnteSolver
from bbopt.mechanisms.options import PricingOptions
from bbopt.mechanisms.tuning.budget_recursion import continuation_with, solve_recursion
from bbopt.mechanisms.tuning.search_grid import PriceList, SearchGrid
from bbopt.plans.policies.resolving import Resolving
from bbopt.plans.policy_runs import default_policy_samples
from bbopt.plans.sampling import draw_sample
from bbopt.plans.schedule import Schedule, arrives_at_random


def find_resolving_policy(solver: ExAnteSolver, options: PricingOptions, tuned: Offers) -> Resolving | None:
    """The best of a few policies, in which the budget recursion on marginal values says what money is worth."""
    market = solver.market
    if _can_be_negative(market):
        return None
    bins = thresholds.resolving_bins(market.agent_count)
    grid = SearchGrid.of(solver, bins, thresholds.RESOLVING_PRICES * bins * market.agent_count)
    if not len(grid.prices):
        return None
    base = _policy_near(grid, grid.nearest_list(tuned), options.seed)
    powers = thresholds.OVERLAP_POWERS if market.value.additive_weights is None else (1.0,)
    policies = [
        replace(base, discounts=round_to_digits(factor * base.discounts**power, thresholds.POLICY_DIGITS))
        for power in powers
        for factor in thresholds.DISCOUNT_FACTORS
    ]
    work = thresholds.RESOLVING_SCORING_WORK * max(options.effort, thresholds.LEAST_EXACT_EFFORT)
    samples = min(default_policy_samples(market, work), thresholds.MOST_SCORING_SAMPLES)
    schedules = [Schedule.of(market, tuned, policy=policy) for policy in policies]
    sample = draw_sample(market, schedules, arrives_at_random(market), samples, options.search_seed)
    return policies[max(range(len(policies)), key=sample.value)]


def _can_be_negative(market: Market) -> bool:
    """Whether some sellers take away from the value of the owned. A stored policy cannot hold such a function."""
    value = market.members().value
    if value.shape.monotone:
        return False
    form = value.sum_form
    if form is not None and form.levels is not None:
        return bool(form.levels.min() < 0)
    return value.is_tabulated and bool(value.table().min() < 0)


def _policy_near(grid: SearchGrid, tuned: PriceList, seed: int) -> Resolving:
    """The policy that expects the later hires to be those of the `tuned` list."""
    market = grid.market
    value = market.members().value
    prices, accept = grid.prices_and_acceptance(tuned)
    spend = float(accept @ prices)
    quantiles = accept * (market.budget / spend) if spend > market.budget else accept
    marginals = np.maximum(value.gradient(quantiles, samples=thresholds.MARGINAL_SAMPLES, seed=seed).value, 0)
    generator = np.random.default_rng(seed)
    if arrives_at_random(market):
        order = None
        continuation = _continuation_at_random(grid, marginals, generator)
    else:
        order = tuned.order
        continuation = solve_recursion(grid, order, marginals).continuation[1:]
    return Resolving(
        unit=grid.integer_prices.unit,
        sequence=order,
        span=grid.integer_prices.budget,
        continuation=round_to_digits(continuation, thresholds.POLICY_DIGITS),
        discounts=_lasting_shares(market, order, quantiles, marginals, generator),
        grid_prices=_by_agent(grid, grid.integer_prices.prices),
        grid_accept=_by_agent(grid, round_to_digits(grid.choices.accept, thresholds.POLICY_DIGITS)),
        value=value,
        describe_value=partial(_describe_value, market),
    )


def _continuation_at_random(grid: SearchGrid, marginals: Floats, generator: np.random.Generator) -> Floats:
    """The continuation value after each step, when each later agent is drawn from the whole market."""
    size = len(marginals)
    continuation = np.zeros((size, grid.bin_count + 1))
    for step in range(size - 2, -1, -1):
        agents = generator.permutation(size)[: thresholds.AGENTS_AVERAGED].tolist()
        for agent in agents:
            continuation[step] += continuation_with(grid, agent, marginals[agent], continuation[step + 1]) / len(agents)
    return continuation


def _lasting_shares(
    market: Market, order: Ints | None, quantiles: Floats, marginals: Floats, generator: np.random.Generator
) -> Floats:
    """At each step, the share of an agent's marginal value so far that later hires would not have supplied."""
    value = market.members().value
    size = market.agent_count
    shares = np.ones(size)
    if value.additive_weights is not None:
        return shares
    runs = np.arange(thresholds.OPAQUE_OVERLAP_RUNS if value.is_opaque else thresholds.OVERLAP_RUNS)
    accepts = generator.random((len(runs), size)) < quantiles
    if order is None:
        arrivals = generator.permuted(np.tile(np.arange(size), (len(runs), 1)), axis=1)
    else:
        arrivals = np.tile(order, (len(runs), 1))
    hired = np.zeros((len(runs), size), dtype=bool)
    for step in range(size):
        agents = arrivals[:, step].copy()
        gain_so_far = value.gain_of(hired, agents).mean()
        if gain_so_far > 0:
            shares[step] = min(marginals[agents].mean() / gain_so_far, 1.0)
        hired[runs, agents] = accepts[runs, agents]
    return shares


def _by_agent(grid: SearchGrid, by_choice: Any) -> Any:
    """Numbers given for each choice, as a row for each agent that is padded with zeros."""
    starts = grid.choices.starts
    agents = grid.choice_agents
    rows = np.zeros((len(starts) - 1, int(np.diff(starts).max())), dtype=by_choice.dtype)
    rows[agents, np.arange(len(agents)) - starts[agents]] = by_choice
    return rows


def _describe_value(market: Market) -> dict[str, Any] | None:
    """The value function in the keys of a market file; None for a Python function too large to tabulate."""
    if not market.value.is_structured:  # a table of sets has no copies of an agent
        market = market.members()
    try:
        value, entries = market.value.to_spec(market.names)
    except LimitError:
        return None
    listed = zip(market.names, market.counts.tolist(), entries, strict=True)
    return {"value": value, "agents": [{"name": name, "count": count, **keys} for name, count, keys in listed]}
