"""Cost distributions, under their public name."""

from bbopt.market.costs import *  # noqa: F403
from bbopt.market.costs import __all__ as __all__
