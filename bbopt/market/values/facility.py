"""Facility location and coverage: each target counts its best hired agent."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from bbopt.common.arrays import Bools, Floats, Ints, gather_rows, item_rows, starts_of
from bbopt.common.errors import InputError, unknown_name_error
from bbopt.common.jit import kernel
from bbopt.market.amounts import Amounts
from bbopt.market.labels import is_default, labels_of, require_ordered
from bbopt.market.values.base import Value, ValueSpec
from bbopt.market.values.forms import Links
from bbopt.market.values.labelled import Labelled


class Linked(Labelled):
    """A value function that is given by its links."""

    def __init__(self, size: int, agents: Ints, targets: Ints, scores: Amounts, labels: Sequence[Hashable]) -> None:
        """Keep the best positive score of each (agent, target) pair."""
        pairs = agents * len(labels) + targets
        if not (np.all(pairs[1:] > pairs[:-1]) and scores.floats.all()):
            order = np.lexsort((-scores.floats, pairs))
            order = order[scores.floats[order] > 0]
            kept = order[np.diff(pairs[order], prepend=-1) != 0]
            agents, targets, scores = agents[kept], targets[kept], scores.take(kept)
        self.size, self._scores = size, scores
        self._links = Links(starts_of(np.bincount(agents, minlength=size)), targets, scores.floats, labels)

    @property
    def links(self) -> Links:
        return self._links

    def exact(self, agents: Iterable[int]) -> Fraction:
        best: dict[int, Fraction] = {}
        for agent in agents:
            for link in self._span(agent):
                target = int(self._links.targets[link])
                best[target] = max(best.get(target, Fraction()), self._scores.exact(link))
        return sum(best.values(), Fraction())

    def _span(self, agent: int) -> range:
        return range(self._links.starts[agent], self._links.starts[agent + 1])

    def of_sets(self, hired: Bools) -> Floats:
        links = self._links
        return _best_scores(np.ascontiguousarray(hired), links.starts, links.targets, links.scores, links.target_count)

    def gain_of(self, hired: Bools, agents: Ints) -> Floats:
        links = self._links
        return _gains(np.ascontiguousarray(hired), agents, links.starts, links.targets, links.scores, *self._rivals)

    @cached_property
    def _rivals(self) -> tuple[Ints, Ints, Floats]:
        """Each target's links, best first: where they start, their agents and their scores."""
        links = self._links
        order = np.lexsort((-links.scores, links.targets))
        return (
            starts_of(np.bincount(links.targets, minlength=links.target_count)),
            links.agents[order],
            links.scores[order],
        )

    def for_members(self, entry_of: Ints) -> Value:
        starts, items = gather_rows(self._links.starts, entry_of)
        copy = object.__new__(type(self))
        Linked.__init__(
            copy,
            len(entry_of),
            item_rows(starts),
            self._links.targets[items],
            self._scores.take(items),
            self._links.labels,
        )
        return copy

    def _label(self, link: int) -> str:
        return self._texts[self._links.targets[link]]

    @cached_property
    def _texts(self) -> list[str]:
        """The targets' names in a file. Labels such as 1 and "1" must stay apart there."""
        texts = [str(label) for label in self._links.labels]
        return texts if len(set(texts)) == len(texts) else [f"{place}:{text}" for place, text in enumerate(texts)]


class Facility(Linked):
    """The sum over targets of the best hired score.

    `scores` is an (agents, targets) array, dense or sparse, or one mapping from target to score for each agent.
    """

    kind = "facility"

    def __init__(self, scores: Any) -> None:
        require_ordered(scores, "scores")
        self._labels = labels_of(scores)
        if _is_matrix(scores) or not all(isinstance(row, Mapping) for row in scores):
            size, agents, targets, numbers, labels = _matrix_links(scores, "scores")
        else:
            size, agents, targets, labels = _listed_links(scores, None)
            numbers = Amounts([score for row in scores for score in row.values()], "scores")
        super().__init__(size, agents, targets, numbers, labels)

    def to_spec(self, names: Sequence[str]) -> ValueSpec:
        return {"kind": self.kind}, [
            {"scores": {self._label(link): self._scores.to_json(link) for link in self._span(agent)}}
            for agent in range(self.size)
        ]


