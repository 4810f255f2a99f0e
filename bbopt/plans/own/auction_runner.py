"""How an auction ends if every seller bids their cost: on every profile, or on the draws that price lists meet."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import repeat

import numpy as np

from bbopt.common.arrays import Floats
from bbopt.common.thresholds import own_mechanisms as thresholds
from bbopt.market.market import Market
from bbopt.plans.draws import LOTTERIES, Draws
from bbopt.plans.own.auction import Auction, Award, invitation_fees
from bbopt.plans.own.callback import WatchedGenerator
from bbopt.plans.own.cost_profiles import drawn_profiles, every_profile, profile_count
from bbopt.plans.own.ledger import Endings, in_blocks


class AuctionRunner:
    """Runs an auction in a market, for this `share` of the usual work. Every seller who is not owned is invited."""

    def __init__(self, market: Market, auction: Auction, share: float = 1.0) -> None:
        invitation_fees(market)
        self._market = market
        self._auction = auction
        self._profile_work = auction._profile_work(market) / share

    def every_ending(self) -> Endings | None:
        """The ending of each profile, with its probability. None if they are many, or `rng` is used."""
        count = profile_count(self._market)
        if count > max(thresholds.EXACT_WORK / self._profile_work, thresholds.LEAST_RUNS):
            return None
        profiles, probabilities = every_profile(self._market)
        generator = WatchedGenerator()
        award = self._auction._awards(self._market, profiles, _until_used(generator, self._auction.takes_rng))
        if generator.was_used:
            return None
        self._auction._require_same_again(self._market, profiles, award, generator.rng)
        return self._endings(profiles, award)._replace(probabilities=probabilities)

    def usual_runs(self, seed: int) -> int:
        """The runs that a reported figure rests on."""
        return thresholds.runs_for(thresholds.SAMPLING_WORK, self._profile_work)

    def sample(self, truth: Market, draws: Draws) -> Iterator[Endings]:
        """How the runs end, block by block, if the sellers' costs are those of `truth`."""
        for block in in_blocks(draws, self._market.agent_count):
            yield self.on_profiles(drawn_profiles(truth, block), block)

    def on_profiles(self, profiles: Floats, draws: Draws) -> Endings:
        """How the runs of these `draws` end, whose costs are at hand already."""
        if self._auction.takes_rng:
            generators = map(np.random.default_rng, draws.keys(LOTTERIES, 0, draws.count).tolist())
            return self._endings(profiles, self._auction._awards(self._market, profiles, generators))
        award = self._auction._awards(self._market, profiles, repeat(None))
        self._auction._require_same_again(self._market, profiles, award, None)
        return self._endings(profiles, award)

    def _endings(self, profiles: Floats, award: Award) -> Endings:
        market = self._market
        wins = award.bought > 0
        invited = np.broadcast_to(~market.owned[market.entry_of], profiles.shape)
        prices = np.divide(award.payments, award.bought, out=np.full(profiles.shape, np.nan), where=wins)
        costs = np.where(wins, profiles, 0.0) * award.bought
        rounding = thresholds.PAYMENT_ROUNDING * (award.payments + float(market.fees.per_hire))
        underpays = np.any(award.payments + rounding < costs, axis=1)
        return Endings(invited, prices, award.bought, underpays)


def _until_used(generator: WatchedGenerator, is_given: bool) -> Iterator[np.random.Generator]:
    """The generator for one profile after another, until something is drawn from it."""
    while not (is_given and generator.was_used):
        yield generator.rng
