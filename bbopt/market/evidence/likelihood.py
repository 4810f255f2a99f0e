"""One likelihood for points and intervals, and the parametric fit that maximises it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from bbopt.common.arrays import Floats
from bbopt.common.errors import InputError
from bbopt.common.thresholds import evidence as thresholds
from bbopt.market.evidence.families import FAMILIES, Family
from bbopt.market.evidence.observations import Observations


class ParametricFit(NamedTuple):
    """A share `zero` costs nothing. The others' log cost is `location` + shift + `sigma` times the family's error.

    The shift is `slopes` times the design, less its mean over the evidence. `covariance` is that of the slopes.
    """

    location: float
    sigma: float
    zero: float
    slopes: Floats
    covariance: Floats
    log_likelihood: float


class _Scale(NamedTuple):
    """The mean and the deviation of the evidence's log prices."""

    centre: float
    spread: float

    @classmethod
    def of(cls, observations: Observations) -> _Scale:
        prices, weights = observations.positive_ends()
        centre = float(np.average(np.log(prices), weights=weights))
        deviation = np.sqrt(np.average((np.log(prices) - centre) ** 2, weights=weights))
        return cls(centre, float(deviation) if len(prices) > 1 else 1.0)


class _Likelihood:
    """The log-likelihood in parameters whose natural size is 1.

    They are the logarithm of a steepness, a weight for each column of `design` after a constant's, and, if somebody
    costs nothing, the log-odds of that. The error at a price is the steepness times its standardised logarithm, less
    the weighted design.
    """

    def __init__(self, observations: Observations, design: Floats, family: Family) -> None:
        self.scale = _Scale.of(observations)
        self.size = 2 + design.shape[1] + observations.has_zero
        self._has_zero = observations.has_zero
        firsts = range(thresholds.ROWS_AT_ONCE, len(design), thresholds.ROWS_AT_ONCE)
        self._blocks = [
            _Block(observations.take(rows), design[rows], family, self.scale)
            for rows in np.split(np.arange(len(design)), firsts)
        ]

    def weights(self, parameters: Floats) -> Floats:
        """The weights of the design, with the constant's first."""
        return parameters[1 : self.size - self._has_zero]

    def zero_odds(self, parameters: Floats) -> float:
        """The log-odds of costing nothing."""
        return float(parameters[-1]) if self._has_zero else -np.inf

    def __call__(self, parameters: Floats) -> tuple[float, Floats]:
        """The log-likelihood and its gradient."""
        unpacked = (np.exp(parameters[0]), self.weights(parameters), self.zero_odds(parameters))
        values, gradients = zip(*(block(*unpacked) for block in self._blocks), strict=True)
        return sum(values), np.sum(gradients, axis=0)[: self.size]

    def information(self, parameters: Floats) -> Floats:
        """Minus the Hessian."""
        steps = thresholds.DIFFERENCE_STEP * np.eye(self.size)
        slopes = np.array([self(parameters - step)[1] - self(parameters + step)[1] for step in steps])
        return (slopes + slopes.T) / (4 * thresholds.DIFFERENCE_STEP)


class _Block:
    """The part of the log-likelihood that some rows give."""

    def __init__(self, observations: Observations, design: Floats, family: Family, scale: _Scale) -> None:
        self._family = family
        self._spread = scale.spread
        self._zeros = float(observations.counts[observations.high == 0].sum())
        is_positive = observations.high > 0
        rows = observations.take(is_positive)
        self._rows = rows
        self._design = np.column_stack([np.ones(len(rows.counts)), design[is_positive]])
        self._has_low = rows.low > 0
        self._has_high = np.isfinite(rows.high)
        self._low = (np.log(np.where(self._has_low, rows.low, 1.0)) - scale.centre) / scale.spread
        self._high = (np.log(np.where(self._has_high, rows.high, 1.0)) - scale.centre) / scale.spread

    def __call__(self, steepness: float, weights: Floats, zero_odds: float) -> tuple[float, Floats]:
        """Its value and its gradient, which ends with the slope in the odds."""
        rows = self._rows
        locations = self._design @ weights
        low = steepness * self._low - locations
        high = steepness * self._high - locations
        logs, by_low, by_high = self._positive_part(low, high)
        is_point = rows.is_point
        logs[is_point] += np.log(steepness / self._spread / rows.high[is_point])  # the density is that of cost

        log_zero = special.log_expit(zero_odds)
        logs += special.log_expit(-zero_odds)
        totals = np.logaddexp(logs, np.where(rows.low < 0, log_zero, -np.inf))
        positives = rows.counts * np.exp(logs - totals)

        by_steepness = steepness * (by_low * self._low + by_high * self._high) + is_point
        gradient = np.append(positives @ by_steepness, -(positives * (by_low + by_high)) @ self._design)
        value = float(rows.counts @ totals) + (self._zeros * log_zero if self._zeros else 0.0)
        everybody = rows.counts.sum() + self._zeros
        by_odds = everybody - positives.sum() - everybody * np.exp(log_zero)
        return value, np.append(gradient, by_odds)

    def _positive_part(self, low: Floats, high: Floats) -> tuple[Floats, Floats, Floats]:
        """Each row's log chance or density among positive costs, and its slopes in the errors at the two ends."""
        family = self._family
        # A difference is taken in the tail that it lies in, where it does not cancel.
        is_upper = self._has_low & (low > 0)
        below_high = np.where(self._has_high, family.log_cdf(high), 0.0)
        below_low = np.where(self._has_low, family.log_cdf(low), -np.inf)
        above_high = np.where(self._has_high, family.log_survival(high), -np.inf)
        larger = np.where(is_upper, family.log_survival(low), below_high)
        smaller = np.where(is_upper, above_high, below_low)
        logs = larger + np.log(np.maximum(-np.expm1(smaller - larger), np.finfo(np.float64).tiny))
        by_low = np.where(self._has_low, -np.exp(family.log_pdf(low) - logs), 0.0)
        by_high = np.where(self._has_high, np.exp(family.log_pdf(high) - logs), 0.0)

        is_point = self._rows.is_point
        logs[is_point] = family.log_pdf(high[is_point])
        by_low[is_point] = 0.0
        by_high[is_point] = family.log_pdf_slope(high[is_point])
        return logs, by_low, by_high


