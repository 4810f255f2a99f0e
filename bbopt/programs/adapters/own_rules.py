"""What a modeller added to a program, kept apart from the program, so that it can be checked on any plan.

Integer variables and parameters are held at the values that they had. Both modelling libraries' rules take this form.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from scipy import sparse

from bbopt.common.arrays import Floats
from bbopt.solvers.cvxpy_constraints import slack_expressions, slacks_of, tolerance_of


class Figures(NamedTuple):
    """Each entry's `q` and expected `spend`, the expected `value`, and the probability `x` of each set if known."""

    q: Floats
    spend: Floats
    value: float
    x: Floats | None = None


class Symbols(NamedTuple):
    """A variable to stand for each of the figures."""

    q: cp.Variable
    spend: cp.Variable
    value: cp.Variable
    x: cp.Variable

    @classmethod
    def declare(cls, entry_count: int, set_count: int = 1) -> Symbols:
        """New variables, without bounds."""
        return cls(cp.Variable(entry_count), cp.Variable(entry_count), cp.Variable(), cp.Variable(set_count))


class Slacks(NamedTuple):
    """How far each of a constraint's `rows` is from being broken, and how far rounding may break each."""

    rows: Floats
    tolerances: Floats


@dataclass(frozen=True, eq=False)
class OwnRules:
    """The `constraints` by name, and the `gain` to maximise, in terms of the `symbols` and the user's own variables.

    Either is None where it rests on a variable that no plan has, such as the knapsack's steps.
    """

    symbols: Symbols
    constraints: Mapping[str, list[cp.Constraint] | None]
    gain: cp.Expression | None

    def uses_sets(self, name: str) -> bool:
        """Whether a constraint rests on the distribution over sets."""
        return any(variable is self.symbols.x for row in self.constraints[name] or () for variable in row.variables())

    def slacks(self, name: str, figures: Figures) -> Slacks:
        """A constraint's slacks at these figures, with the user's own variables at their values."""
        known = {id(symbol): cp.Constant(figure) for symbol, figure in self._pairs(figures)}
        rows = [substitute(row, known) for row in self.constraints[name] or ()]
        slacks = [slacks_of(row) for row in rows]
        tolerances = [np.full(len(own), tolerance_of(row)) for row, own in zip(rows, slacks, strict=True)]
        return Slacks(np.concatenate([[], *slacks]), np.concatenate([[], *tolerances]))

    def slopes(self, name: str, figures: Figures) -> Floats | None:
        """How each slack moves with each entry's q, if its spend rises in step; None unless the rows are affine."""
        blocks = []
        for row in self.constraints[name] or ():
            expressions = slack_expressions(row)
            if expressions is None or self.uses_sets(name) or not row.expr.is_affine():
                return None
            blocks += [self._slopes_of(expression, figures) for expression in expressions]
        return np.vstack(blocks)

    def _slopes_of(self, expression: cp.Expression, figures: Figures) -> Floats:
        step = cp.Variable(len(figures.q), value=np.zeros(len(figures.q)))
        prices = np.divide(figures.spend, figures.q, out=np.ones(len(figures.q)), where=figures.q > 0)
        moved = Figures(step, cp.multiply(prices, step), cp.Constant(figures.value))
        gradient = substitute(expression, {id(symbol): each for symbol, each in self._pairs(moved)}).grad.get(step)
        if gradient is None:
            return np.zeros((expression.size, step.size))
        dense = gradient.toarray() if sparse.issparse(gradient) else np.asarray(gradient)
        return dense.reshape(step.size, expression.size).T

    def _pairs(self, figures: Figures) -> list[tuple[cp.Variable, Any]]:
        return [(symbol, figure) for symbol, figure in zip(self.symbols, figures, strict=True) if figure is not None]

    def with_own_copies(self) -> OwnRules:
        """The same rules with copies of the user's own variables, whose values may then be changed."""
        rows = [row for group in self.constraints.values() for row in group or ()]
        symbols = {id(symbol): symbol for symbol in self.symbols}
        replacements = stand_ins([*rows, *([] if self.gain is None else [self.gain])], symbols)
        constraints = {
            name: None if group is None else [substitute(row, replacements) for row in group]
            for name, group in self.constraints.items()
        }
        return replace(
            self, constraints=constraints, gain=None if self.gain is None else substitute(self.gain, replacements)
        )


def stand_ins(formulas: Iterable[Any], known: Mapping[int, cp.Expression]) -> dict[int, cp.Expression]:
    """`known`, and for each other variable and parameter in the formulas a stand-in that no later solve changes."""
    replacements = dict(known)
    for formula in formulas:
        for leaf in (*formula.variables(), *formula.parameters()):
            if id(leaf) in replacements:
                continue
            is_held = isinstance(leaf, cp.Parameter) or leaf.attributes["boolean"] or leaf.attributes["integer"]
            replacements[id(leaf)] = cp.Constant(leaf.value) if is_held else _copy_of(leaf)
    return replacements


def _copy_of(variable: cp.Variable) -> cp.Variable:
    """A new variable with the same range and value. A deep copy would share cvxpy's cached forms with the old one."""
    attributes = dict(variable.attributes)
    if attributes["bounds"] is not None:
        attributes["bounds"] = [end.value if isinstance(end, cp.Expression) else end for end in attributes["bounds"]]
    twin = cp.Variable(variable.shape, **attributes)
    twin.save_value(variable.value)
    return twin


def substitute(formula: Any, replacements: Mapping[int, cp.Expression]) -> Any:
    """A cvxpy expression or constraint, with each part whose `id` is in `replacements` replaced."""
    if id(formula) in replacements:
        return replacements[id(formula)]
    if not formula.args:
        return formula
    return formula.copy([substitute(part, replacements) for part in formula.args])
