"""Costs estimated from evidence: observed costs, or answers to past offers."""

from __future__ import annotations

from fractions import Fraction
from itertools import pairwise

import numpy as np

from bbopt.common.arrays import Floats
from bbopt.common.errors import InputError
from bbopt.common.numbers import require_non_negative
from bbopt.common.thresholds import market as thresholds
from bbopt.market.amounts import Amounts, Numbers, Scalar
from bbopt.market.costs.base import ExactSupport
from bbopt.market.costs.discrete import Discrete
from bbopt.market.costs.parameters import require_probabilities
from bbopt.market.labels import labels_of, shared_labels


class Empirical(Discrete):
    """A step function fitted to evidence: `accept` at each of `points`, scaled down by `never`."""

    def __init__(self, points: Amounts, accept: Floats, never: Numbers) -> None:
        self._steps = points
        self._refusing = require_probabilities(never, "never")
        masses = np.outer(self._refusing.complements, np.diff(accept, prepend=0.0))
        super().__init__(points, masses, np.clip(1 - masses.sum(axis=1), 0, 1))
        self._labels = self._refusing.labels
        if len(accept) and accept[-1] == 1:  # rounding must not invent agents who never accept
            last_points = self.starts[1:] - 1
            always_willing = self._refusing.floats.ravel() == 0
            self.accept[last_points[always_willing]] = 1.0

    def _exact_masses(self) -> list[Fraction]:
        """The mass of each point in rationals, before `never`."""
        raise NotImplementedError

    def exact_support(self, row: int = 0) -> ExactSupport:
        scale = 1 - self._refusing.exact(row)
        masses = enumerate(self._exact_masses())
        return tuple((self._steps.exact(index), scale * mass) for index, mass in masses if scale * mass)


class Samples(Empirical):
    """The empirical distribution of observed costs.

    Parameters
    ----------
    values : array_like
        The observed costs, as a flat list.
    censored_at : number, optional
        Observations at or above it stand for agents who refuse every price.
    never : number or array_like, default 0
        The probability of refusing every price. It scales the rest down.

    Examples
    --------
    >>> import bbopt
    >>> cost = bbopt.costs.Samples([3, 4, 4, 10], censored_at=10)
    >>> cost.cdf([3, 4, 50]).tolist()
    [0.25, 0.75, 0.75]
    """

    kind = "samples"

    def __init__(self, values: Numbers, censored_at: Scalar | None = None, never: Numbers = 0) -> None:
        self._values = Amounts(values, "values").vector("values")
        self._censored_at = censored_at
        observed = self._values.floats
        if not observed.size:
            raise InputError("there are no samples. Give at least one observed cost.", "values")
        points, first, counts = np.unique(observed, return_index=True, return_counts=True)
        ceiling = np.inf if censored_at is None else float(require_non_negative(censored_at, "censored_at"))
        kept = points < ceiling
        self._counts = counts[kept]
        super().__init__(self._values.take(first[kept]), np.cumsum(self._counts) / observed.size, never)

    def _exact_masses(self) -> list[Fraction]:
        return [Fraction(int(count), self._values.floats.size) for count in self._counts]

    def resampled(self, generator: np.random.Generator) -> Samples:
        size = self._values.floats.size
        draw = self._values.take(generator.integers(size, size=size))
        return Samples(draw, self._censored_at, self._refusing)


class Responses(Empirical):
    """A cost fitted to the answers to past offers, by weighted isotonic regression.

    It is a step function on the prices that were tried. Those who refused the highest refuse every price.

    Parameters
    ----------
    prices : array_like
        The price of each row of evidence. A price may come more than once.
    accepted : array_like
        How many accepted in each row; True or False for a single offer.
    offers : array_like, optional
        How many were asked in each row. By default each row is one offer.
    never : number or array_like, default 0
        The probability of refusing every price. It scales the rest down.

    Examples
    --------
    >>> import bbopt
    >>> cost = bbopt.costs.Responses([5, 10, 15], accepted=[4, 2, 9], offers=[10, 10, 10])
    >>> cost.cdf([5, 10, 15]).round(2).tolist()
    [0.3, 0.3, 0.9]
    """

    kind = "responses"

    def __init__(self, prices: Numbers, accepted: Numbers, offers: Numbers | None = None, never: Numbers = 0) -> None:
        from scipy.optimize import isotonic_regression

        shared_labels({"price": labels_of(prices), "accepted": labels_of(accepted), "offers": labels_of(offers)})
        tried = Amounts(prices, "price").vector("price")
        accepted_by_row, offers_by_row = _read_counts(accepted, offers, tried.floats.shape)

        _, first_rows, price_of_row = np.unique(tried.floats, return_index=True, return_inverse=True)
        offers_by_price = np.bincount(price_of_row, offers_by_row).astype(np.int64)
        accepted_by_price = np.bincount(price_of_row, accepted_by_row).astype(np.int64)
        offered = offers_by_price > 0
        self._offers = offers_by_price[offered]
        self._accepted = accepted_by_price[offered]

        # The fit cuts the prices into blocks, in each of which the answers are pooled.
        self._blocks = isotonic_regression(self._accepted / self._offers, weights=self._offers).blocks
        block_starts = self._blocks[:-1]
        pooled = np.add.reduceat(self._accepted, block_starts) / np.add.reduceat(self._offers, block_starts)
        accept = np.maximum.accumulate(np.repeat(pooled, np.diff(self._blocks)))
        super().__init__(tried.take(first_rows[offered]), accept, never)

    def _exact_masses(self) -> list[Fraction]:
        masses = [Fraction()] * len(self._offers)
        reached = Fraction()
        for first, end in pairwise(self._blocks):
            pooled = Fraction(int(self._accepted[first:end].sum()), int(self._offers[first:end].sum()))
            masses[first] = max(pooled - reached, Fraction())
            reached += masses[first]
        return masses

    def resampled(self, generator: np.random.Generator) -> Responses:
        accepted = generator.binomial(self._offers, self._accepted / self._offers)
        return Responses(self._steps, accepted, self._offers, self._refusing)


def _read_counts(accepted: Numbers, offers: Numbers | None, shape: tuple[int, ...]) -> tuple[Floats, Floats]:
    """How many accepted, and how many were asked, in each row."""
    answers = np.asarray(accepted)
    if answers.dtype == bool:
        accepted = answers.astype(np.int64)
    accepted_by_row = Amounts(accepted, "accepted").broadcast(shape, "accepted").floats
    offers_by_row = Amounts(1 if offers is None else offers, "offers").broadcast(shape, "offers").floats
    _require_counts(accepted_by_row, offers_by_row)
    return accepted_by_row, offers_by_row


def _require_counts(accepted: Floats, offers: Floats) -> None:
    for field, counts in (("accepted", accepted), ("offers", offers)):
        broken = np.flatnonzero((counts != np.round(counts)) | (counts > thresholds.LARGEST_COUNT))
        if broken.size:
            raise InputError(f"{counts[broken[0]]:g} is not a count. Give whole numbers, not rates.", field)
    if not offers.sum():
        raise InputError("no offer was made. Give at least one response.", "offers")
    over = np.flatnonzero(accepted > offers)
    if over.size:
        raise InputError(
            f"response {over[0] + 1} has {accepted[over[0]]:g} accepted out of {offers[over[0]]:g} offered. "
            "Correct it, or name the column that counts the offers in `offers`.",
            "accepted",
        )
