"""Costs estimated from evidence: observed costs, answers to past offers, or brackets."""

from __future__ import annotations

from fractions import Fraction
from itertools import pairwise
from typing import Any

import numpy as np

from bbopt.common.arrays import Floats
from bbopt.common.choices import FitName
from bbopt.common.errors import InputError
from bbopt.common.numbers import to_fraction
from bbopt.market.amounts import Amounts, Numbers, Scalar
from bbopt.market.costs.base import Cost, ExactSupport
from bbopt.market.costs.basis import Basis
from bbopt.market.costs.discrete import Discrete
from bbopt.market.costs.fitted import Fitted
from bbopt.market.costs.overrides import is_built_in
from bbopt.market.evidence.arguments import (
    Ends,
    answer_rows,
    censoring_ceiling,
    interval_rows,
    read_counts,
    read_samples,
    sample_rows,
)
from bbopt.market.evidence.covariates import ColumnsLike, labels_by_column
from bbopt.market.evidence.evidence import Evidence, Fitting
from bbopt.market.evidence.turnbull import Steps
from bbopt.market.labels import labels_of, shared_labels


class Empirical(Discrete):
    """A step function fitted to evidence: `accept` at each of `points`, scaled down by `never`.

    A call that asks for another fit gives a `Fitted` cost on the same evidence instead.
    """

    def __new__(cls, *arguments: Any, **options: Any) -> Any:
        steps = super().__new__(cls)
        if options.get("fit", "steps") == "steps" or not is_built_in(cls):
            return steps
        cls.__init__(steps, *arguments, **options)
        return Fitted(steps._bases)

    def __init__(self, points: Amounts, accept: Floats, basis: Basis) -> None:
        if basis.evidence.fit != "steps" and not is_built_in(type(self)):
            raise InputError(f"{type(self).__name__} is a step curve. Use one of bbopt's own classes for this.", "fit")
        self._bases = (basis,)
        self._steps = points
        self._refusing = basis.never
        if basis.evidence.fit != "steps":  # only the basis is wanted
            return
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
        The observed costs, as a flat list. A negative one is the cost zero.
    censored_at : number, optional
        Observations at or above it are only known to be that high. Under `steps` they refuse every price.
    never : number or array_like, default 0
        The probability of refusing every price. It scales the rest down.
    fit : {"steps", "smooth", "lognormal", "log-logistic", "weibull"}, default "steps"
        How the curve is estimated. `smooth`, a posterior over curves, is the one to use for a small pilot. The last
        three are by maximum likelihood. Any but `steps` gives a continuous `Cost`.
    trust : bool, default False
        Fit answers even if their yes rate falls with the price.
    covariates : mapping or DataFrame, optional
        Columns beside the evidence that shift log cost, under any fit but `steps`. Text is a category.
    at : mapping or DataFrame, optional
        The same columns for the sellers. The cost is then a batch with a row for each.
    source : str, optional
        What notices and charts call the evidence. Costs with the same evidence and source share one unknown curve.

    Examples
    --------
    >>> import bbopt
    >>> cost = bbopt.costs.Samples([3, 4, 4, 10], censored_at=10)
    >>> cost.cdf([3, 4, 50]).tolist()
    [0.25, 0.75, 0.75]
    """

    kind = "samples"

    def __init__(
        self,
        values: Numbers,
        censored_at: Scalar | None = None,
        never: Numbers = 0,
        *,
        fit: FitName = "steps",
        trust: bool = False,
        covariates: ColumnsLike = None,
        at: ColumnsLike = None,
        source: str | None = None,
    ) -> None:
        shared_labels({"values": labels_of(values), **labels_by_column(covariates, "covariates")})
        self._values, remarks = read_samples(values)
        self._censored_at = censored_at
        observed = self._values.floats
        ceiling = censoring_ceiling(censored_at)
        fitting = Fitting(fit, trust, source)
        evidence = Evidence.of("samples", sample_rows(observed, ceiling), covariates, fitting, remarks)
        points, first, counts = np.unique(observed, return_index=True, return_counts=True)
        kept = points < ceiling
        self._counts = counts[kept]
        accept = np.cumsum(self._counts) / observed.size
        super().__init__(self._values.take(first[kept]), accept, Basis.of(evidence, at, never))

    def _exact_masses(self) -> list[Fraction]:
        return [Fraction(int(count), self._values.floats.size) for count in self._counts]

    def resampled(self, generator: np.random.Generator) -> Samples:
        size = self._values.floats.size
        draw = self._values.take(generator.integers(size, size=size))
        return Samples(draw, self._censored_at, self._refusing)


class Responses(Empirical):
    """A cost fitted to the answers to past offers.

    By default it is a step function on the prices that were tried, by weighted isotonic regression. Those who
    refused the highest then refuse every price.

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
    declined : array_like, optional
        How many refused in each row, instead of `offers`.
    fit : {"steps", "smooth", "lognormal", "log-logistic", "weibull"}, default "steps"
        How the curve is estimated. `smooth`, a posterior over curves, is the one to use for a small pilot. The last
        three are by maximum likelihood. Any but `steps` gives a continuous `Cost`.
    trust : bool, default False
        Fit answers even if their yes rate falls with the price.
    covariates : mapping or DataFrame, optional
        Columns beside the evidence that shift log cost, under any fit but `steps`. Text is a category.
    at : mapping or DataFrame, optional
        The same columns for the sellers. The cost is then a batch with a row for each.
    source : str, optional
        What notices and charts call the evidence. Costs with the same evidence and source share one unknown curve.

    Examples
    --------
    >>> import bbopt
    >>> cost = bbopt.costs.Responses([5, 10, 15], accepted=[4, 2, 9], offers=[10, 10, 10])
    >>> cost.cdf([5, 10, 15]).round(2).tolist()
    [0.3, 0.3, 0.9]
    >>> fitted = bbopt.costs.Responses([5, 10], accepted=[3, 8], declined=[17, 12], fit="log-logistic")
    >>> fitted.cdf([5, 7, 10]).round(2).tolist()
    [0.15, 0.25, 0.4]
    """

    kind = "responses"

    def __init__(
        self,
        prices: Numbers,
        accepted: Numbers,
        offers: Numbers | None = None,
        never: Numbers = 0,
        *,
        declined: Numbers | None = None,
        fit: FitName = "steps",
        trust: bool = False,
        covariates: ColumnsLike = None,
        at: ColumnsLike = None,
        source: str | None = None,
    ) -> None:
        from scipy.optimize import isotonic_regression

        columns = {"price": prices, "accepted": accepted, "offers": offers, "declined": declined}
        labels = {field: labels_of(column) for field, column in columns.items()}
        shared_labels(labels | labels_by_column(covariates, "covariates"))
        tried = Amounts(prices, "price").vector("price")
        accepted_by_row, offers_by_row = read_counts(accepted, offers, declined, tried.floats.shape)
        distinct, price_of_row = np.unique(tried.floats, return_inverse=True)
        first_rows = np.full(len(distinct), len(price_of_row))
        np.minimum.at(first_rows, price_of_row, np.arange(len(price_of_row)))
        offers_by_price = np.bincount(price_of_row, offers_by_row).astype(np.int64)
        accepted_by_price = np.bincount(price_of_row, accepted_by_row).astype(np.int64)
        if covariates is None:  # rows that are in order already are far quicker to merge
            rows = answer_rows(distinct, accepted_by_price * 1.0, offers_by_price * 1.0)
        else:
            rows = answer_rows(tried.floats, accepted_by_row, offers_by_row)
        evidence = Evidence.of("responses", rows, covariates, Fitting(fit, trust, source))

        offered = offers_by_price > 0
        self._offers = offers_by_price[offered]
        self._accepted = accepted_by_price[offered]

        # The fit cuts the prices into blocks, in each of which the answers are pooled.
        self._blocks = isotonic_regression(self._accepted / self._offers, weights=self._offers).blocks
        block_starts = self._blocks[:-1]
        pooled = np.add.reduceat(self._accepted, block_starts) / np.add.reduceat(self._offers, block_starts)
        accept = np.maximum.accumulate(np.repeat(pooled, np.diff(self._blocks)))
        super().__init__(tried.take(first_rows[offered]), accept, Basis.of(evidence, at, never))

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


class Intervals(Empirical):
    """A cost fitted to brackets, as follow-up offers, price lists and payment cards give them.

    By default it is Turnbull's estimate, with each mass at its interval's upper end.

    Parameters
    ----------
    low : array_like
        Each row's cost is above it. None, NaN or 0 means that there is no lower end.
    high : array_like
        Each row's cost is at most this. None, NaN or infinity means that every price tried was refused.
    count : array_like, optional
        How many sellers each row stands for. By default it is one.
    censored_at : number, optional
        A `high` at or above it is no upper end.
    never : number or array_like, default 0
        The probability of refusing every price. It scales the rest down.
    fit : {"steps", "smooth", "lognormal", "log-logistic", "weibull"}, default "steps"
        How the curve is estimated. `smooth`, a posterior over curves, is the one to use for a small pilot. The last
        three are by maximum likelihood. Any but `steps` gives a continuous `Cost`.
    trust : bool, default False
        Fit answers even if their yes rate falls with the price.
    covariates : mapping or DataFrame, optional
        Columns beside the evidence that shift log cost, under any fit but `steps`. Text is a category.
    at : mapping or DataFrame, optional
        The same columns for the sellers. The cost is then a batch with a row for each.
    source : str, optional
        What notices and charts call the evidence. Costs with the same evidence and source share one unknown curve.

    Examples
    --------
    >>> import bbopt
    >>> cost = bbopt.costs.Intervals(low=[0, 5, 10, 20], high=[5, 10, 20, None], count=[30, 20, 25, 25])
    >>> cost.cdf([5, 10, 20, 100]).tolist()
    [0.3, 0.5, 0.75, 0.75]
    """

    kind = "intervals"

    def __init__(
        self,
        low: Ends,
        high: Ends,
        count: Numbers | None = None,
        censored_at: Scalar | None = None,
        never: Numbers = 0,
        *,
        fit: FitName = "steps",
        trust: bool = False,
        covariates: ColumnsLike = None,
        at: ColumnsLike = None,
        source: str | None = None,
    ) -> None:
        labels = {"low": labels_of(low), "high": labels_of(high), "count": labels_of(count)}
        shared_labels(labels | labels_by_column(covariates, "covariates"))
        rows, exact_ends, remarks = interval_rows(low, high, count, censoring_ceiling(censored_at))
        evidence = Evidence.of("intervals", rows, covariates, Fitting(fit, trust, source), remarks)
        steps = evidence.steps if fit == "steps" else Steps(np.zeros(0), np.zeros(0), 0.0)
        self._accept = steps.accept
        points = Amounts([exact_ends.get(price, price) for price in steps.prices.tolist()], "high")
        super().__init__(points, self._accept, Basis.of(evidence, at, never))

    def _exact_masses(self) -> list[Fraction]:
        return [after - before for before, after in pairwise(map(to_fraction, [0, *self._accept.tolist()]))]

    def resampled(self, generator: np.random.Generator) -> Cost:
        rows = self._bases[0].evidence.observations.resampled(generator)
        return Intervals(np.maximum(rows.low, 0), rows.high, rows.counts, never=self._refusing)
