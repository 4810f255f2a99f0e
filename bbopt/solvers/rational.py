"""Exact optima of LPs. HiGHS proposes a basis; rational arithmetic solves it, and pivots on if it is not optimal."""

from __future__ import annotations

import heapq
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np
from flint import fmpq
from scipy import sparse

from bbopt.common.errors import SolverError
from bbopt.solvers.highs import HighsModel
from bbopt.solvers.linear import LinearProgram, Scaled

Sparse = dict[int, fmpq]
_PIVOT_WORK = 30_000_000


def exact_optimum(
    objective: Sequence[fmpq], rows: Sequence[Mapping[int, fmpq]], limits: Sequence[fmpq]
) -> tuple[Sparse, Sparse]:
    """Optimal x and duals for: maximise objective . x with rows x <= limits and x >= 0, where limits >= 0."""
    columns: list[Sparse] = [{} for _ in objective]
    for number, row in enumerate(rows):
        for column, coefficient in row.items():
            columns[column][number] = coefficient
    basic, tight = _proposed_basis(objective, rows, limits)
    for pivot in range(max(_PIVOT_WORK // (sum(map(len, rows)) + 1000), 2)):
        square = {row: {j: a for j, a in rows[row].items() if j in basic} for row in tight}
        point = _solve(square, {row: limits[row] for row in tight})
        slacks = {} if point is None else _left_over(columns, point, dict(enumerate(limits)))
        if point is None or min([*point.values(), *slacks.values()], default=0) < 0:
            basic, tight = set(), set()  # x = 0 is always feasible
            continue
        duals = _solve(
            {j: {i: a for i, a in columns[j].items() if i in tight} for j in basic},
            {j: objective[j] for j in basic},
        )
        assert duals is not None
        gains = _left_over(rows, duals, dict(enumerate(objective)))
        # Columns are numbered from 0 and slacks from -1 down. Bland's rule, used at length, cannot cycle.
        entering = {j: gain for j, gain in gains.items() if gain > 0} | {~i: -y for i, y in duals.items() if y < 0}
        if not entering:
            return {j: x for j, x in point.items() if x}, {i: y for i, y in duals.items() if y}
        chosen = min(entering) if pivot > 4 * len(rows) else max(entering, key=entering.__getitem__)
        joining = columns[chosen] if chosen >= 0 else {~chosen: fmpq(1)}
        falls = _solve(square, {row: joining.get(row, fmpq()) for row in tight}) or {}
        closing = _left_over(columns, falls, dict(joining))
        ratios = [(point[j] / fall, j) for j, fall in falls.items() if fall > 0]
        ratios += [(slacks[i] / fall, ~i) for i, fall in closing.items() if fall > 0 and i not in tight]
        leaving = min(ratios)[1]
        for variable in (chosen, leaving):  # a column's entry, like a slack's exit, adds to its set
            members, member = (basic, variable) if variable >= 0 else (tight, ~variable)
            members ^= {member}
    raise SolverError("no exact optimum was reached from the solver's basis", remedy="Use numbers with fewer digits.")


def _left_over(lines: Sequence[Mapping[int, fmpq]], amounts: Sparse, start: Sparse) -> Sparse:
    """`start` less each line times its amount."""
    for line, amount in amounts.items():
        for place, coefficient in lines[line].items() if amount else ():
            start[place] = start.get(place, 0) - coefficient * amount
    return start


def _proposed_basis(
    objective: Sequence[fmpq], rows: Sequence[Mapping[int, fmpq]], limits: Sequence[fmpq]
) -> tuple[set[int], set[int]]:
    """The basic columns and the tight rows."""
    size = len(objective)
    data, places = [float(a) for row in rows for a in row.values()], [j for row in rows for j in row]
    if not data:
        return set(), set()
    matrix = sparse.csr_array((data, places, np.cumsum([0, *map(len, rows)])), shape=(len(rows), size))
    floats = [np.array([float(number) for number in numbers]) for numbers in (objective, limits)]
    program = LinearProgram(
        floats[0],
        matrix,
        np.full(len(rows), -np.inf),
        floats[1],
        np.zeros(size),
        np.full(size, np.inf),
        np.zeros(size, bool),
    )
    model = HighsModel(Scaled.of(program).program, primal_feasibility_tolerance=1e-10, dual_feasibility_tolerance=1e-10)
    if model.solve().status != "optimal":
        return set(), set()
    basic_columns, basic_rows = model.basis()
    return set(np.flatnonzero(basic_columns).tolist()), set(np.flatnonzero(~basic_rows).tolist())


def _solve(equations: Mapping[int, Sparse], sides: Mapping[int, fmpq]) -> Sparse | None:
    """Sparse Gaussian elimination, shortest equation first; None if the system is singular.

    An LP basis is nearly triangular, so this is far quicker than a dense solve.
    """
    left, right = {key: {j: a for j, a in row.items() if a} for key, row in equations.items()}, dict(sides)
    users: dict[int, set[int]] = defaultdict(set)
    for key, row in left.items():
        for unknown in row:
            users[unknown].add(key)
    queue, eliminated = sorted((len(row), key) for key, row in left.items()), []
    while queue:
        length, key = heapq.heappop(queue)
        if key not in left or len(left[key]) != length:
            continue
        row = left.pop(key)
        if not row:
            return None
        for unknown in row:
            users[unknown].discard(key)
        pivot = min(row, key=lambda unknown: len(users[unknown]))
        eliminated.append((pivot, row, right[key]))
        for other in list(users[pivot]):
            factor = left[other][pivot] / row[pivot]
            right[other] -= factor * right[key]
            for unknown, coefficient in row.items():
                left[other][unknown] = left[other].get(unknown, 0) - factor * coefficient
                users[unknown].add(other)
                if not left[other][unknown]:
                    del left[other][unknown]
                    users[unknown].discard(other)
            heapq.heappush(queue, (len(left[other]), other))
    solution: Sparse = {}
    for pivot, row, side in reversed(eliminated):
        solution[pivot] = (side - sum(a * solution[j] for j, a in row.items() if j != pivot)) / row[pivot]
    return solution
