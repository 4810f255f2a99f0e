"""A plan in plain sentences, shared by the terminal and the saved reports."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from bbopt.common.numbers import format_chance, format_figure
from bbopt.common.results import if_sampled
from bbopt.common.thresholds import reports as thresholds
from bbopt.market.evidence.doubts import contradictions_among
from bbopt.plans.breakdown import accuracy_of, has_floors
from bbopt.plans.broken_rules import FLOORS_MISSED
from bbopt.plans.plan import EvaluatedPlan, Plan
from bbopt.plans.stages.policy import StagedPolicy
from bbopt.plans.value_facts import likely_in_words
from bbopt.reports.formatting import format_share, format_value, with_currency

_ORDER_WORDS = {
    "listed": "from the top down",
    "any": "in any order",
    "bang-per-buck": "by falling value per price, as listed",
    "price": "by falling price, as listed",
}
_DRAW_LOTTERIES = "Where a row has percentages, first draw each agent's price at those odds."
#: The budget is shown as it was typed, as far as a float can hold that.
_BUDGET_DIGITS = 15


def warnings(plan: EvaluatedPlan) -> list[str]:
    """What must be said first: answers that contradict the model, a risk, and floors that are met too seldom."""
    contradictions = contradictions_among(plan.notes)
    risks = [_risk(plan)] if plan.schedule.rule.may_overspend else []
    missed_floors = [note for note in plan.notes[len(contradictions) :][:1] if note.startswith(FLOORS_MISSED)]
    return [*contradictions, *risks, *missed_floors]


def other_notes(plan: EvaluatedPlan) -> list[str]:
    """The plan's notes that are not among its warnings."""
    said = warnings(plan)
    return [note for note in plan.notes if note not in said]


def _risk(plan: EvaluatedPlan) -> str:
    what = "the budget or a cap" if _has_caps(plan) else "the budget"
    if not plan.overspend_chance and plan.breakdown_samples:
        return (
            f"This plan may overspend {what}, though it did in none of {plan.breakdown_samples:,} simulated campaigns."
        )
    chance = format_chance(plan.overspend_chance)
    text = f"This plan overspends {what} in {chance} of campaigns ({accuracy_of(plan)})"
    if not plan.expected_overspend:
        return f"{text}."
    return f"{text}, and is then {_money(plan, plan.expected_overspend, 3)} over the budget on average."


def _has_caps(plan: Plan) -> bool:
    return any("max_hires" in limit or "max_spend" in limit for limit in plan.limits)


def _money(plan: Plan, amount: float, digits: int = 6) -> str:
    return with_currency(format_figure(amount, digits), plan.currency)


def instructions(plan: Plan) -> str:
    """How to run the plan."""
    if not len(plan.schedule.offers):
        return "Make no offers: nobody who adds value would accept a permitted price within the budget."
    if plan.waves is not None:
        sentences = _for_waves(plan, plan.waves)
    elif plan.policy is not None:
        sentences = [
            "The prices change with the answers. Let 'bbopt next' give each offer, from the plan saved as JSON."
        ]
    else:
        sentences = _for_a_list(plan)
    if isinstance(plan.policy, StagedPolicy) and plan.policy.lessons is not None:
        sentences.append("The plan learns from each answer what sellers with the same evidence will accept.")
    if plan.stop_after is not None:
        sentences.append(f"Stop after {plan.stop_after:,} {'hire' if plan.stop_after == 1 else 'hires'}.")
    return " ".join(sentences)


def _for_waves(plan: Plan, waves: int) -> list[str]:
    sentences = [
        "Send these offers together."
        if waves == 1
        else f"Send these offers together, as the first of at most {waves} waves."
    ]
    if plan.schedule.rule.is_firm:
        sentences.append("They are firm, so hire everyone who says yes.")
    else:
        caps = " or a cap" if _has_caps(plan) else ""
        sentences.append(f"Take the replies as they come, and turn away a yes that no longer fits the budget{caps}.")
    if plan.schedule.offers.is_lottery.any():
        sentences.append(_DRAW_LOTTERIES)
    if waves > 1:
        sentences.append("'bbopt next' prices each later wave from the answers, given the plan saved as JSON.")
    return sentences


def _for_a_list(plan: Plan) -> list[str]:
    offers = plan.schedule.offers
    rule = plan.schedule.rule
    order = "as agents turn up" if plan.arrival == "random" else _ORDER_WORDS[plan.order]
    sentences = [f"Make these take-it-or-leave-it offers {order}."]
    if not plan.may_overspend:
        price = "price, with its fees," if rule.fees else "price"
        caps = ", or would break a cap" if _has_caps(plan) else ""
        sentences.append(f"Skip anyone whose {price} is more than the budget that is left{caps}.")
    if offers.is_lottery.any():
        sentences.append(_DRAW_LOTTERIES)
    if plan.arrival == "random" and (offers.counts < plan.schedule.counts[offers.entries]).any():
        sentences.append(
            "Where a row is for only some of an entry's members, pick those at random beforehand, as 'bbopt next' does."
        )
    return sentences


