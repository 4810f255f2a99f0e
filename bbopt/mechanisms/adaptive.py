"""Prices that depend on the budget that remains and, for submodular values, on who was hired."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from bbopt.common.arrays import Floats, Ints
from bbopt.common.errors import LimitError
from bbopt.common.progress import task
from bbopt.mechanisms.choosing import best_of
from bbopt.mechanisms.scoring import for_ranking
from bbopt.mechanisms.setting import Guarantee, Setting, UnevaluatedPlan
from bbopt.mechanisms.symmetric import agents_are_alike
from bbopt.mechanisms.tuned import MOST_SEARCHED_AGENTS, cells_for, tuned_in
from bbopt.mechanisms.tuning.budget_recursion import as_policy, recurse, with_neighbours_swapped
from bbopt.mechanisms.tuning.exact_search import exact_table
from bbopt.mechanisms.tuning.resolving_search import resolving_policies
from bbopt.mechanisms.tuning.search_grid import NO_ITEM, Board, Listing
from bbopt.plans.policies.base import Policy
from bbopt.plans.policy_runs import usual_offers

_RECURSION_WORK = 4e9
_MOST_MOVES = 200_000
_MOST_RESOLVED_AGENTS = 3000
_UNPROVED = Guarantee(None, "no theorem covers the adaptive prices, and their lead over a proved plan rests on samples")


def adaptive(setting: Setting) -> UnevaluatedPlan:
    """The exact policy for small markets, the budget recursion for additive and symmetric values, and
    re-solving for the rest. Where none beats the tuned list, that list is the policy."""
    fixed, setting = setting.draft(tuned_in)
    with task("Adapting prices"):
        exact = _exact_policy(setting)
        policies = [exact] if exact is not None else list(_heuristic_policies(setting, fixed))
        rivals = [replace(fixed, policy=policy, proof=_UNPROVED, figures=None, notes=()) for policy in policies]
        optimal = exact is not None and not len(setting.groups)
        # In a tie the policy wins, so that an adaptive plan is a fixed list only where that is better.
        best = best_of(setting, rivals, [] if optimal else [fixed], [fixed]) if rivals else fixed
    if best.policy is None:
        return replace(best, notes=("No adaptive policy was found that beats this fixed list.",))
    largest = int(best.policy.prices.max(initial=0)) * best.policy.unit
    return replace(
        best,
        offers=usual_offers(setting.market, best.policy),
        market_size=float(setting.market.exact_budget / largest) if largest else np.inf,
        notes=("No other way of posting the permitted prices is worth more.",) if optimal else (),
    )


def _exact_policy(setting: Setting) -> Policy | None:
    table = exact_table(setting)
    with suppress(LimitError):
        return None if table is None else table.policy(_MOST_MOVES)
    return None


def _heuristic_policies(setting: Setting, fixed: UnevaluatedPlan) -> Iterator[Policy]:
    market, form = setting.market, setting.market.value.sum_form
    size, work = market.agent_count, _RECURSION_WORK * max(setting.effort, 0.05)
    if size > MOST_SEARCHED_AGENTS or market.budget == 0:
        return
    in_turn = not setting.in_random_order or agents_are_alike(market, setting.allowed)
    if form is not None and in_turn and (form.knots is None or np.ptp(form.weights) == 0):
        by_hires = None
        if form.knots is not None:
            gains = np.diff(form.of_totals(np.arange(size + 2) * form.weights[0]))
            by_hires = gains[: 2 + np.flatnonzero(np.diff(gains)).max(initial=-1)]
        depth = 1 if by_hires is None else len(by_hires)
        if size * depth <= 100_000:
            board = Board.of(setting, cells_for(size * depth, setting.effort), work / 12 / depth)
            weights = form.weights[market.entry_of] if by_hires is None else np.ones(size)
            yield _by_recursion(setting, board, board.listing(fixed.offers), weights, by_hires, work / depth)
            return
    if size <= _MOST_RESOLVED_AGENTS:
        yield from resolving_policies(setting, fixed.offers)


def _by_recursion(
    setting: Setting, board: Board, start: Listing, weights: Floats, by_hires: Floats | None, work: float
) -> Policy:
    alike = agents_are_alike(setting.market, setting.allowed)
    orders = [np.arange(len(weights))] if alike else _orders(setting, board, start, weights)
    best = max(
        (recurse(board, order, weights, by_hires) for order in orders),
        key=lambda recursed: for_ranking(recursed.value),
    )
    passes = 0 if alike or by_hires is not None else int(min((work / board.pass_work - len(orders)) / 4, 200))
    for _ in range(passes):
        before, best = best, with_neighbours_swapped(board, best, weights)
        if best.value <= before.value * (1 + 1e-9):
            break
    return as_policy(board, best, not setting.in_random_order)


def _orders(setting: Setting, board: Board, start: Listing, weights: Floats) -> list[Ints]:
    """The tuned order; and dear or valuable agents first, which leaves the small ones to use up the rest."""
    prices = np.where(start.items == NO_ITEM, 0.0, np.append(board.prices, 0.0)[start.items])
    accept = np.append(board.items.accept, 0.0)[start.items]
    keys = (weights, prices, weights * np.sqrt(accept * (1 - accept)))
    return [start.order, *(start.order[np.argsort(-key[start.order], kind="stable")] for key in keys)]
