"""cvxpy vectors with an item for each entry, which can be indexed by the entries' names as well as by place."""

from __future__ import annotations

from typing import Any

import cvxpy as cp
from cvxpy.atoms.affine.wraps import Wrap

from bbopt.market.names import Names
from bbopt.market.selection import names_somebody, places_of


class VariableByName(cp.Variable):
    """A variable that knows its entries' `entry_names`."""

    entry_names: Names

    def __getitem__(self, key: Any) -> Any:
        return super().__getitem__(_by_place(key, self.entry_names))


class ExpressionByName(Wrap):
    """An expression as it is, printed as `label`."""

    def __init__(self, expression: cp.Expression, label: str, entry_names: Names) -> None:
        self._printed_as = label
        self._entry_names = entry_names
        super().__init__(expression)

    def get_data(self) -> list[Any]:
        """What cvxpy passes beside the expression when it makes a copy."""
        return [self._printed_as, self._entry_names]

    def name(self) -> str:
        """How it is printed."""
        return self._printed_as

    def __getitem__(self, key: Any) -> Any:
        return super().__getitem__(_by_place(key, self._entry_names))


def _by_place(key: Any, names: Names) -> Any:
    if not names_somebody(key):
        return key
    places = places_of(key, names)
    return int(places[0]) if isinstance(key, str) else places
