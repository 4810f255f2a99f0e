"""What a user can do with a cvxpy program: add, remove, solve, sweep, write and print."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from types import MappingProxyType

import cvxpy as cp
import numpy as np

from bbopt.common.atomic_writes import PathLike, require_writable
from bbopt.common.clock import Deadline
from bbopt.common.errors import InputError
from bbopt.common.numbers import format_figure
from bbopt.market.market import Market
from bbopt.programs.adapters.cvxpy_master import solve_model
from bbopt.programs.adapters.cvxpy_model import CvxpyModel
from bbopt.programs.adapters.program import Program
from bbopt.programs.solution import Solution
from bbopt.solvers.checked import HIGHS
from bbopt.solvers.cvxpy_adapter import Compiled, is_linear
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

    def hires(self, entries: Sequence[int] | None = None) -> cp.Expression:
        """The expected number of agents hired.

        Parameters
        ----------
        entries
            The places in `q` of the entries to count. By default, all of them.

        Returns
        -------
        cvxpy.Expression
            A linear expression in `q`, for use in a constraint.
        """
        chosen = np.arange(len(self.market)) if entries is None else list(entries)
        return self.market.counts[chosen] @ self.q[chosen]

    def _hires_of(self, entries: Sequence[int]) -> cp.Expression:
        return self.hires(entries)

    def _spend_on(self, entries: Sequence[int]) -> cp.Expression:
        return cp.sum(self.spend[list(entries)])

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
        solution = solve_model(self.name, self._model, solver, Deadline(time_limit), self._limits.values())
        self._is_solved = True
        return self._with_kept_limits(solution, self._model.added)

    def write(self, path: PathLike, *, time_limit: float | None = None) -> None:
        require_writable(path, MODEL_ENDINGS)
        model = self._model
        for name, group in model.added.items():
            if not all(map(is_linear, group)):
                raise InputError("this constraint is not linear, so no LP or MPS file can hold it. Remove it.", name)
        if not (model.is_complete or self._is_solved):
            self.solve(time_limit=time_limit)  # so that the file holds the prices and sets that the optimum uses
        write_model(Compiled(model.problem(), model.constraints(), model.label).program, path)

    def _algebra(self) -> tuple[str, Sequence[tuple[str, str]], str]:
        statement = self._model.statement
        budget = format_figure(self.market.budget, _BUDGET_DIGITS)
        rows = [(name, re.sub(r"\bB\b", budget, row.algebra)) for name, row in statement.constraints.items()]
        for name, group in self._model.added.items():
            rows.append(
                (name, self._limit_algebra(self._limits[name]) if name in self._limits else self._as_text(group))
            )
        return statement.objective.algebra, rows, statement.legend

    def _as_text(self, constraints: list[cp.Constraint]) -> str:
        """Added constraints as cvxpy prints them, but with `spend` in place of the product that it stands for."""
        text = "; ".join(map(str, constraints))
        return text.replace(f"({self.spend})", "spend").replace(str(self.spend), "spend")
