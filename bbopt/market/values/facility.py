"""Facility location and coverage: each target counts its best hired agent."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from bbopt.common.arrays import Bools, Floats, Ints, gather_rows, item_rows, starts_of
from bbopt.common.jit import kernel
from bbopt.market.amounts import Amounts, Numbers, Scalar, SupportsArray
from bbopt.market.labels import labels_of, require_ordered
from bbopt.market.values.base import Value, ValueSpec
from bbopt.market.values.forms import Links
from bbopt.market.values.labelled import Labelled
from bbopt.market.values.link_data import Pairs, coverage_links, facility_links, target_names


class SparseMatrix(Protocol):
    """A matrix or array of `scipy.sparse`."""

    def tocoo(self, copy: bool = False) -> Any:
        """Its items by row and column."""


#: A number for each target, by the target's label.
ByTarget = Mapping[Any, Scalar]


class _Rivals(NamedTuple):
    """Target t has the links `starts[t]:starts[t + 1]`, from the best score down."""

    starts: Ints
    agents: Ints
    scores: Floats


class Linked(Labelled):
    """A value function that is given by its links."""

    def __init__(self, pairs: Pairs, scores: Amounts) -> None:
        """Keep the best positive score of each (agent, target) pair."""
        size, agents, targets, labels = pairs
        keys = agents * len(labels) + targets
        is_tidy = np.all(keys[1:] > keys[:-1]) and scores.floats.all()
        if not is_tidy:
            order = np.lexsort((-scores.floats, keys))
            order = order[scores.floats[order] > 0]
            kept = order[np.diff(keys[order], prepend=-1) != 0]
            agents = agents[kept]
            targets = targets[kept]
            scores = scores.take(kept)
        self.size = size
        self._scores = scores
        self._links = Links(starts_of(np.bincount(agents, minlength=size)), targets, scores.floats, labels)

    @property
    def links(self) -> Links:
        return self._links

    def exact(self, agents: Iterable[int]) -> Fraction:
        best: dict[int, Fraction] = {}
        for agent in agents:
            for link in self._links_of(agent):
                target = int(self._links.targets[link])
                best[target] = max(best.get(target, Fraction()), self._scores.exact(link))
        return sum(best.values(), Fraction())

    def _links_of(self, agent: int) -> range:
        return range(self._links.starts[agent], self._links.starts[agent + 1])

    def of_sets(self, hired: Bools) -> Floats:
        links = self._links
        return _best_scores(np.ascontiguousarray(hired), links.starts, links.targets, links.scores, links.target_count)

    def gain_of(self, hired: Bools, agents: Ints) -> Floats:
        links = self._links
        return _gains(np.ascontiguousarray(hired), agents, links.starts, links.targets, links.scores, self._rivals)

    @cached_property
    def _rivals(self) -> _Rivals:
        links = self._links
        order = np.lexsort((-links.scores, links.targets))
        starts = starts_of(np.bincount(links.targets, minlength=links.target_count))
        return _Rivals(starts, links.agents[order], links.scores[order])

    def for_members(self, entry_of: Ints) -> Value:
        starts, items = gather_rows(self._links.starts, entry_of)
        pairs = Pairs(len(entry_of), item_rows(starts), self._links.targets[items], self._links.labels)
        members = object.__new__(type(self))  # of the same kind, whatever arguments that takes
        Linked.__init__(members, pairs, self._scores.take(items))
        return members

    def _with_scores(self, scores: Amounts) -> Linked:
        """A function of the same kind with other scores on its links."""
        links = self._links
        changed = object.__new__(type(self))
        Linked.__init__(changed, Pairs(self.size, links.agents, links.targets, links.labels), scores)
        return changed

    def _target_name(self, link: int) -> str:
        return self._target_names[self._links.targets[link]]

    @cached_property
    def _target_names(self) -> list[str]:
        return target_names(self._links.labels)


class Facility(Linked):
    """Facility location: each target counts the best score that a hired agent has there.

    Parameters
    ----------
    scores : array_like, sparse matrix, or sequence of mappings
        An (agents, targets) matrix, or one mapping from target to score for each agent.

    Examples
    --------
    >>> import bbopt
    >>> value = bbopt.values.Facility([{"north": 3, "south": 1}, {"south": 2}])
    >>> value({0}), value({0, 1})
    (4.0, 5.0)
    """

    kind = "facility"

    def __init__(self, scores: Numbers | SparseMatrix | Sequence[ByTarget]) -> None:
        require_ordered(scores, "scores")
        self._labels = labels_of(scores)
        super().__init__(*facility_links(scores))

    def to_spec(self, names: Sequence[str]) -> ValueSpec:
        entries = []
        for agent in range(self.size):
            scores = {self._target_name(link): self._scores.to_json(link) for link in self._links_of(agent)}
            entries.append({"scores": scores})
        return {"kind": self.kind}, entries


class Coverage(Linked):
    """The total weight of the targets that hired agents cover.

    Parameters
    ----------
    covers : iterable of iterables, or matrix
        Each agent's targets. Or an (agents, targets) NumPy or sparse matrix of 0 and 1, or a DataFrame of those
        whose columns name the targets.
    weights : mapping or array_like, optional
        The weight of each target by its label, or a list for the targets 0, 1, ... A Series counts as a mapping.
        By default each target weighs 1.

    Examples
    --------
    >>> import bbopt
    >>> value = bbopt.values.Coverage([["north", "east"], ["east"]], {"north": 1, "east": 3})
    >>> value({1}), value({0, 1})
    (3.0, 4.0)
    """

    kind = "coverage"

    def __init__(
        self,
        covers: Iterable[Iterable[Hashable]] | SupportsArray | SparseMatrix,
        weights: ByTarget | Numbers | None = None,
    ) -> None:
        require_ordered(covers, "covers")
        self._labels = labels_of(covers)
        super().__init__(*coverage_links(covers, weights))

    def to_spec(self, names: Sequence[str]) -> ValueSpec:
        by_target = np.argsort(self._links.targets).tolist()
        weights = {self._target_name(link): self._scores.to_json(link) for link in by_target}
        covers = [{"covers": [self._target_name(link) for link in self._links_of(agent)]} for agent in range(self.size)]
        return {"kind": self.kind, "weights": weights}, covers


@kernel
def _best_scores(hired: Bools, starts: Ints, targets: Ints, scores: Floats, target_count: int) -> Floats:
    """For each set, the sum over targets of the best score in it."""
    values = np.zeros(len(hired))
    best = np.zeros(target_count)
    for row in range(len(hired)):
        for agent in range(hired.shape[1]):
            if hired[row, agent]:
                for link in range(starts[agent], starts[agent + 1]):
                    best[targets[link]] = max(best[targets[link]], scores[link])
        for target in range(target_count):
            values[row] += best[target]
            best[target] = 0.0
    return values


@kernel
def _gains(hired: Bools, agents: Ints, starts: Ints, targets: Ints, scores: Floats, rivals: _Rivals) -> Floats:
    """For each set, by how much its newcomer beats the best hired rival at each of their targets."""
    gains = np.zeros(len(agents))
    for row in range(len(agents)):
        for link in range(starts[agents[row]], starts[agents[row] + 1]):
            target = targets[link]
            best = 0.0
            for rival in range(rivals.starts[target], rivals.starts[target + 1]):
                if hired[row, rivals.agents[rival]]:
                    best = rivals.scores[rival]
                    break
            gains[row] += max(scores[link] - best, 0.0)
    return gains
