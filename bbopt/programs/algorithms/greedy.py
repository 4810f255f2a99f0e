"""The paper's greedy (section `s:optimal`): keep buying whatever adds most value for its money."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from bbopt.common.arrays import Bools, Floats, Ints, item_rows
from bbopt.common.clock import Deadline
from bbopt.common.progress import task
from bbopt.common.thresholds import programs as thresholds
from bbopt.market.curves import Curves
from bbopt.market.market import Market
from bbopt.market.offers import Offers
from bbopt.market.values import Value
from bbopt.market.values.forms import Estimate
from bbopt.programs.algorithms.lazy_greedy import lazy_greedy, lazy_greedy_on_draws
from bbopt.programs.algorithms.linear_bounds import fresh_value, value_and_bound
from bbopt.programs.algorithms.multiplier_search import solve_lagrangian
from bbopt.programs.algorithms.owned import counting_the_owned
from bbopt.programs.algorithms.pieces import Pieces
from bbopt.programs.algorithms.steps import Steps
from bbopt.programs.solution import Solution, status_of


@counting_the_owned
def solve_greedy(
    market: Market,
    *,
    steps: int | None = None,
    cap_prices: bool = False,
    seed: int = 0,
    time_limit: float | None = None,
) -> Solution:
    """The greedy with m = `steps`; by default, its limit as m grows."""
    deadline = Deadline(time_limit)
    if steps is None and market.value.additive_weights is not None:
        return replace(solve_lagrangian(market, cap_prices=cap_prices), program="greedy")
    members = market.members()
    value = members.value
    if steps is None:
        curves = members.curves(cap_prices=cap_prices)
        quantiles = greedy_quantiles(value, Pieces.of_curves(curves), market.budget, seed, deadline=deadline)
        method = "greedy on whole hull segments"
    else:
        table = Steps.of(members, members.price_range(cap_prices=cap_prices), steps)
        curves = table.curves
        quantiles = greedy_quantiles(value, Pieces.of_steps(table), steps, seed, deadline=deadline)
        method = f"greedy on {steps} steps"
    always_finishes = value.links is not None or value.additive_weights is not None
    timed_out = deadline.passed and not always_finishes
    estimate, bound = value_and_bound(members, quantiles, cap_prices, curves, seed)
    method += f"; bound from {bound.method}"
    return independent_solution(
        "greedy", market, curves, quantiles, bound.value, method, timed_out=timed_out, estimate=estimate
    )


def independent_solution(
    program: str,
    market: Market,
    curves: Curves,
    quantiles: Floats,
    bound: float | None,
    method: str,
    *,
    timed_out: bool = False,
    estimate: Estimate | None = None,
    seed: int = 0,
) -> Solution:
    """The solution that buys `quantiles` of single agents, independently. A `bound` of None is the value."""
    if estimate is None:
        estimate = fresh_value(market.members().value, quantiles, seed)
    value, standard_error = estimate
    if bound is None:
        bound = value
    status = status_of(market, value, bound, timed_out)
    if standard_error:  # a sampled value proves nothing, and may exceed the bound by chance
        value = min(value, bound)
        status = "time-limit" if timed_out else "feasible"
    return Solution(
        program=program,
        status=status,
        value=value,
        bound=max(bound, value),
        market=market,
        method=method,
        quantiles=market.mean_by_entry(quantiles),
        standard_error=standard_error,
        make_offers=partial(offers_to_members, market, curves, quantiles),
    )


def offers_to_members(market: Market, curves: Curves, quantiles: Floats) -> Offers:
    """The offers, by entry, that buy `quantiles` of single agents."""
    return curves.offers_at(quantiles).for_entries(market.entry_of)


def marginal_values(value: Value, quantiles: Floats, seed: int) -> Floats:
    """The gradient of V, on few samples where it must be sampled."""
    samples = thresholds.OPAQUE_GRADIENT_SAMPLES if value.is_opaque else thresholds.GRADIENT_SAMPLES
    return value.gradient(quantiles, samples=samples, seed=seed).value


def greedy_quantiles(
    value: Value, pieces: Pieces, budget: float, seed: int = 0, work: float = np.inf, deadline: Deadline | None = None
) -> Floats:
    """Buy pieces by marginal value per unit of money. Only the last is bought in part.

    Past `work` steps over links, a piece whose ratio is nearly the best will do. Past the `deadline`, the rest
    of the budget is spent on the marginal values as they stand.
    """
    if value.links is not None:
        return lazy_greedy(value.links.layers, pieces, float(budget), float(work))
    if value.capped_totals is not None and not _buys_piece_by_piece(value, len(pieces.money)):
        return lazy_greedy_on_draws(value.capped_totals.weighted(), pieces, float(budget), float(work), seed)
    return _greedy_by_gradients(value, pieces, budget, seed, deadline or Deadline())


def _greedy_by_gradients(value: Value, pieces: Pieces, budget: float, seed: int, deadline: Deadline) -> Floats:
    """Each round computes the marginal values afresh, and buys the pieces that lead on them."""
    agents = item_rows(pieces.starts)
    bought = np.where(pieces.money == 0, 1.0, 0.0)  # the share of each piece
    with np.errstate(divide="ignore", over="ignore"):
        quantile_per_money = pieces.widths / pieces.money

    def quantiles() -> Floats:
        return np.minimum(np.bincount(agents, bought * pieces.widths, value.size), 1.0)

    spare = float(budget)
    with task("Greedy", budget) as advance:
        while spare > thresholds.BUDGET_ROUNDING * budget:
            marginals = marginal_values(value, quantiles(), seed)[agents]
            on_offer = np.flatnonzero((bought == 0) & (marginals > 0))
            if not len(on_offer):
                break
            ratios = marginals[on_offer] * quantile_per_money[on_offer]
            order = on_offer[np.argsort(-ratios, kind="stable")]
            money = pieces.money[order]
            spent_before = np.cumsum(money) - money
            round_budget = np.inf if deadline.passed else _round_budget(value, len(agents), budget)
            taken = _leading_run(agents[order]) | (spent_before < round_budget)
            shares = np.clip(spare - spent_before[taken], 0, money[taken]) / money[taken]
            bought[order[taken]] = shares
            spent = float(shares @ money[taken])
            spare -= spent
            advance(spent)
    return quantiles()


def _leading_run(agents: Ints) -> Bools:
    """The first agent's pieces, up to another agent's. Its own marginal value does not move as they are bought."""
    return np.logical_and.accumulate(agents == agents[0])


def _round_budget(value: Value, piece_count: int, budget: float) -> float:
    """The money that a round may spend on one set of marginal values. At 0 it buys only the leading run."""
    if value.additive_weights is not None:  # its marginal values never move
        return np.inf
    return 0.0 if _buys_piece_by_piece(value, piece_count) else budget / thresholds.GREEDY_ROUNDS


def _buys_piece_by_piece(value: Value, piece_count: int) -> bool:
    """Whether a fresh gradient for every piece is affordable."""
    has_quick_gradient = value.size <= thresholds.MOST_SINGLE_AGENTS or value.sum_form is not None
    return has_quick_gradient and piece_count <= thresholds.MOST_SINGLE_PIECES
