"""Checks on the three kinds of evidence as users give them, and their translation into intervals."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from bbopt.common.arrays import Bools, Floats, Ints
from bbopt.common.errors import InputError
from bbopt.common.numbers import require_non_negative
from bbopt.common.thresholds import market as thresholds
from bbopt.market.amounts import Amounts, Numbers, Scalar, SupportsArray
from bbopt.market.evidence.covariates import is_missing
from bbopt.market.evidence.observations import NO_LOWER_END
from bbopt.market.labels import require_ordered

#: The ends of intervals, of which some may be missing.
Ends = Sequence[Scalar | None] | SupportsArray


class Rows(NamedTuple):
    """Observations as `Observations` has them, each with the row that it has its origin in. A count may be 0."""

    low: Floats
    high: Floats
    counts: Floats
    origins: Ints


def read_samples(values: Numbers) -> tuple[Amounts, tuple[str, ...]]:
    """The samples with each negative one as zero, and a remark if there was any."""
    given = Amounts(values, "values", signed=True).vector("values")
    if not given.floats.size:
        raise InputError("there are no samples. Give at least one observed cost.", "values")
    negatives = np.count_nonzero(given.floats < 0)
    if not negatives:
        return given, ()
    samples = Amounts(np.maximum(given.floats, 0), "values")
    samples.unrounded = {place: number for place, number in given.unrounded.items() if number > 0}
    return samples, (f"{negatives:,} of {given.floats.size:,} samples are negative, and count as cost zero.",)


def sample_rows(samples: Floats, ceiling: float) -> Rows:
    """Each sample as a point, or from the `ceiling` up."""
    high = np.where(samples < ceiling, samples, np.inf)
    return Rows(np.minimum(samples, ceiling), high, np.ones(len(samples)), np.arange(len(samples)))


def read_counts(
    accepted: Numbers, offers: Numbers | None, declined: Numbers | None, shape: tuple[int, ...]
) -> tuple[Floats, Floats]:
    """How many accepted, and how many were asked, in each row."""
    if offers is not None and declined is not None:
        raise InputError("it cannot stand beside `offers`. Keep one of the two.", "declined")
    yeses = _counts(accepted, shape, "accepted")
    if declined is None:
        asked = _counts(1 if offers is None else offers, shape, "offers")
    else:
        asked = yeses + _counts(declined, shape, "declined")
    if not asked.sum():
        raise InputError("no offer was made. Give at least one response.", "offers")
    over = np.flatnonzero(yeses > asked)
    if over.size:
        raise InputError(
            f"response {over[0] + 1} has {yeses[over[0]]:g} accepted out of {asked[over[0]]:g} offered. Correct it, "
            "or name the column that counts the offers in `offers`, or the refusals in `declined`.",
            "accepted",
        )
    return yeses, asked


def _counts(given: Numbers, shape: tuple[int, ...], field: str) -> Floats:
    answers = np.asarray(given)
    counts = Amounts(answers.astype(np.int64) if answers.dtype == bool else given, field).broadcast(shape, field).floats
    broken = np.flatnonzero((counts != np.round(counts)) | (counts > thresholds.LARGEST_COUNT))
    if broken.size:
        raise InputError(f"{counts[broken[0]]:g} is not a count. Give whole numbers, not rates.", field)
    return counts


def answer_rows(prices: Floats, accepted: Floats, offers: Floats) -> Rows:
    """Each row's yeses as costs up to its price, and its noes as costs above it."""
    endless = np.full(len(prices), np.inf)
    counts = np.concatenate([accepted, offers - accepted])
    return Rows(np.append(-endless, prices), np.append(prices, endless), counts, np.tile(np.arange(len(prices)), 2))


def censoring_ceiling(censored_at: Scalar | None) -> float:
    """`censored_at`, checked; infinity if the evidence is not censored."""
    return np.inf if censored_at is None else float(require_non_negative(censored_at, "censored_at"))


def interval_rows(
    low: Ends, high: Ends, count: Numbers | None, ceiling: float
) -> tuple[Rows, dict[float, Fraction], tuple[str, ...]]:
    """The rows, the exact amount behind each upper end that no float holds, and a remark on rows with no end."""
    lows, _ = _read_ends(low, "low")
    highs, has_high = _read_ends(high, "high")
    if len(has_high) != len(lows.floats):
        raise InputError(f"it has {len(has_high):,} items, and `low` {len(lows.floats):,}. Give as many.", "high")
    counts = _counts(1 if count is None else count, has_high.shape, "count")
    has_low = lows.floats > 0
    is_censored = has_high & (highs.floats >= ceiling)
    crossed = np.flatnonzero(has_low & has_high & ~is_censored & (lows.floats >= highs.floats))
    if crossed.size:
        raise InputError(
            f"in row {crossed[0] + 1}, {empty_interval(lows.floats[crossed[0]], highs.floats[crossed[0]])}"
        )

    says_nothing = ~has_low & ~has_high
    if not counts[~says_nothing].sum():
        raise InputError("there is no interval with an end. Give at least one.", "high")
    remarks = []
    if left_out := counts[says_nothing].sum():
        remarks.append(f"{left_out:,.0f} of {counts.sum():,.0f} intervals have neither end, and were left out.")
    rows = Rows(
        low=np.where(has_low, lows.floats, np.where(is_censored, ceiling, NO_LOWER_END)),
        high=np.where(has_high & ~is_censored, highs.floats, np.inf),
        counts=np.where(says_nothing, 0.0, counts),
        origins=np.arange(len(counts)),
    )
    return rows, {float(end): end for end in highs.unrounded.values()}, tuple(remarks)


def empty_interval(low: float, high: float) -> str:
    """What is wrong with ends that are not in order."""
    return (
        f"no cost is above {low:g} and at most {high:g}. Let `low` be the highest price refused, and `high` the "
        "lowest accepted."
    )


def _read_ends(ends: Any, field: str) -> tuple[Amounts, Bools]:
    """The ends with 0 for each that is missing or infinite, and which are neither."""
    require_ordered(ends, field)
    items = np.array(ends, ndmin=1)
    if items.dtype.kind in "iuf":
        is_given = ~np.isnan(items) & ~(np.isposinf(items) & (field == "high"))
    else:
        items = np.array(ends, dtype=object, ndmin=1)
        is_open = [is_missing(item) or (field == "high" and item == np.inf) for item in items.flat]
        is_given = ~np.array(is_open, dtype=bool).reshape(items.shape)
    items[~is_given] = 0
    return Amounts(items, field).vector(field), is_given
