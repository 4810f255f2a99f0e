"""A price list's lotteries: which draw selects which price, and every way in which they can fall."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

import numpy as np

from bbopt.common.arrays import Ints
from bbopt.common.thresholds import plans as thresholds
from bbopt.market.offers import Offers
from bbopt.market.values.closed_forms import binomial_masses
from bbopt.plans.draws import draws_below
from bbopt.plans.states import TooMuchWork

#: How many of a row's members draw each of its prices, beside the probability of that.
Split = tuple[float, list[int]]


def lottery_ranges(offers: Offers) -> tuple[Ints, Ints]:
    """For each price, the lottery draws that select it: from the first array's to below the second's."""
    widths = draws_below(offers.probabilities)
    lengths = np.diff(offers.starts)
    low = np.zeros(len(widths), dtype=np.int64)
    for place in range(1, int(lengths.max(initial=1))):
        prices = offers.starts[:-1][lengths > place] + place
        low[prices] = low[prices - 1] + widths[prices - 1]
    return low, low + widths


def lottery_outcomes(offers: Offers) -> Iterator[tuple[float, Ints]]:
    """Each way in which the lotteries can fall: its probability, and how many members get each price."""
    rows = np.flatnonzero(offers.is_lottery).tolist()
    if len(rows) > thresholds.MOST_LOTTERY_ROWS:
        raise TooMuchWork
    lotteries = [(int(offers.counts[row]), slice(offers.starts[row], offers.starts[row + 1])) for row in rows]
    listed = math.prod(math.comb(members + span.stop - span.start, members) for members, span in lotteries)
    if listed > thresholds.MOST_LISTED_LOTTERY_OUTCOMES:
        raise TooMuchWork
    splits = [list(_splits(members, offers.probabilities[span].tolist())) for members, span in lotteries]
    if math.prod(map(len, splits)) > thresholds.MOST_LOTTERY_OUTCOMES:
        raise TooMuchWork

    for outcome in itertools.product(*splits):
        counts = offers.counts[offers.price_rows]
        for (_, span), (_, split) in zip(lotteries, outcome, strict=True):
            counts[span] = split
        yield math.prod(probability for probability, _ in outcome), counts


def _splits(members: int, probabilities: list[float], undrawn: float = 1.0) -> Iterator[Split]:
    """The possible splits among prices with these `probabilities`, where earlier prices have left `undrawn`."""
    if not probabilities:
        yield 1.0, []
        return
    first, *later = probabilities
    is_last_chance = undrawn - first <= thresholds.LOTTERY_ROUNDING
    masses = binomial_masses(members, 1.0 if is_last_chance else first / undrawn, members)
    for count in np.flatnonzero(masses).tolist():
        for later_mass, later_counts in _splits(members - count, later, undrawn - first):
            yield float(masses[count]) * later_mass, [count, *later_counts]
