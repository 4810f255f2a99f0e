"""Array types, and helpers for ragged arrays stored flat beside the start of each row."""

from __future__ import annotations

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

_Array = TypeVar("_Array", bound=NDArray[Any])


def freeze(array: _Array) -> _Array:
    """Make `array` read-only, so that a result that holds it is immutable."""
    array.flags.writeable = False
    return array


def starts_of(lengths: NDArray[Any]) -> Ints:
    """Where each row starts, and the last one ends, given the rows' lengths."""
    starts = np.zeros(len(lengths) + 1, dtype=np.int64)
    np.cumsum(lengths, out=starts[1:])
    return starts


def item_rows(starts: Ints) -> Ints:
    """The row of each item."""
    return np.repeat(np.arange(len(starts) - 1), np.diff(starts))


def gather_rows(starts: Ints, rows: Ints) -> tuple[Ints, Ints]:
    """The starts of the chosen rows laid end to end, and the index of each of their items."""
    lengths = starts[rows + 1] - starts[rows]
    new_starts = starts_of(lengths)
    shifts = np.repeat(starts[rows] - new_starts[:-1], lengths)
    return new_starts, np.arange(new_starts[-1]) + shifts


def sets_of(masks: Ints, size: int) -> Bools:
    """Bit masks as the rows of a (sets, agents) matrix."""
    return ((masks[:, None] >> np.arange(size)) & 1).astype(bool)


def subset_sums(weights: Floats) -> Floats:
    """The total weight of every set, by bit mask."""
    totals = np.zeros(2 ** len(weights))
    for agent, weight in enumerate(weights):
        np.add(totals[: 2**agent], weight, out=totals[2**agent : 2 ** (agent + 1)])
    return totals
