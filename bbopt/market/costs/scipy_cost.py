"""SciPy distributions as costs, from the frozen family and from the newer random variables."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from bbopt.common.arrays import Floats, Ints, starts_of
from bbopt.common.errors import InputError, unknown
from bbopt.market.amounts import Amounts
from bbopt.market.costs.base import Cost
from bbopt.market.costs.discrete import Discrete
from bbopt.market.costs.parametric import Parametric

_MOST_LISTED_POINTS = 1_000_000


class Scipy(Parametric):
    """A `scipy.stats` distribution: the object itself, or its name with `params`.

    `params` is a mapping by name or a list by position. Mass below zero is cost zero.
    """

    kind = "scipy"

    def __init__(self, distribution: Any, params: Any = None, never: Any = 0) -> None:
        from scipy import stats

        if isinstance(distribution, str):
            distribution = _family_named(distribution)
        elif hasattr(distribution, "dist"):
            positional = zip(_parameter_names(distribution.dist), distribution.args, strict=False)
            distribution, params = distribution.dist, {**dict(positional), **distribution.kwds}
        self._source = distribution
        self._is_family = isinstance(distribution, stats.rv_continuous | stats.rv_discrete)
        if self._is_family:
            self._is_lattice = isinstance(distribution, stats.rv_discrete)
            super().__init__(never, **_named_parameters(distribution, params))
        else:
            self._is_lattice = any(base.__name__ == "DiscreteDistribution" for base in type(distribution).mro())
            self._width = int(np.size(distribution.support()[0]))
            super().__init__(never, row=Amounts(np.arange(self._width), "distribution"))
        self._names = [name for name in self._given if name != "never"]
        if np.isnan(self._ends()).any():
            raise InputError("SciPy rejects these parameters. Check the distribution's page.", "params")

    def _ends(self) -> Floats:
        with np.errstate(all="ignore"):
            keywords = dict(zip(self._names, self._parameters, strict=True)) if self._is_family else {}
            return np.array(self._source.support(**keywords), dtype=np.float64).reshape(2, -1)

    def _call(self, old: str, new: str, points: Floats, parameters: Sequence[Floats]) -> Floats:
        if self._is_family:
            try:
                return getattr(self._source, old)(points, **dict(zip(self._names, parameters, strict=True)))
            except (RuntimeError, ValueError, ArithmeticError, MemoryError) as error:
                raise InputError(
                    f"SciPy cannot work out {old} for {self._source.name} ({error}). Use a lighter tail, or samples.",
                    "cost",
                ) from None
        if self._width == 1:
            return np.ravel(getattr(self._source, new)(points))
        # A random variable cannot be indexed, so each point goes in the column of its own parameters.
        columns = parameters[0].astype(np.int64)
        order = np.argsort(columns, kind="stable")
        depth = np.empty(len(columns), dtype=np.int64)
        depth[order] = np.arange(len(columns)) - starts_of(np.bincount(columns))[columns[order]]
        laid_out = np.full((depth.max(initial=0) + 1, self._width), 0.5)
        laid_out[depth, columns] = points
        return getattr(self._source, new)(laid_out)[depth, columns]

    def _plain_cdf(self, prices: Floats, *parameters: Floats) -> Floats:
        if self._is_lattice and not self._is_family:
            prices = np.floor(prices)  # the newer family interpolates between atoms
        shares = self._call("cdf", "cdf", prices, parameters)
        return np.where(np.isnan(shares) & (prices > 1e100), 1.0, shares)

    def _plain_pdf(self, prices: Floats, *parameters: Floats) -> Floats:
        return np.zeros(len(prices)) if self._is_lattice else self._call("pdf", "pdf", prices, parameters)

    def _plain_quantile(self, quantiles: Floats, *parameters: Floats) -> Floats:
        if self._is_lattice:  # ppf(0) lies below the support, and sums of masses fall short by rounding
            quantiles = np.where(quantiles < 1, np.maximum(quantiles * (1 - 1e-13), 1e-300), 1.0)
        return self._call("ppf", "icdf", quantiles, parameters)

    def price_grid(self, rows: Ints, resolution: int) -> Floats:
        if not self._is_lattice:
            return super().price_grid(rows, resolution)
        # SciPy finds far quantiles of a heavy-tailed lattice by summing every mass before them.
        shares = np.linspace(0, 0.99, resolution) * self.cdf(np.inf, rows)[:, None]
        body = self.quantile(shares, rows[:, None])
        return np.hstack([body, body[:, -1:] + np.round(np.geomspace(1, 4096, max(resolution // 2, 4)))])

    def as_discrete(self) -> Discrete | None:
        if not self._is_lattice:
            return None
        rows = np.arange(self.size)[:, None]
        low, high = np.broadcast_to(self._ends(), (2, self.size))
        if hasattr(self._source, "xk"):
            points = self._source.xk + (low - self._source.xk[0])[:, None]
        elif self.size * np.max(high - low) <= _MOST_LISTED_POINTS:
            points = low[:, None] + np.arange(np.max(high - low) + 1)
        else:
            return None
        points = np.maximum(points, 0.0)
        between = np.hstack([(points[:, :-1] + points[:, 1:]) / 2, points[:, -1:] + 1])
        masses = np.diff(self.cdf(between, rows), axis=1, prepend=0.0)
        return Discrete(points, np.maximum(masses, 0.0), self._given["never"])

    def to_spec(self, row: int = 0) -> dict[str, Any]:
        from scipy import stats

        name = getattr(self._source, "name", "")
        if not self._is_family or type(getattr(stats, name, None)) is not type(self._source):
            raise InputError(
                "this SciPy object has no name that a market file could hold. "
                "Use a named distribution such as scipy.stats.gamma(2), or samples.",
                "cost",
            )
        numbers = super().to_spec(row)
        params = {parameter: numbers.pop(parameter) for parameter in self._names}
        return {**numbers, "name": name, "params": params}

    def stack_key(self) -> Hashable:
        from scipy import stats

        named = self._is_family and type(getattr(stats, self._source.name, None)) is type(self._source)
        return (self._source.name, *self._names) if named else id(self)

    def stack(self, others: Sequence[Parametric]) -> Cost:
        joined = {name: np.concatenate([cost._given[name].floats for cost in others]) for name in self._given}
        return Scipy(self._source, {name: joined[name] for name in self._names}, joined["never"])


def is_scipy_distribution(candidate: Any) -> bool:
    """Whether `candidate` behaves as a distribution of either SciPy family."""
    frozen_or_family = hasattr(candidate, "ppf") and hasattr(getattr(candidate, "dist", candidate), "shapes")
    return frozen_or_family or (hasattr(candidate, "icdf") and hasattr(candidate, "support"))


def _family_named(name: str) -> Any:
    from scipy import stats

    families = {
        key: item for key, item in vars(stats).items() if isinstance(item, stats.rv_continuous | stats.rv_discrete)
    }
    if name not in families:
        raise unknown("scipy.stats distribution", name, families, "name")
    return families[name]


def _shape_names(family: Any) -> list[str]:
    return [name.strip() for name in family.shapes.split(",")] if family.shapes else []


def _parameter_names(family: Any) -> list[str]:
    return [*_shape_names(family), "loc", *(["scale"] if hasattr(family, "pdf") else [])]


def _named_parameters(family: Any, params: Any) -> dict[str, Amounts]:
    names = _parameter_names(family)
    if not isinstance(params, Mapping):
        listed = [] if params is None else list(params)
        if len(listed) > len(names):
            raise InputError(f"there are too many. Give at most: {', '.join(names)}.", "params")
        params = dict(zip(names, listed, strict=False))
    for name in params:
        if name not in names:
            raise unknown("parameter", name, names, "params")
    missing = [name for name in _shape_names(family) if name not in params]
    if missing:
        raise InputError(f"{family.name} needs {', '.join(missing)}. Add it.", "params")
    return {name: Amounts(params[name], f"params.{name}", signed=True) for name in names if name in params}
