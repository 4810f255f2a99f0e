"""The one table from an auction's name to the auction."""

from __future__ import annotations

from bbopt.mechanisms.auctions.agn import agn
from bbopt.mechanisms.auctions.clock import clock
from bbopt.mechanisms.auctions.iterative_pruning import iterative_pruning
from bbopt.mechanisms.auctions.proportional_share import proportional_share
from bbopt.plans.own.auction import Auction

AUCTIONS: dict[str, Auction] = {
    "proportional-share": proportional_share,
    "agn": agn,
    "clock": clock,
    "iterative-pruning": iterative_pruning,
}
