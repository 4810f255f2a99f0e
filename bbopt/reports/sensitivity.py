"""What a plan is worth if the prior is wrong."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from bbopt.common.progress import task
from bbopt.common.thresholds import reports as thresholds
from bbopt.market.costs.scaled import Scaled
from bbopt.market.market import Market
from bbopt.plans.estimation import estimate_stats, exact_stats
from bbopt.plans.plan import Plan
from bbopt.plans.sampling import draw_sample
from bbopt.plans.simulation import default_samples

_LEVEL = 0.95
_INTERVAL_QUANTILES = (0.025, 0.975)


def value_under_scaled_costs(market: Market, plan: Plan, seed: int) -> list[dict[str, float]]:
    """The unchanged plan's value when every cost is multiplied by each of a few factors."""
    in_random_order = market.arrival == "random"
    rows = []
    for factor in thresholds.COST_FACTORS:
        scaled = market.replace(costs=market.unit_costs.map_parts(partial(Scaled, factor=factor)))
        stats = estimate_stats(scaled, plan.schedule, in_random_order, seed=seed)
        rows.append(
            {
                "cost_factor": factor,
                "value": stats.value,
                "standard_error": stats.standard_error,
                "expected_spend": stats.spend,
            }
        )
    return rows


def bootstrap_interval(market: Market, plan: Plan, seed: int) -> dict[str, Any] | None:
    """A 95% percentile interval for the plan's value over resampled evidence; None if no cost rests on any."""
    generator = np.random.default_rng(seed)
    if all(part.resampled(generator) is part for part in market.unit_costs.parts):
        return None
    in_random_order = market.arrival == "random"
    is_computable = exact_stats(market, plan.schedule, in_random_order, thresholds.BOOTSTRAP_TRIAL_WORK) is not None

    def value_in(resampled: Market) -> float:
        if is_computable:
            stats = exact_stats(resampled, plan.schedule, in_random_order, thresholds.BOOTSTRAP_EXACT_WORK)
            if stats is not None:
                return stats.value
        samples = default_samples(market, in_random_order, thresholds.BOOTSTRAP_SIMULATION_WORK)
        return draw_sample(resampled, [plan.schedule], in_random_order, samples, seed).value()

    resamples = thresholds.bootstrap_resamples(market.agent_count)
    values = []
    with task("Resampling the evidence", resamples) as advance:
        for _ in range(resamples):
            costs = market.unit_costs.map_parts(lambda part: part.resampled(generator))
            values.append(value_in(market.replace(costs=costs)))
            advance(1)
    low, high = np.quantile(values, _INTERVAL_QUANTILES).tolist()
    return {"level": _LEVEL, "low": low, "high": high, "resamples": resamples}
