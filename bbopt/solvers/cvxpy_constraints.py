"""What kind a cvxpy constraint is, and how well its variables' present values keep it."""

from __future__ import annotations

import warnings
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from bbopt.common.arrays import Floats
from bbopt.common.thresholds import solvers as thresholds

_LINEAR_KINDS = (cp.constraints.Equality, cp.constraints.Inequality, cp.NonNeg, cp.Zero, cp.FiniteSet)
#: The attributes of a variable that put it in a curved cone.
_CURVED_ATTRIBUTES = ("PSD", "NSD")


def is_linear(constraint: cp.Constraint) -> bool:
    """Whether an LP or a MILP can hold the constraint."""
    return isinstance(constraint, _LINEAR_KINDS) and all(map(is_piecewise_linear, constraint.args))


def is_piecewise_linear(expression: cp.Expression) -> bool:
    """Whether an LP or a MILP can hold the expression."""
    return (expression.is_pwl() or expression.is_constant()) and not has_curved_variable(expression)


def has_curved_variable(expression: cp.Expression) -> bool:
    """Whether one of its variables was declared to lie in a cone that no LP can hold."""
    return any(variable.attributes[name] for variable in expression.variables() for name in _CURVED_ATTRIBUTES)


def slack_expressions(constraint: cp.Constraint) -> list[cp.Expression] | None:
    """Expressions that the constraint holds at zero or above, two for an equality; None if it is of another kind."""
    if isinstance(constraint, cp.constraints.Inequality):
        return [-constraint.expr]
    if isinstance(constraint, cp.NonNeg):
        return [constraint.expr]
    if isinstance(constraint, cp.constraints.Equality | cp.Zero):
        return [-constraint.expr, constraint.expr]
    return None


def slacks_of(constraint: cp.Constraint) -> Floats:
    """How far each row is from being broken. It is negative for one that is. An equality is two inequalities."""
    expressions = slack_expressions(constraint)
    with np.errstate(all="ignore"):
        if expressions is None:
            slacks = -_as_floats(constraint.violation())
        else:
            slacks = np.concatenate([value_of(expression) for expression in expressions])
    return np.where(np.isnan(slacks), -np.inf, slacks) + 0.0  # outside a function's domain, nothing holds


def tolerance_of(constraint: cp.Constraint) -> float:
    """How far the constraint may be broken by rounding, given the present size of its terms."""
    size = max(map(size_of, constraint.args))
    return thresholds.CONSTRAINT_TOLERANCE * size + thresholds.CONSTRAINT_FLOOR


def holds(constraint: cp.Constraint) -> bool:
    """Whether the variables' present values satisfy `constraint`, relative to the size of its terms."""
    return bool(slacks_of(constraint).min(initial=0) >= -tolerance_of(constraint))


def size_of(expression: cp.Expression) -> float:
    """The largest finite item of an expression or of one of its terms."""
    items = np.concatenate([value_of(term) for term in (expression, *expression.args)])
    return float(np.abs(items[np.isfinite(items)]).max(initial=0))


def value_of(expression: cp.Expression) -> Floats:
    """An expression's present value as a flat array, whatever its shape or storage."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # cvxpy discourages reading a sparse variable as a dense one
        return _as_floats(expression.value)


def _as_floats(value: Any) -> Floats:
    return np.asarray(value.toarray() if sparse.issparse(value) else value, dtype=np.float64).ravel(order="F")