def expectations(plan: EvaluatedPlan, bound: float) -> list[str]:
    """What the plan yields on the market's curves, and how near that is to `bound`, which none exceeds."""
    sentences = [_expected_outcome(plan)]
    if has_floors(plan):
        sentences.append(
            f"All floors are met together in {format_chance(plan.chance_all_met)} of campaigns ({accuracy_of(plan)})."
        )
    if plan.bound_with_limits is not None and 0 < plan.bound_with_limits < bound:
        sentences.append(_share_of_bound(plan, plan.bound_with_limits, " that keeps the caps"))
    elif 0 < bound < math.inf and not plan.schedule.rule.may_overspend:
        sentences.append(_share_of_bound(plan, bound))
    if plan.cost_of_rules is not None:
        sentences += _cost_of_rules(plan.cost_of_rules, _on_those_curves(plan))
    return sentences


def likely_outcome(plan: EvaluatedPlan) -> list[str]:
    """The likely value, which goes before every other figure; nothing if no cost rests on evidence."""
    likely = likely_in_words(plan)
    return [] if likely is None else [f"The likely value is {likely[0]}, estimated from evidence ({likely[1]})."]


def _on_those_curves(plan: EvaluatedPlan) -> str:
    return "" if plan.likely_value is None else " on those curves"


def _expected_outcome(plan: EvaluatedPlan) -> str:
    accuracy = " (exact)" if plan.likely_value is None else ""
    if plan.standard_error:
        accuracy = if_sampled(plan.standard_error)
    opening = "Expect" if plan.likely_value is None else "If the fitted curves are right, expect"
    fees = ", with fees" if plan.schedule.rule.fees else ""
    text = (
        f"{opening} a value of {format_figure(plan.expected_value)}{accuracy} "
        f"from about {format_figure(plan.expected_hires, 3)} hires, "
        f"spending {_money(plan, plan.expected_spend)} of the budget of "
        f"{_money(plan, float(plan.schedule.budget), _BUDGET_DIGITS)} on average{fees}."
    )
    if plan.value_sd:
        text += f" One campaign typically differs from that value by about {format_figure(plan.value_sd, 2)}."
    return text


def _share_of_bound(plan: EvaluatedPlan, bound: float, condition: str = "") -> str:
    share = format_share(min(plan.expected_value / bound, 1))
    reach = f"about {share} or more" if plan.standard_error else f"at least {share}"
    return (
        f"No truthful mechanism{condition} can expect more than {format_figure(bound)}{_on_those_curves(plan)}, "
        f"so this is {reach} of the best possible."
    )


def _cost_of_rules(rules: Mapping[str, Any], proviso: str) -> list[str]:
    amount = f"{_measured(rules)} of value" if _measured(rules) else "nothing that can be measured"
    sentences = [
        f"Your rules ({', '.join(rules['rules'])}) cost {amount}{proviso}: without them this method reaches "
        f"{format_figure(rules['value_without_rules'])}."
    ]
    by_rule = rules.get("by_rule", {})
    if len(by_rule) > 1:
        gains = ", ".join(f"{rule} {_measured(cost) or 'nothing measurable'}" for rule, cost in by_rule.items())
        sentences.append(f"Lifting one rule alone gains, by a shorter search: {gains}.")
    return sentences


def _measured(cost: Mapping[str, float]) -> str | None:
    """A rule's cost, unless sampling could explain it."""
    if cost["cost"] <= thresholds.REPORTED_ERRORS * cost["standard_error"]:
        return None
    return format_value(cost["cost"], cost["standard_error"], 3)


def guarantee(plan: Plan) -> str:
    """What the theorems say of a plan made by one of the paper's mechanisms."""
    if plan.guarantee is None:
        return f"Theory alone guarantees no share: {plan.guarantee_reason}."
    promise = f"Theory alone guarantees {format_share(plan.guarantee)} of the optimum"
    if plan.market_size and math.isfinite(plan.market_size):
        return f"{promise} (market size k = {format_figure(plan.market_size, 3)})."
    return f"{promise}."


def what_to_use(plan: EvaluatedPlan) -> str:
    """That this is the plan to use, and how its offers go out."""
    kind = "firm" if plan.schedule.rule.is_firm else "first-come"
    if plan.waves is None:
        what = f"the {plan.mechanism} price list"
    elif plan.waves == 1:
        what = f"the {plan.mechanism} price list, sent as one wave of {kind} offers"
    else:
        what = f"the {plan.mechanism} plan, which sends at most {plan.waves} waves of {kind} offers"
    if plan.may_overspend:
        return f"Use {what}."
    return f"Use {what}. It never overspends{' or breaks a cap' if _has_caps(plan) else ''}."
