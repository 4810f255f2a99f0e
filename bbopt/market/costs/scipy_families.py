"""One of SciPy's distribution families: its parameters, and functions that hold up at any price."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from bbopt.common.arrays import Floats
from bbopt.common.errors import InputError, unknown_name_error
from bbopt.common.thresholds import market as thresholds
from bbopt.market.amounts import Amounts
from bbopt.market.costs.lattices import least_step, summed_cdf
from bbopt.market.labels import require_ordered

#: Their own `cdf` integrates the density anew for each price, which is slow, and misses the peak from far off.
_INTEGRATING = ("genhyperbolic", "geninvgauss")
_FAILURES = (RuntimeError, ValueError, ArithmeticError, MemoryError)


class Family:
    """An `rv_continuous` or `rv_discrete`. Its functions take one value of each shape parameter for each point,
    and know nothing of `loc` and `scale`."""

    def __init__(self, source: Any) -> None:
        from scipy import stats

        self.source = source
        self.is_lattice = isinstance(source, stats.rv_discrete)
        self.shape_names = [name.strip() for name in source.shapes.split(",")] if source.shapes else []
        self.parameter_names = [*self.shape_names, "loc"]
        if not self.is_lattice:
            self.parameter_names.append("scale")
        twin = getattr(stats, str(source.name), None)
        #: Whether the name alone, as in a market file, gives this same family.
        self.is_named = type(twin) is type(source) and all(
            getattr(twin, setting, None) == getattr(source, setting, None) for setting in ("a", "b", "parameterization")
        )
        base = stats.rv_discrete if self.is_lattice else stats.rv_continuous
        self._lacks_cdf = type(source)._cdf is base._cdf or (self.is_named and source.name in _INTEGRATING)
        self._lacks_quantile = type(source)._ppf is base._ppf

    @classmethod
    def named(cls, name: str) -> Family:
        """The family that `scipy.stats` has under this name."""
        from scipy import stats

        families = {
            key: item for key, item in vars(stats).items() if isinstance(item, stats.rv_continuous | stats.rv_discrete)
        }
        if name not in families:
            raise unknown_name_error("scipy.stats distribution", name, families, "name")
        return cls(families[name])

    def parameters(self, params: Any) -> dict[str, Amounts]:
        """`params`, given by name or by position, checked and put in the family's order."""
        names = self.parameter_names
        if hasattr(params, "keys") and any(isinstance(key, str) for key in params.keys()):  # noqa: SIM118
            params = dict(params.items())  # a Series or DataFrame that is labelled by parameter
        if not isinstance(params, Mapping):
            require_ordered(params, "params")
            listed = [] if params is None else list(params)
            if len(listed) > len(names):
                raise InputError(f"there are too many. Give at most: {', '.join(names)}.", "params")
            params = dict(zip(names, listed, strict=False))
        for name in params:
            if name not in names:
                raise unknown_name_error("parameter", name, names, "params")
        missing = [name for name in self.shape_names if name not in params]
        if missing:
            raise InputError(f"{self.source.name} needs {', '.join(missing)}. Add it.", "params")
        return {name: Amounts(params[name], f"params.{name}", signed=True) for name in names if name in params}

    def pdf(self, points: Floats, shapes: Sequence[Floats]) -> Floats:
        """The density."""
        return self._call("pdf", points, shapes)

    def cdf(self, points: Floats, shapes: Sequence[Floats]) -> Floats:
        """The distribution function. A lattice's points must be whole."""
        shares = _by_shape(self._own_cdf, points, shapes) if self._lacks_cdf else self._call("cdf", points, shapes)
        lost = np.isnan(shares) & ~np.isnan(points)
        if lost.any():  # a formula has overflowed
            shares[lost] = _by_shape(self._in_far_tails, points[lost], [shape[lost] for shape in shapes])
        return np.clip(shares, 0, 1)  # the von Mises one goes on round the circle

    def quantile(self, shares: Floats, shapes: Sequence[Floats]) -> Floats:
        """The least point at which the distribution function reaches each share."""
        first, last, _ = np.broadcast_arrays(*self.source.support(*shapes), shares)
        if self.is_lattice and (self._lacks_quantile or self._lacks_cdf) and np.isfinite(first).all():
            searched = np.where(shares < 1, shares, 0)
            found = least_step(lambda steps: self.cdf(steps, shapes), searched, first.astype(np.float64))
            return np.where(shares < 1, found, last)
        if self._lacks_cdf and not self.is_lattice:
            found = _by_shape(self._own_quantile, shares, shapes)
            found = np.where(shares < 1, found, last)
            return np.where(shares <= 0, first, found)
        return self._call("ppf", shares, shapes)

    def _call(self, method: str, points: Any, shapes: Sequence[Any]) -> Floats:
        try:
            return np.array(getattr(self.source, method)(points, *shapes), dtype=np.float64)
        except _FAILURES as error:
            raise InputError(
                f"SciPy cannot work out {method} for {self.source.name} ({error}). Use a lighter tail, or samples.",
                "cost",
            ) from None

    def _own_cdf(self, points: Floats, shapes: tuple[float, ...]) -> Floats:
        """The distribution function of a family that defines only its density or its masses."""
        first, last = self.source.support(*shapes)
        if self.is_lattice and np.isfinite(first):
            return summed_cdf(self.source, shapes, points, is_scipys=self.is_named)
        interpolation = None if self.is_lattice else _interpolation(self.source, shapes)
        if interpolation is not None:
            return np.where(points >= last, 1.0, interpolation.cdf(points))
        if not np.isfinite(last):
            last = _far_end(self.source, shapes, 1 - thresholds.FAR_TAIL)
        inside = points < last
        shares = np.ones(len(points))
        shares[inside] = self._call("cdf", points[inside], shapes)
        return shares

    def _own_quantile(self, shares: Floats, shapes: tuple[float, ...]) -> Floats:
        interpolation = _interpolation(self.source, shapes)
        if interpolation is not None:
            return interpolation.ppf(shares)
        return self._call("ppf", np.clip(shares, thresholds.FAR_TAIL, 1 - thresholds.FAR_TAIL), shapes)

    def _in_far_tails(self, points: Floats, shapes: tuple[float, ...]) -> Floats:
        """0 or 1 for points at which SciPy gave NaN, which is refused unless they lie far out."""
        high_end = _far_end(self.source, shapes, 1 - thresholds.FAR_TAIL)
        low_end = _far_end(self.source, shapes, thresholds.FAR_TAIL)
        above = (points > thresholds.FAMILY_OVERFLOW) | (points >= high_end)
        if not np.all(above | (points <= low_end)):
            raise InputError(f"SciPy gives NaN for the cdf of {self.source.name}. Use samples of it.", "cost")
        return above.astype(np.float64)


