"""The components that a program's statement declared, remembered so that a user's changes to them are noticed.

A solution is read, valued and bounded on the footing that they still say what they said.
"""

from __future__ import annotations

import operator
from collections.abc import Collection, Iterable, Iterator
from typing import Any, NamedTuple

import pyomo.core as pyo

from bbopt.common.errors import InputError
from bbopt.solvers.pyomo_components import active_members, bounds_of


class BuiltIn:
    """A record of the built-in components of `model`, by name."""

    def __init__(self, model: pyo.Model) -> None:
        self._model = model
        self._components: dict[str, Any] = {}
        self._expressions: dict[str, list[Any]] = {}
        self._ranges: dict[str, _Range] = {}

    @property
    def names(self) -> set[str]:
        """The names of the components."""
        return set(self._components)

    def adopt(self, names: Iterable[str]) -> None:
        """Record these components as the program has just declared them, and give each its formula as `doc`."""
        for name in names:
            component = self._model.component(name)
            self._components[name] = component
            if component.ctype in (pyo.Constraint, pyo.Objective):
                _swap_rule_for_formula(component)
                self._expressions[name] = [member.expr for member in component.values()]
            elif component.ctype is pyo.Var and len(component):
                first_member = next(iter(component.values()))  # all members are declared alike
                self._ranges[name] = _Range.of(first_member)

    def declared(self, name: str) -> Any:
        """The formula of an objective as it was declared, whatever has become of it."""
        return self._expressions[name][0]

    def is_intact(self, name: str) -> bool:
        """Whether a component is in place, with each of its formulas active and as declared."""
        component = self._components.get(name)
        if component is None or self._model.component(name) is not component:
            return False
        if name not in self._expressions:
            return True
        declared = self._expressions[name]
        active = [member.expr for member in active_members(component)]
        return len(active) == len(declared) and all(map(operator.is_, active, declared))

    def require_intact(self, apart_from: Collection[str] = ()) -> None:
        """Refuse a model whose objective or built-in constraints were changed, replaced or deactivated."""
        for name in self._components:
            if name not in apart_from and not self.is_intact(name):
                raise InputError(
                    "this built-in part of the model was changed, so the answer could not be read or bounded. "
                    "Leave it as it was and use `add`, `maximize` or `minimize`; or solve what `write` exports.",
                    name,
                )

    def require_not_widened(self) -> None:
        """Refuse a model in which a built-in variable may take a value that it was declared not to."""
        for name, variable in self._changed_variables():
            if not self._ranges[name].contains(_Range.of(variable)):
                raise InputError(
                    "this built-in variable was given a wider range, so the answer could not be read. "
                    "Restore it, or `write` the model and solve the file.",
                    variable.name,
                )

    def narrowed_variables(self) -> set[str]:
        """The names of the variables with a member that was fixed or narrowed. One that was widened is refused."""
        narrowed = {name for name, _ in self._changed_variables()}
        if narrowed:
            self.require_not_widened()
        return narrowed

    def narrowed_members(self, name: str) -> list[Any]:
        """The members of one variable that were fixed or narrowed."""
        return [variable for own_name, variable in self._changed_variables() if own_name == name]

    def _changed_variables(self) -> Iterator[tuple[str, Any]]:
        """Each member that is fixed or has another range than it was declared with, after its variable's name."""
        for name, declared in self._ranges.items():
            for variable in self._components[name].values():
                if variable.fixed or _Range.of(variable) != declared:
                    yield name, variable


class _Range(NamedTuple):
    """The values that a variable may take."""

    low: float
    high: float
    is_integer: bool

    @classmethod
    def of(cls, variable: Any) -> _Range:
        low, high = bounds_of(variable)
        return cls(low, high, variable.is_integer())

    def contains(self, other: _Range) -> bool:
        if self.is_integer and not other.is_integer:
            return False
        return self.low <= other.low and other.high <= self.high


def _swap_rule_for_formula(component: Any) -> None:
    """Make the first line of the rule's docstring the component's `doc`, and let go of the rule.

    Pyomo has no public way to do either. The rule has done its work, and as a local function it would stop the
    model from being pickled and keep its index sets in memory.
    """
    if component.rule is None:
        return
    docstring = component.rule._fcn.__doc__
    component.doc = docstring.partition("\n")[0]
    component._rule = None