class Coverage(Linked):
    """The total weight of the targets that hired agents cover.

    `covers` lists each agent's targets, or is an (agents, targets) NumPy or sparse matrix of 0 and 1.
    `weights` maps targets to weights, or lists them for targets 0, 1, ...; by default each weighs 1.
    A Series counts as a mapping, and a DataFrame's columns name its targets.
    """

    kind = "coverage"

    def __init__(self, covers: Any, weights: Any = None) -> None:
        require_ordered(covers, "covers")
        self._labels = labels_of(covers)
        if not _is_matrix(covers):  # a Series of weights has the rows read twice
            covers = [list(row) for row in covers] if hasattr(weights, "to_dict") else list(covers)
        weights = _by_target(weights, covers)
        by_label = isinstance(weights, Mapping)
        listed = None if weights is None else Amounts(list(weights.values()) if by_label else weights, "weights")
        known = None if listed is None else list(weights) if by_label else range(len(listed.vector("weights").floats))
        if _is_matrix(covers):
            size, agents, targets, marks, labels = _matrix_links(covers, "covers")
            if np.any(marks.floats != 1) or (known is not None and len(known) != len(labels)):
                raise InputError("a matrix needs items of 0 and 1, and a column for each weight.", "covers")
            labels = known or labels
        else:
            size, agents, targets, labels = _listed_links(covers, known)
        scores = Amounts(np.ones(len(targets)), "weights") if listed is None else listed.take(targets)
        super().__init__(size, agents, targets, scores, labels)

    def to_spec(self, names: Sequence[str]) -> ValueSpec:
        weights = {self._label(link): self._scores.to_json(link) for link in np.argsort(self._links.targets).tolist()}
        covers = [{"covers": [self._label(link) for link in self._span(agent)]} for agent in range(self.size)]
        return {"kind": self.kind, "weights": weights}, covers


def _by_target(weights: Any, covers: Any) -> Any:
    """Labelled weights as a mapping or list that `covers` can read: in the order of its columns, if it has any."""
    is_series = hasattr(weights, "to_dict") and getattr(weights, "ndim", None) == 1
    if not is_series and not isinstance(weights, Mapping):
        return weights
    by_label = dict(zip(weights.index, weights.to_numpy(), strict=True)) if is_series else weights
    if not _is_matrix(covers):
        if not is_series:
            return weights
        targets = {target for row in covers for target in row}
        numbered = all(isinstance(target, int | np.integer) for target in targets)
        if numbered and not any(isinstance(label, int | np.integer) for label in by_label):
            return weights  # the targets are places in the list
        columns = list(by_label)
    elif hasattr(covers, "columns") and not is_default(covers.columns):
        columns = list(covers.columns)
        if len(columns) == len(weights) and set(columns) != set(by_label):
            missing = next((column for column in columns if column not in by_label), columns[0])
            raise InputError(
                f"none is labelled {missing!r}, as a column of `covers` is. Label them alike, or give a plain list.",
                "weights",
            )
    else:
        columns = list(range(covers.shape[1]))
    if len(by_label) < len(weights) and set(columns) == set(by_label):
        raise InputError("its index names a target twice. Keep one weight for each.", "weights")
    if set(columns) != set(by_label):
        return weights
    ordered = {column: by_label[column] for column in columns}
    return list(ordered.values()) if is_series and _is_matrix(covers) else ordered


def _is_matrix(data: Any) -> bool:
    return hasattr(data, "tocoo") or getattr(data, "ndim", None) == 2


def _matrix_links(matrix: Any, field: str) -> tuple[int, Ints, Ints, Amounts, Sequence[Hashable]]:
    if hasattr(matrix, "tocoo"):
        sparse = matrix.tocoo(copy=False)
        used = slice(None) if sparse.data.all() else sparse.data != 0
        agents, targets = sparse.row[used].astype(np.int64), sparse.col[used].astype(np.int64)
        return sparse.shape[0], agents, targets, Amounts(sparse.data[used] * 1.0, field), range(sparse.shape[1])
    matrix = matrix.to_numpy() if hasattr(matrix, "columns") else matrix
    dense = Amounts(np.asarray(matrix) * 1 if getattr(matrix, "dtype", None) == np.bool_ else matrix, field)
    if dense.floats.ndim != 2:
        raise InputError("give one row for each agent and one column for each target.", field)
    size, width = dense.floats.shape
    places = np.flatnonzero(dense.floats)
    return size, places // width, places % width, dense.take(places), range(width)


def _listed_links(
    rows: Sequence[Iterable[Hashable]], known: Sequence[Hashable] | None
) -> tuple[int, Ints, Ints, Sequence[Hashable]]:
    places = {label: place for place, label in enumerate(known or ())}
    agents, targets = [], []
    for agent, row in enumerate(rows):
        for label in row:
            if known is not None and label not in places:
                raise unknown_name_error("target", label, map(str, known), "covers")
            agents.append(agent)
            targets.append(places.setdefault(label, len(places)))
    return len(rows), np.array(agents, dtype=np.int64), np.array(targets, dtype=np.int64), list(places)


@kernel
def _best_scores(hired: Bools, starts: Ints, targets: Ints, scores: Floats, target_count: int) -> Floats:
    values, best = np.zeros(len(hired)), np.zeros(target_count)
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
def _gains(
    hired: Bools,
    agents: Ints,
    starts: Ints,
    targets: Ints,
    scores: Floats,
    firsts: Ints,
    rivals: Ints,
    theirs: Floats,
) -> Floats:
    gains = np.zeros(len(agents))
    for row in range(len(agents)):
        for link in range(starts[agents[row]], starts[agents[row] + 1]):
            best = 0.0
            for rival in range(firsts[targets[link]], firsts[targets[link] + 1]):
                if hired[row, rivals[rival]]:
                    best = theirs[rival]
                    break
            gains[row] += max(scores[link] - best, 0.0)
    return gains
