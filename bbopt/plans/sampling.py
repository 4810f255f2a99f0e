"""Simulate plans on common draws, with rare acceptances forced where they matter."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bbopt.common.arrays import Floats, Ints, item_rows, starts_of
from bbopt.common.errors import NotApplicableError
from bbopt.common.rare_events import Events, Weighting, could_matter, usual_error_of
from bbopt.common.thresholds import plans as thresholds
from bbopt.common.thresholds import stages as stage_thresholds
from bbopt.market.market import Market
from bbopt.market.values.extension import most_added
from bbopt.plans.draws import COSTS, DRAWS, LOTTERIES, Draws, draws_below, keys_that_draw, uniforms
from bbopt.plans.lotteries import lottery_ranges
from bbopt.plans.offer_rule import EVERY, fits, full_capacity
from bbopt.plans.outcomes import OutcomeStats, Runs
from bbopt.plans.policies.base import StepPolicy
from bbopt.plans.policy_runs import default_policy_samples, simulate_policy
from bbopt.plans.resources import Compliance
from bbopt.plans.schedule import Schedule, consecutive_agents
from bbopt.plans.simulation import default_samples, simulate
from bbopt.plans.stages.policy import StagedPolicy, StagePlanner
from bbopt.plans.stages.runs import StageSimulator


class Acceptances(NamedTuple):
    """The ways in which a plan can get a yes.

    Way k is that one of `counts[k]` agents from `agents[k]` on has a lottery draw from `low[k]` to below `high[k]`,
    and a cost draw below `accept[k]`. `probabilities` and `stakes` are as in `Events`.
    """

    agents: Ints
    counts: Ints
    accept: Ints
    low: Ints
    high: Ints
    probabilities: Floats
    stakes: Floats

    @property
    def events(self) -> Events:
        """How likely each way is, and how much it matters."""
        return Events(self.probabilities, self.stakes)

    def take(self, ways: Ints) -> Acceptances:
        """The chosen ways."""
        return Acceptances._make(column[ways] for column in self)


@dataclass(frozen=True, eq=False)
class Sample:
    """The `runs` of each of some schedules, all on the same draws."""

    market: Market
    schedules: Sequence[Schedule]
    runs: Sequence[Runs]
    weighting: Weighting
    forced: Ints

    def value(self, index: int = 0) -> float:
        """One schedule's estimated value."""
        return self.weighting.mean(self.runs[index].values)

    def stats(self, index: int = 0) -> OutcomeStats:
        """One schedule's estimated value, spend and hires."""
        return OutcomeStats.of_runs(self.runs[index], self.unseen_value, self.weighting)

    def compliance(self, index: int = 0) -> Compliance:
        """How one schedule's runs ended against the limits."""
        uptake = self.runs[index].uptake
        assert uptake is not None
        return uptake.compliance

    def lead(self, first: int, second: int, unseen: float = 0.0) -> float:
        """How far one schedule is ahead of another, in standard errors. Rounding alone is no lead."""
        differences = self.runs[first].values - self.runs[second].values
        error = self.weighting.error(differences, unseen) + thresholds.TIE * self.value(first)
        return self.weighting.mean(differences) / error

    @cached_property
    def unseen_value(self) -> float:
        """The most by which events that this sample could have missed may move a value."""
        events = _acceptances(self.market, self.schedules).events
        samples = len(self.runs[0].values)
        return events.unseen_after_forcing(self.forced, samples) if len(self.forced) else events.unseen_value(samples)


