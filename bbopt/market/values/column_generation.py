"""Column generation for every LP whose variables are a distribution over sets.

A restricted master is such an LP on only some of its columns. Each round solves it, and adds the columns whose
reduced value is positive at its duals. A set's reduced value is v(S) - y(S) - z, where y holds the duals of the
agents' marginals and z is the convexity dual, that of the probabilities' total. A master with continuous costs
has columns for prices too. What all the missing columns could gain gives a bound on the whole LP.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from bbopt.common.arrays import Bools, Floats
from bbopt.common.clock import Deadline
from bbopt.common.thresholds import programs as thresholds
from bbopt.market.values.best_sets import best_sets
from bbopt.market.values.set_function import SetFunction
from bbopt.solvers.highs import HighsModel


class SetDuals(NamedTuple):
    """What a master's optimum says about sets.

    `unit` is the objective's size, against which a reduced value is told from rounding. `sets_in_use` have
    positive probability, and the search for better ones under the value `function` starts from them. One more
    unit of value adds `weight` to the objective, and the duals are in units of value.
    """

    function: SetFunction
    agents: Floats
    convexity: float
    unit: float
    sets_in_use: Bools
    weight: float = 1.0


class RestrictedOptimum(NamedTuple):
    """A master's dual objective, and its duals for sets; those are None if it lacks no set."""

    value: float
    set_duals: SetDuals | None


class Pricing(NamedTuple):
    """The most that the missing columns of one kind could add to the objective, and whether any were added."""

    gap: float = 0.0
    added: bool = False


class DualBound(NamedTuple):
    """A bound on the whole LP, from the duals of one round. At those duals no set's profit exceeds `best_profit`.

    `earlier_rounds` is the number of rounds before that one.
    """

    value: float
    set_duals: SetDuals | None
    best_profit: float
    earlier_rounds: int = 0


class SetColumns:
    """The distinct `sets` that a master holds, as matrix rows, and their `values`."""

    def __init__(self, agent_count: int) -> None:
        self.sets: Bools = np.zeros((0, agent_count), dtype=bool)
        self.values: Floats = np.zeros(0)
        self._held: set[bytes] = set()

    def add(self, sets: Bools, values: Floats) -> int:
        """Append those of `sets` that are new, and return how many."""
        new_rows = []
        for row, hired in enumerate(sets):
            if hired.tobytes() not in self._held:
                self._held.add(hired.tobytes())
                new_rows.append(row)
        self.sets = np.vstack([self.sets, sets[new_rows]])
        self.values = np.append(self.values, values[new_rows])
        return len(new_rows)

    def add_to_model(self, sets: Bools, values: Floats, model: HighsModel, unit: float) -> int:
        """The same, with a column in `model` for each. Its first rows are the marginals, and then the total."""
        count = self.add(sets, values)
        if count:
            columns = np.zeros((count, model.row_count))
            agent_count = self.sets.shape[1]
            columns[:, :agent_count] = self.sets[-count:]
            columns[:, agent_count] = 1.0
            model.add_columns(self.values[-count:] / unit, columns)
        return count


class RestrictedMaster(ABC):
    """An LP that `generate_columns` can extend."""

    most_rounds: float = math.inf

    @abstractmethod
    def solve(self, deadline: Deadline) -> RestrictedOptimum | None:
        """Solve on the present columns. None, for a solve that gave no duals, ends the generation."""

    @abstractmethod
    def add_sets(self, sets: Bools, values: Floats) -> bool:
        """Give a variable to each of `sets` that has none, and say whether there was any."""

    def add_prices(self) -> Pricing:
        """Add the prices that the last duals ask for. By default none are missing."""
        return Pricing()

    def meets(self, bound: float) -> bool:
        """Whether the last solution is so near `bound` that further columns are not needed."""
        return False


def generate_columns(master: RestrictedMaster, deadline: Deadline) -> DualBound | None:
    """Extend `master` until no column helps or time runs out. Return the best bound; None if no round had duals."""
    best: DualBound | None = None
    rounds = 0
    while rounds < master.most_rounds:
        rounds += 1
        optimum = master.solve(deadline)
        if optimum is None:
            break
        sets, best_profit = _add_best_sets(master, optimum.set_duals, deadline)
        prices = master.add_prices()
        bound = optimum.value + sets.gap + prices.gap
        if best is None or bound < best.value:
            best = DualBound(bound, optimum.set_duals, best_profit, rounds - 1)
        if not (sets.added or prices.added) or deadline.passed or master.meets(best.value):
            break
    return best


def _add_best_sets(master: RestrictedMaster, duals: SetDuals | None, deadline: Deadline) -> tuple[Pricing, float]:
    """The pricing step for sets. It also returns a bound on every set's profit v(S) - y(S)."""
    if duals is None:
        return Pricing(), 0.0
    to_beat = duals.convexity + thresholds.LEAST_REDUCED_VALUE * duals.unit
    found = best_sets(duals.function, duals.agents, to_beat, duals.sets_in_use, deadline)
    values = duals.function.of_sets(found.sets)
    helps = values - found.sets @ duals.agents > to_beat
    added = master.add_sets(found.sets[helps], values[helps])
    # The probabilities total at most 1, so all missing sets together gain no more than the best one.
    gap = duals.weight * max(found.bound - duals.convexity, 0.0)
    return Pricing(gap, added), found.bound
