"""What any plan is worth in a market."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from bbopt.common.errors import NotApplicableError, unknown_name_error
from bbopt.common.numbers import format_figure
from bbopt.common.results import Result, to_json_data, with_error
from bbopt.market.market import Market
from bbopt.plans import orders
from bbopt.plans.draws import checked_seed
from bbopt.plans.estimation import estimate_stats, exact_stats
from bbopt.plans.outcomes import OutcomeStats
from bbopt.plans.own_plans import as_schedule
from bbopt.plans.recursion import Recursion, offered_agents
from bbopt.plans.sampling import draw_sample
from bbopt.plans.schedule import Schedule
from bbopt.plans.simulation import default_samples
from bbopt.plans.states import TooMuchWork
from bbopt.programs.algorithms.upper_bound import upper_bound

EVALUATION_ORDERS = ("listed", "random", "worst")
_MOST_NAMED_AGENTS = 1000
_ORDERS_TRIED = 300


@dataclass(frozen=True, repr=False, eq=False)
class Evaluation(Result):
    """Means, and standard deviations between campaigns. `samples` is 0 where they are computed.

    `order` is `listed`, `random`, `worst` (proved) or `worst-found` (a search, so the worst may be lower).
    """

    expected_value: float
    standard_error: float
    expected_spend: float
    upper_bound: float
    expected_hires: float
    value_sd: float | None
    spend_sd: float
    hires_sd: float
    order: str
    samples: int
    seed: int
    worst_order: tuple[str, ...] | None = None
    notes: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        return to_json_data({field.name: getattr(self, field.name) for field in fields(self)})

    def facts(self) -> Sequence[tuple[str, str]]:
        def spread(deviation: float | None) -> str:
            return "" if deviation is None else f"; varies by {format_figure(deviation, 3)} between campaigns"

        kind = "sampled" if self.samples else "exact"
        order = "the worst found, which may not be the worst" if self.order == "worst-found" else self.order
        bound = (
            f"{format_figure(self.upper_bound)}, for any truthful mechanism"
            if np.isfinite(self.upper_bound)
            else "none known"
        )
        facts = [
            ("expected value", with_error(self.expected_value, self.standard_error) + spread(self.value_sd)),
            ("expected spend", f"{format_figure(self.expected_spend)} ({kind}){spread(self.spend_sd)}"),
            ("expected hires", f"{format_figure(self.expected_hires)} ({kind}){spread(self.hires_sd)}"),
            ("upper bound", bound),
            (
                "order",
                order
                + (f": {', '.join(self.worst_order)}" if self.worst_order and len(self.worst_order) <= 20 else ""),
            ),
        ]
        sampled = [("samples", f"{self.samples:,}, with seed {self.seed}")] if self.samples else []
        return [*facts, *sampled, *(("note", note) for note in self.notes)]


def evaluate(
    market: Market, plan: Any, order: str | None = None, *, samples: int | None = None, seed: int = 0
) -> Evaluation:
    """The value of a `Plan`, or of a list of (agent, price), with the budget enforced.

    `order` is `listed` (the plan's own), `random` or `worst`; by default it follows the market's arrival.
    The answer is exact where that fits. Giving `samples` asks for a simulation instead.
    """
    order = order or ("random" if market.arrival == "random" else "listed")
    if order not in EVALUATION_ORDERS:
        raise unknown_name_error("order", order, EVALUATION_ORDERS, "order")
    schedule, seed, names = as_schedule(market, plan), checked_seed(seed), None
    if order == "worst":
        figures, order, agents = _at_its_worst(market, schedule, samples, seed)
        names = tuple(map(schedule.name_of, agents)) if 0 < len(agents) <= _MOST_NAMED_AGENTS else None
    else:
        figures = estimate_stats(market, schedule, order == "random", samples, seed)
    return Evaluation(
        figures.value,
        figures.standard_error,
        figures.spend,
        at_least(upper_bound(market).value, figures),
        figures.hires,
        figures.value_sd,
        figures.spend_sd,
        figures.hires_sd,
        order,
        figures.samples,
        seed,
        names,
        (*market.notices, *_broken_rules(market, schedule)),
    )


def at_least(bound: float, figures: OutcomeStats) -> float:
    """`bound`, lifted over a computed value that passes it only by rounding."""
    return figures.value if bound < figures.value <= bound * (1 + 1e-11) else bound


def _at_its_worst(
    market: Market, schedule: Schedule, samples: int | None, seed: int
) -> tuple[OutcomeStats, str, Sequence[int]]:
    if schedule.policy is not None:
        raise NotApplicableError(
            "an adaptive plan has no worst order", "order", remedy="Evaluate it as listed or at random."
        )
    if orders.order_is_irrelevant(market, schedule):
        return estimate_stats(market, schedule, False, samples, seed), "worst", ()
    if samples is None:
        with suppress(TooMuchWork):
            figures, agents = orders.in_worst_order(Recursion(market, schedule, 3e8))
            return figures, "worst", agents
    quick = exact_stats(market, schedule, False, 3e5) is not None

    def score(candidate: Schedule) -> float:
        exact = exact_stats(market, candidate, False, 3e6) if quick else None
        if exact is not None:
            return exact.value
        return draw_sample(market, [candidate], False, default_samples(market, False, 3e6), seed + 1).value()

    worst = orders.worst_found(market, schedule, score, _ORDERS_TRIED)
    listed = offered_agents(worst).tolist() if worst.offers.counts.sum() <= _MOST_NAMED_AGENTS else ()
    return estimate_stats(market, worst, False, samples, seed), "worst-found", listed


def _broken_rules(market: Market, schedule: Schedule) -> list[str]:
    offers = schedule.offers
    if schedule.policy is not None or not len(offers):
        return []
    entries = offers.entries[offers.price_rows]
    allowed = market.price_range(rules=True).take(entries)
    faults = {
        "above the budget, so it is never made": offers.prices > market.budget,
        "off the tick or outside the price limits": (offers.prices < allowed.low)
        | (offers.prices > allowed.high)
        | (allowed.round_up(offers.prices) != offers.prices),
    }
    return [
        f"The offer to {market.names[entries[broken.argmax()]]!r} is {fault}."
        for fault, broken in faults.items()
        if broken.any()
    ]
