"""What a user can do with a cvxpy program: add, remove, solve, sweep, write and print."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from types import MappingProxyType
from typing import Any

import cvxpy as cp

from bbopt.common.atomic_writes import PathLike, require_writable
from bbopt.common.clock import Deadline
from bbopt.common.numbers import format_figure
from bbopt.market.market import Market
from bbopt.programs.adapters.cvxpy_master import solve_model
from bbopt.programs.adapters.cvxpy_model import CvxpyModel
from bbopt.programs.adapters.program import Algebra, Program, require_linear
from bbopt.programs.solution import Sense, Solution
from bbopt.solvers.checked import HIGHS
from bbopt.solvers.cvxpy_adapter import Compiled
from bbopt.solvers.cvxpy_constraints import is_linear, is_piecewise_linear
from bbopt.solvers.model_files import MODEL_ENDINGS, write_model

#: The significant digits of the budget in printed algebra.
_BUDGET_DIGITS = 12


class CvxpyProgram(Program):
    """`q[i]` is entry i's acceptance probability, and `spend[i]` the expected spend on all its members.

    `problem` is the cvxpy problem. With continuous costs it holds a grid of prices, which `solve` refines
    until the value meets a true bound.
    """

    def __init__(self, model: CvxpyModel, limits: bool = False) -> None:
        self.market = model.market
        self.cap_prices = model.cap_prices
        self.q = model.variables.q
        self.spend = model.variables.spend
        self._model = model
        self._is_solved = False
        self._limits = {}
        if limits:
            self._add_limits()

    @property
    def constraints(self) -> Mapping[str, list[cp.Constraint]]:
        """Every constraint by name, built-in and added. It is a read-only copy: use `add` and `remove`."""
        self._model.seed_once()
        return MappingProxyType({name: list(group) for name, group in self._model.constraints().items()})

    @property
    def problem(self) -> cp.Problem:
        """The native cvxpy problem, with the added constraints."""
        self._model.seed_once()
        return self._model.problem()

    def _hires_of(self, entries: Sequence[int]) -> cp.Expression:
        if not entries:
            return 0 * cp.sum(self.q)
        return self.market.counts[list(entries)] @ self.q[list(entries)]

    def _spend_on(self, entries: Sequence[int]) -> cp.Expression:
        if not entries:
            return 0 * cp.sum(self.q)
        is_everybody = list(entries) == list(range(len(self.market)))
        return cp.sum(self.spend if is_everybody else self.spend[list(entries)])

    def _value_expression(self) -> cp.Expression:
        return self._model.value

    def _objective_expression(self) -> cp.Expression:
        own = self._model.own_objective
        return self.value if own is None else own.expression

    def _set_objective(self, sense: Sense, expression: Any) -> None:
        self._model.set_objective(sense, expression)
        self._is_solved = False

    def _curved_parts(self) -> list[str]:
        curved = [name for name, group in self._model.added.items() if not all(map(is_linear, group))]
        return curved if is_piecewise_linear(self.objective) else [*curved, "objective"]

    def _taken_names(self) -> Iterable[str]:
        return self._model.constraints()

    def add(self, constraint: cp.Constraint | Sequence[cp.Constraint], name: str | None = None) -> None:
        constraints = list(constraint) if isinstance(constraint, list | tuple) else [constraint]
        self._model.add(self._fresh_name(name, self._taken_names()), constraints)
        self._is_solved = False

    def remove(self, name: str) -> None:
        self._model.remove(name)
        self._limits.pop(name, None)
        self._is_solved = False

    def _use_budget(self, market: Market) -> None:
        self.market = market
        self._model.use_budget(market)
        self._is_solved = False

    def solve(self, solver: str = HIGHS, *, time_limit: float | None = None) -> Solution:
        model = self._model
        model.require_parameters()
        solution = solve_model(self.name, model, solver, Deadline(time_limit), self._limits.values())
        self._is_solved = True
        if solution.quantiles is not None and (model.added or model.own_objective):
            solution = replace(solution, make_rules=model.own_rules().with_own_copies)
        return self._with_kept_limits(solution, model.added)

    def write(self, path: PathLike, *, time_limit: float | None = None) -> None:
        require_writable(path, MODEL_ENDINGS)
        model = self._model
        model.require_parameters()
        require_linear(self, "it is not linear, so no LP or MPS file can hold it", "Remove it, or replace it.")
        if not (model.is_complete or self._is_solved):
            self.solve(time_limit=time_limit)  # so that the file holds the prices and sets that the optimum uses
        write_model(Compiled(model.problem(), model.rows(), model.label).program, path)

    def _algebra(self) -> Algebra:
        statement = self._model.statement
        budget = format_figure(self.market.budget, _BUDGET_DIGITS)
        rows = [(name, re.sub(r"\bB\b", budget, row.algebra)) for name, row in statement.constraints.items()]
        for name, group in self._model.added.items():
            text = self._limit_algebra(self._limits[name]) if name in self._limits else self._as_text(group)
            rows.append((name, text))
        own = self._model.own_objective
        if own is None:
            return Algebra("maximize", statement.objective.algebra, rows, statement.legend)
        return Algebra(own.sense, self._as_text([own.expression]), rows, statement.legend)

    def _as_text(self, formulas: list[Any]) -> str:
        """The user's formulas as cvxpy prints them, but with `value` in place of the sum that it stands for."""
        return "; ".join(map(str, formulas)).replace(str(self.value), "value")
