"""Read the links of a coverage, facility or targets value from matrices, lists and pandas data."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from bbopt.common.arrays import Ints
from bbopt.common.errors import InputError, unknown_name_error
from bbopt.common.numbers import WHOLE_FLOATS
from bbopt.market.amounts import Amounts
from bbopt.market.labels import is_default


class Pairs(NamedTuple):
    """Link j joins agent `agents[j]`, of `size` in all, to the target `labels[targets[j]]`."""

    size: int
    agents: Ints
    targets: Ints
    labels: Sequence[Hashable]


def facility_links(scores: Any, field: str = "scores") -> tuple[Pairs, Amounts]:
    """The links of an (agents, targets) matrix or of a mapping for each agent, and the number on each."""
    if has_columns(scores):
        return _matrix_links(scores, field)
    pairs = _listed_links(scores, None)
    return pairs, Amounts([score for row in scores for score in row.values()], field)


def amount_links(amounts: Any, by_target: Sequence[Any]) -> tuple[Pairs, Amounts]:
    """The links that the first argument of `Targets` describes, in order, with one positive amount for each.

    The columns of a matrix that has no names for them take those of the first labelled item of `by_target`.
    """
    if hasattr(amounts, "tocoo"):
        amounts = amounts.tocoo(copy=True)
        amounts.sum_duplicates()
    pairs, numbers = facility_links(amounts, "amounts")
    numbers.vector("amounts")
    if isinstance(pairs.labels, range):
        pairs = pairs._replace(labels=_name_columns(amounts, pairs.labels, by_target))
    order = np.lexsort((pairs.targets, pairs.agents))
    kept = order[numbers.floats[order] > 0]
    return pairs._replace(agents=pairs.agents[kept], targets=pairs.targets[kept]), numbers.take(kept)


def _name_columns(matrix: Any, places: range, by_target: Sequence[Any]) -> Sequence[Hashable]:
    if hasattr(matrix, "columns") and not is_default(matrix.columns):
        if not matrix.columns.is_unique:
            raise InputError("two columns have one name. Keep one column for each target.", "amounts")
        return list(matrix.columns)
    for data in by_target:
        labels = list(data.keys()) if isinstance(data, Mapping) or _is_series(data) else []
        if len(set(labels)) == len(places) and not set(labels) & set(places):
            return labels
    return places


def numbers_by_target(data: Any, labels: Sequence[Hashable], field: str, *, by_column: bool) -> Amounts:
    """One number for each target, from a single number, a mapping or Series by label, or a list.

    A list is read `by_column` if the targets are those of a matrix, and is otherwise for the targets 0, 1, ...
    """
    if _is_series(data) and not (is_default(data.index) and by_column and 0 not in labels):
        if not data.index.is_unique:
            raise InputError("its index names a target twice. Keep one number for each.", field)
        data = dict(zip(data.index, data.to_numpy(), strict=True))
    if isinstance(data, Mapping):
        numbers = Amounts(list(data.values()), field).vector(field)
        places = {label: place for place, label in enumerate(data)}
    else:
        numbers = Amounts(data, field)
        if numbers.floats.ndim == 0 or by_column:
            return numbers.broadcast((len(labels),), field)
        places = {place: place for place in range(len(numbers.vector(field).floats))}
    for label in labels:
        if label not in places:
            raise InputError(f"it has no number for the target {label!r}. Give each target one, by its label.", field)
    return numbers.take(np.array([places[label] for label in labels], dtype=np.int64))


def has_columns(data: Any) -> bool:
    """Whether the data are a matrix, of any type, rather than a mapping for each agent."""
    return _is_matrix(data) or not isinstance(data, Iterable) or not all(isinstance(row, Mapping) for row in data)


def are_whole(numbers: Amounts) -> bool:
    """Whether they are all whole numbers that floats hold exactly."""
    floats = numbers.floats
    return not numbers.unrounded and bool(np.all((floats == np.rint(floats)) & (floats < WHOLE_FLOATS)))


def target_names(labels: Sequence[Hashable]) -> list[str]:
    """The targets' names in a file. Labels such as 1 and "1" must stay apart there."""
    texts = [str(label) for label in labels]
    return texts if len(set(texts)) == len(texts) else [f"{place}:{text}" for place, text in enumerate(texts)]


def coverage_links(covers: Any, weights: Any) -> tuple[Pairs, Amounts]:
    """The links that the arguments of `Coverage` describe, each scored with its target's weight."""
    if not _is_matrix(covers):
        covers = list(covers)
        if _is_series(weights):  # the rows are then read twice
            covers = [list(row) for row in covers]
    if weights is None:
        pairs = _covered_pairs(covers, None)
        return pairs, Amounts(np.ones(len(pairs.targets)), "weights")
    weights = _align_weights(weights, covers)
    if isinstance(weights, Mapping):
        amounts = Amounts(list(weights.values()), "weights")
        pairs = _covered_pairs(covers, list(weights))
    else:
        amounts = Amounts(weights, "weights").vector("weights")
        pairs = _covered_pairs(covers, range(len(amounts.floats)))
    return pairs, amounts.take(pairs.targets)


