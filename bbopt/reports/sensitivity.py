"""What a plan is worth if the prior is wrong."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from bbopt.common.progress import task
from bbopt.common.thresholds import reports as thresholds
from bbopt.market.costs.scaled import Scaled
from bbopt.market.market import Market
from bbopt.market.ownership import open_market
from bbopt.plans.breakdown import has_floors
from bbopt.plans.estimation import estimate_stats, exact_stats, uptake_of
from bbopt.plans.plan import Plan
from bbopt.plans.sampling import draw_sample, usual_samples
from bbopt.plans.schedule import Schedule, arrives_at_random
from bbopt.plans.simulation import default_samples

_LEVEL = 0.95
_INTERVAL_QUANTILES = (0.025, 0.975)


def value_under_scaled_costs(market: Market, plan: Plan, seed: int) -> list[dict[str, float]]:
    """The unchanged plan's figures when every cost is multiplied by each of a few factors."""
    rest, owned_value = open_market(market)
    in_random_order = arrives_at_random(market)
    share = 1.0 if plan.policy is None else thresholds.SCALED_POLICY_SHARE
    rows = []
    for factor in thresholds.COST_FACTORS:
        scaled = rest.replace(costs=rest.unit_costs.map_parts(partial(Scaled, factor=factor)))
        stats = estimate_stats(scaled, plan.schedule, in_random_order, seed=seed, share=share)
        row = {
            "cost_factor": factor,
            "value": stats.value + owned_value,
            "standard_error": stats.standard_error,
            "expected_spend": stats.spend,
        }
        if has_floors(plan) or market.overspend_risk:
            compliance = uptake_of(scaled, plan.schedule, stats, in_random_order, seed).compliance
            row |= {"chance_all_met": compliance.all_met, "overspend_chance": compliance.overspend_chance}
        rows.append(row)
    return rows


def bootstrap_interval(market: Market, plan: Plan, seed: int) -> dict[str, Any] | None:
    """A 95% percentile interval for the plan's value over resampled evidence; None if no cost rests on any."""
    rest, owned_value = open_market(market)
    generator = np.random.default_rng(seed)
    if all(part.resampled(generator) is part for part in rest.unit_costs.parts):
        return None
    in_random_order = arrives_at_random(market)
    is_computable = exact_stats(rest, plan.schedule, in_random_order, thresholds.BOOTSTRAP_TRIAL_WORK) is not None
    samples = _runs_for_a_resample(rest, plan.schedule, in_random_order)

    def value_in(resampled: Market) -> float:
        if is_computable:
            stats = exact_stats(resampled, plan.schedule, in_random_order, thresholds.BOOTSTRAP_EXACT_WORK)
            if stats is not None:
                return stats.value
        return draw_sample(resampled, [plan.schedule], in_random_order, samples, seed).value()

    resamples = thresholds.bootstrap_resamples(market.agent_count)
    values = []
    with task("Resampling the evidence", resamples) as advance:
        for _ in range(resamples):
            costs = rest.unit_costs.map_parts(lambda part: part.resampled(generator))
            values.append(owned_value + value_in(rest.replace(costs=costs)))
            advance(1)
    low, high = np.quantile(values, _INTERVAL_QUANTILES).tolist()
    return {"level": _LEVEL, "low": low, "high": high, "resamples": resamples}


def _runs_for_a_resample(market: Market, schedule: Schedule, in_random_order: bool) -> int:
    if schedule.policy is None:
        return default_samples(market, in_random_order, thresholds.BOOTSTRAP_SIMULATION_WORK)
    return thresholds.bootstrap_policy_runs(usual_samples(market, schedule, in_random_order))
