"""The variables `value` and `spend` of a Pyomo program. Each is put on the model when it is first used."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import pyomo.core as pyo
from pyomo.common.modeling import unique_component_name
from pyomo.core.base.var import IndexedVar

from bbopt.market.names import Names
from bbopt.programs.adapters.pyomo_built_in import BuiltIn

_FORMULAS = {
    "value": "value = the market's expected value",
    "spend": "spend[i] = the expected spend on the members of entry i",
}


class VarByName(IndexedVar):
    """A variable with an item for each entry, which can be indexed by the entries' names as well as by place."""

    _places: dict[str, int]

    @classmethod
    def of(cls, names: Names, **options: Any) -> VarByName:
        """A new variable for these entries."""
        variable = cls(range(len(names)), **options)
        variable._places = {name: place for place, name in enumerate(names)}
        return variable

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, str):
            key = self._places[key] if key in self._places else Names.of(self._places, len(self._places)).index(key)
        return super().__getitem__(key)


class Totals:
    """They outlast a change of budget, so that a user's constraints may hold them. Only their rows are restated."""

    def __init__(
        self, model: pyo.Model, built_in: BuiltIn, entry_names: Names, spend_formulas: Callable[[], Sequence[Any]]
    ) -> None:
        self._model = model
        self._built_in = built_in
        self._entry_names = entry_names
        self._spend_formulas = spend_formulas
        #: The variables that are in use, and the names of the rows that define them, under "value" and "spend".
        self.variables: dict[str, pyo.Var] = {}
        self._row_names: dict[str, str] = {}

    @property
    def names(self) -> set[str]:
        """The names of their components on the model."""
        return {variable.local_name for variable in self.variables.values()} | set(self._row_names.values())

    @property
    def has_value(self) -> bool:
        """Whether `value` is in use."""
        return "value" in self.variables

    def value(self) -> pyo.Var:
        """The market's expected value."""
        if "value" not in self.variables:
            self._declare("value", pyo.Var(bounds=(0, None)))
        return self.variables["value"]

    def spend(self) -> pyo.Var:
        """Each entry's expected spend."""
        if "spend" not in self.variables:
            self._declare("spend", VarByName.of(self._entry_names, bounds=(0, None)))
        return self.variables["spend"]

    def is_value(self, expression: Any) -> bool:
        """Whether this is the variable `value` itself."""
        return expression is self.variables.get("value")

    def leave_value_at(self, true_value: float) -> None:
        """Give `value` the figure that was worked out apart from the solver."""
        if self.has_value:
            self.variables["value"].set_value(true_value, skip_validation=True)

    def restate(self) -> None:
        """Define each variable by the statement as it now stands."""
        for total in self.variables:
            self._model.del_component(self._row_names[total])
            self._define(total)

    def _declare(self, total: str, variable: pyo.Var) -> None:
        name = unique_component_name(self._model, total)
        self._model.add_component(name, variable)
        self._built_in.adopt([name])
        self.variables[total] = variable
        self._row_names[total] = unique_component_name(self._model, f"{total}_is")
        self._define(total)

    def _define(self, total: str) -> None:
        formulas = [self._built_in.declared("objective")] if total == "value" else self._spend_formulas()
        rows = pyo.ConstraintList(doc=_FORMULAS[total], starting_index=0)
        self._model.add_component(self._row_names[total], rows)
        for member, formula in zip(self.variables[total].values(), formulas, strict=True):
            rows.add(member == formula)
        self._built_in.adopt([self._row_names[total]])
