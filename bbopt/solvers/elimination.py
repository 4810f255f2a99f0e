"""Solve a sparse square system exactly. An LP basis is nearly triangular, so this is far quicker than a dense solve."""

from __future__ import annotations

import heapq
from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

from flint import fmpq

SparseVector = dict[int, fmpq]


class _Pivot(NamedTuple):
    """The equation `terms` = `side`, which gives `unknown` once its other unknowns are known."""

    unknown: int
    terms: SparseVector
    side: fmpq


def solve_equations(equations: Mapping[int, SparseVector], sides: Mapping[int, fmpq]) -> SparseVector | None:
    """Each unknown's value, by Gaussian elimination; None if the system is singular."""
    pivots = _eliminate(equations, sides)
    if pivots is None:
        return None
    solution: SparseVector = {}
    for pivot in reversed(pivots):
        known = sum(term * solution[other] for other, term in pivot.terms.items() if other != pivot.unknown)
        solution[pivot.unknown] = (pivot.side - known) / pivot.terms[pivot.unknown]
    return solution


def _eliminate(equations: Mapping[int, SparseVector], given_sides: Mapping[int, fmpq]) -> list[_Pivot] | None:
    """Pivot on the shortest equation and on its rarest unknown, which keeps the other equations short."""
    remaining = {key: {unknown: term for unknown, term in terms.items() if term} for key, terms in equations.items()}
    sides = dict(given_sides)
    holders: dict[int, set[int]] = defaultdict(set)  # the remaining equations that hold each unknown
    for key, terms in remaining.items():
        for unknown in terms:
            holders[unknown].add(key)
    queue = sorted((len(terms), key) for key, terms in remaining.items())
    pivots = []
    while queue:
        length, key = heapq.heappop(queue)
        if key not in remaining or len(remaining[key]) != length:
            continue  # the equation has changed since it was queued
        terms = remaining.pop(key)
        if not terms:
            return None
        for unknown in terms:
            holders[unknown].discard(key)
        rarest = min(terms, key=lambda unknown: len(holders[unknown]))
        pivots.append(_Pivot(rarest, terms, sides[key]))
        for other in list(holders[rarest]):
            factor = remaining[other][rarest] / terms[rarest]
            sides[other] -= factor * sides[key]
            _subtract(remaining[other], other, factor, terms, holders)
            heapq.heappush(queue, (len(remaining[other]), other))
    return pivots


def _subtract(target: SparseVector, key: int, factor: fmpq, terms: SparseVector, holders: dict[int, set[int]]) -> None:
    """Take `factor` times `terms` from the equation `target`, and keep its `key` among the right `holders`."""
    for unknown, term in terms.items():
        target[unknown] = target.get(unknown, 0) - factor * term
        if target[unknown]:
            holders[unknown].add(key)
        else:
            del target[unknown]
            holders[unknown].discard(key)