def maximise_likelihood(
    observations: Observations, design: Floats, family: str, *, may_be_flat: bool = False
) -> ParametricFit:
    """The fit for a centred `design`. With `may_be_flat`, a curve that the evidence would flatten is not refused.

    Raises
    ------
    InputError
        If the evidence does not fix the parameters.
    """
    from scipy.optimize import minimize

    positive = observations.take(observations.high > 0)
    if not len(observations.positive_ends()[0]) or positive.low.max() <= positive.high.min():  # one cost suits all
        raise _unfixed_error(family, design)
    scales = _scales(design, observations.counts)
    likelihood = _Likelihood(observations, design / scales, FAMILIES[family])
    steepest, flattest = np.log(likelihood.scale.spread / np.array(thresholds.SIGMA_RANGE))

    def loss(parameters: Floats) -> tuple[float, Floats]:
        value, gradient = likelihood(parameters)
        return -value / observations.total, -gradient / observations.total

    start = np.zeros(likelihood.size)
    start[0] = np.clip(0.0, flattest, steepest)
    bounds = [(flattest, steepest)] + [(None, None)] * (likelihood.size - 1)
    options = {"maxiter": thresholds.LIKELIHOOD_STEPS, "ftol": thresholds.LIKELIHOOD_GAIN, "gtol": 0.0}
    with np.errstate(all="ignore"):
        parameters = minimize(loss, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options).x
        information = likelihood.information(parameters)
        log_likelihood, gradient = likelihood(parameters)

    is_held_flat = may_be_flat and parameters[0] <= flattest
    free = slice(int(is_held_flat), None)
    is_inside = is_held_flat or flattest < parameters[0] < steepest
    if not is_inside or not _fixes_all(information[free, free]):
        raise _unfixed_error(family, design)

    # At a maximum a Newton step only adds the last digits. Where the likelihood creeps up for ever, it stays long.
    step = np.linalg.solve(information[free, free], gradient[free])
    if np.abs(step).max() > thresholds.LONGEST_LAST_STEP:
        raise _unfixed_error(family, design)
    parameters[free] += step

    sigma = likelihood.scale.spread / np.exp(parameters[0])
    constant, *weights = likelihood.weights(parameters)
    slopes = sigma * np.array(weights) / scales
    jacobian = np.zeros((len(slopes), likelihood.size))
    jacobian[:, 0] = -slopes
    jacobian[:, 2 : 2 + len(slopes)] = np.diag(sigma / scales)
    covariance = jacobian[:, free] @ np.linalg.solve(information[free, free], jacobian[:, free].T)
    zero = float(special.expit(likelihood.zero_odds(parameters)))
    location = likelihood.scale.centre + sigma * constant
    return ParametricFit(float(location), float(sigma), zero, slopes, covariance, float(log_likelihood))


def _scales(design: Floats, counts: Floats) -> Floats:
    """Each term's standard deviation. Terms that the evidence cannot tell apart are refused."""
    scales = np.sqrt(np.average(design**2, axis=0, weights=counts))
    if not design.shape[1]:
        return scales
    is_constant = np.ptp(design, axis=0).min() == 0
    if is_constant or np.linalg.matrix_rank(design / scales, rtol=thresholds.COLLINEAR) < design.shape[1]:
        raise InputError(
            "in the evidence, a covariate never varies or follows from the others, so its effect cannot be "
            "estimated. Drop it.",
            "covariates",
        )
    return scales


def _fixes_all(information: Floats) -> bool:
    return bool(np.isfinite(information).all() and np.linalg.eigvalsh(information)[0] >= thresholds.LEAST_INFORMATION)


def _unfixed_error(family: str, design: Floats) -> InputError:
    causes = "only one price was tried, everybody gave the same answer, or the yes rate does not rise gradually"
    if design.shape[1]:
        return InputError(
            f"the evidence does not fix the covariates' effects. That happens where a covariate parts the yeses "
            f"from the noes, or where {causes}. Drop or merge a covariate, or add evidence.",
            "covariates",
        )
    return InputError(
        f"the evidence does not fix a {family} curve. That happens where {causes}. "
        'Use fit = "smooth", which shows how little is known, or add evidence.',
        "fit",
    )
