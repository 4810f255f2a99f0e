"""Cost distributions: what the buyer knows of the least that a seller would accept."""

from bbopt.market.costs.base import Cost
from bbopt.market.costs.continuous import Exponential, Lognormal, Normal, Uniform
from bbopt.market.costs.discrete import Discrete, Fixed
from bbopt.market.costs.empirical import Intervals, Responses, Samples
from bbopt.market.costs.mixture import Mixture
from bbopt.market.costs.scipy_cost import Scipy

__all__ = [
    "Cost",
    "Discrete",
    "Exponential",
    "Fixed",
    "Intervals",
    "Lognormal",
    "Mixture",
    "Normal",
    "Responses",
    "Samples",
    "Scipy",
    "Uniform",
]
