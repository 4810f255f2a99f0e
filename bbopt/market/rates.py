"""Between a seller's price and its rate for each unit of their size."""

from __future__ import annotations

import numpy as np

from bbopt.common.arrays import Floats
from bbopt.market.price_range import PriceRange, round_to_digits

#: Digits of a rate and of a size whose product a float holds exactly, in as many digits as the two have together.
_RATE_DIGITS = 8
_SIZE_DIGITS = 7
#: Digits of a price at a longer size. It is rounded up there, so that a seller whose own rate it is still accepts.
_PRICE_DIGITS = 12
#: More than the relative error of one product or quotient.
_ROUNDING = 1e-15


def rate_of(price: float, size: float) -> float | None:
    """A price for each unit of size, without the noise of the division; None for a size of zero."""
    return float(f"{price / size:.{_PRICE_DIGITS}g}") if size else None


def rates_reaching(prices: Floats, sizes: Floats) -> Floats:
    """The least short rates that pay these prices for these sizes."""
    quotients = np.divide(prices, sizes, out=np.zeros(len(prices)), where=sizes > 0)
    return round_to_digits(quotients * (1 - _ROUNDING), _RATE_DIGITS, np.ceil)


def prices_at_rates(rates: Floats | float, sizes: Floats, allowed: PriceRange) -> Floats:
    """What rates pay for sizes, which broadcast, rounded down to the tick."""
    products = rates * sizes
    is_short = round_to_digits(sizes, _SIZE_DIGITS) == sizes
    exact = round_to_digits(products, _RATE_DIGITS + _SIZE_DIGITS)
    return allowed.round_down(
        np.where(is_short, exact, round_to_digits(products * (1 + _ROUNDING), _PRICE_DIGITS, np.ceil))
    )
