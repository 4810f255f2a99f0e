"""An LP in rationals, the check of a claimed optimum by duality, and the concave closure as such an LP.

Row and column names are part of the certificate format.
"""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from flint import fmpq

from bbopt.common.thresholds import verification as thresholds
from bbopt.verification.checker.arithmetic import ZERO, Interval, to_rational, total
from bbopt.verification.checker.cost_curves import Curve
from bbopt.verification.checker.exact_market import ExactMarket
from bbopt.verification.checker.exceptions import Invalid
from bbopt.verification.checker.work import require_size

#: A number for each row, or for each column, by name. One that is left out is zero.
Vector = dict[str, fmpq]
#: How many agents there are of each group, or at each cost point.
Counts = tuple[int, ...]


class Optimum(NamedTuple):
    """An LP's optimal value, and a point that attains it."""

    value: Interval
    point: Vector


class Group(NamedTuple):
    """`size` agents of one kind, whom the closure program treats alike."""

    kind: int
    size: int


def label(numbers: Iterable[int]) -> str:
    """Counts or levels, as they are written in a witness's keys."""
    return ".".join(map(str, numbers))


def dot(coefficients: Iterable[tuple[str, fmpq]], point: Vector) -> fmpq:
    """The value of a linear expression at a point."""
    return total(coefficient * point[column] for column, coefficient in coefficients if column in point)


class LinearProgram:
    """Maximise `objective` . x over x >= 0, with each row's terms at most its limit. No limit is negative."""

    def __init__(self) -> None:
        self.objective: Vector = {}
        self.rows: dict[str, Vector] = {}
        self.limits: Vector = {}

    def add_row(self, row: str, limit: fmpq | int = 0) -> None:
        """Make an empty row, unless there is one of this name."""
        if row not in self.rows:
            self.rows[row] = {}
            self.limits[row] = fmpq(limit)

    def add_term(self, row: str, column: str, coefficient: fmpq | int) -> None:
        """Add a multiple of a column to a row's left side."""
        terms = self.rows[row]
        terms[column] = terms.get(column, ZERO) + coefficient

    def check_optimum(self, witness: Mapping[str, Any]) -> Optimum:
        """The optimum that a witness proves, by a feasible point and feasible duals of equal value."""
        point = {column: to_rational(number) for column, number in witness["primal"].items()}
        duals = {row: to_rational(number) for row, number in witness["dual"].items()}
        has_unknown = set(point) - set(self.objective) or set(duals) - set(self.rows)
        has_negative = any(number < 0 for number in (*point.values(), *duals.values()))
        if has_unknown or has_negative:
            raise Invalid("a witness has a negative or unknown item")
        self._require_feasible_point(point)
        self._require_feasible_duals(duals)
        value = dot(self.objective.items(), point)
        # Claims read the point as well as the value, so a witness that only encloses the optimum will not do.
        if value != dot(self.limits.items(), duals):
            raise Invalid("a witness is not optimal: its point and its duals differ in value")
        return Optimum(Interval.of(value), point)

    def _require_feasible_point(self, point: Vector) -> None:
        for row, terms in self.rows.items():
            if dot(terms.items(), point) > self.limits[row]:
                raise Invalid(f"a witness breaks the constraint {row!r}")

    def _require_feasible_duals(self, duals: Vector) -> None:
        charged: Vector = defaultdict(fmpq)
        for row, dual in duals.items():
            for column, coefficient in self.rows[row].items():
                charged[column] += dual * coefficient
        if any(charged[column] < gain for column, gain in self.objective.items()):
            raise Invalid("a witness's duals are not feasible")


def closure_at(set_values: Mapping[Counts, fmpq], marginals: Sequence[fmpq]) -> LinearProgram:
    """V+ of a monotone function, where a set S is a count for each group g.

    maximise    sum_S v(S) x[S]
    subject to  sum_S S[g] x[S] <= marginals[g]    "marginal g"
                sum_S x[S] <= 1                    "distribution"
    """
    program = LinearProgram()
    for group, marginal in enumerate(marginals):
        program.add_row(f"marginal {group}", marginal)
    program.add_row("distribution", 1)
    for counts, value in set_values.items():
        column = f"set {label(counts)}"
        program.objective[column] = value
        program.add_term("distribution", column, 1)
        for group, count in enumerate(counts):
            if count:
                program.add_term(f"marginal {group}", column, count)
    return program


def _set_values(market: ExactMarket, groups: Sequence[Group]) -> dict[Counts, fmpq]:
    """The value of every choice of so many agents from each group."""
    require_size("the table of all sets", math.prod(group.size + 1 for group in groups), thresholds.CLOSURE_SETS)
    kinds = [group.kind for group in groups]
    choices = itertools.product(*(range(group.size + 1) for group in groups))
    return {counts: market.value_of_counts(kinds, counts) for counts in choices}


def closure(market: ExactMarket, groups: Sequence[Group], curves: Sequence[Curve]) -> LinearProgram:
    """The concave closure program, in which group g is offered vertex j of its kind's curve with probability y[g,j].

    maximise    sum_S v(S) x[S]
    subject to  sum_S S[g] x[S] <= size[g] sum_j accept[g,j] y[g,j]    "marginal g"
                sum_S x[S] <= 1                                        "distribution"
                sum_g size[g] sum_j spend[g,j] y[g,j] <= B             "budget"
                sum_j y[g,j] <= 1                                      "one price g"
    """
    program = closure_at(_set_values(market, groups), [ZERO] * len(groups))
    program.add_row("budget", market.budget)
    for group, (kind, size) in enumerate(groups):
        for place, vertex in enumerate(curves[kind].vertices[1:]):
            column = f"price {group}.{place}"
            program.objective[column] = ZERO
            program.add_term(f"marginal {group}", column, -size * vertex.accept)
            program.add_row(f"one price {group}", 1)
            program.add_term(f"one price {group}", column, 1)
            program.add_term("budget", column, size * vertex.spend)
    return program


def expected_hires(program: LinearProgram, group: int, point: Vector) -> fmpq:
    """The sum of S[g] x[S] at a point of the closure program: the positive terms of the group's marginal row."""
    terms = program.rows[f"marginal {group}"].items()
    return dot(((column, count) for column, count in terms if count > 0), point)
