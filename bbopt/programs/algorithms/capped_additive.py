"""The most of additive weights that the budget and the caps allow in expectation, bounded from the dual side.

With a dual d_r >= 0 for each row of `CapRows`, entry i is charged h_i for a hire and m_i for a unit of spend, and

    sum_r d_r + sum_i count_i max_p (F_i(p) (w_i - h_i) - m_i spend_i(p))

is a bound. A small LP proposes the duals, by Dantzig-Wolfe decomposition: the entries are cut into blocks, a column is
one block's best responses to some duals, and each block takes a mixture of its columns.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from bbopt.common.arrays import Floats, Ints
from bbopt.common.thresholds import market as market_thresholds
from bbopt.common.thresholds import programs as thresholds
from bbopt.market.curves import Curves
from bbopt.market.market import Market
from bbopt.market.price_grid import PriceGrid
from bbopt.market.surplus import Surplus
from bbopt.programs.algorithms.cap_rows import CapRows
from bbopt.programs.algorithms.segments import buy_segments
from bbopt.solvers.highs import HighsModel
from bbopt.solvers.linear import LinearProgram


def capped_additive_bound(market: Market, rows: CapRows, weights: Floats) -> float:
    """A true bound on the sum of counts * weights * q. It rests on the duals alone, and not on the solver."""
    problem = _Problem(market, rows, np.maximum(weights, 0.0))
    if problem.top_value == 0:
        return 0.0
    return min(problem.proved_bound(_best_duals(problem)), problem.top_value)


class _Responses(NamedTuple):
    """Each entry's expected hires and spend at its best price, and the dual value that they give."""

    hires: Floats
    spends: Floats
    dual_value: float


class _Problem:
    """The program's data, and the entries' answers to duals."""

    def __init__(self, market: Market, rows: CapRows, weights: Floats) -> None:
        self.market = market
        self.rows = rows
        self.weights = weights
        allowed = rows.allowed
        top_quantiles = market.costs.cdf(np.maximum(allowed.high, 0)) * (allowed.low <= allowed.high)
        self.top_value = float((market.counts * weights) @ top_quantiles)
        self._surplus = Surplus(market.costs, allowed, market.outlays)
        self._is_quick = market.costs.has_closed_responses or len(market) <= thresholds.MOST_SEARCHED_CAPPED_ENTRIES
        curves = Curves.of(PriceGrid.of(market.costs, allowed, thresholds.COARSE_GRID), market.outlays)
        without_caps = buy_segments(curves, weights, market.counts, market.budget)
        #: The objective's size, and the budget's dual without the caps.
        self.unit = without_caps.value or self.top_value
        self.first_dual = without_caps.multiplier * market.budget

    def usable(self, duals: Floats) -> Floats:
        """Duals that are not negative, and at which money is not quite free, so that values can be divided by them."""
        usable = np.maximum(duals, 0.0)
        usable[0] = max(usable[0], thresholds.LEAST_BUDGET_DUAL * self.unit)
        return usable

    def _willingness(self, duals: Floats) -> tuple[Floats, Floats]:
        """What a hire from each entry is worth in money, and what a unit of that money is charged."""
        hire_charges, spend_charges = self.rows.charges(duals)
        return np.maximum(self.weights - hire_charges, 0.0) / spend_charges, spend_charges

    def respond(self, duals: Floats) -> _Responses:
        """The best responses; where each would take a search of its own, the best on a grid."""
        market = self.market
        willingness, spend_charges = self._willingness(duals)
        prices = self._surplus.best_prices(willingness, roughly=not self._is_quick)
        quantiles = np.where(np.isnan(prices), 0.0, market.costs.cdf(np.nan_to_num(prices)))
        hires = market.counts.astype(np.float64) * quantiles
        spends = market.counts * market.outlays.expected(prices, quantiles)
        return _Responses(hires, spends, float(duals.sum() + spend_charges @ (willingness * hires - spends)))

    def proved_bound(self, duals: Floats) -> float:
        """The dual value over all allowed prices."""
        willingness, spend_charges = self._willingness(duals)
        tolerance = market_thresholds.SURPLUS_TOLERANCE if self._is_quick else thresholds.ROUGH_SURPLUS_TOLERANCE
        surpluses, _ = self._surplus.bound(willingness, tolerance)
        return float(duals.sum() + (self.market.counts * spend_charges) @ surpluses)


