"""Write a market down for the checker, assuming nothing of a user's own classes."""

from __future__ import annotations

from fractions import Fraction
from typing import Any

import numpy as np

from bbopt.common.arrays import sets_of
from bbopt.common.errors import InputError
from bbopt.common.numbers import require_non_negative
from bbopt.common.thresholds import verification as thresholds
from bbopt.market.costs import Cost, Mixture
from bbopt.market.costs.custom import Custom
from bbopt.market.costs.overrides import is_built_in
from bbopt.market.market import Market
from bbopt.market.market_document import market_document
from bbopt.market.values import Table, Value
from bbopt.verification.checker.exact_market import OPAQUE_COST
from bbopt.verification.checker.exceptions import Undecided

#: The methods that say what a value or a cost is, and how it is written down.
_VALUE_METHODS = ("exact", "of_sets", "to_spec")
_COST_METHODS = ("cdf", "_cdf", "as_discrete", "exact_support", "to_spec")


def exact_form(market: Market) -> dict[str, Any]:
    """The market as the checker reads it. It must have no fees, limits, waves or owned sellers.

    Raises
    ------
    Undecided
        If it has no exact form. The message says why.
    InputError
        If a user's value is negative on some set, or contradicts itself.
    """
    if len(market) > thresholds.EXACT_AGENTS:
        raise Undecided(f"the market is too large: exact arithmetic is limited to {thresholds.EXACT_AGENTS:,} agents")
    if _has_users_method(market.value, _VALUE_METHODS) or type(market.value).to_spec is Value.to_spec:
        market = _tabulate_value(market)
    if any(map(_holds_users_cost, market.unit_costs.parts)):
        market = market.replace(costs=market.unit_costs.map_parts(_to_known_points))
    try:
        return market_document(_in_the_checkers_keys(market), with_evidence=False)
    except InputError:
        raise Undecided("a cost is a Python object with no exact form; --points verifies a rounded market") from None


def _in_the_checkers_keys(market: Market) -> Market:
    """The market with its sizes multiplied in, and without the labels that no claim reads."""
    return market.replace(costs=market.costs, size=None, tags=None, confidence=None, currency=None)


def _has_users_method(item: object, methods: tuple[str, ...]) -> bool:
    """Whether a class from outside bbopt defines any of these methods for `item`."""
    users_classes = [cls for cls in type(item).__mro__ if not is_built_in(cls)]
    return any(method in vars(cls) for cls in users_classes for method in methods)


def _tabulate_value(market: Market) -> Market:
    """The market of single agents, with its value replaced by the table of what `exact` gives."""
    if market.agent_count > thresholds.TABULATED_AGENTS:
        raise Undecided(
            f"a value of the class {type(market.value).__name__} is listed set by set, which is limited to "
            f"{thresholds.TABULATED_AGENTS} agents"
        )
    market = market.members()
    value = market.value
    hired = sets_of(np.arange(2**value.size), value.size)
    sets = [np.flatnonzero(row).tolist() for row in hired]
    exact_values = [require_non_negative(value.exact(agents), f"the value of the set {agents}") for agents in sets]
    if _has_users_method(value, _VALUE_METHODS):
        _require_agreement(sets, exact_values, value.of_sets(hired))
    return market.replace(value=Table(exact_values))


def _require_agreement(sets: list[list[int]], exact_values: list[Fraction], floats: np.ndarray) -> None:
    """Plans are made from `of_sets`, so verdicts on `exact` speak of them only if the two are one function."""
    errors = np.abs(np.array(exact_values, dtype=np.float64) - floats)
    worst = int(np.argmax(errors))
    if not errors[worst] <= thresholds.FLOAT_AGREEMENT * float(max(exact_values)):
        raise InputError(
            f"`exact` gives {exact_values[worst]} for the set {sets[worst]}, and `of_sets` gives {floats[worst]:g}. "
            "Make the two agree.",
            "value",
        )


class _OpaqueCost(Cost):
    """Stands for a user's cost whose points are not known, whatever it says of itself."""

    def __init__(self, size: int) -> None:
        self.size = size

    def to_spec(self, row: int = 0) -> dict[str, Any]:
        return {"kind": OPAQUE_COST}


def _holds_users_cost(cost: Cost) -> bool:
    """Whether the cost is of a user's class, or is a mixture that has such a cost in it."""
    if isinstance(cost, Custom) or _has_users_method(cost, _COST_METHODS):
        return True
    return isinstance(cost, Mixture) and any(map(_holds_users_cost, cost.components))


def _to_known_points(cost: Cost) -> Cost:
    """A built-in cost as it is; a user's by its points, if it lists any and its distribution function agrees."""
    if not _holds_users_cost(cost):
        return cost
    listed = cost.as_discrete()
    if listed is None or not all(_cdf_agrees(cost, row, listed.to_spec(row)) for row in range(cost.size)):
        return _OpaqueCost(cost.size)
    return listed


def _cdf_agrees(cost: Cost, row: int, spec: dict[str, Any]) -> bool:
    """Whether the distribution function is that of the points in `spec`.

    It never falls, so its values at each point, just below each and at infinity fix it everywhere.
    """
    if spec.get("kind") != "discrete":
        return False
    points = np.array([float(Fraction(point)) for point in spec["points"]])
    masses = [float(Fraction(mass)) for mass in spec["probs"]]
    mass_below = np.cumsum([0.0, *masses])  # below each point, and last below infinity
    just_below = np.append(points * (1 - thresholds.JUST_BELOW), np.inf)
    has_room = just_below > 0  # no price lies below a point at zero
    prices = np.concatenate([points, just_below[has_room]])
    expected = np.concatenate([mass_below[1:], mass_below[has_room]])
    return bool(np.all(np.abs(cost.cdf(prices, row) - expected) <= thresholds.FLOAT_AGREEMENT))
