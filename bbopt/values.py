"""Value functions, under their public name."""

from bbopt.market.values import *  # noqa: F403
from bbopt.market.values import __all__ as __all__
