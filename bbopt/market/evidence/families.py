"""The families that are fitted by maximum likelihood. In each, log cost is a location plus sigma times an error."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from bbopt.common.arrays import Floats

_Function = Callable[[Floats], Floats]
#: Beyond this, the exponential of an error overflows, or no longer shows beside 1.
_LARGEST_EXPONENT = 500.0
_NEGLIGIBLE_EXPONENT = -40.0


class Family(NamedTuple):
    """The distribution of the error: the logarithms of its three functions, and of its density's slope."""

    log_cdf: _Function
    log_survival: _Function
    log_pdf: _Function
    log_pdf_slope: _Function
    quantile: _Function


def _exp(errors: Floats) -> Floats:
    return np.exp(np.minimum(errors, _LARGEST_EXPONENT))


def _gumbel_log_cdf(errors: Floats) -> Floats:
    within_range = np.log(-np.expm1(-_exp(np.maximum(errors, _NEGLIGIBLE_EXPONENT))))
    return np.where(errors < _NEGLIGIBLE_EXPONENT, errors, within_range)


FAMILIES = {
    "lognormal": Family(
        log_cdf=special.log_ndtr,
        log_survival=lambda errors: special.log_ndtr(-errors),
        log_pdf=lambda errors: -(errors**2 + np.log(2 * np.pi)) / 2,
        log_pdf_slope=np.negative,
        quantile=special.ndtri,
    ),
    "log-logistic": Family(
        log_cdf=special.log_expit,
        log_survival=lambda errors: special.log_expit(-errors),
        log_pdf=lambda errors: special.log_expit(errors) + special.log_expit(-errors),
        log_pdf_slope=lambda errors: -np.tanh(errors / 2),
        quantile=special.logit,
    ),
    "weibull": Family(
        log_cdf=_gumbel_log_cdf,
        log_survival=lambda errors: -_exp(errors),
        log_pdf=lambda errors: errors - _exp(errors),
        log_pdf_slope=lambda errors: 1 - _exp(errors),
        quantile=lambda shares: np.log(-np.log1p(-shares)),
    ),
}
