"""SciPy distributions as costs, from the frozen family and from the newer random variables."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from bbopt.common.arrays import Floats, Ints, starts_of
from bbopt.common.errors import InputError
from bbopt.market.amounts import Amounts
from bbopt.market.costs.base import Cost
from bbopt.market.costs.discrete import Discrete
from bbopt.market.costs.lattices import Shift
from bbopt.market.costs.parametric import Parametric
from bbopt.market.costs.scipy_families import Family

_MOST_LISTED_POINTS = 1_000_000
#: Of an endless lattice that is shifted by a fraction such as 1/3, this many atoms are posted as fractions.
_EXACT_ATOMS = 10_000
_REJECTED = "SciPy rejects these parameters. Check the distribution's page."


class Scipy(Parametric):
    """A `scipy.stats` distribution: the object itself, or its name with `params`.

    `params` is a mapping by name or a list by position. Mass below zero is cost zero. An array parameter gives
    one distribution for each item, except that `p` of `poisson_binom` lists one distribution's trials.
    """

    kind = "scipy"

    def __init__(self, distribution: Any, params: Any = None, never: Any = 0) -> None:
        from scipy import stats

        self._family: Family | None = None
        self._trials: Floats | None = None
        if isinstance(distribution, str):
            self._family = Family.named(distribution)
        elif isinstance(distribution, stats.rv_continuous | stats.rv_discrete):
            self._family = Family(distribution)
        elif params is not None and len(params):
            raise InputError("this SciPy object has its parameters already. Leave them out, or name it.", "params")
        elif hasattr(distribution, "dist"):
            self._family = Family(distribution.dist)
            params = {**dict(zip(self._family.parameter_names, distribution.args, strict=False)), **distribution.kwds}
        if self._family is None:
            self._source = distribution
            self._is_lattice = any(base.__name__ == "DiscreteDistribution" for base in type(distribution).mro())
            self._width = int(np.size(distribution.support()[0]))
            parameters = {"row": Amounts(np.arange(self._width), "distribution")}
        else:
            self._source, self._is_lattice = self._family.source, self._family.is_lattice
            parameters = self._family.parameters(params)
            if self._family.is_named and self._source.name == "poisson_binom":
                parameters["p"] = self._hold_trials(parameters["p"])
        super().__init__(never, **parameters)
        self._names = list(parameters)
        self._shift = Shift(self._given.get("loc") or Amounts(np.zeros(self.size), "loc"))
        self._scale = self._given["scale"].floats if "scale" in parameters else np.ones(self.size)
        if np.isnan(self._ends()).any() or np.any(self._scale <= 0):
            raise InputError(_REJECTED, "params")

    def _hold_trials(self, chances: Amounts) -> Amounts:
        """Keep each row's chances of success, and give the rows' numbers to stand for them."""
        self._trials = np.atleast_2d(chances.floats)
        if self._trials.ndim > 2 or not self._trials.size or np.any((self._trials < 0) | (self._trials > 1)):
            raise InputError(_REJECTED, "params")
        rows = Amounts(np.arange(len(self._trials)), "params.p")
        rows.labels = chances.labels if chances.floats.ndim == 2 else None
        return rows

    def _shapes(self, rows: Any) -> list[Floats]:
        assert self._family is not None
        return [self._given[name].floats[rows] for name in self._family.shape_names]

    def _ends(self) -> Floats:
        """Each row's least and greatest point, before `loc` and `scale`."""
        if self._trials is not None:
            ends = 0, self._trials.shape[1]
        else:
            with np.errstate(all="ignore"):
                ends = self._source.support(*([] if self._family is None else self._shapes(slice(None))))
        return np.array([np.broadcast_to(np.ravel(end), self.size) for end in ends], dtype=np.float64)

    def _of_variable(self, method: str, points: Floats, rows: Ints) -> Floats:
        if self._width == 1:
            return np.ravel(getattr(self._source, method)(points))
        # A random variable cannot be indexed, so each point goes in the column of its own parameters.
        order = np.argsort(rows, kind="stable")
        depth = np.empty(len(rows), dtype=np.int64)
        depth[order] = np.arange(len(rows)) - starts_of(np.bincount(rows))[rows[order]]
        laid_out = np.full((depth.max(initial=0) + 1, self._width), 0.5)
        laid_out[depth, rows] = points
        return getattr(self._source, method)(laid_out)[depth, rows]

    def _at(self, rows: Ints) -> list[Any]:
        return [rows]  # the plain functions look their parameters up, since `loc` must stay exact

    def _standard_cdf(self, points: Floats, rows: Ints) -> Floats:
        if self._family is not None:
            return self._family.cdf(points, self._shapes(rows))
        shares = self._of_variable("cdf", points, rows)
        return np.where(np.isnan(shares) & (points > 1e100), 1.0, shares)

    def _standard_quantile(self, quantiles: Floats, rows: Ints) -> Floats:
        if self._is_lattice:  # ppf(0) lies below the support, and sums of masses fall short by rounding
            quantiles = np.where(quantiles < 1, np.maximum(quantiles * (1 - 1e-13), 1e-300), 1.0)
        if self._family is None:
            return self._of_variable("icdf", quantiles, rows)
        return self._family.quantile(quantiles, self._shapes(rows))

    def _plain_cdf(self, prices: Floats, *at: Any) -> Floats:
        (rows,) = at
        if self._is_lattice:
            return self._standard_cdf(self._shift.steps(prices, rows), rows)
        return self._standard_cdf((prices - self._shift.loc.floats[rows]) / self._scale[rows], rows)

    def _plain_pdf(self, prices: Floats, *at: Any) -> Floats:
        (rows,) = at
        if self._is_lattice:
            return np.zeros(len(prices))
        if self._family is None:
            return self._of_variable("pdf", prices, rows)
        points = (prices - self._shift.loc.floats[rows]) / self._scale[rows]
        return self._family.pdf(points, self._shapes(rows)) / self._scale[rows]

    def _plain_quantile(self, quantiles: Floats, *at: Any) -> Floats:
        (rows,) = at
        points = self._standard_quantile(quantiles, rows)
        if self._is_lattice:
            return self._shift.atoms(points, rows)
        return points * self._scale[rows] + self._shift.loc.floats[rows]

    def _cdf(self, prices: Floats, rows: Ints) -> Floats:
        return super()._cdf(prices, rows) if self._listed is None else self._listed.cdf(prices, rows)

    def _quantile(self, quantiles: Floats, rows: Ints) -> Floats:
        return super()._quantile(quantiles, rows) if self._listed is None else self._listed.quantile(quantiles, rows)

    def price_grid(self, rows: Ints, resolution: int) -> Floats:
        if self._listed is not None:
            return self._listed.price_grid(rows, resolution)
        if not self._is_lattice:
            return super().price_grid(rows, resolution)
        # SciPy finds far quantiles of a heavy-tailed lattice by summing every mass before them.
        shares = np.linspace(0, 0.99, resolution) * self.cdf(np.inf, rows)[:, None]
        body = self.quantile(shares, rows[:, None])
        further = np.round(np.geomspace(1, 4096, max(resolution // 2, 4)))
        with np.errstate(invalid="ignore"):
            tail = self._shift.atoms(self._shift.steps(body[:, -1:], rows[:, None]) + further, rows[:, None])
        return np.hstack([body, tail])

    def as_discrete(self) -> Discrete | None:
        return self._listed

    @cached_property
    def _listed(self) -> Discrete | None:
        if not self._is_lattice:
            return None
        rows = np.arange(self.size)
        first, last = self._ends()
        if hasattr(self._source, "xk"):
            points = self._exact_atoms(np.tile(self._source.xk, (self.size, 1)))
            masses = np.tile(self._source.pk / self._source.pk.sum(), (self.size, 1))
        elif self._trials is not None or self.size * np.max(last - first) <= _MOST_LISTED_POINTS:
            steps = first[:, None] + np.arange(np.max(last - first) + 1)
            is_fraction = bool(self._shift.loc.unrounded)
            points = self._exact_atoms(steps) if is_fraction else np.maximum(self._shift.atoms(steps, rows[:, None]), 0)
            masses = self._masses_at(steps)
        else:
            return None
        return Discrete(points, masses * self._willing[:, None], self._given["never"])

    def _masses_at(self, steps: Floats) -> Floats:
        if self._trials is not None:
            chances = self._trials[self._given["p"].floats.astype(np.int64)]
            return np.array([self._source.pmf(steps[0], row) for row in chances])
        rows = np.arange(self.size).repeat(steps.shape[1])
        with np.errstate(all="ignore"):
            shares = self._standard_cdf(steps.ravel(), rows).reshape(steps.shape)
        return np.diff(np.maximum.accumulate(shares, axis=1), axis=1, prepend=0.0)

    def _exact_atoms(self, points: Floats) -> Any:
        """Each row's points plus its `loc`, added in rationals."""
        loc, given = self._shift.loc, Amounts(points, "values", signed=True)
        if not loc.floats.any():
            return np.maximum(points, 0)
        width = points.shape[1]
        sums = [max(given.exact(place) + loc.exact(place // width), Fraction()) for place in range(points.size)]
        return np.array(sums, dtype=object if loc.unrounded else np.float64).reshape(points.shape)

    def unrounded_points(self) -> list[Fraction]:
        if self._listed is not None:
            return self._listed.unrounded_points()
        atoms = []
        for row, loc in self._shift.loc.unrounded.items() if self._is_lattice else ():
            first = int(self._standard_quantile(np.array([1e-12]), np.array([row]))[0])
            atoms += [loc + step for step in range(first, first + _EXACT_ATOMS) if loc + step > 0]
        return atoms

    def to_spec(self, row: int = 0) -> dict[str, Any]:
        if self._family is None or not self._family.is_named:
            raise InputError(
                "this SciPy object has no name that a market file could hold. "
                "Use a named distribution such as scipy.stats.gamma(2), or samples.",
                "cost",
            )
        numbers = super().to_spec(row)
        params = {parameter: numbers.pop(parameter) for parameter in self._names}
        if self._trials is not None:
            params["p"] = self._trials[params["p"]].tolist()
        return {**numbers, "name": self._source.name, "params": params}

    def stack_key(self) -> Hashable:
        if self._family is None or not self._family.is_named or self._trials is not None or self._shift.loc.unrounded:
            return id(self)
        return (self._source.name, *self._names)

    def stack(self, others: Sequence[Parametric]) -> Cost:
        joined = {name: np.concatenate([cost._given[name].floats for cost in others]) for name in self._given}
        return Scipy(self._source, {name: joined[name] for name in self._names}, joined["never"])


def is_scipy_distribution(candidate: Any) -> bool:
    """Whether `candidate` behaves as a distribution of either SciPy family."""
    frozen_or_family = hasattr(candidate, "ppf") and hasattr(getattr(candidate, "dist", candidate), "shapes")
    return frozen_or_family or (hasattr(candidate, "icdf") and hasattr(candidate, "support"))
