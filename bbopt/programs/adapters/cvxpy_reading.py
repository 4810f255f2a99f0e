"""Read a solver's answer to a cvxpy model, and recheck it against the true costs and values."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from bbopt.common.arrays import Floats
from bbopt.common.clock import Deadline
from bbopt.common.errors import NotApplicableError, SolverError
from bbopt.common.thresholds import programs as thresholds
from bbopt.market.rules.caps_and_floors import Limit
from bbopt.programs.adapters.cvxpy_model import CvxpyModel, program_variables
from bbopt.programs.algorithms.trimming import trim_to_budget, trim_to_cap
from bbopt.programs.solution import Solution
from bbopt.solvers.cvxpy_adapter import CvxpyOutcome
from bbopt.solvers.cvxpy_constraints import holds, size_of, value_of


class Reading(NamedTuple):
    """A rechecked `solution`, still without a bound, and the `point` at which it leaves the lasting variables.

    `gain` is its objective, negated if that is minimised.
    """

    solution: Solution
    gain: float
    point: list[tuple[cp.Variable, Any]]

    def restore(self) -> None:
        """Put the variables back at this answer."""
        for variable, value in self.point:
            variable.save_value(value)


@dataclass(frozen=True)
class Reader:
    """Reads answers as solutions of this `program`. `limits` are those of the market's among the added constraints."""

    program: str
    model: CvxpyModel
    solver: str
    limits: Collection[Limit]

    def read(self, answer: CvxpyOutcome) -> Reading:
        """The answer, trimmed to what the budget and the caps buy. The variables are left at the trimmed point."""
        model = self.model
        market = model.market
        curves = model.grid.curves
        q = model.variables.q
        as_solved = np.where(q.value < thresholds.SOLVER_ZERO * q.value.max(), 0.0, q.value)
        quantiles = trim_to_budget(curves, as_solved, market.counts, market.budget)
        for limit in self.limits:
            quantiles = trim_to_cap(curves, quantiles, market.counts, limit)
        q.save_value(quantiles)
        claimed_gain = self._own_gain()
        # The model may count more spend than the quantiles cost, so added constraints face the true spend.
        true_spends = market.counts * curves.spend_at(quantiles)
        model.variables.budget_share.save_value(true_spends / model.variables.money_unit)
        # Quantiles that only the solver's tolerance paid for come with the duals of some other budget.
        is_barely_trimmed = np.abs(as_solved - quantiles).max() <= thresholds.MOST_TRIMMED
        duals = answer.duals if answer.are_shadow_prices and is_barely_trimmed else {}
        method = f"cvxpy model on {self.solver}"
        if not duals:
            method += ", which gave no usable duals"
        solution = Solution(
            program=self.program,
            status="feasible",
            value=np.nan,
            bound=np.inf,
            market=market,
            method=method,
            quantiles=quantiles,
            multiplier=float(duals["budget"][0]) if duals else None,
            duals=_shadow_prices(duals, ["budget", *model.added]),
            make_offers=curves.offers_at(quantiles, market.counts).concentrated,
        )
        solution = model.with_true_value(solution, quantiles)
        self._recheck_added()
        if is_barely_trimmed:
            self._recheck_objective(claimed_gain)
        return self._reading(solution)

    def with_best_sets(self, reading: Reading, deadline: Deadline) -> Reading:
        """The answer with the most valuable sets for its quantiles, which an objective of one's own need not seek.

        It stays as it is where those sets would break a constraint, or lose some of the objective.
        """
        reading.restore()
        solution = self.model.with_best_sets(reading.solution, deadline)
        keeps_constraints = all(holds(row) for group in self.model.added.values() for row in group)
        if keeps_constraints and self._own_gain() >= reading.gain - thresholds.OBJECTIVE_ROUNDING * self.gain_size():
            return self._reading(solution)
        reading.restore()
        return reading

    def gain_size(self) -> float:
        """The size of the terms of the user's objective at the present point; 0 if there is none."""
        objective = self.model.own_objective
        return 0.0 if objective is None else size_of(objective.expression)

    def _own_gain(self) -> float:
        objective = self.model.own_objective
        return 0.0 if objective is None else objective.sign * float(value_of(objective.expression)[0])

    def _reading(self, solution: Solution) -> Reading:
        gain = solution.value if self.model.own_objective is None else self._own_gain()
        with_values = [(variable, variable.value) for variable in self.model.lasting_variables()]
        return Reading(solution, gain, with_values)

    def _recheck_added(self) -> None:
        """Refuse an answer that breaks an added constraint once spend and value are their true selves."""
        for name, constraints in self.model.added.items():
            if all(map(holds, constraints)):
                continue
            used = {variable.name() for variable in program_variables(constraints)}
            if "budget_share" in used:
                raise NotApplicableError(
                    "this constraint holds only by paying more than the prices cost", name, remedy="Put the floor on q."
                )
            if "value" in used:
                raise NotApplicableError(
                    "this constraint holds only by understating the value", name, remedy="Put the ceiling on q."
                )
            raise SolverError(f"{self.solver}'s answer breaks {name!r} on the recheck", remedy="Try another solver.")

    def _recheck_objective(self, claimed_gain: float) -> None:
        """The same for an objective that was better before they were."""
        size = max(self.gain_size(), abs(claimed_gain))
        if self._own_gain() < claimed_gain - thresholds.MOST_TRIMMED * size:
            raise NotApplicableError(
                "it gains by paying more than the prices cost, or by understating the value",
                "objective",
                remedy="Reward q or hires in place of spend.",
            )


def _shadow_prices(duals: dict[str, Floats], names: list[str]) -> dict[str, float | Floats]:
    """The duals of the named constraints that have any: a number for one row, and an array for several."""
    prices: dict[str, float | Floats] = {}
    for name in names:
        rows = duals.get(name, np.zeros(0))
        if len(rows) == 1:
            prices[name] = float(rows[0])
        elif len(rows) > 1:
            prices[name] = rows
    return prices