def _by_shape(
    function: Callable[[Floats, tuple[float, ...]], Floats], points: Floats, shapes: Sequence[Floats]
) -> Floats:
    """`function` of the points that share their shape parameters, for each distinct set of those."""
    if not len(points):
        return np.zeros(0)
    if all(np.ptp(shape) == 0 for shape in shapes):
        return function(points, tuple(float(shape[0]) for shape in shapes))
    distinct, places, counts = np.unique(np.column_stack(shapes), axis=0, return_inverse=True, return_counts=True)
    groups = np.split(np.argsort(places.ravel(), kind="stable"), np.cumsum(counts)[:-1])
    answers = np.empty(len(points))
    for shared, group in zip(distinct.tolist(), groups, strict=True):
        answers[group] = function(points[group], tuple(shared))
    return answers


@lru_cache(maxsize=thresholds.KEPT_SHAPES)
def _far_end(source: Any, shapes: tuple[float, ...], share: float) -> float:
    """The quantile at `share`; the end of the support on that side, if SciPy cannot find it."""
    try:
        return float(source.ppf(share, *shapes))
    except _FAILURES:
        first, last = source.support(*shapes)
        return float(last if share > 0.5 else first)


class _Density:
    """One distribution's density, as SciPy's numerical inversion asks for it."""

    def __init__(self, source: Any, shapes: tuple[float, ...]) -> None:
        self._source = source
        self._shapes = [np.array([shape]) for shape in shapes]

    def pdf(self, point: float) -> float:
        # The public `pdf` spends most of its time checking arguments that are known to be good.
        density = float(np.ravel(self._source._pdf(np.array([point]), *self._shapes))[0])
        return density if np.isfinite(density) else 0.0


@lru_cache(maxsize=thresholds.KEPT_SHAPES)
def _interpolation(source: Any, shapes: tuple[float, ...]) -> Any:
    """The density integrated once, as polynomials; None if that fails, or disagrees with SciPy's own `cdf`."""
    from scipy.stats.sampling import NumericalInversePolynomial

    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("error")
            fitted = NumericalInversePolynomial(
                _Density(source, shapes),
                center=float(source.ppf(0.5, *shapes)),
                domain=tuple(map(float, source.support(*shapes))),
                u_resolution=thresholds.INTERPOLATION_ERROR,
            )
            shares = np.array(thresholds.INTERPOLATION_CHECKS)
            error = np.abs(source.cdf(fitted.ppf(shares), *shapes) - shares).max()
    except (*_FAILURES, Warning):
        return None
    return fitted if error <= thresholds.INTERPOLATION_AGREEMENT else None
