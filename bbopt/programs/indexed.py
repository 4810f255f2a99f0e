"""The base of the Pyomo programs."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import pyomo.core as pyo
from pyomo.core.expr import LinearExpression, MonomialTermExpression
from pyomo.core.expr.relational_expr import RelationalExpression

from bbopt.common.clock import Deadline
from bbopt.common.errors import InputError, unknown
from bbopt.common.saving import PathLike
from bbopt.market.market import Market
from bbopt.programs.declarative import Program
from bbopt.solvers.checked import Outcome
from bbopt.solvers.highs import write_model
from bbopt.solvers.pyomo_adapter import Compiled


def linear(terms: Iterable[tuple[float, Any]]) -> Any:
    """The sum of coefficient times variable, built without Pyomo's slow operator overloading."""
    return LinearExpression([MonomialTermExpression((float(weight), variable)) for weight, variable in terms])


class IndexedProgram(Program):
    """`model` is the Pyomo model. Constraints that you put on it directly count like those from `add`.

    Each built-in component's `doc` is its formula.
    """

    legend = ""

    def __init__(self, market: Market) -> None:
        self.market, self.model = market, pyo.ConcreteModel(self.name)
        self._built_in: set[str] = set()

    def _seal(self) -> None:
        """Note which components are built in. Call it once the model is declared."""
        self._built_in = set(self.model.component_map())

    @property
    def q(self) -> Any:
        """Each entry's mean acceptance probability."""
        return self.model.q

    def hires(self, entries: Sequence[int] | None = None) -> Any:
        """The expected number hired from these entries, or from all."""
        chosen = range(len(self.market)) if entries is None else entries
        return sum(int(self.market.counts[entry]) * self.q[entry] for entry in chosen)

    def _added(self) -> list[Any]:
        constraints = self.model.component_objects(pyo.Constraint, active=True)
        return [component for component in constraints if component.name not in self._built_in]

    def add(self, constraint: Any, name: str | None = None) -> None:
        listed = list(constraint) if isinstance(constraint, list | tuple) else [constraint]
        name = self._fresh_name(name, dir(self.model))
        if not listed or not all(isinstance(item, RelationalExpression) for item in listed):
            raise InputError("this is not a Pyomo constraint. Write one such as program.q[0] <= 0.5.", name)
        self.model.add_component(name, pyo.Constraint(range(len(listed)), rule=dict(enumerate(listed))))

    def remove(self, name: str) -> None:
        added = [component.local_name for component in self._added()]
        if name not in added:
            raise unknown("added constraint", name, added)
        self.model.del_component(name)

    def _run(self, solver: str, deadline: Deadline, **settings: Any) -> tuple[Outcome, dict[str, Any]]:
        """The rechecked outcome, and the duals of the budget and the added constraints if it is an LP."""
        compiled, budget = Compiled(self.model), self.model.component("budget")
        blamed = self._added() if budget is None else [budget, *self._added()]
        outcome = compiled.solve(solver, deadline, blamed, **settings)
        if outcome.duals is None:
            return outcome, {}
        # As in cvxpy, an inequality's dual is the gain from loosening it, whichever way it points.
        program = compiled.program
        duals = outcome.duals * (1 - 2 * ((program.row_low != program.row_high) & (outcome.duals < 0)))
        named = {component.local_name: duals[compiled.rows_of(component)] for component in blamed}
        return outcome, {name: float(dual[0]) if len(dual) == 1 else dual for name, dual in named.items()}

    def write(self, path: PathLike) -> None:
        write_model(Compiled(self.model).program, path)

    def _algebra(self) -> tuple[str, Sequence[tuple[str, str]], str]:
        rows = [
            (component.local_name, component.doc or "; ".join(str(row.expr) for row in component.values()))
            for component in self.model.component_objects(pyo.Constraint, active=True)
        ]
        return self.model.objective.doc, rows, self.legend
