"""The curves that evidence gives sellers, by a parametric fit or as the mean of the smooth posterior."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from functools import lru_cache

import numpy as np

from bbopt.common.arrays import Floats, Ints
from bbopt.common.thresholds import evidence as thresholds
from bbopt.market.amounts import Amounts
from bbopt.market.costs.base import Cost
from bbopt.market.costs.basis import Basis
from bbopt.market.costs.continuous import Lognormal
from bbopt.market.costs.parametric import Parametric, join_parameters
from bbopt.market.costs.polyline import Line, Polyline
from bbopt.market.evidence.evidence import Evidence
from bbopt.market.evidence.families import FAMILIES
from bbopt.market.evidence.posterior import Posterior

#: No covariate moves log cost further than this, which keeps every price a float.
_LARGEST_SHIFT = 50.0


class _LogFamily(Parametric):
    """A share `zero` costs nothing. The others cost `scale` times e to `sigma` times the family's error."""

    def __init__(self, family: str, scale: Floats, sigma: Floats | float, zero: Floats | float, never: Floats) -> None:
        self._family = family
        given = {"scale": scale, "sigma": sigma, "zero": zero}
        super().__init__(never, **{name: Amounts(numbers, name) for name, numbers in given.items()})

    def _plain_cdf(self, prices: Floats, *parameters: Floats) -> Floats:
        scale, sigma, zero = parameters
        return zero + (1 - zero) * np.exp(FAMILIES[self._family].log_cdf(np.log(prices / scale) / sigma))

    def _plain_pdf(self, prices: Floats, *parameters: Floats) -> Floats:
        scale, sigma, zero = parameters
        return (1 - zero) * np.exp(FAMILIES[self._family].log_pdf(np.log(prices / scale) / sigma)) / (sigma * prices)

    def _plain_quantile(self, quantiles: Floats, *parameters: Floats) -> Floats:
        scale, sigma, zero = parameters
        shares = np.clip((quantiles - zero) / (1 - zero), 0, 1)
        return scale * np.exp(sigma * FAMILIES[self._family].quantile(shares))

    def stack_key(self) -> Hashable:
        return _LogFamily, self._family

    def stack(self, others: Sequence[Parametric]) -> Cost:
        return _LogFamily(self._family, **join_parameters(others))


def _factors(shifts: Floats) -> Floats:
    """What costs are multiplied by when their logarithms are shifted."""
    return np.exp(np.clip(shifts, -_LARGEST_SHIFT, _LARGEST_SHIFT))


def fitted_curve(basis: Basis) -> Cost:
    """The curves of a batch under any fit but `steps`."""
    return _curves(basis.evidence, basis.design, basis.never, basis.draws)


def curve_at_the_mean(evidence: Evidence) -> Cost:
    """The same for one seller, who has the evidence's mean covariates."""
    return _curves(evidence, np.zeros((1, len(evidence.slopes))), Amounts([0], "never"), None)


def _curves(evidence: Evidence, design: Floats, never: Amounts, draws: int | None) -> Cost:
    if draws is not None or evidence.fit == "smooth":
        return _mean_curves(evidence, design, never, draws or thresholds.DRAWS)
    fit = evidence.parametric
    assert fit is not None
    scales = np.exp(fit.location) * _factors(design @ fit.slopes)
    if evidence.fit == "lognormal" and not fit.zero:  # it has closed forms
        return Lognormal(scales, fit.sigma, never.floats)
    return _LogFamily(evidence.fit, scales, fit.sigma, fit.zero, never.floats)


def in_worlds(basis: Basis, prices: Floats, rows: Ints, worlds: Ints) -> Floats:
    """The chance that each row accepts its price, in each of its row of `worlds`."""
    evidence = basis.evidence
    draws = basis.draws or thresholds.DRAWS
    chosen = _draws_of_worlds(basis.curve)[worlds] % draws
    unshifted = prices[:, None]
    if evidence.covariates:
        design = evidence.design(basis.traits[rows])
        shifts = np.zeros((len(rows), worlds.shape[1]))
        for term, slopes in zip(design.T, evidence.slope_draws(draws).T, strict=True):
            shifts += term[:, None] * slopes[chosen]
        unshifted = unshifted / _factors(shifts)
    return basis.never.complements[rows, None] * evidence.posterior(draws).at(unshifted, chosen)


@lru_cache(maxsize=thresholds.REMEMBERED_CURVES)
def _draws_of_worlds(curve: int) -> Ints:
    """The draw of a curve in each world. Different curves' draws are paired at random, since they are independent."""
    return np.random.default_rng(curve).permutation(thresholds.DRAWS)


def _mean_curves(evidence: Evidence, design: Floats, never: Amounts, draws: int) -> Polyline:
    """The mean of the posterior's draws. The less sure a seller's shift is, the more it blurs their curve."""
    posterior = evidence.posterior(draws)
    mean = Posterior(posterior.knots, posterior.accept.mean(axis=0, keepdims=True))
    blurs, line_of = _blurs(evidence, design)
    lines = [_blurred(mean, blur) for blur in blurs.tolist()]
    return Polyline(lines, line_of, _factors(design @ evidence.slopes), never.complements)


def _blurs(evidence: Evidence, design: Floats) -> tuple[Floats, Ints]:
    """The standard errors of the rows' shifts, rounded to a few, and which of them each row has."""
    if not evidence.covariates:
        return np.zeros(1), np.zeros(len(design), dtype=np.int64)
    variances = np.einsum("rs,st,rt->r", design, evidence.slope_covariance, design)
    errors = np.sqrt(np.clip(variances, thresholds.LEAST_BLUR**2, _LARGEST_SHIFT))
    powers = np.rint(np.log(errors / thresholds.LEAST_BLUR) / np.log(thresholds.BLUR_FACTOR))
    distinct, places = np.unique(powers, return_inverse=True)
    return np.where(distinct > 0, thresholds.LEAST_BLUR * thresholds.BLUR_FACTOR**distinct, 0.0), places


def _blurred(mean: Posterior, error: float) -> Line:
    """The one curve of `mean`, averaged over a normal error in log cost."""
    if not error or len(mean.knots) == 1:
        return Line(mean.knots, mean.accept[0])
    nodes, weights = np.polynomial.hermite_e.hermegauss(thresholds.BLUR_NODES)
    factors = np.exp(error * nodes)
    tails = np.concatenate([mean.knots[1] * factors[nodes < 0], mean.knots[-1] * factors[nodes > 0]])
    knots = np.union1d(mean.knots, tails)
    accept = mean.at(knots[:, None] / factors, np.zeros(1, dtype=np.int64)) @ (weights / weights.sum())
    return Line(knots, np.minimum(np.maximum.accumulate(accept), 1.0))
