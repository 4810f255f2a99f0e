"""The buyer's value functions."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from bbopt.common.arrays import Ints
from bbopt.common.errors import InputError
from bbopt.market.values.additive import Additive, BudgetAdditive
from bbopt.market.values.base import Value
from bbopt.market.values.by_sets import Function, SetCallable, Table
from bbopt.market.values.facility import Coverage, Facility
from bbopt.market.values.knapsack import FractionalKnapsack, IntegralKnapsack
from bbopt.market.values.soundness import require_sound
from bbopt.market.values.symmetric import Symmetric
from bbopt.market.values.targets import Targets

__all__ = [
    "Additive",
    "BudgetAdditive",
    "Coverage",
    "Facility",
    "FractionalKnapsack",
    "Function",
    "IntegralKnapsack",
    "Symmetric",
    "Table",
    "Targets",
    "Value",
]

#: What a market takes as its value.
ValueLike = Value | SetCallable


def as_value(given: ValueLike | None, counts: Ints, names: Sequence[str]) -> Value:
    """What a user gave as a market's value, as a value function of its entries."""
    if given is None:
        given = Additive(np.ones(len(names)))
    elif not callable(given):
        raise InputError("it is not a value function. Use one of bbopt.values, such as Additive([1, 2]).", "value")
    unbound = given if isinstance(given, Value) else Function(given)
    value = unbound.bind(names)._for_counts(counts)
    if not type(value).__module__.startswith("bbopt."):
        require_sound(value)
    if counts.max() > 1:
        value.for_members(np.zeros(1, dtype=np.int64))  # refuses a kind that cannot copy an agent
    return value
