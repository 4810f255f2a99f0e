"""Exact optima of LPs. HiGHS proposes a basis; rational arithmetic solves it, and pivots on if it is not optimal.

The LP is: maximise objective . x with rows x <= limits and x >= 0, where limits >= 0. A basis is a set of basic
columns and as many tight rows. In a pivot, columns are numbered from 0 up and row i's slack is ~i, from -1 down.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from flint import fmpq
from scipy import sparse

from bbopt.common.errors import SolverError
from bbopt.common.thresholds import solvers as thresholds
from bbopt.solvers.elimination import SparseVector, solve_equations
from bbopt.solvers.highs import HighsModel
from bbopt.solvers.linear import LinearProgram, Scaled

Lines = Sequence[Mapping[int, fmpq]]


def exact_optimum(objective: Sequence[fmpq], rows: Lines, limits: Sequence[fmpq]) -> tuple[SparseVector, SparseVector]:
    """An optimal x and optimal duals, without their zeros."""
    basis = _Basis(objective, rows, limits, *_proposed_basis(objective, rows, limits))
    for pivot in range(thresholds.most_pivots(sum(map(len, rows)))):
        vertex = basis.vertex()
        if vertex is None:
            basis.reset()
            continue
        point, slacks = vertex
        duals = basis.duals()
        gains = basis.gains(duals)
        if not gains:
            return _without_zeros(point), _without_zeros(duals)
        if pivot > thresholds.PIVOTS_BEFORE_BLAND * len(rows):
            entering = min(gains)
        else:
            entering = max(gains, key=lambda variable: gains[variable])
        basis.exchange(entering, basis.leaving(entering, point, slacks))
    raise SolverError("no exact optimum was reached from the solver's basis", remedy="Use numbers with fewer digits.")


class _Basis:
    """The steps of the primal simplex method, each solved afresh in fractions."""

    def __init__(
        self, objective: Sequence[fmpq], rows: Lines, limits: Sequence[fmpq], basic: set[int], tight: set[int]
    ) -> None:
        self._objective = dict(enumerate(objective))
        self._limits = dict(enumerate(limits))
        self._rows = rows
        self._columns: list[SparseVector] = [{} for _ in objective]
        for row, terms in enumerate(rows):
            for column, coefficient in terms.items():
                self._columns[column][row] = coefficient
        self._basic = basic
        self._tight = tight

    def reset(self) -> None:
        """Go to x = 0, which is always feasible."""
        self._basic = set()
        self._tight = set()

    def vertex(self) -> tuple[SparseVector, SparseVector] | None:
        """The basic columns' values and every row's slack; None if the basis is singular or infeasible."""
        point = _solve_square(self._rows, self._tight, self._basic, self._limits)
        if point is None:
            return None
        slacks = _subtract_lines(self._limits, self._columns, point)
        if min([*point.values(), *slacks.values()], default=0) < 0:
            return None
        return point, slacks

    def duals(self) -> SparseVector:
        """The duals of the tight rows."""
        duals = _solve_square(self._columns, self._basic, self._tight, self._objective)
        assert duals is not None  # the transpose has given a vertex
        return duals

    def gains(self, duals: SparseVector) -> SparseVector:
        """The columns and slacks whose reduced value is positive, with that value."""
        reduced_values = _subtract_lines(self._objective, self._rows, duals)
        of_columns = {column: gain for column, gain in reduced_values.items() if gain > 0}
        of_slacks = {~row: -dual for row, dual in duals.items() if dual < 0}
        return of_columns | of_slacks

    def leaving(self, entering: int, point: SparseVector, slacks: SparseVector) -> int:
        """The ratio test: the column or slack that reaches 0 first as `entering` grows."""
        terms = self._columns[entering] if entering >= 0 else {~entering: fmpq(1)}
        column_rates = _solve_square(self._rows, self._tight, self._basic, terms) or {}
        slack_rates = _subtract_lines(terms, self._columns, column_rates)
        ratios = [(point[column] / rate, column) for column, rate in column_rates.items() if rate > 0]
        for row, rate in slack_rates.items():
            if rate > 0 and row not in self._tight:
                ratios.append((slacks[row] / rate, ~row))
        _, variable = min(ratios)
        return variable

    def exchange(self, entering: int, leaving: int) -> None:
        """Make one pivot. A row is tight exactly while its slack is out of the basis."""
        if entering >= 0:
            self._basic.add(entering)
        else:
            self._tight.remove(~entering)
        if leaving >= 0:
            self._basic.remove(leaving)
        else:
            self._tight.add(~leaving)


def _solve_square(lines: Lines, chosen: set[int], unknowns: set[int], sides: Mapping[int, fmpq]) -> SparseVector | None:
    """Solve the `chosen` lines as equations in `unknowns` alone. A missing side is 0."""
    equations = {line: {place: term for place, term in lines[line].items() if place in unknowns} for line in chosen}
    return solve_equations(equations, {line: sides.get(line, fmpq()) for line in chosen})


def _subtract_lines(start: Mapping[int, fmpq], lines: Lines, amounts: SparseVector) -> SparseVector:
    """`start` less each line times its amount."""
    rest = dict(start)
    for line, amount in _without_zeros(amounts).items():
        for place, coefficient in lines[line].items():
            rest[place] = rest.get(place, 0) - coefficient * amount
    return rest


def _without_zeros(vector: SparseVector) -> SparseVector:
    return {place: number for place, number in vector.items() if number}


def _proposed_basis(objective: Sequence[fmpq], rows: Lines, limits: Sequence[fmpq]) -> tuple[set[int], set[int]]:
    """The basic columns and the tight rows of HiGHS's optimum; none if it finds none."""
    if not any(rows):
        return set(), set()
    model = HighsModel(
        Scaled.of(_in_floats(objective, rows, limits)).program,
        primal_feasibility_tolerance=thresholds.HIGHS_TIGHTEST_FEASIBILITY,
        dual_feasibility_tolerance=thresholds.HIGHS_TIGHTEST_FEASIBILITY,
    )
    if model.solve().status != "optimal":
        return set(), set()
    basic_columns, basic_rows = model.basis()
    return set(np.flatnonzero(basic_columns).tolist()), set(np.flatnonzero(~basic_rows).tolist())


def _in_floats(objective: Sequence[fmpq], rows: Lines, limits: Sequence[fmpq]) -> LinearProgram:
    size = len(objective)
    coefficients = [float(coefficient) for row in rows for coefficient in row.values()]
    columns = [column for row in rows for column in row]
    starts = np.cumsum([0, *map(len, rows)])
    return LinearProgram(
        objective=np.array([float(number) for number in objective]),
        matrix=sparse.csr_array((coefficients, columns, starts), shape=(len(rows), size)),
        row_low=np.full(len(rows), -np.inf),
        row_high=np.array([float(number) for number in limits]),
        low=np.zeros(size),
        high=np.full(size, np.inf),
        integer=np.zeros(size, dtype=bool),
    )
