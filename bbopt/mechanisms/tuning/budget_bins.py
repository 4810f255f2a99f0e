"""One offer's effect on arrays that are indexed by the cells of budget left."""

from __future__ import annotations

import math

import numpy as np

from bbopt.common.arrays import Floats, Ints
from bbopt.common.jit import kernel, summing_kernel
from bbopt.mechanisms.tuning.search_grid import NO_ITEM, Items


@kernel
def split(cells: float) -> tuple[int, int, float]:
    """The whole numbers of cells on either side of a price, and the share that the larger one takes."""
    low = math.floor(cells + 1e-9)
    return (low, low + 1, cells - low) if cells - low > 1e-9 else (low, low, 0.0)


@kernel
def step_back(items: Items, item: int, worth: float, after: Floats, before: Floats) -> None:
    """The value to come before a fixed offer, from the value to come after it."""
    for cell in range(len(after)):
        before[cell] = after[cell]
    if item != NO_ITEM:
        low, high, share = split(items.cells[item])
        accept, near, far, own, out = (
            items.accept[item],
            after[high - low :],
            after,
            after[high:],
            before[high:],
        )
        for cell in range(len(out)):
            out[cell] += accept * (worth + (1 - share) * near[cell] + share * far[cell] - own[cell])


@kernel
def step_forward(items: Items, item: int, before: Floats, after: Floats) -> None:
    """The law of the cells left after a fixed offer."""
    for cell in range(len(after)):
        after[cell] = before[cell] if before[cell] > 1e-30 else 0.0
    if item != NO_ITEM:
        low, high, share = split(items.cells[item])
        accept, source = items.accept[item], before[high:]
        for target, weight in (
            (after[high:], -accept),
            (after[high - low :], accept * (1 - share)),
            (after, accept * share),
        ):
            for cell in range(len(source) if weight else 0):
                target[cell] += weight * source[cell]


@kernel
def likely_cells(law: Floats) -> tuple[int, int]:
    """The range of cells that carries all but a negligible part of a law."""
    first, end = 0, len(law)
    while first < end - 1 and law[first] < 1e-13:
        first += 1
    while end > first + 1 and law[end - 1] < 1e-13:
        end -= 1
    return first, end


@summing_kernel
def gain_of(items: Items, item: int, worth: float, law: Floats, after: Floats, first: int, end: int) -> float:
    """What an offer adds, between a law of the cells left before it and the value to come after it."""
    low, high, share = split(items.cells[item])
    first = max(first, high)
    total, mass, near, far, own = (
        0.0,
        law[first:end],
        after[first - low :],
        after[first - high :],
        after[first:],
    )
    for cell in range(len(mass)):
        total += mass[cell] * (worth + (1 - share) * near[cell] + share * far[cell] - own[cell])
    return items.accept[item] * total


@kernel
def best_offers(
    items: Items, agent: int, worth: float, if_hired: Floats, if_not: Floats, before: Floats, choices: Ints
) -> None:
    """The adaptive step: at each cell, the best of an agent's items and the value to come with it."""
    for cell in range(len(before)):
        before[cell], choices[cell] = if_not[cell], NO_ITEM
    for item in range(items.starts[agent], items.starts[agent + 1]):
        low, high, share = split(items.cells[item])
        accept, near, own, out, chosen = (
            items.accept[item],
            if_hired[high - low :],
            if_not[high:],
            before[high:],
            choices[high:],
        )
        for cell in range(len(out)):
            value = own[cell] + accept * (worth + (1 - share) * near[cell] + share * if_hired[cell] - own[cell])
            better = value > out[cell] * (1 + 1e-13)
            chosen[cell] = item if better else chosen[cell]
            out[cell] = value if better else out[cell]


@kernel
def follow(items: Items, choices: Ints, before: Floats) -> Floats:
    """The law of the cells left after an adaptive step."""
    after = before.copy()
    for cell in range(len(before)):
        if choices[cell] != NO_ITEM and before[cell] > 1e-30:
            low, high, share = split(items.cells[choices[cell]])
            moved = before[cell] * items.accept[choices[cell]]
            after[cell] -= moved
            after[cell - low] += moved * (1 - share)
            after[cell - high] += moved * share
    return after


def full_budget(cell_count: int) -> Floats:
    """The law before anything is spent."""
    return np.eye(1, cell_count + 1, cell_count)[0]
