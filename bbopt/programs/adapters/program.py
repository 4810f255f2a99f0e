"""What the cvxpy and the Pyomo programs have in common."""

from __future__ import annotations

import html
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from typing import Any, ClassVar, NamedTuple

from bbopt.common.atomic_writes import PathLike
from bbopt.common.errors import InputError, NotApplicableError, unknown_name_error
from bbopt.common.numbers import Number, as_text
from bbopt.market.market import Market
from bbopt.market.rules.caps_and_floors import Limit
from bbopt.market.selection import Selection, select
from bbopt.programs.solution import Sense, Solution


class Algebra(NamedTuple):
    """A model as text: its objective, each constraint's name and formula, and what the symbols mean."""

    sense: Sense
    objective: str
    constraints: Sequence[tuple[str, str]]
    legend: str


class Program(ABC):
    """A model with named variables and constraints. It prints as algebra, and takes your constraints and objective.

    This is the base of the cvxpy and Pyomo models in `bbopt.programs` and `bbopt.optima`.

    Attributes
    ----------
    name : str
        The program's name in `bbopt.solve`.
    market : Market
        The market that it models.

    Examples
    --------
    >>> import bbopt
    >>> market = bbopt.Market(bbopt.costs.Fixed([2, 2]), bbopt.values.Additive([6, 4]), budget=3)
    >>> program = bbopt.programs.Lagrangian(market)
    >>> isinstance(program, bbopt.programs.Program)
    True
    >>> [round(solution.value, 6) for solution in program.sweep([1, 2, 4])]
    [3.0, 6.0, 10.0]
    """

    name: ClassVar[str]
    market: Market
    #: The market's limits that were made constraints, by the names of those constraints.
    _limits: dict[str, Limit]

    @property
    def value(self) -> Any:
        """The market's expected value, as an expression for a constraint or an objective."""
        return self._value_expression()

    @value.setter
    def value(self, _: Any) -> None:
        raise _set_by_hand_error("value")

    @property
    def objective(self) -> Any:
        """The expression that is maximised or minimised. It is `value` until `maximize` or `minimize` sets another."""
        return self._objective_expression()

    @objective.setter
    def objective(self, _: Any) -> None:
        raise _set_by_hand_error("objective")

    def hires(self, entries: Selection = None, **tags: Any) -> Any:
        """The expected number of agents hired, the owned included.

        Parameters
        ----------
        entries
            A name or a place in `q`, a list of those, or a true or false for each entry. By default, everybody.
        **tags
            Count only the entries with these labels, as in `region="north"`. Each is a label, a list of labels, or a
            range such as `{"min": 18}`. `group` works too.

        Returns
        -------
        expression
            A linear expression in `q`, for use in a constraint or an objective.

        Examples
        --------
        >>> import bbopt
        >>> market = bbopt.Market(bbopt.costs.Fixed([1, 1, 2]), budget=2, tags={"region": ["north", "north", "south"]})
        >>> program = bbopt.programs.Lagrangian(market)
        >>> program.add(program.hires(region="south") >= 0.5)
        >>> round(program.solve().value, 6)
        1.5
        """
        return self._hires_of(select(self.market, entries, tags).tolist())

    def spending(self, entries: Selection = None, **tags: Any) -> Any:
        """The expected spend, with fees. In `Knapsack` it counts whole steps, as the budget does.

        Parameters
        ----------
        entries
            A name or a place in `q`, a list of those, or a true or false for each entry. By default, everybody.
        **tags
            Count only the entries with these labels, as in `hires`.

        Returns
        -------
        expression
            A linear expression, for use in a constraint or an objective.

        Examples
        --------
        >>> import bbopt
        >>> program = bbopt.programs.Lagrangian(bbopt.Market(bbopt.costs.Fixed([1, 2]), budget=3, names=["ann", "bo"]))
        >>> program.add(program.spending("bo") <= 1)
        >>> round(program.solve().value, 6)
        1.5
        """
        return self._spend_on(select(self.market, entries, tags).tolist())

    def maximize(self, expression: Any) -> None:
        """Maximise something other than the value. `maximize(program.value)` goes back to that.

        Parameters
        ----------
        expression
            An expression in this program's variables and your own. It is concave in cvxpy, and linear in Pyomo.

        Raises
        ------
        InputError
            If the model could not take the expression.

        Examples
        --------
        >>> import bbopt, cvxpy
        >>> program = bbopt.programs.Lagrangian(bbopt.Market(bbopt.costs.Fixed([1, 3]), budget=2))
        >>> program.maximize(cvxpy.min(program.q))
        >>> solution = program.solve()
        >>> round(solution.objective, 6), round(solution.value, 6)
        (0.5, 1.0)
        """
        self._set_objective("maximize", expression)

    def minimize(self, expression: Any) -> None:
        """Minimise something, in place of maximising the value. The budget still holds.

        Parameters
        ----------
        expression
            An expression in this program's variables and your own. It is convex in cvxpy, and linear in Pyomo.

        Raises
        ------
        InputError
            If the model could not take the expression.

        Examples
        --------
        >>> import bbopt
        >>> program = bbopt.programs.Lagrangian(bbopt.Market(bbopt.costs.Fixed([1, 3]), budget=4))
        >>> program.add(program.value >= 1.5, name="target")
        >>> program.minimize(program.spending())
        >>> round(program.solve().objective, 6)
        2.5
        """
        self._set_objective("minimize", expression)

    @abstractmethod
    def add(self, constraint: Any, name: str | None = None) -> None:
        """Add a constraint.

        Parameters
        ----------
        constraint
            A constraint on this program's variables in its own modelling library, or a list of them.
        name
            Its name in duals, conflicts and `remove`. By default it is "constraint 1", "constraint 2" and so on.

        Raises
        ------
        InputError
            If the name is taken, or the model could not keep the constraint.
        """

    @abstractmethod
    def remove(self, name: str) -> None:
        """Take out a constraint that was added.

        Parameters
        ----------
        name
            The constraint's name.
        """

    @abstractmethod
    def solve(self, solver: str = "HIGHS", *, time_limit: float | None = None) -> Solution:
        """Solve with every added constraint, and recheck the answer outside the solver.

        Parameters
        ----------
        solver
            The name of a solver that cvxpy finds installed.
        time_limit
            The most seconds to take. By default there is no limit.

        Returns
        -------
        Solution
            The objective and the value, their bounds, and any duals of the budget and the added constraints.

        Raises
        ------
        InfeasibleError
            If there is no solution. Its `conflict` names constraints that cannot hold together.
        SolverError
            If the solver cannot hold the model, or its answer fails the recheck.
        """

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

    def sweep(
        self, budgets: Iterable[Number], solver: str = "HIGHS", *, time_limit: float | None = None
    ) -> list[Solution]:
        """Solve at each of several budgets, on this model and with its added constraints.

        Parameters
        ----------
        budgets
            The budgets. The model is back at its own afterwards.
        solver
            The name of a solver that cvxpy finds installed.
        time_limit
            The most seconds for each budget.

        Returns
        -------
        list of Solution
            One for each budget, in the same order.
        """
        self._require_sweepable()
        original = self.market
        solutions = []
        try:
            for budget in budgets:
                self._use_budget(original.replace(budget=budget))
                solutions.append(self.solve(solver, time_limit=time_limit))
        finally:
            self._use_budget(original)
        return solutions

    def index(self, name: str) -> int:
        """Find an entry by its name.

        Parameters
        ----------
        name
            The entry's name in the market.

        Returns
        -------
        int
            Its place in `q`.
        """
        return self.market.names.index(name)

    def group(self, label: str) -> list[int]:
        """Find the entries of a group.

        Parameters
        ----------
        label
            The group's label in the market.

        Returns
        -------
        list of int
            Their places in `q`.
        """
        groups = self.market.groups or ()
        if label not in groups:
            known_labels = dict.fromkeys(group for group in groups if group)
            raise unknown_name_error("group", label, known_labels)
        return [entry for entry, group in enumerate(groups) if group == label]

    def _add_limits(self) -> None:
        """Add each of the market's limits as a constraint of its name, with a row for each amount that it sets."""
        limit_names = {limit.name for limit in self.market.limits}
        taken = set(self._taken_names())
        for limit in self.market.limits:
            name = limit.name
            while name in taken or (name != limit.name and name in limit_names):  # as for a limit called "budget"
                name = f"limit {name}"
            taken.add(name)
            self.add(self._limit_rows(limit), name)
            self._limits[name] = limit

    def _limit_rows(self, limit: Limit) -> list[Any]:
        entries = limit.entries.tolist()
        rows = []
        if limit.min_hires is not None:
            rows.append(self._hires_of(entries) >= limit.min_hires)
        if limit.max_hires is not None:
            rows.append(self._hires_of(entries) <= limit.max_hires)
        if limit.max_spend is not None:
            rows.append(self._spend_on(entries) <= float(limit.max_spend))
        return rows

    @abstractmethod
    def _taken_names(self) -> Iterable[str]:
        """The names that a new constraint may not have."""

    @abstractmethod
    def _hires_of(self, entries: Sequence[int]) -> Any:
        """The expected number hired from these entries, the owned included."""

    @abstractmethod
    def _spend_on(self, entries: Sequence[int]) -> Any:
        """The expected spend on these entries, fees included."""

    @abstractmethod
    def _value_expression(self) -> Any:
        """What `value` gives."""

    @abstractmethod
    def _objective_expression(self) -> Any:
        """What `objective` gives."""

    @abstractmethod
    def _set_objective(self, sense: Sense, expression: Any) -> None:
        """Replace the objective, or refuse one that the model could not take."""

    @staticmethod
    def _limit_algebra(limit: Limit) -> str:
        """A limit's rows in short, since they may run over thousands of entries."""
        among = f"sum_{{i among {len(limit.entries):,}}}"
        rows = [
            (f"{among} count[i] q[i] >=", limit.min_hires),
            (f"{among} count[i] q[i] <=", limit.max_hires),
            (f"{among} spend[i] <=", None if limit.max_spend is None else as_text(limit.max_spend)),
        ]
        return "; ".join(f"{left} {amount}" for left, amount in rows if amount is not None)

    def _with_kept_limits(self, solution: Solution, active: Collection[str]) -> Solution:
        """`solution`, naming the limits whose constraints are still among the `active` ones."""
        kept = tuple(limit.name for name, limit in self._limits.items() if name in active)
        return replace(solution, kept_limits=kept) if kept else solution

    def _curved_parts(self) -> list[str]:
        """The names of the added constraints that are not linear, and "objective" if that is not."""
        return []

    def _require_sweepable(self) -> None:  # noqa: B027 (most programs have nothing to lose)
        """Refuse a model in which a change of budget would lose something of the user's."""

    @abstractmethod
    def _use_budget(self, market: Market) -> None:
        """Move the model to the same market with another budget."""

    @abstractmethod
    def _algebra(self) -> Algebra:
        """The model as text."""

    @staticmethod
    def _fresh_name(name: str | None, taken: Iterable[str]) -> str:
        """The user's name for a new constraint if it is free, or else the first free default."""
        used = set(taken)
        if name in used:
            raise InputError(f"the model already has {name!r}. Choose another name.", "name")
        if name:
            return name
        number = 1
        while f"constraint {number}" in used:
            number += 1
        return f"constraint {number}"

    def __repr__(self) -> str:
        sense, objective, constraints, legend = self._algebra()
        verb = "maximise" if sense == "maximize" else "minimise"
        width = max((len(name) for name, _ in constraints), default=0) + 1
        lines = [f"{self.name} for {self.market!r}", verb, f"  {objective}", "subject to"]
        lines += [f"  {name + ':':{width}}  {algebra}" for name, algebra in constraints]
        lines += ["where", f"  {legend}"]
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"


def require_linear(program: Program, cause: str, remedy: str) -> None:
    """Refuse a program whose objective or added constraints no LP or MILP can hold, naming the first."""
    for name in program._curved_parts():
        raise NotApplicableError(cause, name, remedy=remedy)


class _ReadOnlyError(InputError, AttributeError):
    """Python's own error for such an attribute is an `AttributeError`, which a program may expect."""


def _set_by_hand_error(attribute: str) -> InputError:
    remedy = "Call program.maximize(expression) or program.minimize(expression)."
    return _ReadOnlyError("it cannot be set", attribute, remedy=remedy)
