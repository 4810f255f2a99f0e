"""The iterative-pruning clock auction (Balkanski, Garimidi, Gkatzelis, Schoepflin and Tan, arXiv:2107.09239)."""

from __future__ import annotations

import numpy as np

from bbopt.common import limits
from bbopt.common.arrays import Bools, Floats, Ints
from bbopt.common.errors import NotApplicableError
from bbopt.common.thresholds import own_mechanisms as thresholds
from bbopt.market.market import Market
from bbopt.market.ownership import open_market
from bbopt.market.values import Value
from bbopt.mechanisms.auctions.marginals import Marginals
from bbopt.plans.own.auction import Award
from bbopt.plans.own.batch_auction import batch_auction, net_of_fees

_SLACK = 1 + thresholds.CLOCK_ROUNDING


def _profile_work(market: Market) -> float:
    value = market.value
    structure = value.links or value.capped_totals
    links = 0 if structure is None else len(structure.targets) * market.agent_count / len(market)
    return thresholds.pruning_profile_work(market.agent_count, links, value.is_opaque)


@batch_auction(_profile_work)
def iterative_pruning(market: Market, bids: Floats) -> Award:
    """A descending clock for monotone submodular values. It is truthful, keeps the budget, and needs no prior.

    All are offered the budget B, and whoever refuses an offer leaves for good. The first set is the best single seller,
    and the target T is its value. Each phase doubles T, and builds a new set from the sellers outside the last one: it
    lowers the price of the seller who adds most to at most B times their marginal value over T, and adds them on a yes,
    until the set is worth T. The phases end when all who stay are in the last two sets, W1 and then W2. If W1 is over
    the budget, its last member is offered a place in W2 instead. The auction hires the better of W1 and the longest
    affordable prefix of W2 followed by W1.

    Examples
    --------
    >>> import bbopt
    >>> value = bbopt.values.Coverage([[0, 1], [1, 2], [3]])
    >>> market = bbopt.Market(bbopt.costs.Uniform(0, [8, 8, 8]), value, budget=8)
    >>> bbopt.auctions.iterative_pruning(market, {"a1": 5, "a2": 3, "a3": 1})
    {'a2': 4.0, 'a3': 2.0}
    """
    remedy = "Use another auction, or fewer sellers."
    limits.require_within(market.agent_count, thresholds.PRUNING_AGENTS, "bidders in iterative pruning", remedy)
    rest = open_market(market).market
    shape = rest.value.shape
    if shape.monotone is False or shape.submodular is False:
        raise NotApplicableError(str(shape.reason), "value", remedy="Use an auction of your own.")
    value = rest.members().value
    return net_of_fees(market, bids, lambda costs, budget: _Pruning(value, costs, budget).award())


class _Pruning:
    """The auction on each row of bids, side by side. The rows are called runs.

    A set is held as each seller's place in it, counted from 1, and 0 for one who is not in it.
    """

    def __init__(self, value: Value, bids: Floats, budget: float) -> None:
        self._value = value
        self._bids = bids
        self._budget = budget
        self._marginals = Marginals(value, len(bids))
        self._prices = np.full(bids.shape, budget)
        self._stays = bids <= budget * _SLACK
        self._earlier_set = np.zeros(bids.shape, dtype=np.int64)
        self._latest_set = np.zeros(bids.shape, dtype=np.int64)
        self._targets = np.zeros(len(bids))

    def award(self) -> Award:
        """Run the auction to its end."""
        self._take_the_best_single()
        while len(runs := self._runs_with_outsiders()):
            self._run_phase(runs)
        self._move_the_last_member()
        wins = self._better_set()
        # A bid that passed its price by rounding is paid in full.
        return Award(wins.astype(np.float64), np.where(wins, np.maximum(self._prices, self._bids), 0.0))

    def _take_the_best_single(self) -> None:
        runs = np.flatnonzero(self._stays.any(axis=1))
        self._marginals.start(runs, self._stays[runs])
        best, singles = self._marginals.take_largest(runs, self._latest_set)
        self._targets[runs] = singles
        self._latest_set[runs, best] = singles > 0
        self._stays[self._targets <= 0] = False  # nobody is worth anything, and no target could be doubled

    def _runs_with_outsiders(self) -> Ints:
        return np.flatnonzero(np.any(self._stays & (self._earlier_set == 0) & (self._latest_set == 0), axis=1))

    def _run_phase(self, runs: Ints) -> None:
        self._targets[runs] *= 2
        self._earlier_set[runs] = self._latest_set[runs]
        self._latest_set[runs] = 0
        self._marginals.start(runs, self._stays[runs] & (self._earlier_set[runs] == 0))
        worth = np.zeros(len(self._bids))
        sizes = np.zeros(len(self._bids), dtype=np.int64)
        while len(runs):
            sellers, gains = self._marginals.take_largest(runs, self._latest_set)
            accepts = self._offer(runs, sellers, gains)
            grown = runs[accepts]
            worth[grown] += gains[accepts]
            sizes[grown] += 1
            self._latest_set[grown, sellers[accepts]] = sizes[grown]
            self._marginals.note_growth(grown)
            runs = runs[(worth[runs] * _SLACK < self._targets[runs]) & self._marginals.have_candidates(runs)]

    def _offer(self, runs: Ints, sellers: Ints, gains: Floats) -> Bools:
        """Lower one seller's price in each run, and return whether they accept it."""
        prices = np.minimum(self._prices[runs, sellers], self._budget * gains / self._targets[runs])
        accepts = self._bids[runs, sellers] <= prices * _SLACK
        self._prices[runs, sellers] = prices
        self._stays[runs, sellers] = accepts
        return accepts

    def _move_the_last_member(self) -> None:
        """Without its last member the earlier set is short of its target, and so within the budget."""
        spends = np.where(self._earlier_set > 0, self._prices, 0.0).sum(axis=1)
        runs = np.flatnonzero(spends > self._budget * _SLACK)
        if not len(runs):
            return
        sellers = self._earlier_set[runs].argmax(axis=1)
        accepts = self._offer(runs, sellers, self._value.gain_of(self._latest_set[runs] > 0, sellers))
        self._earlier_set[runs, sellers] = 0
        self._latest_set[runs, sellers] = accepts * (self._latest_set[runs].max(axis=1) + 1)

    def _better_set(self) -> Bools:
        """The earlier set, unless the longest affordable prefix of the latest set and then that one is worth more."""
        in_earlier = self._earlier_set > 0
        in_either = in_earlier | (self._latest_set > 0)
        places = np.where(in_earlier, self._value.size + self._earlier_set, self._latest_set)
        order = np.argsort(places, axis=1, kind="stable")
        spends = np.cumsum(np.take_along_axis(self._prices * in_either, order, 1), axis=1)
        in_prefix = np.empty_like(in_either)
        np.put_along_axis(in_prefix, order, spends <= self._budget * _SLACK, 1)
        in_prefix &= in_either
        is_better = self._value.of_sets(in_prefix) > self._value.of_sets(in_earlier) * _SLACK
        return np.where(is_better[:, None], in_prefix, in_earlier)
