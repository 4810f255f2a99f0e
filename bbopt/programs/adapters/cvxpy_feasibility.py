"""Decide whether a model has a solution, when it lacks one on the prices and sets that it holds so far.

The rows that more prices or sets could help are each given a shortfall:

    minimise    sum_i s[i] + s_value
    subject to  q[i] <= what its segments buy + s[i]
                value <= what its sets attain + s_value v(everybody)
                every other constraint as it stands

Column generation on this either brings the shortfall to zero, or gives duals that prove it positive.
"""

from __future__ import annotations

from typing import Literal, NamedTuple

import cvxpy as cp
import numpy as np

from bbopt.common.clock import Deadline
from bbopt.common.errors import InfeasibleError
from bbopt.common.thresholds import programs as thresholds
from bbopt.market.values.column_generation import RestrictedOptimum, generate_columns
from bbopt.programs.adapters.cvxpy_model import CvxpyModel
from bbopt.programs.adapters.cvxpy_pricing import Cuts, PricedMaster, Variant
from bbopt.solvers.checked import HIGHS
from bbopt.solvers.cvxpy_solving import solve_cvxpy

Verdict = Literal["feasible", "infeasible", "unknown"]


class Feasibility(NamedTuple):
    """What was found. If the model is infeasible for want of prices or sets, the `cuts` show that."""

    verdict: Verdict
    cuts: Cuts = Cuts()


def seek_feasibility(model: CvxpyModel, variant: Variant, solver: str, deadline: Deadline) -> Feasibility:
    """Add the prices and sets that give the model a solution, or prove that none would."""
    if model.is_linear:
        solver = HIGHS  # not every solver gives duals
    while True:
        master = _ShortfallMaster(model, variant, solver)
        try:
            bound = generate_columns(master, deadline)
        except InfeasibleError:  # even with everything free
            return Feasibility("infeasible")
        if master.shortfall <= thresholds.NEGLIGIBLE_SHORTFALL:
            return Feasibility("feasible")
        if bound is not None and bound.value < -thresholds.NO_SHORTFALL:
            return Feasibility("infeasible", master.cuts(bound))
        # Without duals, as with curved constraints on integers, a finer grid is all that can be tried.
        lacks_duals = not (master.last_answer.duals and master.last_answer.are_shadow_prices)
        if deadline.passed or not lacks_duals or not model.grid.refine_everywhere():
            return Feasibility("unknown", master.cuts(bound))


class _ShortfallMaster(PricedMaster):
    """`shortfall` is that of the last solution."""

    def __init__(self, model: CvxpyModel, variant: Variant, solver: str) -> None:
        super().__init__(model)
        self._variant = variant
        self._solver = solver
        self.shortfall = np.inf

    def solve(self, deadline: Deadline) -> RestrictedOptimum | None:
        model = self.model
        named = model.rows(self._variant.without)
        total = model.objective_as_zero()
        for name, unit in model.shortfall_units().items():
            (row,) = named[name]
            shortfall = cp.Variable(row.shape, bounds=[0, 1])
            named[name] = [row.expr <= unit * shortfall]
            total = total + cp.sum(shortfall)
        problem = cp.Problem(cp.Minimize(total), [row for group in named.values() for row in group])
        self.last_answer = solve_cvxpy(problem, named, self._solver, deadline, integers=self._variant.integers)
        self.shortfall = -self.last_answer.outcome.value
        return None if self.shortfall <= thresholds.NO_SHORTFALL else self.last_optimum()

    def meets(self, bound: float) -> bool:
        """A bound that is well clear of zero is proof enough, and its cuts exclude the model by a clear margin."""
        return -bound >= thresholds.PROVED_SHORTFALL_SHARE * self.shortfall
