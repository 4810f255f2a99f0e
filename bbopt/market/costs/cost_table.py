"""The costs of all of a market's entries, held as a few batches."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bbopt.common.arrays import Floats, Ints, starts_of
from bbopt.common.errors import InputError, NotApplicableError
from bbopt.market.costs.base import Cost
from bbopt.market.costs.custom import Custom, redefines_distribution
from bbopt.market.costs.discrete import ExactSupport
from bbopt.market.labels import Labels, labels_of, require_ordered, require_same


def as_cost(candidate: Any) -> Cost:
    """`candidate` as a cost, wrapping a SciPy distribution or a user's own class."""
    if isinstance(candidate, Cost):
        return Custom(candidate) if redefines_distribution(type(candidate)) else candidate
    from bbopt.market.costs.scipy_cost import Scipy, is_scipy_distribution

    if not is_scipy_distribution(candidate):
        raise InputError(
            f"{type(candidate).__name__} is not a cost. Use a class of bbopt.costs, such as Fixed(3), "
            "or a SciPy distribution.",
            "costs",
        )
    return Scipy(candidate)


@dataclass(frozen=True, eq=False)
class CostTable:
    """Entry i has distribution `distributions[i]`, counted through the rows of `parts` laid end to end.

    Parts of one family are joined into a batch, so that work on them is vectorised. Distribution d is row
    `batch_row[d]` of `batches[batch_of[d]]`.
    """

    parts: tuple[Cost, ...]
    distributions: Ints
    batches: tuple[Cost, ...]
    batch_of: Ints
    batch_row: Ints
    first_rows: Ints
    #: For each batch that came with a pandas index: its first entry, and that index.
    labelled: tuple[tuple[int, Labels], ...] = ()

    @classmethod
    def of(cls, costs: Any) -> CostTable:
        """From one cost or a list of them. Each row of each cost is one entry."""
        if isinstance(costs, CostTable):
            return costs
        require_ordered(costs, "costs")
        listed = list(costs) if isinstance(costs, Sequence | np.ndarray | Iterator) else [costs]
        if not listed:
            raise InputError("the market has no agents. Give at least one.", "costs")
        places: dict[int, int] = {}
        parts: list[Cost] = []
        for candidate in listed:
            if places.setdefault(id(candidate), len(parts)) == len(parts):
                parts.append(as_cost(candidate))
        first_rows = starts_of(np.array([part.size for part in parts]))
        distributions = np.concatenate(
            [np.arange(*first_rows[places[id(item)] : places[id(item)] + 2]) for item in listed]
        )
        table = cls.from_parts(parts, distributions)
        if all(part._labels is None for part in parts):
            return table
        given = [parts[places[id(item)]] for item in listed]
        starts = starts_of(np.array([part.size for part in given])).tolist()
        pairs = zip(starts, given, strict=False)
        return replace(
            table, labelled=tuple((start, part._labels) for start, part in pairs if part._labels is not None)
        )

    @classmethod
    def from_parts(cls, parts: Sequence[Cost], distributions: Ints) -> CostTable:
        """From distinct costs, and the row that each entry takes when they are laid end to end."""
        first_rows = starts_of(np.array([part.size for part in parts]))
        working = [part.as_discrete() or part for part in parts]
        families: dict[Hashable, list[int]] = defaultdict(list)
        for place, cost in enumerate(working):
            families[cost.stack_key()].append(place)
        batches = []
        batch_of, batch_row = np.empty((2, first_rows[-1]), dtype=np.int64)
        for number, places in enumerate(families.values()):
            members = [working[place] for place in places]
            batches.append(members[0] if len(members) == 1 else members[0].stack(members))
            rows = np.concatenate([np.arange(first_rows[place], first_rows[place + 1]) for place in places])
            batch_of[rows], batch_row[rows] = number, np.arange(len(rows))
        return cls(tuple(parts), distributions, tuple(batches), batch_of, batch_row, first_rows)

    def __len__(self) -> int:
        return len(self.distributions)

    def take(self, entries: Ints) -> CostTable:
        """The costs of the chosen entries, repeats allowed."""
        chosen = self.distributions[entries]
        return CostTable(self.parts, chosen, self.batches, self.batch_of, self.batch_row, self.first_rows)

    def map_parts(self, change: Callable[[Cost], Cost]) -> CostTable:
        """The table with each part replaced by a cost of the same size."""
        return CostTable.from_parts([change(part) for part in self.parts], self.distributions)

    def locate(self, entry: int) -> tuple[Cost, int]:
        """The cost that was given for `entry`, and the entry's row in it."""
        distribution = self.distributions[entry]
        place = int(np.searchsorted(self.first_rows, distribution, side="right")) - 1
        return self.parts[place], int(distribution - self.first_rows[place])

    def by_batch(self, entries: Ints | None = None) -> Iterator[tuple[Cost, Ints, Ints]]:
        """Each batch in use, the places in `entries` that it serves, and their rows in it."""
        chosen = self.distributions if entries is None else self.distributions[entries]
        if len(self.batches) == 1:
            yield self.batches[0], np.arange(len(chosen)), self.batch_row[chosen]
            return
        order = np.argsort(self.batch_of[chosen], kind="stable")
        starts = starts_of(np.bincount(self.batch_of[chosen], minlength=len(self.batches)))
        for number in np.flatnonzero(np.diff(starts)):
            places = order[starts[number] : starts[number + 1]]
            yield self.batches[number], places, self.batch_row[chosen[places]]

    def require_index(self, labels: Labels, field: str) -> None:
        """Refuse an index of all the entries that differs from one that their costs came with."""
        for start, own in self.labelled if labels is not None and len(labels) == len(self) else ():
            require_same(labels[start : start + len(own)], field, own, "the costs")

    def _apply(self, method: str, points: ArrayLike, entries: ArrayLike | None) -> Floats:
        if entries is None:
            self.require_index(labels_of(points), "the argument")
        chosen = np.arange(len(self)) if entries is None else np.asarray(entries, dtype=np.int64)
        points, chosen = np.broadcast_arrays(np.asarray(points, dtype=np.float64), chosen)
        flat, answers = points.ravel(), np.empty(points.size)
        for batch, places, rows in self.by_batch(chosen.ravel()):
            answers[places] = getattr(batch, method)(flat[places], rows)
        return answers.reshape(points.shape)

    def cdf(self, prices: ArrayLike, entries: ArrayLike | None = None) -> Floats:
        """The probability that each entry accepts its price. The arguments broadcast."""
        return self._apply("cdf", prices, entries)

    def quantile(self, quantiles: ArrayLike, entries: ArrayLike | None = None) -> Floats:
        """The least price that each entry accepts with this probability. Uniform draws give costs."""
        return self._apply("quantile", quantiles, entries)

    @property
    def is_discrete(self) -> bool:
        """Whether every entry has finitely many cost points."""
        return all(batch.as_discrete() is not None for batch in self.batches)

    @property
    def has_closed_responses(self) -> bool:
        """Whether every entry's best price for a given worth is found without a numerical search."""
        return all(batch.as_discrete() is not None or batch.has_log_concave_cdf for batch in self.batches)

    def exact_support(self, entry: int) -> ExactSupport:
        """Rising (point, probability) pairs in rationals. What is left of 1 refuses every price."""
        distribution = self.distributions[entry]
        discrete = self.batches[self.batch_of[distribution]].as_discrete()
        if discrete is None:
            raise NotApplicableError("this needs costs with finitely many points", "cost", remedy="Discretise them.")
        return discrete.exact_support(int(self.batch_row[distribution]))

    def unrounded_points(self) -> list[Fraction]:
        """The atoms that no float holds."""
        return [point for part in self.parts for point in part.unrounded_points()]
