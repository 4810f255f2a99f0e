"""The costs of all of a market's entries, held as a few batches."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bbopt.common.arrays import Bools, Floats, Ints, gather_rows, starts_of
from bbopt.common.errors import InputError, NotApplicableError
from bbopt.common.thresholds import evidence as evidence_thresholds
from bbopt.market.costs.base import Cost, ExactSupport
from bbopt.market.costs.conversion import CostLike, as_cost
from bbopt.market.costs.distribution import worlds_of
from bbopt.market.labels import Labels, labels_of, require_ordered, require_same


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
    def of(cls, costs: Costs) -> CostTable:
        """From one cost or a list of them. Each row of each cost is one entry."""
        if isinstance(costs, CostTable):
            return costs
        require_ordered(costs, "costs")
        listed = list(costs) if isinstance(costs, Sequence | np.ndarray | Iterator) else [costs]
        if not listed:
            raise InputError("the market has no agents. Give at least one.", "costs")
        parts: list[Cost] = []
        part_of: dict[int, int] = {}  # by identity, so that a cost that is listed often is held once
        for candidate in listed:
            if id(candidate) not in part_of:
                part_of[id(candidate)] = len(parts)
                parts.append(as_cost(candidate))
        listed_parts = np.array([part_of[id(candidate)] for candidate in listed])
        first_entries, distributions = gather_rows(_first_rows(parts), listed_parts)
        labelled = tuple(
            (first, parts[part]._labels)
            for first, part in zip(first_entries.tolist(), listed_parts.tolist(), strict=False)
            if parts[part]._labels is not None
        )
        return replace(cls.from_parts(parts, distributions), labelled=labelled)

    @classmethod
    def from_parts(cls, parts: Sequence[Cost], distributions: Ints) -> CostTable:
        """From distinct costs, and the row that each entry takes when they are laid end to end."""
        first_rows = _first_rows(parts)
        stackable = [part.as_discrete() or part for part in parts]
        families: dict[Hashable, list[int]] = defaultdict(list)
        for place, cost in enumerate(stackable):
            families[cost.stack_key()].append(place)
        batches: list[Cost] = []
        batch_of = np.empty(first_rows[-1], dtype=np.int64)
        batch_row = np.empty(first_rows[-1], dtype=np.int64)
        for places in families.values():
            _, rows = gather_rows(first_rows, np.array(places))
            batch_of[rows] = len(batches)
            batch_row[rows] = np.arange(len(rows))
            members = [stackable[place] for place in places]
            batches.append(members[0] if len(members) == 1 else members[0].stack(members))
        return cls(tuple(parts), distributions, tuple(batches), batch_of, batch_row, first_rows)

    def __len__(self) -> int:
        return len(self.distributions)

    def take(self, entries: Ints) -> CostTable:
        """The costs of the chosen entries, repeats allowed."""
        chosen = self.distributions[entries]
        return CostTable(self.parts, chosen, self.batches, self.batch_of, self.batch_row, self.first_rows)

    def with_cost(self, cost: Cost, chosen: Bools) -> CostTable:
        """The table with one distribution, `cost`, for each of the chosen entries. Parts that none then uses go."""
        parts = [*self.parts, cost]
        distributions = np.where(chosen, self.first_rows[-1], self.distributions)
        part_of = np.searchsorted(self.first_rows, distributions, side="right") - 1
        in_use, places = np.unique(part_of, return_inverse=True)
        kept = [parts[part] for part in in_use.tolist()]
        rows = distributions - self.first_rows[part_of]
        return CostTable.from_parts(kept, _first_rows(kept)[places] + rows)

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
        if labels is None or len(labels) != len(self):
            return
        for start, own in self.labelled:
            require_same(labels[start : start + len(own)], field, own, "the costs")

    def _apply(self, method: str, points: ArrayLike, entries: ArrayLike | None) -> Floats:
        if entries is None:
            self.require_index(labels_of(points), "the argument")
        chosen = np.arange(len(self)) if entries is None else np.asarray(entries, dtype=np.int64)
        points, chosen = np.broadcast_arrays(np.asarray(points, dtype=np.float64), chosen)
        flat = points.ravel()
        answers = np.empty(points.size)
        for batch, places, rows in self.by_batch(chosen.ravel()):
            answers[places] = getattr(batch, method)(flat[places], rows)
        return answers.reshape(points.shape)

    def cdf(self, prices: ArrayLike, entries: ArrayLike | None = None) -> Floats:
        """The probability that each entry accepts its price. The arguments broadcast."""
        return self._apply("cdf", prices, entries)

    def cdf_in_worlds(self, prices: Floats, entries: Ints, worlds: Ints | None = None) -> Floats:
        """`cdf` for flat arrays, in a row of `worlds` for each price. By default there is a column for every world."""
        if worlds is None:
            if not self.is_uncertain:
                return self.cdf(prices, entries)[:, None]
            worlds = np.arange(self.worlds)[None]
        accept = np.empty((len(entries), worlds.shape[1]))
        for batch, places, rows in self.by_batch(entries):
            accept[places] = batch._cdf_in_worlds(prices[places], rows, worlds_of(worlds, places))
        return accept

    @property
    def is_uncertain(self) -> bool:
        """Whether each simulated campaign meets curves of its own, drawn from their posterior."""
        return any(batch._is_uncertain for batch in self.batches)

    @property
    def worlds(self) -> int:
        """The sets of curves that simulated campaigns meet in turn."""
        return evidence_thresholds.worlds(len(self)) if self.is_uncertain else 1

    def quantile(self, quantiles: ArrayLike, entries: ArrayLike | None = None) -> Floats:
        """The least price that each entry accepts with this probability. Uniform draws give costs."""
        return self._apply("quantile", quantiles, entries)

    @property
    def is_discrete(self) -> bool:
        """Whether every entry has finitely many cost points."""
        return all(batch.as_discrete() is not None for batch in self.batches)

    @property
    def has_closed_responses(self) -> bool:
        """Whether every entry's best price for a given willingness to pay is found without a numerical search."""
        return all(batch.as_discrete() is not None or batch.has_log_concave_cdf for batch in self.batches)

    def exact_support(self, entry: int) -> ExactSupport:
        """Ascending (point, probability) pairs in rationals. What is left of 1 refuses every price."""
        distribution = self.distributions[entry]
        discrete = self.batches[self.batch_of[distribution]].as_discrete()
        if discrete is None:
            raise NotApplicableError("this needs costs with finitely many points", "cost", remedy="Discretise them.")
        return discrete.exact_support(int(self.batch_row[distribution]))

    def unrounded_points(self) -> list[Fraction]:
        """The atoms that no float holds."""
        return [point for part in self.parts for point in part.unrounded_points()]


#: What a market takes as its costs: one cost or batch, or a list of them.
Costs = CostLike | Sequence[CostLike] | Iterator[CostLike] | NDArray[np.object_] | CostTable


def _first_rows(parts: Sequence[Cost]) -> Ints:
    return starts_of(np.array([part.size for part in parts]))
