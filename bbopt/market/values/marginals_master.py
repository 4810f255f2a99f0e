"""The restricted master for the concave closure at fixed marginals q, on one warm HiGHS model.

maximise    sum_S v(S) x[S]
subject to  sum_{S holds i} x[S] = q[i],    sum_S x[S] = 1,    x >= 0
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bbopt.common.arrays import Bools, Floats
from bbopt.common.clock import Deadline
from bbopt.common.errors import SolverError
from bbopt.common.thresholds import programs as thresholds
from bbopt.market.values.column_generation import (
    RestrictedMaster,
    RestrictedOptimum,
    SetColumns,
    SetDuals,
    generate_columns,
)
from bbopt.market.values.correlated import systematic_sets
from bbopt.market.values.set_function import SetFunction
from bbopt.solvers.highs import HighsModel
from bbopt.solvers.linear import LinearProgram


def best_with_marginals(value: SetFunction, q: Floats) -> float:
    """V+(q), the value of `best_distribution`."""
    sets, probabilities = best_distribution(value, q, Deadline())
    return float(value.of_sets(sets) @ probabilities)


def best_distribution(value: SetFunction, q: Floats, deadline: Deadline) -> tuple[Bools, Floats]:
    """Sets and their probabilities, accepted only if they have these marginals and the duals prove them the best."""
    master = _MarginalsMaster(value, q)
    bound = generate_columns(master, deadline)
    if bound is not None and master.probabilities is not None and len(master.probabilities) == len(master.columns.sets):
        attained = float(master.columns.values @ master.probabilities)
        is_proved = bound.value - attained <= thresholds.CLOSURE_RECHECK * master.unit
        if is_proved and master.violation(master.probabilities) <= thresholds.CLOSURE_RECHECK:
            in_use = master.probabilities > 0
            return master.columns.sets[in_use], master.probabilities[in_use]
    raise SolverError("the closure did not survive the recheck", remedy="Bring values of very different sizes closer.")


class _MarginalsMaster(RestrictedMaster):
    """`probabilities` is the last solution, or None if HiGHS failed. HiGHS sees values divided by `unit`."""

    def __init__(self, value: SetFunction, q: Floats) -> None:
        self._value = value
        self._limits = np.append(q, 1.0)
        at_most = LinearProgram.without_columns(self._limits)
        self._model = HighsModel(replace(at_most, row_low=self._limits), presolve="off")
        self.probabilities: Floats | None = None
        feasible_sets, _ = systematic_sets(q)
        self.unit = max(value.singles().max(), value.of_sets(feasible_sets).max(), value(range(value.size))) or 1.0
        singles_and_nobody = np.eye(len(q) + 1, len(q), dtype=bool)
        first_sets = np.vstack([feasible_sets, singles_and_nobody])
        self.columns = SetColumns(value.size)
        self.add_sets(first_sets, value.of_sets(first_sets))

    def add_sets(self, sets: Bools, values: Floats) -> bool:
        return self.columns.add_to_model(sets, values, self._model, self.unit) > 0

    def solve(self, deadline: Deadline) -> RestrictedOptimum | None:
        proposal = self._model.solve(deadline.remaining)
        if proposal.point is None or proposal.duals is None:
            self.probabilities = None
            return None
        self.probabilities = proposal.point
        duals = proposal.duals * self.unit
        sets_in_use = self.columns.sets[proposal.point > 0]
        set_duals = SetDuals(self._value, duals[:-1], float(duals[-1]), self.unit, sets_in_use)
        return RestrictedOptimum(float(duals @ self._limits), set_duals)

    def violation(self, probabilities: Floats) -> float:
        """The most by which a distribution misses a marginal, or the total of 1."""
        reached = np.append(probabilities @ self.columns.sets, probabilities.sum())
        return float(np.abs(reached - self._limits).max())
