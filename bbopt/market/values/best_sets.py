"""The best sets at given prices: maximise v(S) - y(S), the pricing step of column generation."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy import sparse

from bbopt.common.arrays import Bools, Floats, Ints, item_rows, sets_of, subset_sums
from bbopt.common.clock import Deadline
from bbopt.common.errors import LimitError
from bbopt.common.jit import kernel
from bbopt.market.values.forms import Layers, SumForm
from bbopt.solvers.checked import solve_linear
from bbopt.solvers.linear import LinearProgram

if TYPE_CHECKING:
    from bbopt.market.values.base import Value

_SCANNED_BLOCKS = 64
_MOST_SCANNED_AGENTS = 22


class BestSets(NamedTuple):
    """Good sets as matrix rows, and a bound on v(S) - y(S) over all sets; infinite if none was proved."""

    sets: Bools
    bound: float


def can_price_sets(value: Value) -> bool:
    """Whether `best_sets` has a method for this function."""
    return _is_scanned(value) or value.links is not None or value.sum_form is not None


def _is_scanned(value: Value) -> bool:
    structured = value.links is not None or value.sum_form is not None
    return value.is_tabulated or value.size <= (_MOST_SCANNED_AGENTS if structured else 20)


def best_sets(value: Value, prices: Floats, beat: float, near: Bools, deadline: Deadline) -> BestSets:
    """Sets that are worth more than `beat` above their `prices`, if there are any.

    A search from the sets `near` is tried before a MILP, which is only needed to prove that there are none.
    """
    if _is_scanned(value):
        low_bits = value.size // 2
        masks, profits = _scan(value.table(), subset_sums(prices[:low_bits]), subset_sums(prices[low_bits:]))
        return BestSets(sets_of(masks, value.size), float(profits.max()))
    if value.links is not None:
        layers = value.links.layers
        found = near.copy()
        if (_climb(layers, prices, found) > beat).any():
            return BestSets(found, np.inf)
        matrix, weights = cover_rows(layers), layers.weights
        return _by_milp(prices, weights, matrix, np.zeros(len(weights)), deadline)
    if value.sum_form is None:
        raise LimitError(
            f"a {value.kind} value of {value.size} agents has too many sets to search", remedy="Use 20 or fewer."
        )
    return _by_totals(value.sum_form, prices, deadline)


def cover_rows(layers: Layers) -> sparse.csr_array:
    """Rows over (agents, layers), each at most 0: a layer is covered by the one above or by its own agents."""
    size, count = len(layers.starts) - 1, len(layers.weights)
    own = sparse.coo_array((-np.ones(len(layers.first)), (layers.first, item_rows(layers.starts))), shape=(count, size))
    lower = np.flatnonzero(layers.continues)
    above = sparse.coo_array((np.ones(len(lower)), (lower, lower - 1)), shape=(count, count))
    return sparse.csr_array(sparse.hstack([own, sparse.eye_array(count) - above]))


def _by_milp(prices: Floats, gains: Floats, matrix: Any, limits: Floats, deadline: Deadline) -> BestSets:
    whole = np.arange(len(prices) + len(gains)) < len(prices)
    program = LinearProgram.packing(np.concatenate([-prices, gains]), matrix, limits, whole)
    outcome = solve_linear(program, deadline=deadline)
    chosen = np.zeros(len(prices), dtype=bool) if outcome.point is None else outcome.point[whole] > 0.5
    return BestSets(chosen[None, :], outcome.bound)


def _by_totals(form: SumForm, prices: Floats, deadline: Deadline) -> BestSets:
    if np.all(form.weights == form.weights[0]):  # the best set of each size is the cheapest
        order = np.argsort(prices, kind="stable")
        profits = form.of_totals(np.arange(len(order) + 1) * form.weights[0]) - np.append(0, np.cumsum(prices[order]))
        sizes = np.argsort(-profits)[:4]
        return BestSets(np.argsort(order)[None, :] < sizes[:, None], float(profits.max()))
    assert form.knots is not None and form.levels is not None
    widths = np.diff(form.knots)  # g is concave here, so its pieces fill in order
    return _by_milp(
        prices, np.diff(form.levels), np.concatenate([-form.weights, widths])[None, :], np.zeros(1), deadline
    )


@kernel
def _scan(table: Floats, low_prices: Floats, high_prices: Floats) -> tuple[Ints, Floats]:
    """The best set in each of some blocks of the table."""
    blocks = min(len(high_prices), _SCANNED_BLOCKS)
    masks, profits = np.zeros(blocks, np.int64), np.full(blocks, -np.inf)
    for high in range(len(high_prices)):
        block, first = high % blocks, high * len(low_prices)
        needed = profits[block] + high_prices[high]
        for low in range(len(low_prices)):
            if table[first + low] - low_prices[low] > needed:
                needed = table[first + low] - low_prices[low]
                masks[block], profits[block] = first + low, needed - high_prices[high]
    return masks, profits


@kernel
def toggle(layers: Layers, agent: int, step: int, covers: Ints) -> float:
    """Add (`step` 1) or remove (-1) an agent from each layer's count, and return the change in value."""
    change = 0.0
    for link in range(layers.starts[agent], layers.starts[agent + 1]):
        for layer in range(layers.first[link], layers.end[link]):
            covers[layer] += step
            if covers[layer] == (step > 0):
                change += layers.weights[layer]
    return step * change


@kernel
def _climb(layers: Layers, prices: Floats, sets: Bools) -> Floats:
    """Improve each row of `sets` in place by a short tabu search, and return its profit."""
    size = len(prices)
    profits = np.empty(len(sets))
    for row in range(len(sets)):
        covers, inside, profit = np.zeros(len(layers.weights), np.int64), sets[row].copy(), 0.0
        for agent in range(size):
            if inside[agent]:
                profit += toggle(layers, agent, 1, covers) - prices[agent]
        profits[row], moved = profit, np.full(size, -size)
        for turn in range(40):
            best, choice = -np.inf, 0
            for agent in range(size):
                step = -1 if inside[agent] else 1
                gain = toggle(layers, agent, step, covers) - step * prices[agent]
                toggle(layers, agent, -step, covers)
                if gain > best and (turn - moved[agent] > 4 + row % 5 or profit + gain > profits[row] + 1e-12):
                    best, choice = gain, agent
            step = -1 if inside[choice] else 1
            profit += toggle(layers, choice, step, covers) - step * prices[choice]
            inside[choice], moved[choice] = step > 0, turn
            if profit > profits[row]:
                profits[row] = profit
                for agent in range(size):
                    sets[row, agent] = inside[agent]
    return profits
