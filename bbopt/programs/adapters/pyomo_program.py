"""The base of the Pyomo programs."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import pyomo.core as pyo
from pyomo.core.expr import LinearExpression, MonomialTermExpression
from pyomo.core.expr.relational_expr import RelationalExpression
from pyomo.gdp import Disjunction

from bbopt.common.atomic_writes import PathLike
from bbopt.common.clock import Deadline
from bbopt.common.errors import InputError, unknown_name_error
from bbopt.market.market import Market
from bbopt.programs.adapters.program import Program
from bbopt.programs.adapters.pyomo_built_in import BuiltIn
from bbopt.solvers.checked import Outcome
from bbopt.solvers.highs import write_model
from bbopt.solvers.pyomo_adapter import Compiled
from bbopt.solvers.pyomo_components import as_text, restrictions


def linear(terms: Iterable[tuple[float, Any]]) -> Any:
    """The sum of coefficient times variable, built without Pyomo's slow operator overloading."""
    return LinearExpression([MonomialTermExpression((float(weight), variable)) for weight, variable in terms])


class IndexedProgram(Program):
    """`model` is the Pyomo model. Constraints that you put on it directly count like those from `add`.

    So do disjunctions and logical constraints. Any component that cannot be honoured is refused.
    Each built-in component's `doc` is its formula.
    """

    legend = ""
    #: The built-in constraints that a user may change or deactivate.
    _adjustable: tuple[str, ...] = ()

    def __init__(self, market: Market) -> None:
        self.market, self.model = market, pyo.ConcreteModel(self.name)
        self._built_in = BuiltIn(self.model, ())

    def _seal(self) -> None:
        """Note which components are built in. Call it once the model is declared."""
        self._built_in.record(self.model.component_map())

    @property
    def q(self) -> Any:
        """Each entry's mean acceptance probability."""
        return self.model.q

    def hires(self, entries: Sequence[int] | None = None) -> Any:
        """The expected number hired from these entries, or from all."""
        chosen = range(len(self.market)) if entries is None else entries
        return sum(int(self.market.counts[entry]) * self.q[entry] for entry in chosen)

    def _added(self) -> dict[str, Any]:
        """The user's constraints, logical constraints and disjunctions, by full name."""
        built_in = self._built_in.names
        return {name: component for name, component in restrictions(self.model).items() if name not in built_in}

    def _is_restricted(self) -> bool:
        """Whether the user has ruled out any solution, by a constraint or through a variable."""
        return bool(self._added() or self._built_in.narrowed_variables())

    def _require_readable(self) -> None:
        """Refuse any change to the built-in components after which a solution would not mean what it says."""
        self._built_in.require_intact(apart_from=self._adjustable)
        self._built_in.narrowed_variables()

    def _require_sweepable(self) -> None:
        self._require_readable()  # rebuilding the model would undo such a change without a word

    def add(self, constraint: Any, name: str | None = None) -> None:
        listed = list(constraint) if isinstance(constraint, list | tuple) else [constraint]
        name = self._fresh_name(name, [*dir(self.model), *self._added()])
        if not listed or not all(isinstance(item, RelationalExpression) for item in listed):
            raise InputError("this is not a Pyomo constraint. Write one such as program.q[0] <= 0.5.", name)
        self.model.add_component(name, pyo.Constraint(range(len(listed)), rule=dict(enumerate(listed))))

    def remove(self, name: str) -> None:
        added = self._added()
        if name not in added:
            raise unknown_name_error("added constraint", name, added)
        for component in [added[name], *_own_disjuncts(added[name])]:
            component.parent_block().del_component(component)

    def _run(self, solver: str, deadline: Deadline, **settings: Any) -> tuple[Outcome, dict[str, Any]]:
        """The rechecked outcome, and the duals of the budget and the added constraints if there are any."""
        self._require_readable()
        compiled = Compiled(self.model)
        budget = ["budget"] if "budget" in restrictions(self.model) else []
        blamed = list(dict.fromkeys([*budget, *self._added()]))
        outcome = compiled.solve(solver, deadline, blamed, **settings)
        if outcome.duals is None:
            return outcome, {}
        # As in cvxpy, an inequality's dual is the gain from loosening it, whichever way it points.
        program = compiled.program
        duals = outcome.duals * (1 - 2 * ((program.row_low != program.row_high) & (outcome.duals < 0)))
        named = {name: duals[compiled.rows_of(name)] for name in blamed}
        return outcome, {name: float(dual[0]) if len(dual) == 1 else dual for name, dual in named.items()}

    def write(self, path: PathLike, *, time_limit: float | None = None) -> None:
        write_model(Compiled(self.model).program, path)

    def _algebra(self) -> tuple[str, Sequence[tuple[str, str]], str]:
        objectives = self.model.component_objects(pyo.Objective, active=True)
        objective = "; ".join(self._formula(component.name, component) for component in objectives)
        rows = [(name, self._formula(name, component)) for name, component in restrictions(self.model).items()]
        return objective, rows, self.legend

    def _formula(self, name: str, component: Any) -> str:
        return component.doc if self._built_in.is_intact(name) else as_text(component)


def _own_disjuncts(component: Any) -> list[Any]:
    """The Disjunct components that serve only this disjunction, and so go with it."""
    if component.ctype is not Disjunction:
        return []
    used = {id(disjunct): disjunct for member in component.values() for disjunct in member.disjuncts}
    holders = {id(disjunct.parent_component()): disjunct.parent_component() for disjunct in used.values()}
    return [holder for holder in holders.values() if all(id(disjunct) in used for disjunct in holder.values())]
