"""What any plan is worth in a market."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from typing import Any, Literal, NamedTuple, get_args

from bbopt.common.choices import EvaluationOrder
from bbopt.common.errors import NotApplicableError, unknown_name_error
from bbopt.common.numbers import format_figure
from bbopt.common.results import Result, to_json_data, with_error
from bbopt.common.thresholds import plans as thresholds
from bbopt.market.market import Market
from bbopt.plans import orders
from bbopt.plans.draws import require_seed
from bbopt.plans.estimation import estimate_stats, exact_stats
from bbopt.plans.outcomes import OutcomeStats
from bbopt.plans.own_plans import PlanLike, as_schedule
from bbopt.plans.recursion import Recursion
from bbopt.plans.sampling import draw_sample
from bbopt.plans.schedule import Schedule, arrives_at_random
from bbopt.plans.simulation import default_samples
from bbopt.plans.states import TooMuchWork
from bbopt.programs.algorithms.upper_bound import upper_bound

#: The order that a plan was evaluated in.
OrderUsed = EvaluationOrder | Literal["worst-found"]


@dataclass(frozen=True, repr=False, eq=False)
class Evaluation(Result):
    """What a plan yields in a market, with the budget enforced.

    Attributes
    ----------
    expected_value, expected_spend, expected_hires : float
        The means over campaigns.
    standard_error : float
        The error of `expected_value`. It is 0 where that was computed rather than sampled.
    upper_bound : float
        A value that no truthful mechanism exceeds; infinite where none is known.
    value_sd, spend_sd, hires_sd : float
        The standard deviations between campaigns. `value_sd` is None where it was not worked out.
    order : str
        `listed`, `random`, `worst` (proved) or `worst-found` (from a search, so the worst may be lower).
    samples : int
        The number of simulated campaigns; 0 where the figures were computed.
    seed : int
        The seed of the simulation.
    worst_order : tuple of str or None
        The agents in the worst order, where the order matters and they are few enough to list.
    notes : tuple of str
        What else to know, such as an offer that breaks one of the market's rules.

    Examples
    --------
    >>> import bbopt
    >>> market = bbopt.Market(bbopt.costs.Fixed([2, 3]), bbopt.values.Additive([1, 4]), budget=4)
    >>> evaluation = bbopt.evaluate(market, [("a2", 3), ("a1", 2)], order="worst")
    >>> evaluation.expected_value, evaluation.worst_order
    (1.0, ('a1', 'a2'))
    """

    expected_value: float
    standard_error: float
    expected_spend: float
    upper_bound: float
    expected_hires: float
    value_sd: float | None
    spend_sd: float
    hires_sd: float
    order: OrderUsed
    samples: int
    seed: int
    worst_order: tuple[str, ...] | None = None
    notes: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        return to_json_data(asdict(self))

    def facts(self) -> Sequence[tuple[str, str]]:
        kind = "sampled" if self.samples else "exact"
        bound = f"{format_figure(self.upper_bound)}, for any truthful mechanism"
        facts = [
            ("expected value", with_error(self.expected_value, self.standard_error) + _spread(self.value_sd)),
            ("expected spend", f"{format_figure(self.expected_spend)} ({kind}){_spread(self.spend_sd)}"),
            ("expected hires", f"{format_figure(self.expected_hires)} ({kind}){_spread(self.hires_sd)}"),
            ("upper bound", bound if math.isfinite(self.upper_bound) else "none known"),
            ("order", self._order_in_words()),
        ]
        if self.samples:
            facts.append(("samples", f"{self.samples:,}, with seed {self.seed}"))
        return facts + [("note", note) for note in self.notes]

    def _order_in_words(self) -> str:
        order = "the worst found, which may not be the worst" if self.order == "worst-found" else self.order
        if self.worst_order and len(self.worst_order) <= thresholds.MOST_PRINTED_AGENTS:
            return f"{order}: {', '.join(self.worst_order)}"
        return order


def _spread(deviation: float | None) -> str:
    return "" if deviation is None else f"; varies by {format_figure(deviation, 3)} between campaigns"


class _InOrder(NamedTuple):
    """What a plan yields in some order, and the agents in that order if it was searched for."""

    stats: OutcomeStats
    order: OrderUsed
    agents: Sequence[int] = ()


def evaluate(
    market: Market, plan: PlanLike, order: EvaluationOrder | None = None, *, samples: int | None = None, seed: int = 0
) -> Evaluation:
    """Work out what a plan is worth, with the budget enforced.

    Parameters
    ----------
    market : Market
        The market to run the plan in. It need not be the one that the plan was made for.
    plan : Plan, list or mapping
        A plan, a list of (agent, price) or (agent, price, count) in order, or prices by agent. An agent is a name
        or an entry's number, and a price may be a lottery: a list of (price, probability).
    order : {"listed", "random", "worst"}, optional
        The order of asking, where `listed` is the plan's own. By default it follows the market's arrival.
    samples : int, optional
        Simulate this many campaigns. By default the answer is exact where that fits, and otherwise simulated.
    seed : int
        Seeds the simulation.

    Returns
    -------
    Evaluation
        The value, spend and hires, with an upper bound.

    Examples
    --------
    >>> import bbopt
    >>> market = bbopt.Market(bbopt.costs.Uniform(0, [4, 4]), budget=3)
    >>> bbopt.evaluate(market, [("a1", 2), ("a2", 2)]).expected_value
    0.75
    """
    order = order or ("random" if arrives_at_random(market) else "listed")
    if order not in get_args(EvaluationOrder):
        raise unknown_name_error("order", order, get_args(EvaluationOrder), "order")
    schedule = as_schedule(market, plan)
    seed = require_seed(seed)
    if order == "worst":
        found = _in_worst_order(market, schedule, samples, seed)
    else:
        found = _InOrder(estimate_stats(market, schedule, order == "random", samples, seed), order)
    stats = found.stats
    is_listed = 0 < len(found.agents) <= thresholds.MOST_NAMED_AGENTS
    return Evaluation(
        expected_value=stats.value,
        standard_error=stats.standard_error,
        expected_spend=stats.spend,
        upper_bound=lift_over_rounding(upper_bound(market).value, stats.value),
        expected_hires=stats.hires,
        value_sd=stats.value_sd,
        spend_sd=stats.spend_sd,
        hires_sd=stats.hires_sd,
        order=found.order,
        samples=stats.samples,
        seed=seed,
        worst_order=tuple(map(schedule.name_of, found.agents)) if is_listed else None,
        notes=(*market.notices, *_broken_rules(market, schedule)),
    )


def lift_over_rounding(bound: float, value: float) -> float:
    """`bound`, or the computed `value` if that passes it only by rounding."""
    return value if bound < value <= bound * (1 + thresholds.BOUND_ROUNDING) else bound


def _in_worst_order(market: Market, schedule: Schedule, samples: int | None, seed: int) -> _InOrder:
    if schedule.policy is not None:
        raise NotApplicableError(
            "an adaptive plan has no worst order", "order", remedy="Evaluate it as listed or at random."
        )
    if orders.order_is_irrelevant(market, schedule):
        return _InOrder(estimate_stats(market, schedule, False, samples, seed), "worst")
    if samples is None:
        with suppress(TooMuchWork):
            stats, agents = orders.in_worst_order(Recursion(market, schedule, thresholds.WORST_ORDER_WORK))
            return _InOrder(stats, "worst", agents)

    work = thresholds.ORDER_SCORING_WORK
    can_compute = exact_stats(market, schedule, False, work / 10) is not None

    def score(candidate: Schedule) -> float:
        exact = exact_stats(market, candidate, False, work) if can_compute else None
        if exact is not None:
            return exact.value
        return draw_sample(market, [candidate], False, default_samples(market, False, work), seed + 1).value()

    worst = orders.find_bad_order(market, schedule, score)
    is_short = worst.offers.counts.sum() <= thresholds.MOST_NAMED_AGENTS
    agents = worst.offered_agents().tolist() if is_short else []
    return _InOrder(estimate_stats(market, worst, False, samples, seed), "worst-found", agents)


def _broken_rules(market: Market, schedule: Schedule) -> list[str]:
    """A note on the first offer of a list that breaks each of the market's rules."""
    if schedule.policy is not None or not len(schedule.offers):
        return []
    prices = schedule.offers.prices
    entries = schedule.price_entries
    allowed = market.price_range(rules=True).take(entries)
    is_forbidden = (prices < allowed.low) | (prices > allowed.high) | (allowed.round_up(prices) != prices)
    faults = {
        "above the budget, so it is never made": prices > market.budget,
        "off the tick or outside the price limits": is_forbidden,
    }
    return [
        f"The offer to {market.names[entries[broken.argmax()]]!r} is {fault}."
        for fault, broken in faults.items()
        if broken.any()
    ]
