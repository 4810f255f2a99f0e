"""What every column generation on a cvxpy model shares: pricing, and the cuts that its duals prove."""

from __future__ import annotations

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from bbopt.common.arrays import Bools, Floats
from bbopt.common.thresholds import programs as thresholds
from bbopt.market.values.column_generation import DualBound, Pricing, RestrictedMaster, RestrictedOptimum
from bbopt.programs.adapters.cvxpy_model import CvxpyModel
from bbopt.programs.algorithms.grid_refinement import Tangents
from bbopt.solvers.cvxpy_adapter import CvxpyOutcome, IntegerRange


class Variant(NamedTuple):
    """A model `without` some of its constraints, and with its `integers` held or relaxed if those are given."""

    without: Collection[str] = ()
    integers: IntegerRange | None = None


class ValueCut(NamedTuple):
    """V+(q) <= `height` + the sum over agents of `slopes` times q, for every q."""

    slopes: Floats
    height: float


class Cuts(NamedTuple):
    """Inequalities that hold whatever prices and sets a model lacks. Each is None if it has no such one."""

    tangents: Tangents | None = None
    value_cut: ValueCut | None = None


class PricedMaster(RestrictedMaster):
    """A master whose `solve` leaves its `last_answer`, from whose duals prices and sets are added to `model`."""

    most_rounds = thresholds.MOST_MODEL_ROUNDS
    last_answer: CvxpyOutcome

    def __init__(self, model: CvxpyModel) -> None:
        self.model = model
        self._tangents_by_round: list[Tangents | None] = []

    def last_optimum(self) -> RestrictedOptimum | None:
        """What `solve` returns for the last answer."""
        answer = self.last_answer
        if answer.outcome.point is None or not answer.duals:
            return None
        q = self.model.variables.q
        is_barred = answer.ceilings.get(q.id, np.ones(q.size)) <= 0
        return RestrictedOptimum(answer.outcome.bound, self.model.set_duals(answer.duals, is_barred))

    def add_sets(self, sets: Bools, values: Floats) -> bool:
        return self.model.add_sets(sets, values)

    def add_prices(self) -> Pricing:
        grid = self.model.grid
        if grid.is_complete:
            self._tangents_by_round.append(None)
            return Pricing()
        duals = self.last_answer.duals
        tangents = grid.tangents(duals["quantile"], duals["payment"])
        self._tangents_by_round.append(tangents)
        return grid.add_best_prices(tangents, abs(self.last_answer.outcome.value))

    def cuts(self, bound: DualBound | None) -> Cuts:
        """The inequalities behind a bound that this master's duals gave."""
        if bound is None:
            return Cuts()
        tangents = self._tangents_by_round[bound.earlier_rounds]
        if bound.set_duals is None or not np.isfinite(bound.best_profit):
            return Cuts(tangents)
        return Cuts(tangents, ValueCut(bound.set_duals.agents, max(bound.best_profit, 0.0)))
