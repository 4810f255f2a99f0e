"""The ex ante program for additive values (`eq:relaxed-bayes-opt-prog-virt`) as a cvxpy model."""

from __future__ import annotations

from dataclasses import replace

import cvxpy as cp

from bbopt.common.arrays import Floats
from bbopt.market.market import Market
from bbopt.programs.adapters.cvxpy_program import Constraints, ConvexProgram
from bbopt.programs.algorithms.multiplier_search import additive_weights
from bbopt.programs.solution import Solution


class Lagrangian(ConvexProgram):
    """Maximise `value` = sum_i count_i v_i q_i within the budget. The budget's dual is the paper's multiplier."""

    name = "lagrangian"

    def __init__(self, market: Market, *, cap_prices: bool = False) -> None:
        self._worth = market.counts * additive_weights(market, "Lagrangian", "ConcaveClosure")
        super().__init__(market, cap_prices=cap_prices)
        self._objective = self._worth @ self.q

    @property
    def value(self) -> cp.Expression:
        """The objective."""
        return self._objective

    def _declare_value(self) -> tuple[cp.Expression, Constraints]:
        return self._objective, {}

    def _value_algebra(self) -> tuple[str, list[tuple[str, str]], str]:
        return "sum_i count[i] v[i] q[i]", [], ""

    def _attained(self, solution: Solution, quantiles: Floats) -> Solution:
        return replace(solution, value=float(self._worth @ quantiles))
