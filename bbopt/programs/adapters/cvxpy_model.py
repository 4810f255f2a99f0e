"""A cvxpy statement as it stands: on the prices and sets known so far, and with the user's constraints."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable

import cvxpy as cp
import numpy as np

from bbopt.common.arrays import Bools, Floats
from bbopt.common.clock import Deadline
from bbopt.common.errors import InputError, unknown_name_error
from bbopt.market.curves import Curves
from bbopt.market.market import Market
from bbopt.market.values.column_generation import SetDuals
from bbopt.programs.algorithms.grid_refinement import RefinedGrid
from bbopt.programs.ironed_cost import CostVariables
from bbopt.programs.solution import Solution
from bbopt.programs.statement import Statement

Constraints = dict[str, list[cp.Constraint]]

#: The variables and constraints that have one item for each entry.
_BY_ENTRY = ("q", "budget_share", "quantile", "payment")


class CvxpyModel(ABC):
    """Three parts that change apart: the `statement`, the `added` constraints, and the `grid` of prices.

    A subclass says which statement it is, and what value an answer to it attains. One that generates sets also
    overrides the methods under "Sets".
    """

    #: The variables that are replaced as the model is refined, so that no added constraint may hold them.
    rebuilt_variables: tuple[str, ...] = ("segment",)

    def __init__(self, market: Market, cap_prices: bool) -> None:
        self.market = market
        self.cap_prices = cap_prices
        self.grid = RefinedGrid(market, cap_prices)
        self.added: Constraints = {}
        self._mark = object()
        self._statement: Statement | None = None
        self._stated_curves: Curves | None = None
        self._problem: cp.Problem | None = None
        self.variables = CostVariables.declare(market.counts, market.budget, market.owned)
        self._mark_as_own([self.variables.q, self.variables.budget_share])

    @abstractmethod
    def state(self, curves: Curves) -> Statement:
        """The program on these curves, and on the present sets."""

    @abstractmethod
    def with_true_value(self, solution: Solution, quantiles: Floats) -> Solution:
        """`solution` with its value worked out from `quantiles`, apart from the solver."""

    @property
    def is_complete(self) -> bool:
        """Whether the model holds every price and set, so that its own bound is the program's."""
        return self.market.costs.is_discrete

    @property
    def statement(self) -> Statement:
        """The built-in objective and constraints. They are stated afresh when the prices or the sets have changed."""
        curves = self.grid.curves
        if self._statement is None or curves is not self._stated_curves:
            self._statement = self.state(curves)
            self._stated_curves = curves
            self._problem = None
            for constraint in self._statement.constraints.values():
                self._mark_as_own(constraint.expression.variables())
        return self._statement

    def constraints(self) -> Constraints:
        """Every constraint by name, the built-in ones first."""
        built_in = {name: [constraint.expression] for name, constraint in self.statement.constraints.items()}
        return built_in | self.added

    def problem(self) -> cp.Problem:
        """The cvxpy problem. It is the same object until the model changes, so cvxpy compiles it once."""
        objective = self.statement.objective.expression
        if self._problem is None:
            constraints = [constraint for group in self.constraints().values() for constraint in group]
            self._problem = cp.Problem(cp.Maximize(objective), constraints)
        return self._problem

    def add(self, name: str, constraints: list[cp.Constraint]) -> None:
        """Add constraints under an unused name, or refuse those that could not be kept."""
        if not constraints or not all(isinstance(constraint, cp.Constraint) for constraint in constraints):
            raise InputError("this is not a cvxpy constraint. Write one such as program.q[0] <= 0.5.", name)
        if not all(constraint.is_dcp() for constraint in constraints):
            raise InputError("this constraint is not convex. Rewrite it by cvxpy's rules.", name)
        variables = program_variables(constraints)
        if any(variable.program_mark is not self._mark for variable in variables):
            raise InputError("this constraint uses another program's variables. Use this program's.", name)
        if any(variable.name() in self.rebuilt_variables for variable in variables):
            raise InputError("this variable is rebuilt as prices and sets are added. Constrain q or spend.", name)
        self.added[name] = constraints
        self._problem = None

    def remove(self, name: str) -> None:
        """Take out an added constraint."""
        if name not in self.added:
            raise unknown_name_error("added constraint", name, self.added)
        del self.added[name]
        self._problem = None

    def use_budget(self, market: Market) -> None:
        """Move to the same market with another budget."""
        self.market = market
        self.variables.B.value = market.budget
        self.grid.use_budget(market)

    def label(self, name: str, index: int) -> str | None:
        """What to call one item of a variable or constraint in a file; None leaves its index."""
        curves = self.grid.curves
        if name == "segment" and len(curves.prices):
            entry = int(np.searchsorted(curves.starts, index, side="right")) - 1
            return f"{self.market.names[entry]},{curves.prices[index]:.10g}"
        return self.market.names[index] if name in _BY_ENTRY else None

    def _mark_as_own(self, variables: Iterable[cp.Variable]) -> None:
        for variable in variables:
            variable.program_mark = self._mark

    # Sets

    def seed(self, deadline: Deadline) -> Solution | None:
        """Find the sets to start a solve from, if that is needed. Return the solution that came with them."""
        return None

    def seed_once(self) -> None:  # noqa: B027 (most models lack no set)
        """Find the first sets, if no solve has yet, so that the model can be looked at."""

    def set_duals(self, duals: dict[str, Floats]) -> SetDuals | None:
        """What the constraints' duals say about missing sets; None if there are none."""
        return None

    def add_sets(self, sets: Bools, values: Floats) -> bool:
        """Give a variable to each of `sets` that has none, and say whether there was any."""
        return False


def program_variables(constraints: Iterable[cp.Constraint]) -> list[cp.Variable]:
    """The variables in these constraints that belong to some program, and not to the user."""
    used = [variable for constraint in constraints for variable in constraint.variables()]
    return [variable for variable in used if hasattr(variable, "program_mark")]
