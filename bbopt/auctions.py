"""The built-in auctions, under their public name. Each is an `Auction`."""

from bbopt.mechanisms.auctions.agn import agn
from bbopt.mechanisms.auctions.clock import clock
from bbopt.mechanisms.auctions.iterative_pruning import iterative_pruning
from bbopt.mechanisms.auctions.proportional_share import proportional_share

__all__ = ["agn", "clock", "iterative_pruning", "proportional_share"]
