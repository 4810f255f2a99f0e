"""Pick the best of some finished plans, without being fooled by sampling noise."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache

from bbopt.common.thresholds import mechanisms as thresholds
from bbopt.market.market import Market
from bbopt.mechanisms.merit import Merit, has_floors
from bbopt.mechanisms.options import PricingOptions
from bbopt.mechanisms.scoring import affordable_samples
from bbopt.mechanisms.unevaluated import Guarantee, UnevaluatedPlan
from bbopt.plans.estimation import exact_stats
from bbopt.plans.outcomes import OutcomeStats
from bbopt.plans.sampling import Sample, draw_sample
from bbopt.plans.schedule import Schedule, arrives_at_random
from bbopt.programs.algorithms.upper_bound import upper_bound


def choose_best(
    market: Market, options: PricingOptions, starts: Sequence[UnevaluatedPlan], rivals: Sequence[UnevaluatedPlan]
) -> UnevaluatedPlan:
    """The best plan, with its `stats` if they can be computed.

    Those that meet the floors come first or, if none does, those with the best chance. Among them, a rival replaces
    a start only by an exact or a clear lead, on draws that no search saw.
    """
    plans = [*starts, *rivals]
    sample = _sample(market, options, plans)

    @cache
    def exact(index: int) -> OutcomeStats | None:
        return _exact_stats(market, plans[index], sample.schedules[index])

    eligible = _best_for_floors(sample, exact) if has_floors(market) else range(len(plans))
    leader = max(eligible, key=sample.value)
    lags = {index: sample.lead(leader, index, sample.unseen_value) for index in eligible}
    contenders = [index for index, lag in lags.items() if lag < thresholds.HOPELESS_LAG]

    def beats(challenger: int, holder: int) -> bool:
        challengers = exact(challenger)
        holders = exact(holder)
        if challengers is not None and holders is not None:
            return challengers.value > holders.value * (1 + thresholds.TIE)
        replaces_a_start = holder < len(starts) <= challenger
        return sample.lead(challenger, holder) > (thresholds.CLEAR_LEAD if replaces_a_start else 0)

    best, *challengers = contenders
    for challenger in challengers:
        if beats(challenger, best):
            best = challenger
    return replace(plans[best], stats=exact(best))


def _best_for_floors(sample: Sample, exact: Callable[[int], OutcomeStats | None]) -> list[int]:
    """The schedules that meet the floors; or else those with the best chance; or with none, the least shortfall."""
    market = sample.market
    sampled = [Merit.of_sample(sample, index) for index in range(len(sample.schedules))]
    needed = min(market.confidence, max(merit.chance for merit in sampled))
    merits = {}
    for index, merit in enumerate(sampled):
        if merit.chance + thresholds.HOPELESS_LAG * (merit.chance_error + 1 / merit.samples) >= needed:
            stats = exact(index)
            merits[index] = merit if stats is None else Merit.of_stats(market, stats)
    meeting = [index for index, merit in merits.items() if merit.reaches(market.confidence)]
    if meeting:
        return meeting
    best_chance = max(merit.chance for merit in merits.values())
    if best_chance > thresholds.CHANCE_ROUNDING:
        return [index for index, merit in merits.items() if merit.chance >= best_chance - thresholds.CHANCE_ROUNDING]
    least = min(merit.shortfall for merit in merits.values())
    return [index for index, merit in merits.items() if merit.shortfall <= least + thresholds.CHANCE_ROUNDING]


def _sample(market: Market, options: PricingOptions, plans: Sequence[UnevaluatedPlan]) -> Sample:
    schedules = [plan.schedule(market) for plan in plans]
    affordable = affordable_samples(market, schedules, thresholds.CHOOSING_LIST_WORK)
    samples = min(affordable, thresholds.MOST_CHOOSING_SAMPLES)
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
