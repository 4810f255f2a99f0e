"""What may be given as a cost, and its conversion to a `Cost`."""

from __future__ import annotations

from bbopt.common.errors import InputError
from bbopt.market.costs.base import Cost
from bbopt.market.costs.custom import wrap_if_custom
from bbopt.market.costs.scipy_cost import Scipy
from bbopt.market.costs.scipy_objects import ScipyDistribution, is_scipy_distribution

CostLike = Cost | ScipyDistribution


def as_cost(candidate: CostLike) -> Cost:
    """`candidate` as a cost, wrapping a SciPy distribution or a user's own class."""
    if isinstance(candidate, Cost):
        return wrap_if_custom(candidate)
    if not is_scipy_distribution(candidate):
        raise InputError(
            f"{type(candidate).__name__} is not a cost. Use a class of bbopt.costs, such as Fixed(3), "
            "or a SciPy distribution.",
            "costs",
        )
    return Scipy(candidate)
