"""What a plan is worth if the prior is wrong."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from bbopt.common.progress import task
from bbopt.market.costs.scaled import Scaled
from bbopt.market.market import Market
from bbopt.plans.estimation import estimate_stats, exact_stats
from bbopt.plans.plan import Plan
from bbopt.plans.sampling import draw_sample
from bbopt.plans.simulation import default_samples

FACTORS = (0.75, 0.9, 1.1, 1.25)
_RESAMPLES = 200


def under_other_costs(market: Market, plan: Plan, seed: int) -> list[dict[str, float]]:
    """The unchanged plan's value when every cost is multiplied by each of `FACTORS`."""
    rows = []
    for factor in FACTORS:
        shifted = market.replace(costs=market.costs.map_parts(partial(Scaled, factor=factor)))
        figures = estimate_stats(shifted, plan.schedule, market.arrival == "random", seed=seed)
        rows.append(
            {
                "cost_factor": factor,
                "value": figures.value,
                "standard_error": figures.standard_error,
                "expected_spend": figures.spend,
            }
        )
    return rows


def bootstrap(market: Market, plan: Plan, seed: int) -> dict[str, Any] | None:
    """A 95% percentile interval for the plan's value over resampled evidence; None if no cost rests on any."""
    generator, shuffled = np.random.default_rng(seed), market.arrival == "random"
    if all(part.resampled(generator) is part for part in market.costs.parts):
        return None
    computed = exact_stats(market, plan.schedule, shuffled, 2e6) is not None
    count, values = _RESAMPLES if market.agent_count <= 100_000 else _RESAMPLES // 5, []
    with task("Resampling the evidence", count) as advance:
        for _ in range(count):
            drawn = market.replace(costs=market.costs.map_parts(lambda part: part.resampled(generator)))
            figures = exact_stats(drawn, plan.schedule, shuffled, 4e6) if computed else None
            if figures is not None:
                values.append(figures.value)
            else:
                samples = default_samples(market, shuffled, 6e6)
                values.append(draw_sample(drawn, [plan.schedule], shuffled, samples, seed).value())
            advance(1)
    low, high = np.quantile(values, [0.025, 0.975]).tolist()
    return {"level": 0.95, "low": low, "high": high, "resamples": count}
