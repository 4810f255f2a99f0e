"""Evaluate an adaptive policy: exactly where its states are few, and otherwise by simulation."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from bbopt.common.arrays import Floats, Ints
from bbopt.common.progress import task
from bbopt.market.market import Market
from bbopt.market.offers import Offers
from bbopt.market.price_range import multiples
from bbopt.plans.draws import ARRIVALS, COSTS, Draws, arrival_orders, uniforms
from bbopt.plans.outcomes import OutcomeStats, Runs
from bbopt.plans.policies.base import NO_OFFER, NOBODY, Policy
from bbopt.plans.states import States, Tagging, TooMuchWork, hiring, merged

_WORK = 12_000_000
_CELLS_AT_ONCE = 2**23
_MOST_SHUFFLED_AGENTS, _MOST_REMEMBERED_AGENTS = 14, 20
_WATCHED_RUNS = 101


def _whole_budget(market: Market, policy: Policy) -> int:
    return min(market.exact_budget // policy.unit, 2**62)


def _amounts(whole: Ints, policy: Policy) -> Floats:
    if whole.max(initial=0) < 2**53:
        return multiples(whole, policy.unit)
    return np.array([float(count * policy.unit) for count in whole.tolist()])


def _chances(market: Market, policy: Policy) -> Callable[[Ints, Ints], Floats]:
    """The function that gives the chance that each agent accepts their price."""
    whole = np.unique(np.append(policy.prices, 0))
    amounts = _amounts(whole, policy)

    def chances(prices: Ints, agents: Ints) -> Floats:
        accept = market.costs.cdf(amounts[np.searchsorted(whole, prices)], market.entry_of[agents])
        return np.where(prices == NO_OFFER, 0.0, accept)

    return chances


def exact_policy_figures(market: Market, policy: Policy, in_random_order: bool) -> OutcomeStats:
    """Branch on every answer, and merge the runs that the policy and the value cannot tell apart."""
    size, budget, memory = market.agent_count, _whole_budget(market, policy), policy.first_memory(1)
    shuffled = in_random_order and len(market) > 1
    if (memory.ndim > 1 and size > _MOST_REMEMBERED_AGENTS) or (shuffled and size > _MOST_SHUFFLED_AGENTS):
        raise TooMuchWork
    tagging, chances = Tagging.of(market, size, lambda: np.arange(size)), _chances(market, policy)
    (tags, spends, moments), asked, work = States.start(), np.zeros(1, dtype=np.int64), _WORK
    for step in range(policy.steps):
        if shuffled:
            rows, agents = np.nonzero((asked[:, None] >> np.arange(size) & 1) == 0)
            tags, spends, memory, moments = (
                tags[rows],
                spends[rows],
                memory[rows],
                moments[rows] / (size - step),
            )
            asked = asked[rows] | 1 << agents
        else:
            agents = policy.next_agents(step, memory) if policy.chooses else np.full(len(memory), step)
        work -= len(tags) + 1000
        if work < (0 if shuffled else len(tags) * (policy.steps - step) / 2):
            raise TooMuchWork
        prices = policy.prices_for(step, budget - spends, memory, agents)
        accept = chances(prices, agents)[:, None]
        tag, weight = tagging.steps(market.entry_of[agents], np.maximum(agents, 0))
        outcomes = [np.full(len(tags), hired) for hired in (False, True)]
        memory = np.concatenate([policy.remember(memory.copy(), agents, hired) for hired in outcomes])
        tags, spends = np.concatenate([tags, tags + tag]), np.concatenate([spends, spends + prices])
        asked, moments = (
            np.tile(asked, 2),
            np.vstack([moments * (1 - accept), hiring(moments, 1, weight) * accept]),
        )
        recalled = memory if memory.ndim == 1 else memory @ (1 << np.arange(memory.shape[1]))
        first, moments = merged([tags, spends, recalled, asked], moments)
        tags, spends, memory, asked = tags[first], spends[first], memory[first], asked[first]
    return tagging.figures(States(tags, spends, moments), float(policy.unit))


def default_policy_samples(market: Market, work: float = 8e6) -> int:
    """As many runs as a second or two allow."""
    value, size = market.value, market.agent_count
    per_step = 1.0 if value.additive_weights is not None else 1 + size / 200 + 100 * value.is_opaque
    if value.links is not None:
        rivals = len(value.links.targets) / max(value.links.target_count, 1) * size / len(market)
        per_step = 1 + len(value.links.targets) / len(market) * min(rivals, 50) / 200
    return int(np.clip(work / size / per_step, 64, 100_000))


def simulate_policy(
    market: Market,
    policy: Policy,
    in_random_order: bool,
    draws: Draws,
    watch: Callable[[int, Ints, Ints], Any] | None = None,
) -> Runs:
    """Run the policy on the draws that price lists meet. `watch` sees each step's agents and prices."""
    size, budget, chances = market.agent_count, _whole_budget(market, policy), _chances(market, policy)
    samples = draws.count
    block, blocks = max(_CELLS_AT_ONCE // size, 256), []
    with task("Simulating", samples) as advance:
        for first in range(0, samples, block):
            count = min(block, samples - first)
            keys, left, memory = (
                draws.keys(COSTS, first, count),
                np.full(count, budget),
                policy.first_memory(count),
            )
            orders = arrival_orders(draws.keys(ARRIVALS, first, count), size) if in_random_order else None
            hired = np.zeros((count, size), dtype=bool)
            for step in range(policy.steps):
                if policy.chooses:
                    agents = policy.next_agents(step, memory)
                else:
                    agents = np.full(count, step) if orders is None else orders[:, step].copy()
                prices = policy.prices_for(step, left, memory, agents)
                takes = (uniforms(keys, agents) < chances(prices, agents)) & (agents != NOBODY)
                left, memory = left - prices * takes, policy.remember(memory, agents, takes)
                hired[np.flatnonzero(takes), agents[takes]] = True
                if watch is not None:
                    watch(step, agents, prices)
            spends = np.minimum((budget - left) * float(policy.unit), market.budget)
            blocks.append(Runs(market.members().value.of_sets(hired), spends, hired.sum(axis=1).astype(np.float64)))
            advance(count)
    return Runs.joined(blocks)


def usual_offers(market: Market, policy: Policy) -> Offers:
    """For display: each agent's median offer over some runs, in the order in which they are usually asked."""
    seen: list[tuple[Ints, Ints, Ints]] = []

    def watch(step: int, agents: Ints, prices: Ints) -> None:
        made = prices != NO_OFFER
        seen.append((agents[made], prices[made], np.full(made.sum(), step)))

    watch(0, np.zeros(0, dtype=np.int64), np.zeros(0, dtype=np.int64))
    simulate_policy(market, policy, not policy.chooses, Draws(0, _WATCHED_RUNS), watch)
    agents, prices, steps = map(np.concatenate, zip(*seen, strict=True))
    asked, firsts, times = np.unique(np.sort(agents), return_index=True, return_counts=True)
    medians = prices[np.lexsort((prices, agents))][firsts + times // 2]
    order = (
        np.argsort(np.bincount(agents, steps)[asked] / times, kind="stable")
        if policy.chooses
        else np.lexsort((-medians, market.entry_of[asked]))
    )
    return Offers.fixed(asked[order], _amounts(medians[order], policy)).for_entries(market.entry_of)