def draw_sample(
    market: Market, schedules: Sequence[Schedule], in_random_order: bool, samples: int, seed: int
) -> Sample:
    """Run each schedule `samples` times."""
    runs = [run_on(market, schedule, in_random_order, Draws(seed, samples)) for schedule in schedules]
    plain = Sample(market, schedules, runs, Weighting(samples), np.zeros(0, dtype=np.int64))
    usual_error = min(usual_error_of(each.values) for each in runs)
    if not could_matter(stakes_by_entry(market).max() / samples, usual_error):
        return plain
    acceptances = _acceptances(market, schedules)
    forced = acceptances.events.to_force(samples, usual_error)
    if not len(forced):
        return plain

    rare = acceptances.take(forced)
    kept = Draws(seed, samples - samples // 2)
    steered = _steer_draws(rare, seed, kept.count, samples // 2)
    joined = []
    for own, schedule in zip(runs, schedules, strict=True):
        halves = [own.first(kept.count), run_on(market, schedule, in_random_order, steered)]
        joined.append(Runs.joined(halves, own.uptake))
    ratios = np.concatenate([_likelihood_ratios(rare, kept), _likelihood_ratios(rare, steered)])
    return Sample(market, schedules, joined, Weighting.of_forced(kept.count, ratios), forced)


def run_on(market: Market, schedule: Schedule, in_random_order: bool, draws: Draws) -> Runs:
    """Simulate a list or a policy."""
    if schedule.policy is None:
        return simulate(market, schedule, in_random_order, draws)
    require_own_order(schedule, in_random_order)
    if isinstance(schedule.policy, StagedPolicy):
        simulator = _stage_simulator(market, schedule, schedule.policy, in_random_order)
        return simulator.simulate(schedule.policy.settings, draws).runs
    assert isinstance(schedule.policy, StepPolicy)
    return simulate_policy(market, schedule.policy, in_random_order, draws, rule=schedule.rule)


def _stage_simulator(market: Market, schedule: Schedule, policy: StagedPolicy, in_random_order: bool) -> StageSimulator:
    return StageSimulator(market, StagePlanner(policy, schedule.rule, market.counts), in_random_order)


def usual_samples(market: Market, schedule: Schedule, in_random_order: bool) -> int:
    """How many runs of the schedule a reported figure rests on."""
    policy = schedule.policy
    if isinstance(policy, StagedPolicy):
        run_work = _stage_simulator(market, schedule, policy, in_random_order).run_work(policy.settings)
        return stage_thresholds.samples(stage_thresholds.REPORTING_WORK, run_work)
    return default_samples(market, in_random_order) if policy is None else default_policy_samples(market)


def require_own_order(schedule: Schedule, in_random_order: bool) -> None:
    """Refuse random arrival for a policy that picks whom to ask."""
    if in_random_order and schedule.policy is not None and schedule.policy.chooses:
        raise NotApplicableError(
            "this adaptive plan picks its own order", "order", remedy='Price the market with arrival = "random".'
        )


def stakes_by_entry(market: Market) -> Floats:
    """The most that hiring one member of each entry can add."""
    if market.value.shape.submodular:
        return market.value.singles()
    return market.mean_by_entry(most_added(market.members().value))


def _acceptances(market: Market, schedules: Sequence[Schedule]) -> Acceptances:
    stakes = stakes_by_entry(market)
    each = [
        _of_list(market, schedule, stakes) if schedule.policy is None else _of_policy(market, schedule, stakes)
        for schedule in schedules
    ]
    return Acceptances(*map(np.concatenate, zip(*each, strict=True)))


def _of_list(market: Market, schedule: Schedule, stakes: Floats) -> Acceptances:
    offers = schedule.offers
    rows = offers.price_rows
    affordable = fits(schedule.tariff, EVERY, full_capacity(schedule.tariff, 1), 0)
    accept = schedule.acceptance(market) * affordable
    low, high = lottery_ranges(offers)
    expected = offers.counts[rows] * offers.probabilities * accept
    agents = schedule.row_agents[rows]
    own_stakes = stakes[schedule.price_entries]
    return Acceptances(agents, offers.counts[rows], draws_below(accept), low, high, expected, own_stakes)


def _of_policy(market: Market, schedule: Schedule, stakes: Floats) -> Acceptances:
    """Whatever a policy offers, a yes needs a cost within its highest price."""
    policy = schedule.policy
    assert policy is not None
    accept = market.costs.cdf(float(int(policy.prices.max(initial=0)) * policy.unit))
    low = np.zeros(len(market), dtype=np.int64)
    agents = schedule.first_agents[:-1]
    return Acceptances(agents, market.counts, draws_below(accept), low, low + DRAWS, market.counts * accept, stakes)


def _steer_draws(rare: Acceptances, seed: int, first: int, count: int) -> Draws:
    """Runs in each of which one of the `rare` acceptances happens, and everything else is as random as ever."""
    generator = np.random.default_rng(seed)
    ways = rare.events.deal(count, generator)
    agents = rare.agents[ways] + generator.integers(rare.counts[ways])
    costs = generator.integers(rare.accept[ways])
    tickets = generator.integers(rare.low[ways], rare.high[ways]) % DRAWS
    keys = {COSTS: keys_that_draw(costs, agents, generator), LOTTERIES: keys_that_draw(tickets, agents, generator)}
    return Draws(seed, count, first, keys)


def _likelihood_ratios(rare: Acceptances, draws: Draws) -> Floats:
    """How many times likelier each run is among the steered runs than among plain ones."""
    starts = starts_of(rare.counts)
    ways = item_rows(starts)
    agents = consecutive_agents(rare.agents, rare.counts)
    block = max(thresholds.DRAWS_AT_ONCE // len(agents), 1)
    ratios = []
    for first in range(0, draws.count, block):
        costs = uniforms(draws.keys(COSTS, first, block)[:, None], agents) * DRAWS
        tickets = uniforms(draws.keys(LOTTERIES, first, block)[:, None], agents) * DRAWS
        happened = (costs < rare.accept[ways]) & (rare.low[ways] <= tickets) & (tickets < rare.high[ways])
        occurrences = np.add.reduceat(happened, starts[:-1], axis=1, dtype=np.int64)
        ratios.append(rare.events.likelihood_ratios(occurrences))
    return np.concatenate(ratios)
