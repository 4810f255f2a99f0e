"""A model's outer approximation: cuts in place of the prices and sets that it cannot hold all of.

    gain[k,i] q[i] - charge[k,i] spend[i] <= height[k,i]     a tangent of entry i's true cost curve
    value <= height[k] + sum_i slope[k,i] q[i]               a plane above the concave closure

Every true solution keeps these, so the optimum over them is a bound, even with integer variables.
"""

from __future__ import annotations

from collections.abc import Collection

import cvxpy as cp
import numpy as np
from scipy import sparse

from bbopt.common.arrays import item_rows
from bbopt.common.clock import Deadline
from bbopt.market.market import Market
from bbopt.market.values.best_sets import cover_rows
from bbopt.programs.adapters.cvxpy_model import CvxpyModel
from bbopt.programs.adapters.cvxpy_pricing import Cuts, ValueCut
from bbopt.programs.algorithms.grid_refinement import Tangents
from bbopt.solvers.cvxpy_adapter import CvxpyOutcome
from bbopt.solvers.cvxpy_solving import solve_cvxpy


class OuterModel:
    """The cuts found so far, which hold for the model with or without any of its added constraints."""

    def __init__(self, model: CvxpyModel) -> None:
        self._model = model
        self._tangents: list[Tangents] = [] if model.grid.is_complete else model.grid.spread_tangents()
        self._value_cuts: list[ValueCut] = []

    def add(self, cuts: Cuts) -> None:
        """Keep more cuts."""
        if cuts.tangents is not None:
            self._tangents.append(cuts.tangents)
        if cuts.value_cut is not None:
            self._value_cuts.append(cuts.value_cut)

    def optimise(self, solver: str, deadline: Deadline) -> CvxpyOutcome:
        """Solve for the model's own objective."""
        return self._solve(self._model.problem().objective, (), solver, deadline)

    def find_point(self, without: Collection[str], solver: str, deadline: Deadline) -> CvxpyOutcome:
        """Find any solution, where the constraints `without` are left out."""
        return self._solve(cp.Minimize(self._model.objective_as_zero()), without, solver, deadline)

    def _solve(
        self, objective: cp.Maximize | cp.Minimize, without: Collection[str], solver: str, deadline: Deadline
    ) -> CvxpyOutcome:
        model = self._model
        named = model.rows(without)
        if not model.grid.is_complete:
            named |= {"quantile": [], "payment": [self._on_the_curves()]}
        if model.lacks_sets:
            named |= {"marginal": [], "distribution": [], "attained value": self._below_the_closure()}
        problem = cp.Problem(objective, [row for group in named.values() for row in group])
        return solve_cvxpy(problem, named, solver, deadline)

    def _on_the_curves(self) -> cp.Constraint:
        variables = self._model.variables
        gains = np.concatenate([each.gains for each in self._tangents])
        charges = np.concatenate([each.charges for each in self._tangents])
        heights = np.concatenate([each.heights for each in self._tangents])
        rows = np.flatnonzero(gains > 0)
        entries = rows % len(variables.count)
        gained = cp.multiply(gains[rows], variables.q[entries])
        return gained - cp.multiply(charges[rows], variables.spend[entries]) <= heights[rows]

    def _below_the_closure(self) -> list[cp.Constraint]:
        model = self._model
        by_agent = model.variables.q[model.market.entry_of]
        rows = _from_structure(model.market, model.value, by_agent)
        if self._value_cuts:
            slopes = np.array([cut.slopes for cut in self._value_cuts])
            heights = np.array([cut.height for cut in self._value_cuts])
            rows.append(model.value <= heights + slopes @ by_agent)
        return rows


def _from_structure(market: Market, value: cp.Expression, by_agent: cp.Expression) -> list[cp.Constraint]:
    """Bounds that treat each agent as divisible. They are exact at whole sets, where cuts would need one for each."""
    function = market.members().value
    if function.links is not None:
        layers = function.links.layers
        covered = cp.Variable(len(layers.weights), bounds=[0, 1])
        return [cover_rows(layers) @ cp.hstack([by_agent, covered]) <= 0, value <= layers.weights @ covered]
    if function.capped_totals is not None:
        sums = function.capped_totals.weighted()
        places = (sums.targets, item_rows(sums.starts))
        amounts = sparse.csr_array((sums.amounts, places), shape=(len(sums.caps), function.size))
        return [value <= cp.sum(cp.minimum(sums.caps, amounts @ by_agent))]
    return [value <= function.singles() @ by_agent] if function.shape.submodular else []
