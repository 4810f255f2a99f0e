"""The best price at every step and every amount left, for a given order: W_i(b) with a maximum inside."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bbopt.common.arrays import Floats, Ints, starts_of
from bbopt.mechanisms.tuning.budget_bins import best_offers, follow, full_budget
from bbopt.mechanisms.tuning.search_grid import NO_ITEM, Board, Listing
from bbopt.plans.policies.base import NO_OFFER
from bbopt.plans.policies.budget_table import BudgetTable


class Recursed(NamedTuple):
    """`choices[step, hires, cell]` is the item to offer, and `to_come[step]` the value from there with no hires."""

    order: Ints
    choices: Ints
    to_come: Floats

    @property
    def value(self) -> float:
        """The value with the whole budget, on the board's cells."""
        return float(self.to_come[0, -1])


def recurse(board: Board, order: Ints, weights: Floats, by_hires: Floats | None = None) -> Recursed:
    """Agent a adds `weights[a]`, times `by_hires[h]` after h hires; the last factor holds from there on."""
    factors = np.ones(1) if by_hires is None else by_hires
    choices = np.empty((len(order), len(factors), board.cell_count + 1), dtype=np.int64)
    to_come, after = np.zeros((len(order) + 1, board.cell_count + 1)), np.zeros(choices.shape[1:])
    for step, agent in reversed(list(enumerate(order.tolist()))):
        before = np.empty_like(after)
        for hires, factor in enumerate(factors.tolist()):
            hired = after[min(hires + 1, len(factors) - 1)]
            best_offers(
                board.items,
                agent,
                weights[agent] * factor,
                hired,
                after[hires],
                before[hires],
                choices[step, hires],
            )
        to_come[step], after = before[0], before
    return Recursed(order, choices, to_come)


def _laws(board: Board, recursed: Recursed) -> list[Floats]:
    laws = [full_budget(board.cell_count)]
    for choices in recursed.choices[:-1, 0]:
        laws.append(follow(board.items, choices, laws[-1]))
    return laws


def with_neighbours_swapped(board: Board, recursed: Recursed, weights: Floats) -> Recursed:
    """One pass from the back, swapping two neighbours wherever that gains under the present law of the budget."""
    order, laws = recursed.order.copy(), _laws(board, recursed)
    scratch = np.empty(board.cell_count + 1, dtype=np.int64)

    def ask(agent: int, after: Floats) -> Floats:
        before = np.empty_like(after)
        best_offers(board.items, agent, weights[agent], after, after, before, scratch)
        return before

    after: Floats = np.zeros(board.cell_count + 1)
    second = ask(order[-1], after)
    for step in range(len(order) - 2, -1, -1):
        kept, other = ask(order[step], second), ask(order[step], after)
        swapped = ask(order[step + 1], other)
        if laws[step] @ swapped > laws[step] @ kept * (1 + 1e-12):
            order[step], order[step + 1] = order[step + 1], order[step]
            after, second = other, swapped
        else:
            after, second = second, kept
    return recurse(board, order, weights)


def typical_listing(board: Board, recursed: Recursed) -> Listing:
    """The fixed list of the prices offered at the median budget. With known costs it is the policy itself."""
    items = np.full(len(recursed.order), NO_ITEM)
    for agent, choices, law in zip(recursed.order, recursed.choices[:, 0], _laws(board, recursed), strict=True):
        items[agent] = choices[min(np.searchsorted(np.cumsum(law), 0.5), board.cell_count)]
    return Listing(recursed.order, items)


def as_policy(board: Board, recursed: Recursed, chooses: bool) -> BudgetTable:
    """The choices as step functions of the money left."""
    rows = recursed.choices.reshape(-1, board.cell_count + 1)
    row, cell = np.nonzero(np.diff(rows, axis=1, prepend=NO_ITEM - 1))
    whole_budget = max(board.integer_prices.budget, 1)
    thresholds = np.array([-(-edge * whole_budget // board.cell_count) for edge in range(board.cell_count + 1)])
    prices = np.append(board.items.units, NO_OFFER)[rows[row, cell]]
    sequence = recursed.order if chooses else None
    return BudgetTable(
        board.integer_prices.unit,
        sequence,
        recursed.choices.shape[1],
        starts_of(np.bincount(row)),
        thresholds[cell],
        prices,
    )
