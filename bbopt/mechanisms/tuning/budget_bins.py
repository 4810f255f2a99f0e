"""The budget recursion's steps: one offer's effect on arrays with an item for each bin of the budget left.

    W_before(b) = F(p) (v + W_after(b - c)) + (1 - F(p)) W_after(b - f)    for c <= b

W is the continuation value: what the rest of the list will bring in. An offer at price p takes c in all if it is
accepted, and the fee f if it is not. An amount that ends between two bins is shared between them. These kernels know
of the budget alone, which is what makes a pass so cheap. They only propose plans, and whatever they propose is then
judged and run under the whole offer rule.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bbopt.common.arrays import Floats, Ints
from bbopt.common.jit import kernel, shared_with_kernels, summing_kernel
from bbopt.common.thresholds import mechanisms as thresholds

#: In place of one of an agent's choices: no offer.
NO_CHOICE = -1


class Choices(NamedTuple):
    """Agent a's choices are `starts[a]:starts[a + 1]`: ascending prices, which are accepted with `accept`.

    A yes takes `bins` of the budget, with every fee, and a no takes `refusal_bins`.
    """

    starts: Ints
    bins: Floats
    accept: Floats
    refusal_bins: float = 0.0


def full_budget(bin_count: int) -> Floats:
    """The distribution of the bins left before anything is spent."""
    return np.eye(1, bin_count + 1, bin_count)[0]


@shared_with_kernels
def _split(bins: float) -> tuple[int, int, float]:
    """The whole numbers of bins on either side of a price, and the share that the larger one takes."""
    fewer = math.floor(bins + thresholds.BIN_ROUNDING)
    if bins - fewer <= thresholds.BIN_ROUNDING:
        return fewer, fewer, 0.0
    return fewer, fewer + 1, bins - fewer


# The loops below run from 0 over slices that are lined up beforehand, so that they vectorise.


@shared_with_kernels
def continuation_before(choices: Choices, choice: int, value: float, after: Floats, before: Floats) -> None:
    """Fill in the continuation value `before` a fixed offer, from the one `after` it."""
    for left in range(len(after)):
        before[left] = after[left]
    if choice == NO_CHOICE:
        return
    fewer, more, share = _split(choices.bins[choice])
    accept = choices.accept[choice]
    paying_fewer = after[more - fewer :]
    paying_more = after
    refused = after[more:]
    affordable = before[more:]
    for left in range(len(affordable)):
        hired = value + (1 - share) * paying_fewer[left] + share * paying_more[left]
        affordable[left] += accept * (hired - refused[left])
    if choices.refusal_bins:
        fee_fewer, fee_more, fee_share = _split(choices.refusal_bins)
        _add_multiple(affordable, accept - 1, refused)
        _add_multiple(affordable, (1 - accept) * (1 - fee_share), after[more - fee_fewer :][: len(affordable)])
        _add_multiple(affordable, (1 - accept) * fee_share, after[more - fee_more :][: len(affordable)])


@kernel
def list_value(choices: Choices, values: Floats, bin_count: int) -> float:
    """The value of offering each agent in turn their first choice, with a budget of `bin_count` bins."""
    after = np.zeros(bin_count + 1)
    before = np.zeros(bin_count + 1)
    for agent in range(len(values) - 1, -1, -1):
        continuation_before(choices, choices.starts[agent], values[agent], after, before)
        after, before = before, after
    return after[bin_count]


@shared_with_kernels
def distribution_after(choices: Choices, choice: int, before: Floats, after: Floats) -> None:
    """Fill in the distribution of the bins left `after` a fixed offer, from the one `before` it."""
    for left in range(len(after)):
        after[left] = before[left] if before[left] > thresholds.NEGLIGIBLE_BIN else 0.0
    if choice == NO_CHOICE:
        return
    fewer, more, share = _split(choices.bins[choice])
    accept = choices.accept[choice]
    affordable = before[more:]
    _add_multiple(after[more:], -accept, affordable)
    _add_multiple(after[more - fewer :], accept * (1 - share), affordable)
    if share:
        _add_multiple(after, accept * share, affordable)
    if choices.refusal_bins:
        fee_fewer, fee_more, fee_share = _split(choices.refusal_bins)
        _add_multiple(after[more:], accept - 1, affordable)
        _add_multiple(after[more - fee_fewer :], (1 - accept) * (1 - fee_share), affordable)
        _add_multiple(after[more - fee_more :], (1 - accept) * fee_share, affordable)


@shared_with_kernels
def _add_multiple(target: Floats, factor: float, source: Floats) -> None:
    for place in range(len(source)):
        target[place] += factor * source[place]


@shared_with_kernels
def likely_bins(distribution: Floats) -> tuple[int, int]:
    """The range of bins that carries all but a negligible part of a distribution."""
    first = 0
    while first < len(distribution) - 1 and distribution[first] < thresholds.UNLIKELY_BIN:
        first += 1
    end = len(distribution)
    while end > first + 1 and distribution[end - 1] < thresholds.UNLIKELY_BIN:
        end -= 1
    return first, end


@summing_kernel
def offer_gain(
    choices: Choices, choice: int, value: float, distribution: Floats, after: Floats, likely: tuple[int, int]
) -> float:
    """What an offer adds, between the distribution of the bins left before it and the continuation `after` it."""
    _, more, _ = _split(choices.bins[choice])
    first = max(likely[0], more)
    masses = distribution[first : likely[1]]
    accept = choices.accept[choice]
    gain = accept * _gain_of_answer(choices.bins[choice], value, masses, after, first)
    if choices.refusal_bins:
        gain += (1 - accept) * _gain_of_answer(choices.refusal_bins, 0.0, masses, after, first)
    return gain


@shared_with_kernels
def _gain_of_answer(bins: float, value: float, masses: Floats, after: Floats, first: int) -> float:
    """What an answer adds that brings `value` and takes `bins`, where the bins from `first` on have `masses`."""
    fewer, more, share = _split(bins)
    paying_fewer = after[first - fewer :]
    paying_more = after[first - more :]
    unasked = after[first:]
    total = 0.0
    for left in range(len(masses)):
        total += masses[left] * (value + (1 - share) * paying_fewer[left] + share * paying_more[left] - unasked[left])
    return total


@shared_with_kernels
def _continuation_before_paying(bins: float, after: Floats, before: Floats) -> None:
    """Fill in the continuation value `before` a sure payment of `bins`, wherever that can be made."""
    fewer, more, share = _split(bins)
    for left in range(more, len(before)):
        before[left] = (1 - share) * after[left - fewer] + share * after[left - more]


@kernel
def best_offers(
    choices: Choices, agent: int, value: float, if_hired: Floats, if_not: Floats, before: Floats, best: Ints
) -> None:
    """The adaptive step: fill in the agent's `best` choice at each bin, and the continuation value `before` it."""
    for left in range(len(before)):
        before[left] = if_not[left]
        best[left] = NO_CHOICE
    if_refused = if_not
    if choices.refusal_bins:
        if_refused = np.zeros(len(if_not))
        _continuation_before_paying(choices.refusal_bins, if_not, if_refused)
    for choice in range(choices.starts[agent], choices.starts[agent + 1]):
        fewer, more, share = _split(choices.bins[choice])
        accept = choices.accept[choice]
        paying_fewer = if_hired[more - fewer :]
        paying_more = if_hired
        refused = if_refused[more:]
        best_values = before[more:]
        best_choices = best[more:]
        for left in range(len(best_values)):
            hired = value + (1 - share) * paying_fewer[left] + share * paying_more[left]
            reached = refused[left] + accept * (hired - refused[left])
            is_better = reached > best_values[left] * (1 + thresholds.STEP_TIE)
            best_choices[left] = choice if is_better else best_choices[left]
            best_values[left] = reached if is_better else best_values[left]


@kernel
def distribution_after_best_offers(choices: Choices, best: Ints, before: Floats) -> Floats:
    """The distribution of the bins left after an adaptive step."""
    after = before.copy()
    for left in range(len(before)):
        if best[left] != NO_CHOICE and before[left] > thresholds.NEGLIGIBLE_BIN:
            fewer, more, share = _split(choices.bins[best[left]])
            hired = before[left] * choices.accept[best[left]]
            after[left] -= hired
            after[left - fewer] += hired * (1 - share)
            after[left - more] += hired * share
            if choices.refusal_bins:
                fewer, more, share = _split(choices.refusal_bins)
                refused = before[left] - hired
                after[left] -= refused
                after[left - fewer] += refused * (1 - share)
                after[left - more] += refused * share
    return after
