"""What the cvxpy and the Pyomo programs have in common."""

from __future__ import annotations

import html
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import Any, ClassVar

from bbopt.common.atomic_writes import PathLike
from bbopt.common.errors import InputError, unknown_name_error
from bbopt.common.numbers import Number
from bbopt.market.market import Market
from bbopt.programs.solution import Solution


class Program(ABC):
    """A model with named variables and constraints. It prints as algebra, and takes constraints of yours."""

    name: ClassVar[str]
    market: Market

    @abstractmethod
    def add(self, constraint: Any, name: str | None = None) -> None:
        """Add a constraint, or a list of them under one name."""

    @abstractmethod
    def remove(self, name: str) -> None:
        """Take out a constraint that was added."""

    @abstractmethod
    def solve(self, solver: str = "HIGHS", *, time_limit: float | None = None) -> Solution:
        """Solve with every added constraint, and recheck the answer outside the solver."""

    @abstractmethod
    def write(self, path: PathLike, *, time_limit: float | None = None) -> None:
        """Export the model as an LP or MPS file.

        Parameters
        ----------
        path
            The file, ending in .lp or .mps.
        time_limit
            A model that gains prices or sets as it is solved is solved first, unless it has been since it last
            changed. This is the most seconds for that solve.
        """

    def _require_sweepable(self) -> None:  # noqa: B027 (most programs have nothing to lose)
        """Refuse a model in which a change of budget would lose something of the user's."""

    @abstractmethod
    def _use_budget(self, market: Market) -> None:
        """Move the model to the same market with another budget."""

    @abstractmethod
    def _algebra(self) -> tuple[str, Sequence[tuple[str, str]], str]:
        """The objective, each constraint's name and formula, and what the symbols mean."""

    def sweep(
        self, budgets: Iterable[Number], solver: str = "HIGHS", *, time_limit: float | None = None
    ) -> list[Solution]:
        """Solve at each budget, on this model and with its added constraints. Each solve gets `time_limit`."""
        self._require_sweepable()
        original, solutions = self.market, []
        try:
            for budget in budgets:
                self._use_budget(original.replace(budget=budget))
                solutions.append(self.solve(solver, time_limit=time_limit))
        finally:
            self._use_budget(original)
        return solutions

    def index(self, name: str) -> int:
        """The place in `q` of the entry with this name."""
        return self.market.names.index(name)

    def group(self, label: str) -> list[int]:
        """The places in `q` of the entries in a group."""
        groups = self.market.groups or ()
        if label not in groups:
            raise unknown_name_error("group", label, dict.fromkeys(filter(None, groups)))
        return [entry for entry, group in enumerate(groups) if group == label]

    @staticmethod
    def _fresh_name(name: str | None, taken: Iterable[str]) -> str:
        used = set(taken)
        if name in used:
            raise InputError(f"the model already has {name!r}. Choose another name.", "name")
        return name or next(text for number in range(1, len(used) + 2) if (text := f"constraint {number}") not in used)

    def __repr__(self) -> str:
        objective, constraints, legend = self._algebra()
        width = max((len(name) for name, _ in constraints), default=0) + 1
        rows = [f"  {name + ':':{width}}  {formula}" for name, formula in constraints]
        return "\n".join(
            [
                f"{self.name} for {self.market!r}",
                "maximise",
                f"  {objective}",
                "subject to",
                *rows,
                "where",
                f"  {legend}",
            ]
        )

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"
