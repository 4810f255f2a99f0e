"""The one judge of every plan: exact where that fits, and otherwise a seeded simulation."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from bbopt.common import limits
from bbopt.common.arrays import Floats
from bbopt.common.numbers import require_int
from bbopt.common.thresholds import plans as thresholds
from bbopt.market.market import Market
from bbopt.plans import orders
from bbopt.plans.draws import Draws
from bbopt.plans.listed_wave import as_sent
from bbopt.plans.offer_rule import charges_for_sending
from bbopt.plans.outcomes import OutcomeStats, Runs
from bbopt.plans.policies.base import StepPolicy
from bbopt.plans.policy_runs import exact_policy_stats
from bbopt.plans.recursion import Recursion
from bbopt.plans.resources import Compliance
from bbopt.plans.sampling import draw_sample, require_own_order, run_on, usual_samples
from bbopt.plans.schedule import SORTING_ORDERS, Schedule
from bbopt.plans.simulation import default_samples
from bbopt.plans.states import TooMuchWork
from bbopt.plans.uptake import Uptake


def estimate_stats(
    market: Market,
    schedule: Schedule,
    in_random_order: bool,
    samples: int | None = None,
    seed: int = 0,
    share: float = 1.0,
) -> OutcomeStats:
    """What the schedule yields under the offer rule, for this `share` of the usual work.

    Giving `samples` asks for a simulation of that many runs.
    """
    exact = exact_stats(market, schedule, in_random_order, share * thresholds.EXACT_WORK) if samples is None else None
    if exact is not None:
        return exact
    count = _run_count(market, schedule, in_random_order, samples)
    fewer = max(int(share * count), min(count, thresholds.LEAST_SIDE_RUNS))
    return draw_sample(market, [schedule], in_random_order, fewer, seed).stats()


def uptake_of(market: Market, schedule: Schedule, stats: OutcomeStats, in_random_order: bool, seed: int) -> Uptake:
    """The uptake that goes with these figures. It is sampled if they were computed in another order."""
    if stats.uptake is not None and stats.uptake.holds_by_entry:
        return stats.uptake
    draws = Draws(seed, default_samples(market, in_random_order, thresholds.SIDE_SIMULATION_WORK))
    sampled = run_on(market, schedule, in_random_order, draws).uptake
    assert sampled is not None
    if stats.uptake is None:
        return sampled

    # Every offer takes the same here, so the sample need only share out the computed totals.
    def with_total(amounts: Floats, total: float) -> Floats:
        return amounts * (total / amounts.sum()) if amounts.any() else amounts

    hires = with_total(sampled.hires, stats.hires)
    return sampled._replace(
        hires=hires, spends=with_total(sampled.spends, stats.spend), compliance=stats.uptake.compliance
    )


def unenforced(schedule: Schedule) -> Schedule:
    """A list with a budget that pays every yes."""
    if orders.fits_together(schedule):
        return schedule
    offers = schedule.offers
    highest = schedule.rule.fees.whole_outlay(schedule.exact_prices(float(offers.prices.max())))
    return replace(schedule, rule=replace(schedule.rule, budget=2 * highest * int(offers.counts.sum())))


def unenforced_uptake(market: Market, schedule: Schedule, seed: int) -> Uptake:
    """The uptake of a list whose every yes is paid, with the sampled chance that this breaks the budget."""
    uptake = ex_ante_uptake(schedule, schedule.acceptance(market))
    if orders.fits_together(schedule):
        return uptake
    draws = Draws(seed, default_samples(market, False, thresholds.SIDE_SIMULATION_WORK))
    excesses = run_on(market, unenforced(schedule), False, draws).spends - market.budget
    overspends = excesses > thresholds.TIE * market.budget
    excess = float((excesses * overspends).mean()) / market.budget if market.budget else 0.0
    compliance = uptake.compliance._replace(overspend_chance=float(overspends.mean()), excess=excess)
    return uptake._replace(compliance=compliance, samples=draws.count)


def ex_ante_uptake(schedule: Schedule, accept: Floats) -> Uptake:
    """The uptake of a list if every offer is made, and each price is accepted with its probability in `accept`."""
    offers = schedule.offers
    sent = offers.counts[offers.price_rows] * offers.probabilities
    all_kept = Compliance(np.ones(len(schedule.rule.limits)), 1.0, 0.0, 0.0, 0.0)
    return Uptake.of_list(schedule, sent, sent * accept, all_kept)


def run_many(market: Market, schedule: Schedule, in_random_order: bool, samples: int | None, seed: int) -> Runs:
    """Equally likely runs of a list or a policy, to show their spread. `estimate_stats` gives a better mean."""
    count = _run_count(market, schedule, in_random_order, samples)
    return run_on(market, schedule, in_random_order, Draws(seed, count))


def _run_count(market: Market, schedule: Schedule, in_random_order: bool, samples: int | None) -> int:
    if samples is None:
        return usual_samples(market, schedule, in_random_order)
    return require_samples(samples)


def require_samples(samples: int) -> int:
    """A user's number of runs, checked."""
    count = require_int(samples, "samples", 2)
    limits.require_within(count, limits.SAMPLES, "samples", "Ask for fewer.", "samples")
    return count


