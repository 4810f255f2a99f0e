"""What a plan is worth if the prior is wrong."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from bbopt.common.progress import task
from bbopt.common.thresholds import reports as thresholds
from bbopt.common.thresholds.evidence import LEVEL
from bbopt.market.costs.scaled import Scaled
from bbopt.market.market import Market
from bbopt.market.ownership import open_market
from bbopt.market.uncertainty import on_smooth_curves, uncertain
from bbopt.plans.breakdown import has_floors
from bbopt.plans.estimation import estimate_stats, exact_stats, uptake_of
from bbopt.plans.likely import likely_runs
from bbopt.plans.plan import EvaluatedPlan, Plan
from bbopt.plans.sampling import draw_sample, usual_samples
from bbopt.plans.schedule import Schedule, arrives_at_random
from bbopt.plans.simulation import default_samples

_BOOTSTRAP_LEVEL = 0.95
_INTERVAL_QUANTILES = (0.025, 0.975)


def value_under_scaled_costs(market: Market, plan: Plan, seed: int) -> list[dict[str, float]]:
    """The unchanged plan's figures when every cost is multiplied by each of a few factors.

    Fitted costs follow their smooth curves. Steps would show a jump at each price tried, and nothing between.
    """
    rest, owned_value = open_market(market)
    smooth = on_smooth_curves(rest)
    rows = []
    for factor in thresholds.COST_FACTORS:
        scaled = smooth.replace(costs=smooth.unit_costs.map_parts(partial(Scaled, factor=factor)))
        rows.append({"cost_factor": factor, **_figures(scaled, owned_value, plan, seed)})
    return rows


def value_under_unscaled_costs(market: Market, plan: EvaluatedPlan, seed: int) -> dict[str, float]:
    """The figures that those are changes from. Without evidence they are the plan's own."""
    if plan.likely_value is not None:
        rest, owned_value = open_market(market)
        return {"cost_factor": 1.0, **_figures(on_smooth_curves(rest), owned_value, plan, seed)}
    keys = ("standard_error", "expected_spend", "chance_all_met", "overspend_chance")
    return {"cost_factor": 1.0, "value": plan.expected_value, **{key: getattr(plan, key) for key in keys}}


def _figures(market: Market, owned_value: float, plan: Plan, seed: int) -> dict[str, float]:
    in_random_order = arrives_at_random(market)
    share = 1.0 if plan.policy is None else thresholds.SCALED_POLICY_SHARE
    stats = estimate_stats(market, plan.schedule, in_random_order, seed=seed, share=share)
    row = {"value": stats.value + owned_value, "standard_error": stats.standard_error, "expected_spend": stats.spend}
    if has_floors(plan) or market.overspend_risk:
        compliance = uptake_of(market, plan.schedule, stats, in_random_order, seed).compliance
        row |= {"chance_all_met": compliance.all_met, "overspend_chance": compliance.overspend_chance}
    return row


def value_interval(market: Market, plan: Plan, seed: int) -> dict[str, Any] | None:
    """The plan's likely interval; or a bootstrap, if only a user's own class can resample its evidence; or None."""
    if plan.likely_interval is None:
        return _bootstrap_interval(market, plan, seed)
    low, high = plan.likely_interval
    worlds, _ = likely_runs(uncertain(open_market(market).market), plan.schedule, arrives_at_random(market))
    return {"level": LEVEL, "low": low, "high": high, "resamples": worlds}


def _bootstrap_interval(market: Market, plan: Plan, seed: int) -> dict[str, Any] | None:
    """A 95% percentile interval for the plan's value over resampled evidence; None if no cost has any."""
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
    return {"level": _BOOTSTRAP_LEVEL, "low": low, "high": high, "resamples": resamples}


def _runs_for_a_resample(market: Market, schedule: Schedule, in_random_order: bool) -> int:
    if schedule.policy is None:
        return default_samples(market, in_random_order, thresholds.BOOTSTRAP_SIMULATION_WORK)
    return thresholds.bootstrap_policy_runs(usual_samples(market, schedule, in_random_order))