def _covered_pairs(covers: Any, known: Sequence[Hashable] | None) -> Pairs:
    """Who covers what. `known` has the targets that the weights name, if there are weights."""
    if not _is_matrix(covers):
        return _listed_links(covers, known)
    pairs, marks = _matrix_links(covers, "covers")
    if np.any(marks.floats != 1) or (known is not None and len(known) != len(pairs.labels)):
        raise InputError("a matrix needs items of 0 and 1, and a column for each weight.", "covers")
    return pairs._replace(labels=known) if known else pairs


def _align_weights(weights: Any, covers: Any) -> Any:
    """Labelled weights as a mapping or list that `covers` can read: in the order of its columns, if it has any."""
    if _is_series(weights):
        by_label = dict(zip(weights.index, weights.to_numpy(), strict=True))
    elif isinstance(weights, Mapping) and _is_matrix(covers):
        by_label = dict(weights)
    else:
        return weights

    if _is_matrix(covers):
        targets = _column_labels(covers, by_label, len(weights))
    elif _lists_places(covers, by_label):
        return weights
    else:
        targets = list(by_label)
    if set(targets) != set(by_label):
        return weights  # they are matched by position
    if len(by_label) < len(weights):
        raise InputError("its index names a target twice. Keep one weight for each.", "weights")
    if _is_series(weights) and _is_matrix(covers):
        return list({target: by_label[target] for target in targets}.values())
    return {target: by_label[target] for target in targets}


def _column_labels(matrix: Any, weights: Mapping[Hashable, Any], weight_count: int) -> list[Hashable]:
    """A frame's own column names, which the weights must share; or else the columns' numbers."""
    if not hasattr(matrix, "columns") or is_default(matrix.columns):
        return list(range(matrix.shape[1]))
    columns = list(matrix.columns)
    if len(columns) == weight_count and set(columns) != set(weights):
        missing = next((column for column in columns if column not in weights), columns[0])
        raise InputError(
            f"none is labelled {missing!r}, as a column of `covers` is. Label them alike, or give a plain list.",
            "weights",
        )
    return columns


def _lists_places(rows: Iterable[Iterable[Hashable]], labels: Iterable[Hashable]) -> bool:
    """Whether the rows' targets are places in the list of weights: all are whole numbers, and no label is."""
    targets = {target for row in rows for target in row}
    are_numbers = all(isinstance(target, int | np.integer) for target in targets)
    return are_numbers and not any(isinstance(label, int | np.integer) for label in labels)


def _is_series(data: Any) -> bool:
    return hasattr(data, "to_dict") and getattr(data, "ndim", None) == 1


def _is_matrix(data: Any) -> bool:
    return hasattr(data, "tocoo") or getattr(data, "ndim", None) == 2


def _matrix_links(matrix: Any, field: str) -> tuple[Pairs, Amounts]:
    """The non-zero items of an (agents, targets) matrix."""
    if hasattr(matrix, "tocoo"):
        return _sparse_links(matrix.tocoo(copy=False), field)
    if hasattr(matrix, "columns"):
        matrix = matrix.to_numpy()
    if getattr(matrix, "dtype", None) == np.bool_:
        matrix = np.asarray(matrix, dtype=np.int64)
    dense = Amounts(matrix, field)
    if dense.floats.ndim != 2:
        raise InputError("give one row for each agent and one column for each target.", field)
    size, width = dense.floats.shape
    places = np.flatnonzero(dense.floats)
    return Pairs(size, places // width, places % width, range(width)), dense.take(places)


def _sparse_links(matrix: Any, field: str) -> tuple[Pairs, Amounts]:
    size, width = matrix.shape
    used = slice(None) if matrix.data.all() else matrix.data != 0
    agents = matrix.row[used].astype(np.int64)
    targets = matrix.col[used].astype(np.int64)
    scores = matrix.data[used] * 1.0  # as floats, of their own width if they have one
    return Pairs(size, agents, targets, range(width)), Amounts(scores, field)


def _listed_links(rows: Sequence[Iterable[Hashable]], known: Sequence[Hashable] | None) -> Pairs:
    """The links of rows that list their targets. With `known` targets, any other is refused."""
    places = {label: place for place, label in enumerate(known or ())}
    agents = []
    targets = []
    for agent, row in enumerate(rows):
        for label in row:
            if known is not None and label not in places:
                raise unknown_name_error("target", label, map(str, known), "covers")
            agents.append(agent)
            targets.append(places.setdefault(label, len(places)))
    return Pairs(len(rows), np.array(agents, dtype=np.int64), np.array(targets, dtype=np.int64), list(places))
