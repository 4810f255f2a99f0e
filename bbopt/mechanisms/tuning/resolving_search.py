"""Build the re-solving policy, for markets that have no exact recursion."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from bbopt.common.arrays import Floats, Ints, item_rows
from bbopt.common.errors import LimitError
from bbopt.market.market import Market
from bbopt.market.offers import Offers
from bbopt.market.price_range import round_to_digits
from bbopt.mechanisms.scoring import SEARCHING
from bbopt.mechanisms.setting import Setting
from bbopt.mechanisms.tuning.budget_bins import best_offers
from bbopt.mechanisms.tuning.budget_recursion import recurse
from bbopt.mechanisms.tuning.search_grid import Board
from bbopt.plans.policies.resolving import Resolving
from bbopt.plans.policy_runs import default_policy_samples
from bbopt.plans.sampling import draw_sample
from bbopt.plans.schedule import Schedule

_TABLE_CELLS = 250_000
_AGENTS_AVERAGED = 48


def resolving_policies(setting: Setting, fixed: Offers) -> Iterator[Resolving]:
    """The best of a few policies whose worth of money comes from the budget recursion on marginal values."""
    market, size = setting.market, setting.market.agent_count
    value, cells = market.members().value, int(np.clip(_TABLE_CELLS / size, 64, 1000))
    board = Board.of(setting, cells, 32 * cells * size)
    if not len(board.prices):
        return
    listing = board.listing(fixed)
    accept, prices = (
        np.append(board.items.accept, 0.0)[listing.items],
        np.append(board.prices, 0.0)[listing.items],
    )
    quantiles = accept * min(1.0, market.budget / max(float(accept @ prices), 1e-300))
    marginals = np.maximum(value.gradient(quantiles, samples=64, seed=setting.seed).value, 0)
    generator = np.random.default_rng(setting.seed)
    if setting.in_random_order:
        order, futures = None, _futures_at_random(board, marginals, generator)
    else:
        order, futures = listing.order, recurse(board, listing.order, marginals).to_come[1:]
    overlaps = _overlaps(market, order, quantiles, marginals, generator)
    base = Resolving(
        board.integer_prices.unit,
        order,
        board.integer_prices.budget,
        round_to_digits(futures, 7),
        overlaps,
        *_menus(board),
        value,
        partial(_describe, market),
    )
    powers = (1.0,) if value.additive_weights is not None else (1.0, 0.5)
    trials = [
        replace(base, discounts=round_to_digits(boost * overlaps**power, 7))
        for power in powers
        for boost in (1.0, 0.85, 1.2)
    ]
    samples = min(default_policy_samples(market, 1e6 * max(setting.effort, 0.1)), 20_000)

    schedules = [Schedule.of(market, fixed, policy=policy) for policy in trials]
    sample = draw_sample(market, schedules, setting.in_random_order, samples, SEARCHING + setting.seed)
    yield trials[max(range(len(trials)), key=sample.value)]


def _futures_at_random(board: Board, marginals: Floats, generator: np.random.Generator) -> Floats:
    """The value to come when each later agent is drawn from the whole market."""
    size = len(marginals)
    futures, asked, choices = (
        np.zeros((size, board.cell_count + 1)),
        np.empty(board.cell_count + 1),
        np.empty(board.cell_count + 1, np.int64),
    )
    for step in range(size - 2, -1, -1):
        agents = generator.permutation(size)[:_AGENTS_AVERAGED].tolist()
        for agent in agents:
            best_offers(board.items, agent, marginals[agent], futures[step + 1], futures[step + 1], asked, choices)
            futures[step] += asked / len(agents)
    return futures


def _overlaps(
    market: Market, order: Ints | None, quantiles: Floats, marginals: Floats, generator: np.random.Generator
) -> Floats:
    """At each step, the share of an agent's marginal value so far that later hires would not have supplied."""
    value, size = market.members().value, market.agent_count
    if value.additive_weights is not None:
        return np.ones(size)
    runs = 16 if value.is_opaque else 128
    accepts, hired = generator.random((runs, size)) < quantiles, np.zeros((runs, size), dtype=bool)
    arrivals = (
        generator.permuted(np.tile(np.arange(size), (runs, 1)), axis=1) if order is None else np.tile(order, (runs, 1))
    )
    shares = np.ones(size)
    for step in range(size):
        agents = arrivals[:, step].copy()
        so_far = value.gain_of(hired, agents).mean()
        shares[step] = min(marginals[agents].mean() / so_far, 1.0) if so_far > 0 else 1.0
        hired[np.arange(runs), agents] = accepts[np.arange(runs), agents]
    return shares


def _menus(board: Board) -> tuple[Ints, Floats]:
    starts = board.items.starts
    owner, shape = item_rows(starts), (len(starts) - 1, int(np.diff(starts).max()))
    prices, accept = np.zeros(shape, dtype=np.int64), np.zeros(shape)
    places = owner, np.arange(len(owner)) - starts[owner]
    prices[places], accept[places] = board.items.units, round_to_digits(board.items.accept, 7)
    return prices, accept


def _describe(market: Market) -> dict[str, Any] | None:
    """The value function in the keys of a market file; None for a Python function too large to tabulate."""
    if market.value.sum_form is None and market.value.links is None:  # a table of sets has no copies of an agent
        market = market.members()
    try:
        value, entries = market.value.to_spec(market.names)
    except LimitError:
        return None
    listed = zip(market.names, market.counts.tolist(), entries, strict=True)
    return {
        "value": value,
        "agents": [{"name": name, "count": count, **keys} for name, count, keys in listed],
    }
