"""A linear or mixed-integer program as arrays: the form in which every model is scaled and rechecked."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from bbopt.common.arrays import Bools, Floats, Ints, item_rows
from bbopt.common.errors import InputError
from bbopt.common.thresholds import solvers as thresholds


@dataclass(frozen=True, eq=False)
class LinearProgram:
    """Maximise objective . x + offset with row_low <= matrix x <= row_high and low <= x <= high.

    `names` gives the names of the rows and of the columns; it is called only to write a file. A program that
    `is_negated` stands for a minimisation, and is written as one.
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
    is_negated: bool = False

    @classmethod
    def packing(
        cls, objective: Floats, matrix: Floats | sparse.sparray, limits: Floats, integer: ArrayLike = False
    ) -> LinearProgram:
        """Maximise over 0 <= x <= 1 with matrix x <= limits."""
        size = len(objective)
        return cls(
            objective=objective,
            matrix=sparse.csr_array(matrix),
            row_low=np.full(len(limits), -np.inf),
            row_high=limits,
            low=np.zeros(size),
            high=np.ones(size),
            integer=np.broadcast_to(integer, size),
        )

    @classmethod
    def without_columns(cls, limits: Floats) -> LinearProgram:
        """Rows that are at most `limits`, for column generation to fill."""
        return cls.packing(np.zeros(0), np.zeros((len(limits), 0)), limits)

    def require_finite(self) -> None:
        """Refuse NaN and infinite data, on which a solver would report nonsense as optimal."""
        ends = np.concatenate([self.row_low, self.row_high, self.low, self.high])
        terms = np.concatenate([self.objective, self.matrix.data, [self.offset]])
        if np.isnan(ends).any() or not np.isfinite(terms).all():
            raise InputError("the model holds a NaN or infinite coefficient. Check the added constraints.")

    def without_rows(self, rows: Sequence[int]) -> LinearProgram:
        """The same program with these rows relaxed away."""
        row_low = self.row_low.copy()
        row_high = self.row_high.copy()
        row_low[list(rows)] = -np.inf
        row_high[list(rows)] = np.inf
        return replace(self, row_low=row_low, row_high=row_high)

    def relaxed(self, columns: Ints, low: Floats | float, high: Floats | float) -> LinearProgram:
        """The LP in which no variable need be whole, and those of `columns` also keep within these ends."""
        lows = self.low.copy()
        highs = self.high.copy()
        lows[columns] = np.maximum(lows[columns], low)
        highs[columns] = np.minimum(highs[columns], high)
        return replace(self, low=lows, high=highs, integer=np.zeros(len(lows), dtype=bool))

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

    def implied_highs(self) -> Floats:
        """Upper bounds on x that the rows imply, a little loose so that rounding cannot cut off a solution."""
        rows = item_rows(self.matrix.indptr)
        highs = self.high.astype(np.float64)
        for _ in range(thresholds.BOUND_PASSES):
            self._tighten(highs, rows, self.matrix.data, self.row_high)
            self._tighten(highs, rows, -self.matrix.data, -self.row_low)
        return highs

    def _tighten(self, highs: Floats, rows: Ints, coefficients: Floats, limits: Floats) -> None:
        """Lower `highs` in place: a variable can use only the room that a row has with every term at its least."""
        columns = self.matrix.indices
        with np.errstate(invalid="ignore"):
            least_ends = np.where(coefficients > 0, self.low[columns], highs[columns])
            least_terms = np.where(coefficients == 0, 0.0, coefficients * least_ends)
            room = limits - np.bincount(rows, least_terms, len(limits))
            room += thresholds.BOUND_SLACK * (np.abs(limits) + np.bincount(rows, np.abs(least_terms), len(limits)))
        is_limited = (coefficients > 0) & np.isfinite(room[rows])
        limited_columns = columns[is_limited]
        rises = np.maximum(room[rows[is_limited]], 0) / coefficients[is_limited]
        np.minimum.at(highs, limited_columns, self.low[limited_columns] + rises)

    def violation(self, point: Floats) -> float:
        """The most by which `point` breaks a row."""
        activity = self.matrix @ point
        return float(np.maximum(activity - self.row_high, self.row_low - activity).max(initial=0))

    def dual_bound(self, duals: Floats, highs: Floats) -> float:
        """The bound that any `duals` give by weak duality, for x up to `highs`. They need not be optimal."""
        limits = np.where(duals > 0, self.row_high, self.row_low)
        duals = np.where(np.isfinite(limits), duals, 0.0)
        reduced_values = self.objective - self.matrix.T @ duals
        best_ends = np.where(reduced_values > 0, highs, self.low)
        is_rounding = np.abs(reduced_values) < thresholds.REDUCED_VALUE_ROUNDING
        reduced_values[is_rounding & ~np.isfinite(best_ends)] = 0.0
        # Zeros are left out of both sums, since they may meet an infinite limit.
        rows = duals != 0
        columns = reduced_values != 0
        return float(duals[rows] @ limits[rows] + reduced_values[columns] @ best_ends[columns] + self.offset)


@dataclass(frozen=True, eq=False)
class Scaled:
    """`program` with each variable, row and the objective brought near size 1 by powers of two.

    Solver tolerances are absolute, so without this a model in millionths or billions is solved wrongly.
    `highs` are the upper bounds that the rows imply, in the scaled units.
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
        column_units = _power_of_two(_variable_sizes(given, highs))
        row_units = _power_of_two(_largest_terms(given, column_units))
        free_terms = np.where(highs > given.low, given.objective * column_units, 0.0)
        largest_term = np.abs(free_terms).max(initial=0)
        objective_unit = float(_power_of_two(largest_term)) / thresholds.OBJECTIVE_SIZE
        measured = given.in_units(row_units, column_units)
        objective = measured.objective / objective_unit
        program = replace(measured, objective=objective, offset=0.0, names=None, is_negated=False)
        return cls(program, highs / column_units, column_units, row_units, objective_unit)


def _variable_sizes(program: LinearProgram, highs: Floats) -> Floats:
    """How large each variable can be. One that is unbounded, or held at 0, is as large as the terms it balances."""
    sizes = np.where(program.integer, 1.0, np.maximum(np.abs(program.low), np.abs(highs)))
    is_known = np.isfinite(sizes) & (sizes > 0)
    if is_known.all():
        return sizes
    row_sizes = _largest_terms(program, np.where(is_known, sizes, 0.0))
    coefficients = np.abs(program.matrix.data)
    to_balance = row_sizes[item_rows(program.matrix.indptr)] / np.where(coefficients > 0, coefficients, np.inf)
    balancing_sizes = _largest_in_groups(program.matrix.indices, to_balance, len(sizes))
    caps = np.where(sizes == 0, 1.0, np.inf)
    return np.where(is_known, sizes, np.minimum(balancing_sizes, caps))


def _largest_terms(program: LinearProgram, variable_sizes: Floats) -> Floats:
    """Each row's largest term, with the variables at these sizes."""
    matrix = program.matrix
    terms = np.abs(matrix.data) * variable_sizes[matrix.indices]
    return _largest_in_groups(item_rows(matrix.indptr), terms, len(program.row_low))


def _largest_in_groups(groups: Ints, sizes: Floats, group_count: int) -> Floats:
    largest = np.zeros(group_count)
    np.maximum.at(largest, groups, sizes)
    return largest


def _power_of_two(sizes: Floats) -> Floats:
    """The nearest power of two to each size, or 1 for a size of 0. Scaling by it loses no digit."""
    return np.exp2(np.round(np.log2(np.where(sizes > 0, sizes, 1.0))))
