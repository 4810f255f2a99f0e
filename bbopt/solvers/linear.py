"""A linear or mixed-integer program as arrays: the form in which every model is scaled and rechecked."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from bbopt.common.arrays import Bools, Floats, item_rows
from bbopt.common.errors import InputError

#: The objective's largest term after scaling. Above 1, so that its small terms clear the dual tolerance.
OBJECTIVE_SIZE = 256.0


@dataclass(frozen=True, eq=False)
class LinearProgram:
    """Maximise objective . x + offset with row_low <= matrix x <= row_high and low <= x <= high.

    `names` gives the names of the rows and of the columns; it is called only to write a file.
    """

    objective: Floats
    matrix: sparse.csr_array
    row_low: Floats
    row_high: Floats
    low: Floats
    high: Floats
    integer: Bools
    offset: float = 0.0
    names: Callable[[], tuple[Sequence[str], Sequence[str]]] | None = None

    @classmethod
    def packing(cls, objective: Floats, matrix: Any, limits: Floats, integer: Any = False) -> LinearProgram:
        """Maximise over 0 <= x <= 1 with matrix x <= limits."""
        size = len(objective)
        unbounded = np.full(len(limits), -np.inf)
        whole = np.broadcast_to(integer, size)
        return cls(objective, sparse.csr_array(matrix), unbounded, limits, np.zeros(size), np.ones(size), whole)

    def require_finite(self) -> None:
        """Refuse NaN and infinite data, on which a solver would report nonsense as optimal."""
        ends = np.concatenate([self.row_low, self.row_high, self.low, self.high])
        terms = np.concatenate([self.objective, self.matrix.data, [self.offset]])
        if np.isnan(ends).any() or not np.isfinite(terms).all():
            raise InputError("the model holds a NaN or infinite coefficient. Check the added constraints.")

    def without_rows(self, rows: Sequence[int]) -> LinearProgram:
        """The same program with these rows relaxed away."""
        row_low, row_high = self.row_low.copy(), self.row_high.copy()
        row_low[list(rows)], row_high[list(rows)] = -np.inf, np.inf
        return replace(self, row_low=row_low, row_high=row_high)

    def in_units(self, row_units: Floats, column_units: Floats) -> LinearProgram:
        """The same program, with each row and each variable measured in its unit."""
        matrix = self.matrix.astype(np.float64)
        matrix.data *= column_units[matrix.indices] / row_units[item_rows(matrix.indptr)]
        return replace(
            self,
            objective=self.objective * column_units,
            matrix=matrix,
            row_low=self.row_low / row_units,
            row_high=self.row_high / row_units,
            low=self.low / column_units,
            high=self.high / column_units,
        )

    def implied_highs(self, passes: int = 3) -> Floats:
        """Upper bounds on x that the rows imply, a little loose so that rounding cannot cut off a solution."""
        rows, columns, data = item_rows(self.matrix.indptr), self.matrix.indices, self.matrix.data
        high = self.high.astype(np.float64)
        for _ in range(passes):
            for terms, limits in ((data, self.row_high), (-data, -self.row_low)):
                with np.errstate(invalid="ignore"):
                    least = np.where(terms == 0, 0.0, terms * np.where(terms > 0, self.low[columns], high[columns]))
                    room = limits - np.bincount(rows, least, len(limits))
                    room += 1e-12 * (np.abs(limits) + np.bincount(rows, np.abs(least), len(limits)))
                useful = (terms > 0) & np.isfinite(room[rows])
                reach = self.low[columns[useful]] + np.maximum(room[rows[useful]], 0) / terms[useful]
                np.minimum.at(high, columns[useful], reach)
        return high

    def violation(self, point: Floats) -> float:
        """The most by which `point` breaks a row."""
        activity = self.matrix @ point
        return float(np.maximum(activity - self.row_high, self.row_low - activity).max(initial=0))

    def dual_bound(self, duals: Floats, highs: Floats) -> float:
        """The bound that any `duals` give by weak duality. It does not rest on their being optimal."""
        duals = np.where(np.isfinite(np.where(duals > 0, self.row_high, self.row_low)), duals, 0.0)
        reduced = self.objective - self.matrix.T @ duals
        ends = np.where(reduced > 0, highs, self.low)
        reduced[~np.isfinite(ends) & (np.abs(reduced) < 1e-9 * OBJECTIVE_SIZE)] = 0.0
        rows, columns = duals != 0, reduced != 0
        sides = np.where(duals > 0, self.row_high, self.row_low)
        return float(duals[rows] @ sides[rows] + reduced[columns] @ ends[columns] + self.offset)


@dataclass(frozen=True, eq=False)
class Scaled:
    """`program` with each variable, row and the objective brought near size 1 by powers of two.

    Solver tolerances are absolute, so without this a model in millionths or billions is solved wrongly.
    """

    program: LinearProgram
    highs: Floats
    column_units: Floats
    row_units: Floats
    objective_unit: float

    @classmethod
    def of(cls, given: LinearProgram) -> Scaled:
        """Measure each variable by how large it can be, then each row by its largest term."""
        highs = given.implied_highs()
        rows, columns = item_rows(given.matrix.indptr), given.matrix.indices
        sizes = np.abs(given.matrix.data)
        reach = np.where(given.integer, 1.0, np.maximum(np.abs(given.low), np.abs(highs)))
        known = np.isfinite(reach) & (reach > 0)
        if not known.all():  # such a variable is as large as the terms that it balances
            beside = _largest(rows, sizes * np.where(known, reach, 0.0)[columns], len(given.row_low))
            balanced = _largest(columns, beside[rows] / np.where(sizes > 0, sizes, np.inf), len(reach))
            reach = np.where(known, reach, np.minimum(balanced, np.where(reach == 0, 1.0, np.inf)))
        column_units = _power_of_two(reach)
        row_units = _power_of_two(_largest(rows, sizes * column_units[columns], len(given.row_low)))
        objective = np.where(highs > given.low, given.objective * column_units, 0.0)
        objective_unit = float(_power_of_two(np.abs(objective).max(initial=0, keepdims=True))[0]) / OBJECTIVE_SIZE
        measured = given.in_units(row_units, column_units)
        program = replace(measured, objective=measured.objective / objective_unit, offset=0.0, names=None)
        return cls(program, highs / column_units, column_units, row_units, objective_unit)


def _largest(groups: Any, sizes: Floats, count: int) -> Floats:
    largest = np.zeros(count)
    np.maximum.at(largest, groups, sizes)
    return largest


def _power_of_two(sizes: Floats) -> Floats:
    return np.exp2(np.round(np.log2(np.where(sizes > 0, sizes, 1.0))))