def exact_stats(
    market: Market,
    schedule: Schedule,
    in_random_order: bool,
    work: float = thresholds.EXACT_WORK,
    policy_work: float = thresholds.EXACT_POLICY_WORK,
) -> OutcomeStats | None:
    """What the schedule yields, computed; or None past `work` state updates for a list, or `policy_work`."""
    if market.costs.is_uncertain:  # the recursions take the answers as independent
        return None
    if schedule.policy is None and schedule.rule.waves is not None:
        return _exact_wave_stats(market, schedule, work)
    if schedule.policy is None:
        return _exact_list_stats(market, schedule, in_random_order, work)
    require_own_order(schedule, in_random_order)
    if isinstance(schedule.policy, StepPolicy):
        with suppress(TooMuchWork):
            return exact_policy_stats(market, schedule.policy, in_random_order, schedule.rule, policy_work)
    if schedule.rule.waves is not None and not schedule.rule.is_firm:  # the order of the replies is left to chance
        return None
    return _stats_of_one_run(market, schedule, in_random_order)


def _exact_wave_stats(market: Market, schedule: Schedule, work: float) -> OutcomeStats | None:
    """A list posted as one wave, whose replies come in random order."""
    if schedule.offers.is_lottery.any():
        sent_whole = not charges_for_sending(schedule.tariff) and not schedule.rule.is_firm
        return _exact_list_stats(market, schedule, True, work) if sent_whole else None
    if not schedule.integer_prices.is_exact and not orders.fits_together(schedule):
        return None
    wave, rows = as_sent(schedule)
    stats = _exact_list_stats(market, wave, True, work)
    if stats is None or stats.uptake is None:
        return stats
    sent_by_row = np.zeros(len(schedule.offers))
    sent_by_row[rows] = wave.offers.counts
    return replace(stats, uptake=stats.uptake._replace(sent_by_row=sent_by_row))


def _exact_list_stats(market: Market, schedule: Schedule, in_random_order: bool, work: float) -> OutcomeStats | None:
    all_fit = orders.fits_together(schedule)
    needs_no_recursion = all_fit and not schedule.rule.resources.has_floors
    if needs_no_recursion and market.value.additive_weights is not None:
        return ex_ante_stats(market, schedule)
    if not orders.order_is_irrelevant(market, schedule):
        stats = _by_recursion(market, schedule, in_random_order, work, needs_no_recursion)
    else:
        stats = _by_recursion(market, replace(schedule, order="listed"), False, work, needs_no_recursion)
        is_reordered = in_random_order and len(schedule.offers) > 1
        is_reordered |= schedule.order in SORTING_ORDERS and bool(schedule.offers.is_lottery.any())
        if stats is not None and stats.uptake is not None and is_reordered and not (all_fit or schedule.rule.is_firm):
            stats = replace(stats, uptake=stats.uptake._replace(holds_by_entry=False))
    return stats


def _by_recursion(
    market: Market, schedule: Schedule, in_random_order: bool, work: float, all_are_hired: bool
) -> OutcomeStats | None:
    """The recursion's figures, or those of a closed form where the recursion is too long."""
    if market.agent_count == len(market) > thresholds.LEAST_AGENTS_FOR_ONE_RUN and schedule.rule.waves is None:
        one_run = _stats_of_one_run(market, schedule, in_random_order)  # it is quicker, and spares compiling
        if one_run is not None:
            return one_run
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
    if in_random_order or not costs_are_known(market) or schedule.offers.is_lottery.any():
        return None
    if not schedule.integer_prices.is_exact:
        return None
    run = run_on(market, schedule, False, Draws(seed=0, count=1))
    uptake = None if run.uptake is None else run.uptake._replace(samples=0)
    return OutcomeStats(float(run.values[0]), float(run.spends[0]), float(run.hires[0]), 0.0, 0.0, 0.0, uptake=uptake)


def costs_are_known(market: Market) -> bool:
    """Whether every answer can be foreseen."""
    batches = [batch.as_discrete() for batch in market.costs.batches]
    return all(batch is not None and np.all((batch.accept == 1) | (batch.accept == 0)) for batch in batches)


def ex_ante_stats(market: Market, schedule: Schedule, seed: int = 0) -> OutcomeStats:
    """What a list yields if everyone who accepts is hired. It knows of no limit.

    The spread of a non-additive value is not worked out.
    """
    offers = schedule.offers
    accept = schedule.acceptance(market)
    quantiles = np.minimum(offers.per_row(accept), 1.0)
    hires = offers.counts * quantiles
    hire_variances = hires * (1 - quantiles)
    sending = float(schedule.rule.fees.per_offer)
    hiring = schedule.rule.fees.hire_outlays(offers.prices)
    payments = offers.per_row(sending + accept * hiring)
    payment_squares = offers.per_row(sending**2 + accept * hiring * (hiring + 2 * sending))
    payment_variances = np.maximum(payment_squares - payments**2, 0)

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
        uptake=ex_ante_uptake(schedule, accept),
    )
