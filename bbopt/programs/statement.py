"""The form of a cvxpy statement: an objective and named constraints, each with the algebra that it prints as."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, ParamSpec

_Arguments = ParamSpec("_Arguments")


class Formula(NamedTuple):
    """A cvxpy expression or constraint, and the same as text."""

    expression: Any
    algebra: str


@dataclass(frozen=True, eq=False)
class Statement:
    """Maximise `objective` subject to `constraints`. The `legend` says what the symbols mean."""

    objective: Formula
    constraints: Mapping[str, Formula]
    legend: str


def formula(function: Callable[_Arguments, Any]) -> Callable[_Arguments, Formula]:
    """Pair what `function` returns with the first line of its docstring, so that the algebra is written once."""
    docstring = inspect.getdoc(function) or function.__name__  # python -OO strips docstrings
    algebra = docstring.splitlines()[0]

    @functools.wraps(function)
    def with_algebra(*arguments: _Arguments.args, **options: _Arguments.kwargs) -> Formula:
        return Formula(function(*arguments, **options), algebra)

    return with_algebra
