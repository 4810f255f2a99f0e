"""Pick the best of some finished plans, without being fooled by sampling noise."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from bbopt.common.thresholds import mechanisms as thresholds
from bbopt.market.market import Market
from bbopt.mechanisms.options import PricingOptions
from bbopt.mechanisms.unevaluated import Guarantee, UnevaluatedPlan
from bbopt.plans.estimation import exact_stats
from bbopt.plans.outcomes import OutcomeStats
from bbopt.plans.policy_runs import default_policy_samples
from bbopt.plans.sampling import Sample, draw_sample
from bbopt.plans.schedule import Schedule, arrives_at_random
from bbopt.plans.simulation import default_samples
from bbopt.programs.algorithms.upper_bound import upper_bound


def choose_best(
    market: Market, options: PricingOptions, starts: Sequence[UnevaluatedPlan], rivals: Sequence[UnevaluatedPlan]
) -> UnevaluatedPlan:
    """The best plan, with its `stats` if they can be computed.

    A rival replaces a start only by an exact or a clear lead, on draws that no search saw.
    """
    plans = [*starts, *rivals]
    sample = _sample(market, options, plans)
    leader = max(range(len(plans)), key=sample.value)
    lags = [sample.lead(leader, index, sample.unseen_value) for index in range(len(plans))]
    contenders = [index for index, lag in enumerate(lags) if lag < thresholds.HOPELESS_LAG]
    exact = {index: _exact_stats(market, plans[index], sample.schedules[index]) for index in contenders}

    def beats(challenger: int, holder: int) -> bool:
        challengers = exact[challenger]
        holders = exact[holder]
        if challengers is not None and holders is not None:
            return challengers.value > holders.value * (1 + thresholds.TIE)
        replaces_a_start = holder < len(starts) <= challenger
        return sample.lead(challenger, holder) > (thresholds.CLEAR_LEAD if replaces_a_start else 0)

    best, *challengers = contenders
    for challenger in challengers:
        if beats(challenger, best):
            best = challenger
    return replace(plans[best], stats=exact[best])


def _sample(market: Market, options: PricingOptions, plans: Sequence[UnevaluatedPlan]) -> Sample:
    if any(plan.policy is not None for plan in plans):
        affordable = default_policy_samples(market, thresholds.CHOOSING_POLICY_WORK)
    else:
        affordable = default_samples(market, arrives_at_random(market), thresholds.CHOOSING_LIST_WORK)
    samples = min(affordable, thresholds.MOST_CHOOSING_SAMPLES)
    schedules = [plan.schedule(market) for plan in plans]
    return draw_sample(market, schedules, arrives_at_random(market), samples, options.choice_seed)


def _exact_stats(market: Market, plan: UnevaluatedPlan, schedule: Schedule) -> OutcomeStats | None:
    if plan.stats is not None and not plan.stats.samples:
        return plan.stats
    return exact_stats(market, schedule, arrives_at_random(market))


def inherit_guarantee(market: Market, plan: UnevaluatedPlan, proved: Sequence[UnevaluatedPlan]) -> UnevaluatedPlan:
    """The plan with the best guarantee, of its own and the `proved` plans', that its computed value meets."""
    shares = [each.guarantee.share for each in [plan, *proved] if each.guarantee.share is not None]
    if not shares:
        return replace(plan, guarantee=proved[0].guarantee) if proved else plan  # for the reason that it gives
    if plan.stats is None:
        return plan
    bound = upper_bound(market).value
    met = [share for share in shares if share * bound <= plan.stats.value * (1 + thresholds.TIE)]
    return replace(plan, guarantee=Guarantee(max(met))) if met else plan
