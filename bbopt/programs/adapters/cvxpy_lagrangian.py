"""`Lagrangian`: the statement in `bbopt.programs.lagrangian` as a model that takes a user's constraints."""

from __future__ import annotations

from dataclasses import replace

from bbopt.common.arrays import Floats
from bbopt.market.curves import Curves
from bbopt.market.market import Market
from bbopt.programs.adapters.cvxpy_model import CvxpyModel
from bbopt.programs.adapters.cvxpy_program import CvxpyProgram
from bbopt.programs.algorithms.multiplier_search import additive_weights
from bbopt.programs.lagrangian import additive_value, lagrangian
from bbopt.programs.solution import Solution
from bbopt.programs.statement import Statement


class Lagrangian(CvxpyProgram):
    """The ex ante program for additive values, as a cvxpy model.

    It maximises the expected value, and keeps the budget in expectation. The budget's dual is the paper's
    Lagrangian multiplier. With continuous costs the model holds a grid of prices, which `solve` refines until
    the value meets a true bound.

    Parameters
    ----------
    market
        A market with additive values.
    cap_prices
        Whether to allow no price above the budget.
    limits
        Whether each of the market's limits is a constraint of its name, which holds in expectation.

    Attributes
    ----------
    q : cvxpy.Variable
        Each entry's mean acceptance probability.
    spend : cvxpy.Expression
        The expected spend on all the members of each entry, with fees. Like `q`, it takes names as well as places.

    Raises
    ------
    NotApplicableError
        If the values are not additive.

    Examples
    --------
    >>> import bbopt
    >>> market = bbopt.Market(bbopt.costs.Fixed([2, 2, 2]), bbopt.values.Additive([6, 4, 2]), budget=3)
    >>> program = bbopt.programs.Lagrangian(market)
    >>> program.add(program.q[0] <= 0.25, name="quota")
    >>> solution = program.solve()
    >>> solution.quantiles.round(6).tolist(), round(solution.value, 6), round(solution.duals["quota"], 6)
    ([0.25, 1.0, 0.25], 6.0, 4.0)
    """

    name = "lagrangian"

    def __init__(self, market: Market, *, cap_prices: bool = False, limits: bool = False) -> None:
        weights = additive_weights(market, "Lagrangian", "ConcaveClosure")
        super().__init__(AdditiveModel(market, cap_prices, weights), limits)


class AdditiveModel(CvxpyModel):
    """The model for entries whose members each have the value `weights`."""

    def __init__(self, market: Market, cap_prices: bool, weights: Floats) -> None:
        super().__init__(market, cap_prices)
        self._weights = weights
        self.value = additive_value(self.variables.q, weights, market.counts).expression

    def state(self, curves: Curves) -> Statement:
        return lagrangian(self._weights, self.variables, curves)

    def with_true_value(self, solution: Solution, quantiles: Floats) -> Solution:
        return replace(solution, value=float((self.market.counts * self._weights) @ quantiles))
