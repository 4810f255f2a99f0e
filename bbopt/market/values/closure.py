"""The concave closure of a value function at a point."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from bbopt.common.arrays import Bools, Floats
from bbopt.common.clock import Deadline
from bbopt.common.errors import SolverError
from bbopt.market.values.best_sets import best_sets
from bbopt.market.values.correlated import closed_form_at, systematic_sets
from bbopt.solvers.highs import HighsModel
from bbopt.solvers.linear import LinearProgram

if TYPE_CHECKING:
    from bbopt.market.values.base import Value


class SetColumns:
    """The set variables of a restricted LP. Its first rows are the agents' marginals, then the total of 1."""

    def __init__(self, value: Value, model: HighsModel, row_count: int, unit: float) -> None:
        self._value, self._model, self._row_count, self._unit = value, model, row_count, unit
        self.sets, self.values = np.zeros((0, value.size), dtype=bool), np.zeros(0)
        self._seen: set[bytes] = set()

    def add(self, sets: Bools, prices: Floats | None = None, beat: float = -np.inf) -> int:
        """Add those of `sets` that are new and worth more than `beat` above their `prices`. Return how many."""
        values = self._value.of_sets(sets)
        fresh = []
        for row in np.flatnonzero(values - (0 if prices is None else sets @ prices) > beat):
            if sets[row].tobytes() not in self._seen:
                self._seen.add(sets[row].tobytes())
                fresh.append(row)
        if fresh:
            columns = np.zeros((len(fresh), self._row_count))
            columns[:, : self._value.size], columns[:, self._value.size] = sets[fresh], 1.0
            self._model.add_columns(values[fresh] / self._unit, columns)
            self.sets, self.values = (
                np.vstack([self.sets, sets[fresh]]),
                np.append(self.values, values[fresh]),
            )
        return len(fresh)


def closure_at(value: Value, q: Floats) -> float:
    """V+(q) by column generation, accepted only when the duals prove it."""
    known = closed_form_at(value, q, np.ones(len(q), dtype=np.int64))
    if known is not None:
        return known
    limits = np.append(q, 1.0)
    empty = LinearProgram.packing(np.zeros(0), np.zeros((len(limits), 0)), limits)
    model = HighsModel(replace(empty, row_low=limits), presolve="off")
    start = systematic_sets(q)[0]
    unit = max(value.singles().max(), value.of_sets(start).max(), value(range(value.size))) or 1.0
    columns = SetColumns(value, model, len(limits), unit)
    columns.add(np.vstack([start, np.eye(len(q) + 1, len(q), dtype=bool)]))
    while (proposal := model.solve()).point is not None and proposal.duals is not None:
        prices, rent = proposal.duals[:-1] * unit, proposal.duals[-1] * unit
        found = best_sets(value, prices, rent + 1e-10 * unit, columns.sets[proposal.point > 0], Deadline())
        attained = float(columns.values @ proposal.point)
        broken = np.abs(np.append(proposal.point @ columns.sets, proposal.point.sum()) - limits).max()
        if not columns.add(found.sets, prices, rent + 1e-11 * unit):
            if broken <= 1e-8 and prices @ q + found.bound - attained <= 1e-8 * unit:
                return attained
            break
    raise SolverError("the closure did not survive the recheck", remedy="Bring values of very different sizes closer.")
