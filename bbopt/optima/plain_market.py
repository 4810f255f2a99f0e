"""A market as the paper has it, which is all that the exact optima and the claims know: costs, a value and a budget."""

from __future__ import annotations

from bbopt.common.errors import NotApplicableError
from bbopt.market.market import Market
from bbopt.market.ownership import open_market


def require_no_fees(market: Market, what: str) -> None:
    """Refuse a market with fees, which the paper's model of payments has no place for."""
    if market.fees:
        remedy = "Remove `fees`, or use concave-closure for a bound that counts them."
        raise NotApplicableError(f"{what} does not apply to a market with fees", "fees", remedy=remedy)


def plain_market(market: Market, what: str) -> Market:
    """The sellers who can still be bought, with no limits or waves. `what` refuses a market with fees."""
    require_no_fees(market, what)
    rest = open_market(market).market
    return rest.replace(limits=None, waves=None) if rest.limits or rest.waves else rest
