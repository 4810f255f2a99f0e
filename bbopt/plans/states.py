"""The distribution of a campaign's state, which the exact evaluations carry from offer to offer."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from bbopt.common.arrays import Bools, Floats, Ints
from bbopt.common.jit import kernel, shared_with_kernels
from bbopt.common.thresholds import plans as thresholds
from bbopt.plans.offer_rule import Amounts, Tariff, fits, full_capacity, use_up

#: The columns of `States.moments`.
MASS, VALUE, VALUE_SQUARED, HIRES, HIRES_SQUARED = range(5)
MOMENTS = 5


class TooMuchWork(Exception):
    """An exact evaluation does not fit, so simulation takes over. It never leaves this package."""


class States(NamedTuple):
    """The distinct states that a campaign can be in, sorted by tag and then by what is left.

    A tag is what the value function needs to know of who was hired. `left` has a column for each state.
    `moments` has a row for each, weighted by the state's probability: of 1, of the additive value so far and
    its square, and of the hires so far and their square.
    """

    tags: Ints
    left: Amounts
    moments: Floats


class Answers(NamedTuple):
    """The ways in which asking one agent can change a state.

    With probability `probabilities[k]` the agent is to get offer `offers[k]` of a tariff, and says yes if `accepts[k]`.
    """

    offers: Ints
    probabilities: Floats
    accepts: Bools


def first_state(tariff: Tariff) -> States:
    """Nothing used up and nobody hired."""
    return States(np.zeros(1, dtype=np.int64), full_capacity(tariff, 1), np.eye(1, MOMENTS))


def mix(parts: Sequence[States], probabilities: Sequence[float]) -> States:
    """The states of several branches, each taken with its probability."""
    tags = np.concatenate([part.tags for part in parts])
    left = np.hstack([part.left for part in parts])
    moments = np.vstack([probability * part.moments for part, probability in zip(parts, probabilities, strict=True)])
    return sort_and_merge(States(tags, left, moments))


def sort_and_merge(states: States) -> States:
    """States in any order, with repeats, as distinct sorted ones."""
    kept, moments = merge_equal([states.tags, *states.left], states.moments)
    return States(states.tags[kept], states.left.take(kept, axis=1), moments)


def merge_equal(keys: Sequence[Any], moments: Floats) -> tuple[Ints, Floats]:
    """One representative of each distinct row of `keys`, in ascending order, and their summed moments."""
    likely = np.flatnonzero(moments[:, MASS] > thresholds.NEGLIGIBLE_PROBABILITY)
    if not len(likely):
        return likely, moments[:0]
    order = likely[np.lexsort([key[likely] for key in reversed(keys)])]
    is_new = np.zeros(len(order), dtype=bool)
    is_new[0] = True
    for key in keys:
        ascending = key[order]
        is_new[1:] |= ascending[1:] != ascending[:-1]
    heads = np.flatnonzero(is_new)
    return order[heads], np.add.reduceat(moments[order], heads)


@shared_with_kernels
def moments_after_hiring(moments: Floats, state: Any, hired: Any, value_each: Any) -> tuple[Any, Any, Any, Any, Any]:
    """A state's moments once `hired` more agents have joined, each adding `value_each`."""
    mass = moments[state, MASS]
    value = moments[state, VALUE]
    hires = moments[state, HIRES]
    gain = hired * value_each
    value_squared = moments[state, VALUE_SQUARED] + gain * (2 * value + gain * mass)
    hires_squared = moments[state, HIRES_SQUARED] + hired * (2 * hires + hired * mass)
    return mass, value + gain * mass, value_squared, hires + hired * mass, hires_squared


