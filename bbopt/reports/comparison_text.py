"""A comparison in plain sentences, shared by the terminal and the saved reports."""

from __future__ import annotations

import math

from bbopt.common.numbers import format_chance, format_figure
from bbopt.common.thresholds import reports as thresholds
from bbopt.plans.breakdown import misses_floors
from bbopt.plans.plan import EvaluatedPlan
from bbopt.reports import narrative
from bbopt.reports.comparison import Comparison
from bbopt.reports.formatting import format_value
from bbopt.reports.recommending import judged_value


def recommendation(comparison: Comparison) -> list[str]:
    """Which plan to use, and what the alternatives would change. The plan's warnings must go before it."""
    plan = comparison.plan
    sentences = [narrative.what_to_use(plan), *narrative.likely_outcome(plan)]
    sentences += narrative.expectations(plan, comparison.upper_bound)
    return [*sentences, *_if_adapting(comparison), *_if_flat(comparison)]


def _if_adapting(comparison: Comparison) -> list[str]:
    market = comparison.market
    adaptive = comparison.plans.get("adaptive")
    if adaptive is None or market.waves or misses_floors(market, adaptive):
        return []
    opening = "If you can set each price as the answers come in, the adaptive plan"
    if misses_floors(market, comparison.plan):
        return [f"{opening} meets the floors, in {format_chance(adaptive.chance_all_met)} of campaigns."]
    gain = _measurable_change(comparison, adaptive)
    return [f"{opening} adds {gain:.1%}."] if gain >= thresholds.REPORTED_CHANGE else []


def _if_flat(comparison: Comparison) -> list[str]:
    market = comparison.market
    flat = comparison.plans.get("uniform")
    if flat is None:
        return []
    drawbacks = []
    shortfall = -_measurable_change(comparison, flat)
    if shortfall >= thresholds.REPORTED_CHANGE:
        drawbacks.append(f"give {shortfall:.1%} less")
    if misses_floors(market, flat) and flat.chance_all_met < comparison.plan.chance_all_met:
        drawbacks.append(f"meet the floors in {format_chance(flat.chance_all_met)} of campaigns")
    subject = "The best single flat price" if market.size is None else "The best single rate per unit"
    return [f"{subject} would {', and '.join(drawbacks)}."] if drawbacks else []


def _measurable_change(comparison: Comparison, other: EvaluatedPlan) -> float:
    """The other plan's gain as a share of the recommended one's value; 0 if sampling could explain it."""
    value, own_error = judged_value(comparison.market, comparison.plan)
    others_value, others_error = judged_value(comparison.market, other)
    gain = others_value - value
    is_measurable = abs(gain) > thresholds.REPORTED_ERRORS * math.hypot(others_error, own_error)
    return gain / value if value and is_measurable else 0.0


def loss(comparison: Comparison) -> list[str]:
    """The cost of incentives and the cost of simplicity."""
    if not math.isfinite(comparison.loss["optimal_mechanism"]):
        return ["No bound on the optimal mechanism is known here, so the loss cannot be split."]
    costs = [_cost_of_incentives(comparison), _cost_of_simplicity(comparison)]
    proviso = [] if comparison.plan.likely_value is None else ["Both take the fitted curves as true."]
    return [*costs, *proviso, *_rules_left_out(comparison)]


def _rules_left_out(comparison: Comparison) -> list[str]:
    market = comparison.market
    rules = " and ".join(rule for rule, is_set in (("limits", market.limits), ("waves", market.waves)) if is_set)
    if not rules:
        return []
    text = f"The buyer who knows every cost and the best truthful mechanism both ignore your {rules}"
    if comparison.loss["cost_of_simplicity"] is None:
        return [f"{text}."]
    return [f"{text}, so the cost of simplicity includes what those cost."]


def _at_most(comparison: Comparison, amount: str) -> str:
    """An amount that is only a bound unless the optimal mechanism is known."""
    return amount if comparison.optimum is not None else f"at most {amount}"


def _best_truthful(comparison: Comparison) -> str:
    value = format_figure(comparison.loss["optimal_mechanism"])
    return f"the best truthful mechanism gets {_at_most(comparison, value)}"


def _cost_of_incentives(comparison: Comparison) -> str:
    parts = comparison.loss
    cost = parts["cost_of_incentives"]
    if cost is None:
        return "Cost of incentives: not known, because the first best is too large to work out."
    first_best = format_value(parts["first_best"], parts["first_best_standard_error"])
    informed = f"A buyer who knew every cost would get {first_best}"
    if comparison.optimum is not None:
        amount = format_figure(cost, 3)
    elif cost:
        amount = f"about {format_figure(cost, 3)} or more"
    else:
        obstacle = "is not worked out with fees" if comparison.market.fees else "is too large to work out"
        return f"Cost of incentives: not known. {informed}, and the optimal mechanism {obstacle}."
    return f"Cost of incentives: {amount}. {informed}, and {_best_truthful(comparison)}."


def _cost_of_simplicity(comparison: Comparison) -> str:
    if comparison.loss["cost_of_simplicity"] is None:
        return (
            "Cost of simplicity: not defined, because the plan may overspend and the best truthful mechanism may not."
        )
    market = comparison.market
    amount = _at_most(comparison, format_figure(comparison.loss["cost_of_simplicity"], 3))
    has_rules = market.limits_prices or market.arrival == "random" or market.limits or market.waves
    subject = "Posted prices, with your tick and rules," if has_rules else "Posted prices"
    value = format_figure(comparison.loss["posted_prices"])
    return f"Cost of simplicity: {amount}. {subject} get {value}, and {_best_truthful(comparison)}."


def what_evidence_leaves_open(comparison: Comparison) -> list[str]:
    """What to know of the table of other costs, where costs rest on evidence."""
    if comparison.plan.likely_value is not None:
        return ["These figures are estimated from evidence. They take the mean of its smooth posterior as the curve."]
    interval = comparison.bootstrap
    if interval is None:
        return []
    return [
        f"The costs come from limited evidence. Resampling it {interval['resamples']} times puts the plan's value from "
        f"{format_figure(interval['low'], 4)} to {format_figure(interval['high'], 4)} (a 95% interval). "
        "The prices were chosen on that same evidence, so lean low."
    ]
