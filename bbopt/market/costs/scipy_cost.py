"""SciPy distributions as costs, from the families and from the newer random variables."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from bbopt.common.arrays import Floats, Ints
from bbopt.common.errors import InputError
from bbopt.common.thresholds import market as thresholds
from bbopt.market.amounts import Amounts, Numbers, SupportsArray
from bbopt.market.costs.base import Cost
from bbopt.market.costs.discrete import Discrete
from bbopt.market.costs.lattices import Shift
from bbopt.market.costs.parametric import Parametric, join_parameters
from bbopt.market.costs.scipy_families import Family
from bbopt.market.costs.scipy_objects import RandomVariable, ScipyDistribution

ScipyParameters = Mapping[str, Numbers] | Sequence[Numbers] | SupportsArray

_REJECTED = "SciPy rejects these parameters. Check the distribution's page."


class Scipy(Parametric):
    """A `scipy.stats` distribution as a cost. Mass below zero is cost zero.

    Parameters
    ----------
    distribution : str or SciPy distribution
        A family or its name, a frozen distribution, or a random variable such as `scipy.stats.Normal()`.
    params : mapping or sequence, optional
        A family's parameters, by name or by position. An array gives one distribution for each item, except
        that `p` of `poisson_binom` lists one distribution's trials.
    never : number or array_like, default 0
        The probability of refusing every price. It scales the rest down.

    Raises
    ------
    InputError
        If SciPy has no such family, or rejects the parameters.

    Examples
    --------
    >>> import bbopt
    >>> cost = bbopt.costs.Scipy("gamma", {"a": 2, "scale": 3})
    >>> print(round(cost.cdf(6), 4))
    0.594
    """

    kind = "scipy"

    def __init__(
        self, distribution: str | ScipyDistribution, params: ScipyParameters | None = None, never: Numbers = 0
    ) -> None:
        self._backend, params = _identify(distribution, params)
        self._source = self._backend.source
        self._is_lattice = self._backend.is_lattice
        #: For `poisson_binom`, each row's probabilities of success.
        self._trials: Floats | None = None
        if isinstance(self._backend, RandomVariable):
            parameters = {"row": Amounts(np.arange(self._backend.size), "distribution")}
        else:
            parameters = self._backend.parameters(params)
            if self._is_named and self._source.name == "poisson_binom":
                parameters["p"] = self._hold_trials(parameters["p"])
        super().__init__(never, **parameters)
        self._names = list(parameters)
        self._shift = Shift(self._given.get("loc") or Amounts(np.zeros(self.size), "loc"))
        self._scale = self._given["scale"].floats if "scale" in parameters else np.ones(self.size)
        if np.isnan(self._ends()).any() or np.any(self._scale <= 0):
            raise InputError(_REJECTED, "params")

    @property
    def _is_named(self) -> bool:
        """Whether a name and parameters, as in a market file, give this same distribution."""
        return isinstance(self._backend, Family) and self._backend.is_named

    def _hold_trials(self, successes: Amounts) -> Amounts:
        """Keep each row's probabilities of success, and give the rows' numbers to stand for them."""
        self._trials = np.atleast_2d(successes.floats)
        if self._trials.ndim > 2 or not self._trials.size or np.any((self._trials < 0) | (self._trials > 1)):
            raise InputError(_REJECTED, "params")
        rows = Amounts(np.arange(len(self._trials)), "params.p")
        rows.labels = successes.labels if successes.floats.ndim == 2 else None
        return rows

    def _selection(self, rows: Ints | slice) -> Any:
        """How the backend is told the rows: a family by their shape parameters, a random variable by number."""
        if isinstance(self._backend, RandomVariable):
            return rows
        return [self._given[name].floats[rows] for name in self._backend.shape_names]

    def _ends(self) -> Floats:
        """Each row's least and greatest point, before `loc` and `scale`."""
        with np.errstate(all="ignore"):
            if self._trials is not None:
                ends = (0, self._trials.shape[1])
            elif isinstance(self._backend, RandomVariable):
                ends = self._source.support()
            else:
                ends = self._source.support(*self._selection(slice(None)))
        return np.array([np.broadcast_to(np.ravel(end), self.size) for end in ends], dtype=np.float64)

    # The standard distribution: before `loc` and `scale`.

    def _standardise(self, prices: Floats, rows: Ints) -> Floats:
        if self._is_lattice:
            return self._shift.steps(prices, rows)
        return (prices - self._shift.loc.floats[rows]) / self._scale[rows]

    def _standard_cdf(self, points: Floats, rows: Ints) -> Floats:
        return self._backend.cdf(points, self._selection(rows))

    def _standard_quantile(self, quantiles: Floats, rows: Ints) -> Floats:
        if self._is_lattice:  # ppf(0) lies below the support, and sums of masses fall short by rounding
            lowered = np.maximum(quantiles * (1 - thresholds.SUMMED_MASS_ROUNDING), thresholds.LEAST_PROBABILITY)
            quantiles = np.where(quantiles < 1, lowered, 1.0)
        return self._backend.quantile(quantiles, self._selection(rows))

    # The plain distribution: before `never`, and before mass below zero is moved to zero.

    def _at(self, rows: Ints) -> list[Any]:
        return [rows]  # the plain functions look their parameters up, since `loc` must stay exact

    def _plain_cdf(self, prices: Floats, *at: Any) -> Floats:
        (rows,) = at
        return self._standard_cdf(self._standardise(prices, rows), rows)

    def _plain_pdf(self, prices: Floats, *at: Any) -> Floats:
        (rows,) = at
        if self._is_lattice:
            return np.zeros(len(prices))
        return self._backend.pdf(self._standardise(prices, rows), self._selection(rows)) / self._scale[rows]

    def _plain_quantile(self, quantiles: Floats, *at: Any) -> Floats:
        (rows,) = at
        points = self._standard_quantile(quantiles, rows)
        if self._is_lattice:
            return self._shift.atoms(points, rows)
        return points * self._scale[rows] + self._shift.loc.floats[rows]

    # The cost itself. A finite lattice answers from the list of its points.

    def _cdf(self, prices: Floats, rows: Ints) -> Floats:
        if self._discrete is not None:
            return self._discrete.cdf(prices, rows)
        return super()._cdf(prices, rows)

    def _quantile(self, quantiles: Floats, rows: Ints) -> Floats:
        if self._discrete is not None:
            return self._discrete.quantile(quantiles, rows)
        return super()._quantile(quantiles, rows)

    def price_grid(self, rows: Ints, resolution: int) -> Floats:
        if self._discrete is not None:
            return self._discrete.price_grid(rows, resolution)
        if not self._is_lattice:
            return super().price_grid(rows, resolution)
        column = rows[:, None]
        quantiles = np.linspace(0, thresholds.LATTICE_BODY, resolution) * self.cdf(np.inf, column)
        body = self.quantile(quantiles, column)
        strides = np.round(np.geomspace(1, thresholds.LATTICE_TAIL_STEPS, thresholds.lattice_tail_points(resolution)))
        with np.errstate(invalid="ignore"):
            last_step = self._shift.steps(body[:, -1:], column)
            tail = self._shift.atoms(last_step + strides, column)
        return np.hstack([body, tail])

    def as_discrete(self) -> Discrete | None:
        return self._discrete

    @cached_property
    def _discrete(self) -> Discrete | None:
        """The list of points, if this is a lattice with few enough."""
        if not self._is_lattice:
            return None
        first, last = self._ends()
        span = np.max(last - first)
        if hasattr(self._source, "xk"):  # rv_discrete(values=...) lists them itself
            points = self._exact_atoms(np.tile(self._source.xk, (self.size, 1)))
            masses = np.tile(self._source.pk / self._source.pk.sum(), (self.size, 1))
        elif self._trials is not None or self.size * span <= thresholds.MOST_LISTED_POINTS:
            steps = first[:, None] + np.arange(span + 1)
            if self._shift.loc.unrounded:
                points = self._exact_atoms(steps)
            else:
                points = np.maximum(self._shift.atoms(steps, np.arange(self.size)[:, None]), 0)
            masses = self._masses_at(steps)
        else:
            return None
        return Discrete(points, masses * self._willing[:, None], self._given["never"])

    def _masses_at(self, steps: Floats) -> Floats:
        """The mass at each of a (rows, steps) matrix of consecutive whole numbers."""
        if self._trials is not None:
            trials = self._trials[self._given["p"].floats.astype(np.int64)]
            return np.array([self._source.pmf(steps[0], successes) for successes in trials])
        rows = np.arange(self.size).repeat(steps.shape[1])
        with np.errstate(all="ignore"):
            accept = self._standard_cdf(steps.ravel(), rows).reshape(steps.shape)
        return np.diff(np.maximum.accumulate(accept, axis=1), axis=1, prepend=0.0)

    def _exact_atoms(self, points: Floats) -> Any:
        """Each row's points plus its `loc`, added in rationals."""
        given = Amounts(points, "values", signed=True)
        loc = self._shift.loc
        if not loc.floats.any():
            return np.maximum(points, 0)
        width = points.shape[1]
        sums = [max(given.exact(place) + loc.exact(place // width), Fraction()) for place in range(points.size)]
        return np.array(sums, dtype=object if loc.unrounded else np.float64).reshape(points.shape)

    def unrounded_points(self) -> list[Fraction]:
        if self._discrete is not None:
            return self._discrete.unrounded_points()
        if not self._is_lattice:
            return []
        atoms = []
        for row, loc in self._shift.loc.unrounded.items():
            first = int(self._standard_quantile(np.array([thresholds.FIRST_EXACT_QUANTILE]), np.array([row]))[0])
            atoms += [loc + step for step in range(first, first + thresholds.EXACT_ATOMS) if loc + step > 0]
        return atoms

    def to_spec(self, row: int = 0) -> dict[str, Any]:
        if not self._is_named:
            raise InputError(
                "this SciPy object has no name that a market file could hold. "
                "Use a named distribution such as scipy.stats.gamma(2), or samples.",
                "cost",
            )
        spec = super().to_spec(row)
        params = {parameter: spec.pop(parameter) for parameter in self._names}
        if self._trials is not None:
            params["p"] = self._trials[params["p"]].tolist()
        return {**spec, "name": self._source.name, "params": params}

    def stack_key(self) -> Hashable:
        if not self._is_named or self._trials is not None or self._shift.loc.unrounded:
            return id(self)
        return (self._source.name, *self._names)

    def stack(self, others: Sequence[Parametric]) -> Cost:
        params = join_parameters(others)
        never = params.pop("never")
        return Scipy(self._source, params, never)


def _identify(distribution: Any, params: Any) -> tuple[Family | RandomVariable, Any]:
    """What evaluates `distribution`, and its parameters, which a frozen distribution brings along."""
    from scipy import stats

    if isinstance(distribution, str):
        return Family.named(distribution), params
    if isinstance(distribution, stats.rv_continuous | stats.rv_discrete):
        return Family(distribution), params
    if params is not None and len(params):
        raise InputError("this SciPy object has its parameters already. Leave them out, or name it.", "params")
    if hasattr(distribution, "dist"):
        family = Family(distribution.dist)
        by_position = dict(zip(family.parameter_names, distribution.args, strict=False))
        return family, by_position | distribution.kwds
    return RandomVariable(distribution), None