@kernel
def ask_one(
    states: States, tariff: Tariff, answers: Answers, tag: int, value: float, fitted: Floats, weight: float
) -> States:
    """The states after one agent is asked, whose hiring adds `tag` to the tag and `value` to the additive value.

    `fitted` gains, for each of the agent's offers, `weight` times the probability that it fits.

    An answer moves every state that it applies to by the same step, which keeps them sorted. So each answer's
    states are merged in, and nothing is sorted afresh.
    """
    size = len(states.tags)
    departed = np.zeros(size)
    for answer in range(len(answers.offers)):
        offer = answers.offers[answer]
        fitting_mass = 0.0
        for state in range(size):
            is_made = fits(tariff, offer, states.left, state)
            departed[state] += answers.probabilities[answer] * is_made
            fitting_mass += states.moments[state, MASS] * is_made
        fitted[offer] += weight * fitting_mass * answers.accepts[answer]

    # Arrays are filled by loops, since each NumPy routine that a kernel uses adds to the first run's compiling.
    resources = len(states.left)
    moved = States(np.empty(size, np.int64), np.empty((resources, size), states.left.dtype), states.moments)
    sources = np.empty(size, np.int64)
    total = states
    for answer in range(len(answers.offers)):
        hired = int(answers.accepts[answer])
        count = _move(states, tariff, answers.offers[answer], hired, tag, moved, sources)
        room = len(total.tags) + count
        merged_left = np.empty((resources, room), states.left.dtype)
        merged = States(np.empty(room, np.int64), merged_left, np.empty((room, MOMENTS)))
        end = _merge(total, departed, moved, sources[:count], answers.probabilities[answer], hired, value, merged)
        total = States(merged.tags[:end], np.empty((resources, end), states.left.dtype), merged.moments[:end])
        for state in range(end):
            _copy_key(merged, state, total, state)
        departed = np.zeros(end)
    return total


@shared_with_kernels
def _move(states: States, tariff: Tariff, offer: int, hired: int, tag: int, moved: States, sources: Ints) -> int:
    """Fill `moved` with `states` after an answer. List the states that the offer fits, and return how many."""
    count = 0
    for state in range(len(states.tags)):
        sources[count] = state
        count += fits(tariff, offer, states.left, state)
        _copy_key(states, state, moved, state)
        moved.tags[state] += hired * tag
        use_up(tariff, offer, moved.left, state, 1, hired)
    return count


@shared_with_kernels
def _merge(
    total: States,
    departed: Floats,
    moved: States,
    sources: Ints,
    probability: float,
    hired: int,
    value: float,
    merged: States,
) -> int:
    """Fill `merged` with `total` less its `departed` shares, and the `sources` of `moved` times `probability`.

    Return how many states that makes.
    """
    old = 0
    new = 0
    end = 0
    while old < len(total.tags) or new < len(sources):
        if new == len(sources):
            comparison = -1
        elif old == len(total.tags):
            comparison = 1
        else:
            comparison = _compare(total, old, moved, sources[new])
        for column in range(MOMENTS):
            merged.moments[end, column] = 0.0
        if comparison <= 0:
            _copy_key(total, old, merged, end)
            for column in range(MOMENTS):
                merged.moments[end, column] = (1 - departed[old]) * total.moments[old, column]
            old += 1
        if comparison >= 0:
            _copy_key(moved, sources[new], merged, end)
            after = moments_after_hiring(moved.moments, sources[new], hired, value)
            for column in range(MOMENTS):
                merged.moments[end, column] += probability * after[column]
            new += 1
        end += merged.moments[end, MASS] > thresholds.NEGLIGIBLE_PROBABILITY
    return end


@shared_with_kernels
def _compare(first: States, one: int, second: States, other: int) -> int:
    """-1, 0 or 1, as one state comes before another, is the same, or comes after it."""
    if first.tags[one] != second.tags[other]:
        return -1 if first.tags[one] < second.tags[other] else 1
    for resource in range(len(first.left)):
        if first.left[resource, one] != second.left[resource, other]:
            return -1 if first.left[resource, one] < second.left[resource, other] else 1
    return 0


@shared_with_kernels
def _copy_key(source: States, state: int, target: States, place: int) -> None:
    target.tags[place] = source.tags[state]
    for resource in range(len(source.left)):
        target.left[resource, place] = source.left[resource, state]