class _Master:
    """The LP over the blocks' columns. Its rows are the caps, and then one for each block."""

    def __init__(self, problem: _Problem) -> None:
        self._problem = problem
        self._blocks = _blocks_of(problem.rows)
        self._block_count = int(self._blocks.max()) + 1
        capacities = np.ones(len(problem.rows) + self._block_count)
        self._model = HighsModel(LinearProgram.without_columns(capacities), presolve="off")
        self._model.prefer_primal_simplex()
        self._values: Floats = np.zeros(0)
        self._duals: Floats = np.zeros(len(capacities))

    def add(self, responses: _Responses) -> bool:
        """Add the columns that gain at the last duals, and say whether there was any."""
        problem = self._problem
        values = np.bincount(self._blocks, problem.weights * responses.hires) / problem.unit
        usage = problem.rows.hires @ self._by_block(responses.hires)
        usage += problem.rows.spend @ self._by_block(responses.spends)
        columns = sparse.csr_array(sparse.hstack([usage.T, sparse.eye_array(self._block_count)]))
        gaining = np.flatnonzero(values - columns @ self._duals > thresholds.LEAST_REDUCED_VALUE)
        if not len(gaining):
            return False
        columns = columns[gaining]
        scales = 1 / columns.max(axis=1).toarray().ravel()  # a column far above a cap can only be used a little
        self._model.add_columns(values[gaining] * scales, sparse.diags_array(scales) @ columns)
        self._values = np.append(self._values, values[gaining] * scales)
        return True

    def _by_block(self, amounts: Floats) -> sparse.csr_array:
        starts = np.arange(len(amounts) + 1)
        return sparse.csr_array((amounts, self._blocks, starts), shape=(len(amounts), self._block_count))

    def solve(self) -> tuple[float, Floats] | None:
        """The optimum on the present columns, and the caps' duals; None if HiGHS has no answer."""
        proposal = self._model.solve()
        if proposal.point is None or proposal.duals is None or not np.isfinite(proposal.duals).all():
            return None
        self._duals = proposal.duals
        unit = self._problem.unit
        return unit * float(self._values @ proposal.point), unit * proposal.duals[: len(self._problem.rows)]


def _blocks_of(rows: CapRows) -> Ints:
    """Each entry's block. Entries under the same caps are kept together, so that a block answers to few duals."""
    is_under = (rows.hires + rows.spend).astype(bool)
    signatures = np.random.default_rng(0).random(len(rows)) @ is_under
    ranks = np.argsort(np.argsort(signatures, kind="stable"))
    block_count = min(len(ranks), max(thresholds.CAPPED_BLOCKS, len(rows)))
    return ranks * block_count // len(ranks)


def _best_duals(problem: _Problem) -> Floats:
    """The duals with the least dual value that was met.

    The master's duals swing widely, so each trial stays part of the way back towards the best so far.
    """
    master = _Master(problem)
    best: Floats = np.zeros(len(problem.rows))
    best[0] = problem.first_dual
    best = problem.usable(best)
    responses = problem.respond(best)
    least = responses.dual_value
    if not master.add(responses):
        master.add(problem.respond(problem.usable(np.zeros(len(best)))))
    gap = thresholds.DISCRETE_CAPPED_GAP if problem.market.costs.is_discrete else thresholds.CONTINUOUS_CAPPED_GAP
    for _ in range(thresholds.MOST_CAPPED_ROUNDS):
        optimum = master.solve()
        if optimum is None:
            break
        reached, proposed = optimum
        if least - reached <= gap * least:
            break
        for steadiness in (thresholds.DUAL_STEADINESS, 0.0):
            trial = problem.usable(steadiness * best + (1 - steadiness) * proposed)
            responses = problem.respond(trial)
            if responses.dual_value < least:
                least = responses.dual_value
                best = trial
            if master.add(responses):
                break
        else:
            break
    return best
