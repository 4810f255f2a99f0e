"""Evaluate an adaptive policy: exactly where its states are few, and otherwise by simulation."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bbopt.common.arrays import Bools, Floats, Ints
from bbopt.common.progress import task
from bbopt.common.thresholds import plans as thresholds
from bbopt.market.market import Market
from bbopt.market.offers import Offers
from bbopt.plans.draws import ARRIVALS, COSTS, Draws, arrival_orders, uniforms
from bbopt.plans.offer_rule import EVERY, ON_HIRE, OfferRule, Tariff, fits, full_capacity, run_of_each_offer, use_up
from bbopt.plans.outcomes import OutcomeStats, Runs
from bbopt.plans.policies.base import NO_OFFER, Policy, StepPolicy, amounts_of
from bbopt.plans.resources import BUDGET, Compliance
from bbopt.plans.stages.policy import StagedPolicy, StagePlanner
from bbopt.plans.states import MASS, States, TooMuchWork, first_state, merge_equal, moments_after_hiring
from bbopt.plans.tagging import Tagging
from bbopt.plans.uptake import Uptake, pool

#: Sees the number of a step, and each run's agent and price there.
Watcher = Callable[[int, Ints, Ints], Any]


class _Step(NamedTuple):
    """One step in many runs: the entry and the price offered in each, or `NO_OFFER`, and the probability of a yes."""

    entries: Ints
    prices: Ints
    accept: Floats
    tariff: Tariff

    def charge(self, left: Ints, hired: Bools) -> None:
        """Take what the step used up from what is `left`."""
        use_up(self.tariff, EVERY, left, run_of_each_offer(self.tariff), self.prices != NO_OFFER, hired)


class _Runner:
    """A policy in a market, stepped through many runs at once. It counts what goes to each entry."""

    def __init__(self, market: Market, policy: StepPolicy, rule: OfferRule | None) -> None:
        self.market = market
        self.policy = policy
        self._rule = rule or OfferRule.of(market)
        self._parts = self._rule.parts_for_fees(policy.unit)
        self._unit = policy.unit / self._parts
        self._whole_prices = np.unique(np.append(policy.prices, 0))
        self._amounts = amounts_of(self._whole_prices, policy.unit)
        nobody = np.zeros(0, dtype=np.int64)
        self.empty_tariff = self._rule.tariff(nobody, nobody, self._unit)
        self.present = np.delete(np.arange(market.agent_count), np.array(policy.absent, dtype=np.int64))
        self.steps = policy.steps - len(policy.absent)
        self._sent = np.zeros(len(market))
        self._hires = np.zeros(len(market))
        self._paid_for_hires = np.zeros(len(market))

    def agents_in_turn(self, number: int, memory: Any) -> Ints:
        """Whom each run asks at this step, unless agents arrive at random."""
        if self.policy.chooses:
            return self.policy.next_agents(number, memory)
        return np.full(len(memory), self.present[number])

    def step(self, number: int, left: Ints, memory: Any, agents: Ints, worlds: Ints | None = None) -> _Step:
        """The policy's offers, less those that do not fit, whatever its data say. Runs are in these `worlds`."""
        entries = self.market.entry_of[agents]
        money = left[BUDGET] if self._parts == 1 else left[BUDGET] // self._parts
        wanted = self.policy.prices_for(number, money, memory, agents)
        tariff = self._rule.tariff(entries, wanted * self._parts, self._unit)
        sent = (wanted != NO_OFFER) & fits(tariff, EVERY, left, run_of_each_offer(tariff))
        amounts = self._amounts[np.searchsorted(self._whole_prices, wanted)]
        costs = self.market.costs
        if worlds is None or not costs.is_uncertain:
            accept = costs.cdf(amounts, entries)
        else:
            accept = costs.cdf_in_worlds(amounts, entries, worlds[:, None])[:, 0]
        return _Step(entries, np.where(sent, wanted, NO_OFFER), accept * sent, tariff)

    def count(self, step: _Step, weights: Floats | float, hired: Floats | Bools) -> None:
        """Add a step to the entries' figures, with each run's weight and its chance of a hire."""
        sent = (step.prices != NO_OFFER) * weights
        hires = hired * weights
        paid = hires * step.tariff.charges[:, 0, ON_HIRE]
        is_one_entry = step.entries.min() == step.entries.max()
        for totals, amounts in ((self._sent, sent), (self._hires, hires), (self._paid_for_hires, paid)):
            if is_one_entry:
                totals[step.entries[0]] += amounts.sum()
            else:
                totals += np.bincount(step.entries, amounts, len(totals))

    def spends(self, left: Ints) -> Floats:
        """What each run has paid."""
        return self._rule.spends(self.empty_tariff, left, self._unit)

    def compliance(self, left: Ints, probabilities: Floats | None = None) -> Compliance:
        """How runs that end with this `left` keep the limits."""
        return self._rule.resources.compliance(self.empty_tariff.capacity, left, probabilities)

    def uptake(self, compliance: Compliance, samples: int = 0) -> Uptake:
        """What has been counted, over so many runs."""
        runs = samples or 1
        spends = self._sent * float(self._rule.fees.per_offer) + self._paid_for_hires * float(self._unit)
        return Uptake(self._sent / runs, self._hires / runs, spends / runs, compliance, samples=samples)


