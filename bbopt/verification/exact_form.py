"""Write a market down for the checker, assuming nothing of a user's own classes."""

from __future__ import annotations

from fractions import Fraction
from typing import Any

import numpy as np

from bbopt.common.arrays import sets_of
from bbopt.common.errors import InputError
from bbopt.common.numbers import require_non_negative
from bbopt.market.costs import Cost, Mixture
from bbopt.market.costs.custom import Custom
from bbopt.market.costs.overrides import is_built_in
from bbopt.market.market import Market
from bbopt.market.values import Table, Value
from bbopt.verification.checker.arithmetic import Undecided
from bbopt.verification.checker.exact_market import MOST_AGENTS, OPAQUE_COST

#: A table of more agents than this has too many sets for a certificate.
_MOST_TABULATED_AGENTS = 16
#: How far a class's floats may stray from its exact figures, as a share of the largest. Single precision fits.
_AGREEMENT = 1e-6
#: A cost's distribution function is read this share below each point, which is past any rounding of the point.
_JUST_BELOW = 1e-9
#: The methods that say what a value or a cost is, and how it is written down.
_VALUE_METHODS = ("exact", "of_sets", "to_spec")
_COST_METHODS = ("cdf", "_cdf", "as_discrete", "exact_support", "to_spec")


def exact_form(market: Market) -> dict[str, Any]:
    """The market as the checker reads it.

    Raises
    ------
    Undecided
        If it has no exact form. The message says why.
    InputError
        If a user's value is negative on some set, or contradicts itself.
    """
    if len(market) > MOST_AGENTS:
        raise Undecided(f"the market is too large: exact arithmetic is limited to {MOST_AGENTS:,} agents")
    if _is_users(market.value, _VALUE_METHODS) or type(market.value).to_spec is Value.to_spec:
        market = _tabulated(market)
    if any(map(_holds_users_cost, market.costs.parts)):
        market = market.replace(costs=market.costs.map_parts(_believable))
    try:
        return market.to_dict()
    except InputError:
        raise Undecided("a cost is a Python object with no exact form; --points verifies a rounded market") from None


def _is_users(item: object, methods: tuple[str, ...]) -> bool:
    """Whether a class from outside bbopt defines any of these methods for `item`."""
    outsiders = [own for own in type(item).__mro__ if not is_built_in(own)]
    return any(method in vars(own) for own in outsiders for method in methods)


def _tabulated(market: Market) -> Market:
    """The market of single agents, with its value replaced by the table of what `exact` gives."""
    if market.agent_count > _MOST_TABULATED_AGENTS:
        raise Undecided(
            f"a value of the class {type(market.value).__name__} is listed set by set, which is limited to "
            f"{_MOST_TABULATED_AGENTS} agents"
        )
    market = market.members()
    value = market.value
    hired = sets_of(np.arange(2**value.size), value.size)
    sets = [np.flatnonzero(row).tolist() for row in hired]
    worths = [require_non_negative(value.exact(agents), f"the value of the set {agents}") for agents in sets]
    if _is_users(value, _VALUE_METHODS):
        _require_agreement(sets, worths, value.of_sets(hired))
    return market.replace(value=Table(worths))


def _require_agreement(sets: list[list[int]], worths: list[Fraction], floats: Any) -> None:
    """Plans are made from `of_sets`, so verdicts on `exact` speak of them only if the two are one function."""
    errors = np.abs(np.array(worths, dtype=np.float64) - floats)
    worst = int(np.argmax(errors))
    if not errors[worst] <= _AGREEMENT * float(max(worths)):
        raise InputError(
            f"`exact` gives {worths[worst]} for the set {sets[worst]}, and `of_sets` gives {floats[worst]:g}. "
            "Make the two agree.",
            "value",
        )


class _Opaque(Cost):
    """Stands for a user's cost whose points are not known, whatever it says of itself."""

    def __init__(self, size: int) -> None:
        self.size = size

    def to_spec(self, row: int = 0) -> dict[str, Any]:
        return {"kind": OPAQUE_COST}


def _holds_users_cost(cost: Cost) -> bool:
    components = cost.components if isinstance(cost, Mixture) else []
    return isinstance(cost, Custom) or _is_users(cost, _COST_METHODS) or any(map(_holds_users_cost, components))


def _believable(cost: Cost) -> Cost:
    """A built-in cost as it is; a user's by its points, if it lists any and its distribution function agrees."""
    if not _holds_users_cost(cost):
        return cost
    listed = cost.as_discrete()
    if listed is None or not all(_bears_out(cost, row, listed.to_spec(row)) for row in range(cost.size)):
        return _Opaque(cost.size)
    return listed


def _bears_out(cost: Cost, row: int, spec: dict[str, Any]) -> bool:
    """Whether the distribution function is that of the points in `spec`.

    It never falls, so its values at each point, just below each and at infinity fix it everywhere.
    """
    if spec.get("kind") != "discrete":
        return False
    points = np.array([float(Fraction(point)) for point in spec["points"]])
    accept = np.cumsum([0.0, *(float(Fraction(mass)) for mass in spec["probs"])])
    below = np.append(points * (1 - _JUST_BELOW), np.inf)
    has_room = below > 0  # no price lies below a point at zero
    prices = np.concatenate([points, below[has_room]])
    listed = np.concatenate([accept[1:], accept[has_room]])
    return bool(np.all(np.abs(cost.cdf(prices, row) - listed) <= _AGREEMENT))
