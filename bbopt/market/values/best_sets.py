"""The best sets at given duals y: maximise the profit v(S) - y(S). Column generation prices sets this way."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from bbopt.common.arrays import Bools, Floats, Ints, item_rows, sets_of, subset_sums
from bbopt.common.clock import Deadline
from bbopt.common.errors import LimitError
from bbopt.common.jit import kernel, shared_with_kernels
from bbopt.common.thresholds import programs as thresholds
from bbopt.market.values.forms import CappedSums, Layers, SumForm
from bbopt.market.values.set_function import SetFunction
from bbopt.solvers.checked import solve_linear
from bbopt.solvers.linear import LinearProgram


class BestSets(NamedTuple):
    """Good sets as matrix rows, and a bound on the profit of every set; infinite if none was proved."""

    sets: Bools
    bound: float


def can_price_sets(value: SetFunction) -> bool:
    """Whether `best_sets` has a method for this function."""
    return _is_scanned(value) or value.is_structured


def _is_scanned(value: SetFunction) -> bool:
    most_agents = thresholds.MOST_SCANNED_STRUCTURED_AGENTS if value.is_structured else thresholds.MOST_SCANNED_AGENTS
    return value.is_tabulated or value.size <= most_agents


def best_sets(value: SetFunction, duals: Floats, to_beat: float, starts: Bools, deadline: Deadline) -> BestSets:
    """Sets among which one has a profit above `to_beat`, if any set has. A local search begins at `starts`."""
    if _is_scanned(value):
        return _by_scan(value, duals)
    if value.links is not None:
        return _by_layers(value.links.layers, duals, to_beat, starts, deadline)
    if value.capped_totals is not None:
        return _by_capped_sums(value.capped_totals.weighted(), duals, to_beat, starts, deadline)
    form = value.sum_form
    if form is None:
        raise LimitError(
            f"a {value.kind} value of {value.size} agents has too many sets to search",
            remedy=f"Use {thresholds.MOST_SCANNED_AGENTS} or fewer.",
        )
    if np.all(form.weights == form.weights[0]):
        return _by_sorting(form, duals)
    return _by_totals(form, duals, deadline)


def _by_scan(value: SetFunction, duals: Floats) -> BestSets:
    """Look at every set. Its duals are summed in two halves, so that no second table is made."""
    half = value.size // 2
    masks, profits = _scan(value.table(), subset_sums(duals[:half]), subset_sums(duals[half:]))
    return BestSets(sets_of(masks, value.size), float(profits.max()))


def _by_layers(layers: Layers, duals: Floats, to_beat: float, starts: Bools, deadline: Deadline) -> BestSets:
    """Search locally first. The MILP is only needed where that finds nothing."""
    sets = starts.copy()
    profits = _tabu_search(layers, np.zeros(0), duals, sets)
    if (profits > to_beat).any():
        return BestSets(sets, np.inf)
    return _by_milp(duals, layers.weights, cover_rows(layers), deadline)


def cover_rows(layers: Layers) -> sparse.csr_array:
    """Rows over (agents, layers), each at most 0: a layer is covered by the one above or by its own agents."""
    agent_count = len(layers.starts) - 1
    layer_count = len(layers.weights)
    link_places = (layers.first, item_rows(layers.starts))
    own_agents = sparse.coo_array((np.ones(len(layers.first)), link_places), shape=(layer_count, agent_count))
    lower = np.flatnonzero(layers.continues)
    layer_above = sparse.coo_array((np.ones(len(lower)), (lower, lower - 1)), shape=(layer_count, layer_count))
    return sparse.csr_array(sparse.hstack([-own_agents, sparse.eye_array(layer_count) - layer_above]))


def _by_capped_sums(sums: CappedSums, duals: Floats, to_beat: float, starts: Bools, deadline: Deadline) -> BestSets:
    """The same for targets with amounts. In the MILP, the share of a cap that is earned needs that much hired."""
    sets = starts.copy()
    profits = _tabu_search(sums.as_layers(), sums.amounts, duals, sets)
    if (profits > to_beat).any():
        return BestSets(sets, np.inf)
    link_places = (sums.targets, item_rows(sums.starts))
    hired = sparse.coo_array((sums.amounts, link_places), shape=(len(sums.caps), len(duals)))
    return _by_milp(
        duals, sums.caps, sparse.csr_array(sparse.hstack([-hired, sparse.diags_array(sums.caps)])), deadline
    )


def _by_sorting(form: SumForm, duals: Floats) -> BestSets:
    """For a function of the number hired, the best set of each size holds the agents with the least duals."""
    order = np.argsort(duals, kind="stable")
    values_by_size = form.of_totals(np.arange(len(order) + 1) * form.weights[0])
    profits = values_by_size - np.append(0, np.cumsum(duals[order]))
    best_sizes = np.argsort(-profits)[: thresholds.BEST_SIZES]
    ranks = np.argsort(order)
    return BestSets(ranks[None, :] < best_sizes[:, None], float(profits.max()))


def _by_totals(form: SumForm, duals: Floats, deadline: Deadline) -> BestSets:
    """The hired weight fills the linear pieces of g. It is concave here, so they fill in order."""
    assert form.knots is not None and form.levels is not None
    filled_less_hired = np.concatenate([-form.weights, np.diff(form.knots)])
    return _by_milp(duals, np.diff(form.levels), sparse.csr_array(filled_less_hired[None, :]), deadline)


def _by_milp(duals: Floats, gains: Floats, rows: sparse.csr_array, deadline: Deadline) -> BestSets:
    """Hire agents to earn shares of the `gains`. Each of `rows`, over the agents and then the shares, is at most 0."""
    objective = np.concatenate([-duals, gains])
    is_agent = np.arange(len(objective)) < len(duals)
    program = LinearProgram.packing(objective, rows, np.zeros(rows.shape[0]), is_agent)
    outcome = solve_linear(program, deadline=deadline)
    hired = np.zeros(len(duals), dtype=bool) if outcome.point is None else outcome.point[is_agent] > 0.5
    return BestSets(hired[None, :], outcome.bound)


@kernel
def _scan(table: Floats, low_duals: Floats, high_duals: Floats) -> tuple[Ints, Floats]:
    """The best set, as a bit mask, in each of some blocks of the table, and its profit."""
    blocks = min(len(high_duals), thresholds.SCANNED_BLOCKS)
    masks = np.zeros(blocks, np.int64)
    profits = np.full(blocks, -np.inf)
    for high in range(len(high_duals)):
        block = high % blocks
        first = high * len(low_duals)
        to_beat = profits[block] + high_duals[high]
        for low in range(len(low_duals)):
            if table[first + low] - low_duals[low] > to_beat:
                to_beat = table[first + low] - low_duals[low]
                masks[block] = first + low
                profits[block] = to_beat - high_duals[high]
    return masks, profits


@shared_with_kernels
def _toggle(layers: Layers, amounts: Floats, agent: int, step: int, covers: Floats) -> float:
    """Add (`step` 1) or remove (-1) an agent from each layer's count, and return the change in value.

    If there are `amounts`, a link adds its own to its layer in place of 1, and the layer's weight is its cap.
    """
    if len(amounts):
        change = 0.0
        for link in range(layers.starts[agent], layers.starts[agent + 1]):
            layer = layers.first[link]
            before = min(covers[layer], layers.weights[layer])
            covers[layer] += step * amounts[link]
            change += min(covers[layer], layers.weights[layer]) - before
        return change
    turning_count = 1 if step > 0 else 0  # the count of a layer that has just been covered, or uncovered
    change = 0.0
    for link in range(layers.starts[agent], layers.starts[agent + 1]):
        for layer in range(layers.first[link], layers.end[link]):
            covers[layer] += step
            if covers[layer] == turning_count:
                change += layers.weights[layer]
    return step * change


@kernel
def _tabu_search(layers: Layers, amounts: Floats, duals: Floats, sets: Bools) -> Floats:
    """Replace each row of `sets` by the best set that a short search from it meets, and return their profits.

    Each move adds or removes the agent that gains most. An agent that has just moved may not move back for a
    while, unless that gives the best set so far.
    """
    size = len(duals)
    best_profits = np.empty(len(sets))
    for row in range(len(sets)):
        hired = sets[row].copy()
        covers = np.zeros(len(layers.weights))
        profit = 0.0
        for agent in range(size):
            if hired[agent]:
                profit += _toggle(layers, amounts, agent, 1, covers) - duals[agent]
        best_profits[row] = profit
        tenure = thresholds.LEAST_TABU_TENURE + row % thresholds.TABU_TENURES
        last_moved = np.full(size, -size)
        for move in range(thresholds.TABU_MOVES):
            best_gain = -np.inf
            mover = 0
            for agent in range(size):
                step = -1 if hired[agent] else 1
                gain = _toggle(layers, amounts, agent, step, covers) - step * duals[agent]
                _toggle(layers, amounts, agent, -step, covers)
                if gain <= best_gain:
                    continue
                if move - last_moved[agent] > tenure or profit + gain > best_profits[row] + thresholds.TABU_ASPIRATION:
                    best_gain = gain
                    mover = agent
            step = -1 if hired[mover] else 1
            profit += _toggle(layers, amounts, mover, step, covers) - step * duals[mover]
            hired[mover] = step > 0
            last_moved[mover] = move
            if profit > best_profits[row]:
                best_profits[row] = profit
                for agent in range(size):  # a loop compiles faster than a slice assignment
                    sets[row, agent] = hired[agent]
    return best_profits