class _Branches(NamedTuple):
    """States, each with the policy's memory and, at random arrival, a bit for each agent who was `asked`."""

    states: States
    memory: Any
    asked: Ints

    def take(self, chosen: Ints, moments: Floats) -> _Branches:
        """The chosen branches, with other moments."""
        states = States(self.states.tags[chosen], self.states.left[:, chosen], moments)
        return _Branches(states, self.memory[chosen], self.asked[chosen])


def exact_policy_stats(
    market: Market,
    policy: StepPolicy,
    in_random_order: bool,
    rule: OfferRule | None = None,
    work: float = thresholds.EXACT_POLICY_WORK,
) -> OutcomeStats:
    """Branch on every answer, and merge the runs that the policy and the value cannot tell apart."""
    size = market.agent_count
    memory = policy.first_memory(1)
    shuffled = in_random_order and len(market) > 1
    if memory.ndim > 1 and size > thresholds.MOST_REMEMBERED_AGENTS:
        raise TooMuchWork
    if shuffled and size > thresholds.MOST_SHUFFLED_AGENTS:
        raise TooMuchWork
    tagging = Tagging.of(market, size, lambda: np.arange(size))
    runner = _Runner(market, policy, rule)
    branches = _Branches(first_state(runner.empty_tariff), memory, np.zeros(1, dtype=np.int64))
    work_left = work
    for number in range(runner.steps):
        if shuffled:
            branches, agents = _branch_on_arrival(branches, runner.present, number)
        else:
            agents = runner.agents_in_turn(number, branches.memory)
        work_left -= len(agents) + thresholds.WORK_PER_POLICY_STEP
        work_to_come = 0 if shuffled else len(agents) * (runner.steps - number) / 2
        if work_left < work_to_come:
            raise TooMuchWork
        branches = _merge(_branch_on_answer(branches, runner, tagging, number, agents))
    states = branches.states
    uptake = runner.uptake(runner.compliance(states.left, states.moments[:, MASS]))
    return replace(tagging.stats(states, runner.spends(states.left)), uptake=uptake)


def _branch_on_arrival(branches: _Branches, present: Ints, number: int) -> tuple[_Branches, Ints]:
    """Each branch once for each agent who may turn up next, and those agents."""
    unasked = (branches.asked[:, None] >> present & 1) == 0
    sources, places = np.nonzero(unasked)
    agents = present[places]
    copies = branches.take(sources, branches.states.moments[sources] / (len(present) - number))
    return copies._replace(asked=copies.asked | 1 << agents), agents


def _branch_on_answer(branches: _Branches, runner: _Runner, tagging: Tagging, number: int, agents: Ints) -> _Branches:
    """Every branch after a no, and then every branch after a yes."""
    tags, left, moments = branches.states
    step = runner.step(number, left, branches.memory, agents)
    runner.count(step, moments[:, MASS], step.accept)
    tag, value = tagging.steps(step.entries, np.maximum(agents, 0))
    lefts = []
    memories = []
    for answer in (False, True):
        hired = np.full(len(agents), answer)
        lefts.append(left.copy())
        step.charge(lefts[-1], hired)
        memories.append(runner.policy.remember(branches.memory.copy(), agents, hired))
    after_no = moments * (1 - step.accept[:, None])
    after_yes = np.column_stack(moments_after_hiring(moments, EVERY, 1, value)) * step.accept[:, None]
    states = States(np.concatenate([tags, tags + tag]), np.hstack(lefts), np.vstack([after_no, after_yes]))
    return _Branches(states, np.concatenate(memories), np.tile(branches.asked, 2))


