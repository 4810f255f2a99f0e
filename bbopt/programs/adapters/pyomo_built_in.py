"""The components that a Pyomo program declared, remembered so that changes to them are noticed.

A solution is read, valued and bounded on the footing that they say what they said.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Collection, Iterable
from typing import Any

import pyomo.core as pyo

from bbopt.common.errors import InputError


class BuiltIn:
    """A record of the named components of `model`, as they stand."""

    def __init__(self, model: Any, names: Iterable[str]) -> None:
        self._model = model
        self._components: dict[str, Any] = {}
        self._expressions: dict[str, list[Any]] = {}
        self._ranges: dict[str, tuple[float, float, bool]] = {}
        self.record(names)

    @property
    def names(self) -> set[str]:
        """The names of the components."""
        return set(self._components)

    def record(self, names: Iterable[str]) -> None:
        """Take these components as the program has just declared them."""
        for name in names:
            component = self._components[name] = self._model.component(name)
            if component.ctype in (pyo.Constraint, pyo.Objective):
                self._expressions[name] = [member.expr for member in component.values()]
            elif component.ctype is pyo.Var and len(component):
                self._ranges[name] = _range_of(next(iter(component.values())))  # all members are declared alike

    def is_intact(self, name: str) -> bool:
        """Whether a component is in place, with each of its formulas active and as declared."""
        component = self._components.get(name)
        if component is None or self._model.component(name) is not component:
            return False
        if name not in self._expressions:
            return True
        declared = self._expressions[name]
        active = [member.expr for member in component.values() if member.active]
        return len(active) == len(declared) and all(map(operator.is_, active, declared))

    def require_intact(self, apart_from: Collection[str] = ()) -> None:
        """Refuse a model whose objective or built-in constraints were changed, replaced or deactivated."""
        for name in self._components:
            if name not in apart_from and not self.is_intact(name):
                raise InputError(
                    "this built-in part of the model was changed, so the answer could not be read or bounded. "
                    "Leave it as it was and add constraints, or `write` the model and solve the file.",
                    name,
                )

    def narrowed_variables(self) -> set[str]:
        """The names of the variables with a member that was fixed or narrowed. One that was widened is refused."""
        narrowed = set()
        for name, declared in self._ranges.items():
            for variable in self._components[name].values():
                found = _range_of(variable)
                if found == declared and not variable.fixed:
                    continue
                (low, high, whole), (declared_low, declared_high, declared_whole) = found, declared
                if low < declared_low or high > declared_high or (declared_whole and not whole):
                    raise InputError(
                        "this built-in variable was given a wider range, so the answer could not be read. "
                        "Restore it, or `write` the model and solve the file.",
                        variable.name,
                    )
                narrowed.add(name)
        return narrowed


def _range_of(variable: Any) -> tuple[float, float, bool]:
    low, high = variable.bounds
    return -math.inf if low is None else low, math.inf if high is None else high, variable.is_integer()
