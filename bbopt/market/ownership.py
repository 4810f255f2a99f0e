"""A market with owned sellers, as the market of those who can still be bought."""

from __future__ import annotations

from typing import NamedTuple

from bbopt.market.costs.discrete import Fixed
from bbopt.market.market import Market, derived
from bbopt.market.values.remainder import remainder


class OpenMarket(NamedTuple):
    """`market` has the same entries and owns none. A set's value there, plus `owned_value`, is its true value.

    The owned refuse every price, the value is what others add to them, and limits count new hires alone.
    """

    market: Market
    owned_value: float


def open_market(market: Market) -> OpenMarket:
    """What is left to decide once the owned are counted. Plans are made and run in it."""
    if not market.owned.any():
        return OpenMarket(market, 0.0)
    return derived(market, "open market", lambda: _without_the_owned(market))


def _without_the_owned(market: Market) -> OpenMarket:
    value, owned_value = remainder(market.value, market.owned, market.counts)
    rest = market.replace(
        costs=market.unit_costs.with_cost(Fixed(0, never=1), market.owned),
        value=value,
        owned=False,
        limits=[limit.beyond_the_owned() for limit in market.limits],
    )
    return OpenMarket(rest, float(owned_value))
