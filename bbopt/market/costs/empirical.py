"""Costs estimated from evidence: observed costs, or answers to past offers."""

from __future__ import annotations

from fractions import Fraction
from typing import Any

import numpy as np

from bbopt.common.arrays import Floats
from bbopt.common.errors import InputError
from bbopt.common.numbers import require_non_negative
from bbopt.market.amounts import Amounts
from bbopt.market.costs.base import probability
from bbopt.market.costs.discrete import Discrete, ExactSupport
from bbopt.market.labels import labels_of, shared_labels


class Empirical(Discrete):
    """A step function fitted to evidence. `never`, one number or one for each agent, scales it down."""

    def __init__(self, points: Amounts, shares: Floats, never: Any) -> None:
        self._steps, self._refusing = points, probability(never, "never")
        masses = np.outer(self._refusing.complements, np.diff(shares, prepend=0.0))
        super().__init__(points, masses, np.clip(1 - masses.sum(axis=1), 0, 1))
        self._labels = self._refusing.labels
        if len(shares) and shares[-1] == 1:  # rounding must not invent agents who never accept
            self.accept[self.starts[1:][self._refusing.floats.ravel() == 0] - 1] = 1.0

    def _exact_masses(self) -> list[Fraction]:
        raise NotImplementedError

    def exact_support(self, row: int = 0) -> ExactSupport:
        scale = 1 - self._refusing.exact(row)
        masses = enumerate(self._exact_masses())
        return tuple((self._steps.exact(index), scale * mass) for index, mass in masses if scale * mass)


class Samples(Empirical):
    """The empirical distribution of observed costs. Those at or above `censored_at` refuse every price."""

    kind = "samples"

    def __init__(self, values: Any, censored_at: Any = None, never: Any = 0) -> None:
        self._values, self._censored_at = Amounts(values, "values").vector("values"), censored_at
        observed = self._values.floats
        if not observed.size:
            raise InputError("there are no samples. Give at least one observed cost.", "values")
        points, first, counts = np.unique(observed, return_index=True, return_counts=True)
        kept = points < (np.inf if censored_at is None else float(require_non_negative(censored_at, "censored_at")))
        self._counts = counts[kept]
        super().__init__(self._values.take(first[kept]), np.cumsum(self._counts) / observed.size, never)

    def _exact_masses(self) -> list[Fraction]:
        return [Fraction(int(count), self._values.floats.size) for count in self._counts]

    def resampled(self, generator: np.random.Generator) -> Samples:
        size = self._values.floats.size
        draw = self._values.take(generator.integers(size, size=size))
        return Samples(draw, self._censored_at, self._refusing)


class Responses(Empirical):
    """A weighted isotonic fit to how many of the `offers` at each price were `accepted`.

    Without `offers`, each row is one offer. Those who refused the highest price refuse every price.
    """

    kind = "responses"

    def __init__(self, prices: Any, accepted: Any, offers: Any = None, never: Any = 0) -> None:
        from scipy.optimize import isotonic_regression

        shared_labels({"price": labels_of(prices), "accepted": labels_of(accepted), "offers": labels_of(offers)})
        tried = Amounts(prices, "price").vector("price")
        shape = tried.floats.shape
        answers = np.asarray(accepted)
        yes = Amounts(answers * 1 if answers.dtype == bool else accepted, "accepted")
        yes_counts = yes.broadcast(shape, "accepted").floats
        asked = Amounts(1 if offers is None else offers, "offers").broadcast(shape, "offers").floats
        _require_counts(yes_counts, asked)
        _, first, place = np.unique(tried.floats, return_index=True, return_inverse=True)
        asked, yes_counts = (np.bincount(place, counts).astype(np.float64) for counts in (asked, yes_counts))
        used = asked > 0
        self._asked, self._yes = asked[used].astype(np.int64), yes_counts[used].astype(np.int64)
        self._blocks = isotonic_regression(self._yes / self._asked, weights=self._asked).blocks
        pooled = np.add.reduceat(self._yes, self._blocks[:-1]) / np.add.reduceat(self._asked, self._blocks[:-1])
        shares = np.maximum.accumulate(np.repeat(pooled, np.diff(self._blocks)))
        super().__init__(tried.take(first[used]), shares, never)

    def _exact_masses(self) -> list[Fraction]:
        masses, reached = [Fraction()] * len(self._asked), Fraction()
        for first, end in zip(self._blocks[:-1], self._blocks[1:], strict=True):
            share = max(reached, Fraction(int(self._yes[first:end].sum()), int(self._asked[first:end].sum())))
            masses[first], reached = share - reached, share
        return masses

    def resampled(self, generator: np.random.Generator) -> Responses:
        accepted = generator.binomial(self._asked, self._yes / self._asked)
        return Responses(self._steps, accepted, self._asked, self._refusing)


def _require_counts(accepted: Floats, offers: Floats) -> None:
    for field, counts in (("accepted", accepted), ("offers", offers)):
        broken = np.flatnonzero((counts != np.round(counts)) | (counts > 1e15))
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