def _merge(branches: _Branches) -> _Branches:
    states, memory, asked = branches
    remembered = memory if memory.ndim == 1 else memory @ (1 << np.arange(memory.shape[1]))
    return branches.take(*merge_equal([states.tags, *states.left, remembered, asked], states.moments))


def default_policy_samples(market: Market, work: float = thresholds.POLICY_SIMULATION_WORK) -> int:
    """As many runs as `work` simulated offers allow."""
    value = market.value
    agents = market.agent_count
    if value.links is not None:
        links = len(value.links.targets)
        agents_per_target = links / max(value.links.target_count, 1) * agents / len(market)
        step_work = thresholds.linked_policy_step_work(links / len(market), agents_per_target)
    elif value.additive_weights is None:
        step_work = thresholds.policy_step_work(agents, value.is_opaque)
    else:
        step_work = 1.0
    return thresholds.policy_samples(agents, step_work, work)


def simulate_policy(
    market: Market,
    policy: StepPolicy,
    in_random_order: bool,
    draws: Draws,
    watch: Watcher | None = None,
    rule: OfferRule | None = None,
) -> Runs:
    """Run the policy on the draws that price lists meet."""
    runner = _Runner(market, policy, rule)
    block = max(thresholds.POLICY_ITEMS_AT_ONCE // market.agent_count, thresholds.LEAST_POLICY_BLOCK)
    blocks = []
    compliances = []
    with task("Simulating", draws.count) as advance:
        for first in range(0, draws.count, block):
            cost_keys = draws.keys(COSTS, first, block)
            orders = arrival_orders(draws.keys(ARRIVALS, first, block), runner.steps) if in_random_order else None
            worlds = draws.worlds(first, len(cost_keys), market.costs.worlds)
            runs, compliance = _run_block(runner, cost_keys, worlds, orders, watch)
            blocks.append(runs)
            compliances.append(compliance)
            advance(len(cost_keys))
    pooled = pool(compliances, [len(runs.values) for runs in blocks])
    return Runs.joined(blocks, runner.uptake(pooled, draws.count))


def _run_block(
    runner: _Runner, cost_keys: Any, worlds: Ints, orders: Ints | None, watch: Watcher | None
) -> tuple[Runs, Compliance]:
    market = runner.market
    policy = runner.policy
    left = full_capacity(runner.empty_tariff, len(cost_keys))
    memory = policy.first_memory(len(cost_keys))
    hired = np.zeros((len(cost_keys), market.agent_count), dtype=bool)
    for number in range(runner.steps):
        agents = runner.agents_in_turn(number, memory) if orders is None else runner.present[orders[:, number]]
        step = runner.step(number, left, memory, agents, worlds)
        accepted = uniforms(cost_keys, agents) < step.accept
        step.charge(left, accepted)
        runner.count(step, 1.0, accepted)
        memory = policy.remember(memory, agents, accepted)
        hired[np.flatnonzero(accepted), agents[accepted]] = True
        if watch is not None:
            watch(number, agents, step.prices)
    runs = Runs(market.members().value.of_sets(hired), runner.spends(left), hired.sum(axis=1).astype(np.float64))
    return runs, runner.compliance(left)


def usual_offers(market: Market, policy: Policy) -> Offers:
    """For display: a first stage, or each agent's median offer over some runs, in the usual order of asking."""
    if isinstance(policy, StagedPolicy):
        return StagePlanner(policy, OfferRule.of(market), market.counts).first_offers()
    assert isinstance(policy, StepPolicy)
    seen = [np.zeros((3, 0), dtype=np.int64)]

    def watch(number: int, agents: Ints, prices: Ints) -> None:
        sent = prices != NO_OFFER
        seen.append(np.array([agents[sent], prices[sent], np.full(sent.sum(), number)]))

    simulate_policy(market, policy, not policy.chooses, Draws(0, thresholds.WATCHED_RUNS), watch)
    agents, prices, steps = np.hstack(seen)
    asked, firsts, times = np.unique(np.sort(agents), return_index=True, return_counts=True)
    medians = prices[np.lexsort((prices, agents))][firsts + times // 2]
    if policy.chooses:
        mean_steps = np.bincount(agents, steps)[asked] / times
        order = np.argsort(mean_steps, kind="stable")
    else:
        order = np.lexsort((-medians, market.entry_of[asked]))
    return Offers.fixed(asked[order], amounts_of(medians[order], policy.unit)).for_entries(market.entry_of)
